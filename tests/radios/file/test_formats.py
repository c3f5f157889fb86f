"""Other people's files give the samples that are in them, or a reason."""

import hashlib
import json
import struct
import tarfile

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from radios.file.formats import format_of, open_source
from tests.support.signals import complex_noise

SAMPLES = complex_noise((2, 500)) / 5
DATATYPES = [
    f"{kind}{number}{order}"
    for kind in "cr"
    for number in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in ([""] if number.endswith("8") else ["_le", "_be"])
]


def read(*paths):
    source = open_source(paths, format_of(paths[0]))
    return np.concatenate([source.read(0, 123), source.read(123, source.length)], axis=1)


def encoded(samples, code):
    """Return channel x sample as interleaved numbers of a numpy type."""
    dtype, flat = np.dtype(code), samples.T.ravel()
    parts = flat.view(np.float32).astype(float)
    if dtype.kind != "f":
        parts = np.rint((parts + (dtype.kind == "u")) * 2.0 ** (8 * dtype.itemsize - 1))
    return parts.astype(dtype).tobytes()


def write_sigmf(folder, data, datatype="cf32_le", captures=({"core:sample_start": 0},), **head):
    head = {"datatype": datatype, "version": "1.2.0", "sample_rate": 20e6} | head
    meta = {
        "global": {f"core:{k}": v for k, v in head.items() if v},
        "captures": captures,
        "annotations": [],
    }
    (folder / "x.sigmf-data").write_bytes(data)
    (folder / "x.sigmf-meta").write_text(json.dumps(meta))
    return folder / "x.sigmf-meta"


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_sigmf_datatype(tmp_path, datatype):
    samples, (number, _, order) = (
        SAMPLES if datatype[0] == "c" else SAMPLES.real,
        datatype[1:].partition("_"),
    )
    code = f"{'>' if order == 'be' else '<'}{number[0]}{int(number[1:]) // 8}"
    path = write_sigmf(tmp_path, encoded(samples, code), datatype, num_channels=2)
    assert abs(read(path) - samples).max() < 1e-6 + 2.0 ** (1 - int(number[1:]))
    assert np.allclose(read(path), sigmf.fromfile(path).read_samples().T, atol=1e-6)


def test_sigmf_captures_headers_offset_and_archive(tmp_path):
    data = b"head" + SAMPLES[0, :200].tobytes() + b"header" + SAMPLES[0, 200:].tobytes() + b"end"
    captures = [
        {"core:sample_start": 1000, "core:header_bytes": 4},
        {"core:sample_start": 1200, "core:header_bytes": 6},
    ]
    checksum = hashlib.sha512(data).hexdigest()
    path = write_sigmf(
        tmp_path, data, captures=captures, offset=1000, trailing_bytes=3, sha512=checksum
    )
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        for file in path, path.with_suffix(".sigmf-data"):
            archive.add(file, f"x/{file.name}")
    for file in path, path.with_suffix(".sigmf-data"), tmp_path / "x.sigmf":
        assert np.array_equal(read(file), SAMPLES[:1])
        open_source([file], "sigmf").tracks[0].verify()


def test_a_sigmf_file_of_maia_sdr(shared):
    source = open_source(list(shared.glob("recordings/sigmf/*-meta")), "sigmf")
    source.tracks[0].verify()
    assert (source.length, source.sample_rate, source.read(0, 1)[0, 0]) == (
        512_000,
        640e3,
        (-5 - 1j) / 32768,
    )


@pytest.mark.parametrize(
    ("ending", "code"),
    [("fc32", "f4"), ("cfile", "f4"), ("fc64", "f8"), ("SC16", "i2"), ("cs8", "i1"), ("cu8", "u1")],
)
def test_raw_files_one_an_antenna(tmp_path, ending, code):
    paths = [tmp_path / f"rx{k}.{ending}" for k in range(2)]
    for path, row in zip(paths, SAMPLES, strict=True):
        path.write_bytes(encoded(row, code))
    assert abs(read(*paths) - SAMPLES).max() < 1 / 128


@pytest.mark.parametrize("code", ["u1", "i2", "i4", "f4", "f8"])
def test_wav_as_scipy_writes_it(tmp_path, code):
    for samples, columns in (SAMPLES[:1], 2), (SAMPLES[:1].real, 1):
        wavfile.write(
            tmp_path / "x.wav",
            48000,
            np.frombuffer(encoded(samples, code), code).reshape(-1, columns),
        )
        assert abs(read(tmp_path / "x.wav") - samples).max() < 1 / 128


def test_wav_of_24_bits_with_extra_and_repeated_chunks(tmp_path):
    data = np.frombuffer(encoded(SAMPLES[0], "<i4"), np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    form = chunk(b"fmt ", struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 96000, 0, 6, 24, 22, 24, 3, 1))
    parts = [
        form,
        chunk(b"auxi", b"odd"),
        chunk(b"data", data[:600]),
        form,
        chunk(b"data", data[600:]),
    ]
    (tmp_path / "x.wav").write_bytes(
        chunk(b"RIFF", b"WAVE" + b"".join(parts) + chunk(b"LIST", b"INFO"))
    )
    assert abs(read(tmp_path / "x.wav") - SAMPLES[:1]).max() < 1e-6


@pytest.mark.parametrize(
    ("saved", "wanted"),
    [
        (SAMPLES, SAMPLES),
        (SAMPLES.T, SAMPLES),
        (SAMPLES.T.copy().astype(">c16"), SAMPLES),
        (SAMPLES[0], SAMPLES[:1]),
        (SAMPLES[0].view(np.float32).reshape(-1, 2), SAMPLES[:1]),
    ],
    ids=["rows", "fortran", "columns", "plain", "pairs"],
)
def test_npy(tmp_path, saved, wanted):
    np.save(tmp_path / "x.npy", saved)
    assert np.array_equal(read(tmp_path / "x.npy"), wanted)


def test_a_bad_file_gives_its_cause(linklab):
    folder, data = linklab.folder, SAMPLES[0].tobytes()

    def refusal(name, content, *changes, status=2, preset="wifi-sounding"):
        if content is not None:
            (folder / name).write_bytes(content)
        return linklab("run", preset, f"--set=path={name}", *changes, status=status).err

    assert "is empty" in refusal("a.sc16", b"")
    assert "Give format" in refusal("a.bin", data)
    assert "there is no file" in refusal("b.sc16", None)
    assert "sample_rate: is missing" in refusal("a.fc32", data, "--unset=sample_rate")
    assert "past the file's end" in refusal("a.fc32", data, "--set=start_s=1")
    assert "first at sample 500" in refusal(
        "a.fc32", data + np.complex64(np.nan).tobytes(), status=1
    )
    assert "checksum" in refusal(write_sigmf(folder, data, sha512="0" * 128), None)
    assert "needs I/Q" in refusal(write_sigmf(folder, data, "rf32_le"), None)
    assert "core:datatype" in refusal(write_sigmf(folder, data, "cf16_le"), None)
    assert "truncated" in refusal("x.sigmf-meta", b'{"global": {"core')
    assert "truncated" in refusal("x.sigmf", data)
    assert "truncated" in refusal("x.npy", b"\x93NUMPY\x01\x00")
    wavfile.write(folder / "x.wav", 48000, SAMPLES.real.ravel())
    assert "needs I/Q" in refusal(
        "x.wav", None, "--set=symbol_rate=9600", "--set=frame_symbols=200", preset="blind-psk"
    )
    assert "path: is missing" in linklab("check", "wifi-sounding", status=2).err
