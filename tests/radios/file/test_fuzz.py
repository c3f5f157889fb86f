"""A damaged recording gives samples or a clear error."""

import io
import json
import struct
import tarfile

import numpy as np
import pytest
from scipy.io import wavfile

from radios.file.formats import format_of, open_source
from radios.file.source import RecordingError
from tests.support.fuzz import mutants, outcomes

BYTES = [b"\0", b"\1", b"\xff", b"\0" * 4, b"\xff" * 4, b"\xfe\xff", b"-", b"9" * 11, b"(", b","]
CHUNKS = [b"data", b"fmt ", b"RIFF", b"ds64", b"RF64"]
VALUES = [None, True, -1, 0, 3, 0.5, 2**63, 10**400, 1e308, 1e-320, float("nan"), [], {}, [{}], [1]]
TEXTS = ["", ".", "..", "/", "a\0", "\ud800", "a" * 300, "0001-01-01T00:00+23:00", "ru64_be"]
META = {
    "global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6},
    "captures": [
        {"core:sample_start": 0, "core:datetime": "2031-03-05T22:00:00Z"},
        {"core:sample_start": 4, "core:datetime": "2031-03-05T22:00:09Z"},
    ],
}
KEYS = {
    "global": "datatype sample_rate num_channels offset trailing_bytes dataset sha512 extensions",
    "captures": "sample_start header_bytes datetime frequency global_index",
}


def read_all(path, contents):
    def parse(data):
        path.unlink(missing_ok=True)  # Writing over a file waits for the disk.
        path.write_bytes(data)
        source = open_source([path], format_of(path))
        source.tracks[0].verify()
        return source, source.read(0, source.length)

    for source, samples in outcomes(parse, contents, RecordingError):
        assert samples.shape == (source.antennas, source.length)
        assert np.isfinite(samples).all()


def test_wav(tmp_path):
    files = [io.BytesIO() for _ in range(3)]
    for file, dtype in zip(files, ("u1", "i2", "f4"), strict=True):
        wavfile.write(file, 48000, np.ones((6, 2), dtype))
    read_all(tmp_path / "a.wav", mutants([file.getvalue() for file in files], BYTES + CHUNKS))


def test_npy(tmp_path):
    np.save(file := io.BytesIO(), np.ones((6, 2), np.float32))
    read_all(tmp_path / "a.npy", mutants([file.getvalue()], BYTES))


def test_any_value_under_any_key_of_sigmf(tmp_path):
    def metas():
        for part, keys in KEYS.items():
            for key in keys.split():
                for place, value in ((k, v) for k in (0, 1) for v in VALUES + TEXTS):
                    meta = json.loads(json.dumps(META))
                    (meta[part] if part == "global" else meta[part][place])[f"core:{key}"] = value
                    yield json.dumps(meta).encode()
        yield from mutants([json.dumps(META).encode()], BYTES)

    (tmp_path / "a.sigmf-data").write_bytes(bytes(48))
    read_all(tmp_path / "a.sigmf-meta", metas())


def test_sigmf_archive(tmp_path):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, data in ("meta", json.dumps(META).encode()), ("data", bytes(48)):
            member = tarfile.TarInfo(f"é/a.sigmf-{name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    read_all(tmp_path / "a.sigmf", mutants([file.getvalue()[:4096]], BYTES))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.wav", b"RIFF\0\0\0\0WAVE" + struct.pack("<4sI", b"JUNK", 0) * 100_001),
        ("a.sigmf-meta", b"[" + b"[]," * (1 << 21)),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "ri8", "core:num_channels": 1025}}'),
    ],
    ids=["chunks", "values", "channels"],
)
def test_past_a_limit(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    (tmp_path / "a.sigmf-data").write_bytes(bytes(1025))
    with pytest.raises(RecordingError, match="over the limit"):
        open_source([tmp_path / name], format_of(tmp_path / name))
