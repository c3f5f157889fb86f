"""Files of arrays and compressed archives, as their own libraries write them."""

import io
import shutil
import tarfile
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from radios.file.formats import format_of, open_source
from radios.file.source import RecordingError
from tests.radios.file.test_formats import write_sigmf
from tests.support.fuzz import mutants, outcomes
from tests.support.signals import complex_noise

SAMPLES = complex_noise((3, 4000))
ONE = SAMPLES[:1]


def write_hdf5(path, arrays, *, as_matlab=False):
    with h5py.File(path, "w", userblock_size=512 * as_matlab) as file:
        for name, array in arrays.items():
            if as_matlab and np.iscomplexobj(array := np.atleast_2d(array).T):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(name, data=array, compression="gzip" if np.ndim(array) else None)


WRITERS = {
    "4.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "6.mat": savemat,
    "7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "73.mat": lambda path, arrays: write_hdf5(path, arrays, as_matlab=True),
    "x.h5": write_hdf5,
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
}
CUTTABLE = [name for name in WRITERS if name not in ("73.mat", "x.h5")]
ARCHIVES = ["x.sigmf", "x.sigmf.gz", "x.sigmf.xz", "x.sigmf.tar.bz2", "x.sigmf.zip"]


def opened(path, variable=None):
    return open_source([path], format_of(path), variable)


def samples_of(source):
    """The end is read first, as a worker may."""
    middle = source.length // 3
    late = source.read(middle, source.length)
    return np.concatenate([source.read(0, middle), late], axis=1)


def pack(path, recordings):
    files = {}
    for name, samples in recordings.items():
        meta = write_sigmf(path.parent, samples.tobytes())
        for file in meta, meta.with_suffix(".sigmf-data"):
            files[f"{name}/{name}{file.suffix}"] = shutil.copy(
                file, path.parent / (name + "_" + file.name)
            )
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, file in files.items():
                archive.write(file, name)
    else:
        with tarfile.open(path, f"w:{path.suffix[1:].replace('sigmf', '')}") as archive:
            for name, file in files.items():
                archive.add(file, name)


@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_of_an_array(tmp_path, name):
    pairs = np.c_[ONE[0].real, ONE[0].imag]
    layouts = {
        "vector": (ONE[0], ONE),
        "column": (ONE.T.astype(complex), ONE),
        "rows": (SAMPLES, SAMPLES),
        "columns": (SAMPLES.T.copy(), SAMPLES),
        "pairs": (pairs, ONE),
        "two_rows": (pairs.T.copy(), ONE),
        "fortran": (np.asfortranarray(pairs), ONE),
        "a": (ONE[0].real, ONE.real),
        "b": (ONE[0].imag, ONE.imag),
    }
    path = tmp_path / name
    WRITERS[name](path, {key: saved for key, (saved, _) in layouts.items()} | {"Fs": 250e3})
    for key, (_, wanted) in layouts.items():
        assert np.array_equal(samples_of(opened(path, key)), wanted), key
    assert np.array_equal(samples_of(opened(path, "a+jb")), ONE)
    assert opened(path, "rows").hinted("sample_rate") == 250e3
    for variable in None, "Fs":
        with pytest.raises(
            RecordingError, match=r"variable to one of: .*rows \((3 x 4000|4000 x 3)"
        ):
            opened(path, variable)


def test_a_transposed_npy_is_the_same_array(tmp_path):
    np.save(path := tmp_path / "x.npy", np.array([ONE[0].real, ONE[0].imag]).T)
    assert np.array_equal(samples_of(opened(path)), ONE)
    np.save(path, np.array([ONE[0].real, ONE[0].imag]))
    assert opened(path).antennas == 2
    assert "If they are I and Q" in opened(path).notices[0]


@pytest.mark.parametrize("name", ["6.mat", "7.mat"])
def test_a_struct_among_other_things(tmp_path, name):
    cells = np.array([[1, 2], "a"], object)
    capture = {"note": "text", "iq": ONE, "fc": 915e6, "mask": np.ones(9, bool)}
    WRITERS[name](tmp_path / name, {"cells": cells, "capture": capture, "other": {"fs": 5.0}})
    source = opened(tmp_path / name)
    assert np.array_equal(samples_of(source), ONE)
    assert (source.hinted("frequency_hz"), source.hinted("sample_rate")) == (915e6, None)


def test_matlab_stores_whole_doubles_as_integers(tmp_path):
    savemat(path := tmp_path / "x.mat", {"x": np.arange(200, dtype=np.uint8)})
    data = bytearray(path.read_bytes())
    data[144] = 6  # The class: double.
    path.write_bytes(data)
    assert np.array_equal(samples_of(opened(path))[0], np.arange(200))


def test_hdf5_groups_attributes_and_records(tmp_path):
    records = np.array([(16384, -8192)] * 5, [("I", ">i2"), ("Q", ">i2")])
    with h5py.File(path := tmp_path / "x.hdf5", "w") as file:
        file["run/rx"], file["name"] = records, "text"
        file.attrs["sample_rate"], file["run/rx"].attrs["sample_rate"] = 1e6, 2e6
    source = opened(path, "/run/rx")
    assert np.array_equal(samples_of(source), [[0.5 - 0.25j] * 5])
    assert source.hinted("sample_rate") == 2e6
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(RecordingError, match="truncated"):
        opened(path)


@pytest.mark.parametrize("name", ARCHIVES)
def test_an_archive_of_one_recording_or_several(tmp_path, name):
    pack(path := tmp_path / name, {"a": ONE})
    assert np.array_equal(samples_of(opened(path)), ONE)
    pack(path, {"a": ONE, "b": SAMPLES[1:2]})
    assert np.array_equal(samples_of(opened(path, "b")), SAMPLES[1:2])
    with pytest.raises(RecordingError, match=r"one of: a, b$"):
        opened(path)


@pytest.mark.parametrize("name", [*CUTTABLE, "x.npy", *(n for n in ARCHIVES if "bz2" not in n)])
def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, name):
    path = tmp_path / name
    if name in ARCHIVES:
        pack(path, {"a": ONE})
    else:
        WRITERS.get(name, lambda path, arrays: np.save(path, ONE))(path, {"x": ONE})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 + 1])
    source = opened(path)
    assert 1500 < source.length < 4000
    assert np.array_equal(samples_of(source), ONE[:, : source.length])
    assert "is truncated, and is read as far as it goes" in source.notices[0]


@pytest.mark.parametrize("block", [0, 512])
@pytest.mark.parametrize("layout", [{}, {"chunks": (100, 1), "compression": "gzip"}])
def test_hdf5_whole_and_cut_short(tmp_path, block, layout):
    with h5py.File(path := tmp_path / "x.h5", "w", userblock_size=block) as file:
        file.create_dataset("x", data=ONE.T, **layout)
    assert np.array_equal(samples_of(opened(path)), ONE)
    path.write_bytes(path.read_bytes()[:-8001])
    source = opened(path)
    assert 2500 < source.length < 4000
    assert np.array_equal(samples_of(source), ONE[:, : source.length])
    assert "is truncated" in source.notices[0]


@pytest.mark.parametrize("name", ["7.mat", "packed.npz", "x.sigmf.gz", "x.sigmf.zip"])
def test_damage_within_compressed_samples_is_refused(tmp_path, name):
    path = tmp_path / name
    pack(path, {"a": ONE}) if name in ARCHIVES else WRITERS[name](path, {"x": ONE})
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(RecordingError, match="damaged"):
        samples_of(opened(path))


@pytest.mark.long
@pytest.mark.parametrize("name", ["6.mat", "7.mat", "packed.npz", "x.sigmf.gz"])
def test_memory_does_not_grow_with_the_file(tmp_path, name):
    path, samples = tmp_path / name, np.tile(ONE[0, :64], 1 << 17)  # 67 MB
    pack(path, {"a": samples}) if name in ARCHIVES else WRITERS[name](path, {"x": samples})
    tracemalloc.start()
    source = opened(path)
    for start in range(64, source.length, 1 << 16):
        block = source.read(start - 64, min(start + (1 << 16), source.length))
        assert np.array_equal(block[0], samples[: block.shape[1]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 4


@pytest.mark.long
@pytest.mark.parametrize("name", CUTTABLE)
def test_a_damaged_file_gives_samples_or_a_reason(tmp_path, name):
    WRITERS[name](file := io.BytesIO(), {"x": SAMPLES[:2, :6], "fs": 1e6})
    path, pieces = tmp_path / name, [b"\0", b"\1", b"\2", b"\xff", b"\0" * 4, b"\xff" * 4, b"-"]

    def parse(data):
        path.unlink(missing_ok=True)
        path.write_bytes(data)
        source = opened(path)
        return source, samples_of(source)

    for source, samples in outcomes(parse, mutants([file.getvalue()], pieces), RecordingError):
        assert samples.shape == (source.antennas, source.length)
