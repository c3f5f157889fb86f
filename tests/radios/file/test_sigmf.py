"""What SigMF metadata says about the samples is honoured, or a notice says that it is not."""

import json
import tarfile

import numpy as np
import pytest
import sigmf

from radios.file.formats import open_source
from radios.file.source import RecordingError
from tests.support.signals import complex_noise

SAMPLES = complex_noise((1, 500))


def write(folder, first=None, second=None, **head):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    captures = [{"sample_start": 0} | (first or {}), {"sample_start": 200} | (second or {})]
    meta = {
        "global": core({"datatype": "cf32_le", "version": "1.2.0", "sample_rate": 100} | head),
        "captures": [core(capture) for capture in captures],
        "annotations": [],
    }
    (folder / head.get("dataset", "x.sigmf-data")).write_bytes(SAMPLES.tobytes())
    (folder / "x.sigmf-meta").write_text(json.dumps(meta))
    return folder / "x.sigmf-meta"


def notices(path):
    return " ".join(open_source([path], "sigmf").notices)


@pytest.mark.parametrize(
    ("key", "first", "second", "notice"),
    [
        ("global_index", 1000, 1200, ""),
        ("global_index", 2**60, 2**60 + 201, "gaps between its captures (1, the first after 200 "),
        ("global_index", 1000, 0, "gaps"),
        ("global_index", None, 200, ""),
        ("global_index", None, 700, "gaps"),
        ("global_index", 0, "x", "gaps"),
        ("datetime", "2024-01-01T00:00:00.6Z", "2024-01-01T00:00:02Z", ""),
        ("datetime", "2024-01-01T00:00:00Z", "2024-01-01T00:01:00Z", "gaps"),
        ("frequency", 915000000, 915000000.0, ""),
        ("frequency", 915000000, None, ""),
        ("frequency", 915000000, 915000001, "retuned"),
        ("frequency", 915000000, [1], "retuned"),
    ],
)
def test_a_break_between_captures_gives_a_notice(tmp_path, key, first, second, notice):
    told = notices(write(tmp_path, *({} if v is None else {key: v} for v in (first, second))))
    assert notice in told if notice else not told


def test_only_a_required_extension_gives_a_notice(tmp_path):
    spatial = {"name": "spatial", "version": "1.0.0", "optional": True}
    packed = {"name": "packed", "version": "1.0.0", "optional": False}
    assert not notices(write(tmp_path, extensions=[spatial]))
    assert "does not read (packed)" in notices(write(tmp_path, extensions=[spatial, packed, 3]))


def test_an_archive_that_names_its_dataset_as_the_library_packs_it(tmp_path):
    sigmf.fromfile(write(tmp_path, dataset="raw.bin")).archive(tmp_path / "packed.sigmf")
    assert np.array_equal(open_source([tmp_path / "packed.sigmf"], "sigmf").read(0, 500), SAMPLES)


@pytest.mark.parametrize("folder", ["", "./", "x/"])
def test_an_archives_dataset_lies_beside_its_metadata(tmp_path, folder):
    def packed(name):
        with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
            archive.add(write(tmp_path, dataset="raw.bin"), f"{folder}x.sigmf-meta")
            archive.add(tmp_path / "raw.bin", folder + name)
        return open_source([tmp_path / "x.sigmf"], "sigmf").read(0, 500)

    assert np.array_equal(packed("raw.bin"), SAMPLES)
    assert np.array_equal(packed("x.sigmf-data"), SAMPLES)
    with pytest.raises(RecordingError, match=r"lacks its samples, raw\.bin"):
        packed("other/raw.bin")
