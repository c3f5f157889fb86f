import numpy as np
import pytest

from campaigns.definition.alist import read_alist
from campaigns.errors import InputError
from tests.support.measure import measure, setup_of

HAMMING = """7 3
3 4
2 2 2 3 1 1 1
4 4 4
1 2 0
1 3 0
2 3 0
1 2 3
1 0 0
2 0 0
3 0 0
1 2 4 5
1 3 4 6
2 3 4 7
"""
MATRIX = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
LINES = HAMMING.splitlines()


def read(tmp_path, text):
    (tmp_path / "h.alist").write_bytes(text.encode())
    held = read_alist(tmp_path / "h.alist", print)
    matrix = np.zeros(held[0], int)
    matrix[held[1:, 0], held[1:, 1]] = 1
    return matrix.tolist()


@pytest.mark.parametrize(
    "text",
    [
        HAMMING,
        "# Hamming, 1950\n" + HAMMING.replace("4 4 4", "4 4 4  % rows").rstrip(),
        HAMMING.replace(" ", "\t").replace("\n", " \r\n\r\n"),
        HAMMING.replace(" 0", "").replace("1 2 4 5", "5 2 4 1"),
        "\n".join(LINES[:11]),
        "\n".join(["3 7", "4 3", LINES[3], LINES[2], *LINES[11:], *LINES[4:11]]),
    ],
)
def test_a_matrix_is_read_as_people_publish_it(tmp_path, text):
    assert read(tmp_path, text) == MATRIX


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not an alist"),
        ("1 1 0 1 1 0 0\n1 0 1 1 0 1 0", "not an alist"),
        (HAMMING.replace("1 3 0", "1 x 0"), 'line 6 has "x"'),
        (HAMMING.replace("1 3 0", "1 4 0"), "line 6 names row 4. Use 1 to 3"),
        (HAMMING.replace("1 3 0", "1 1 0"), "line 6 names row 1 twice"),
        (
            HAMMING.replace("1 3 0", "1 0 0"),
            "line 6 has 1 entries, but the weight of column 2 is 2",
        ),
        (HAMMING.replace("1 2 4 5", "1 2 4 6"), "line 12 puts column 6 in row 1"),
        (HAMMING.replace("4 4 4", "4 4 3"), "add up to 12, but.* to 11"),
        (HAMMING.replace("7 3", "999999999 3"), "ends within the weights"),
        ("\n".join(LINES[:-1]), "20 entries, where its weights call for 24"),
    ],
)
def test_a_malformed_file_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "k", "n"),
    [
        ("CCSDS_64_128", 64, 128),
        ("WIMAX_288_576", 288, 576),
        ("MACKAY_504_1008", 504, 1008),
        ("Mackay_96.3.963", 50, 96),
    ],
)
def test_published_files_make_codes_that_work(shared, name, k, n):
    path = shared / "codes" / "alist" / f"{name}.alist"
    setup = setup_of(code="ldpc", code_file=str(path), ebn0_db=7)
    tally = measure(setup, 2e4)
    assert (setup.experiment.code_k, setup.experiment.code_n, tally.counts.errors) == (k, n, 0)
    assert tally.symbol_errors > 100
