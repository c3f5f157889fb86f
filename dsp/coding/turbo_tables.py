"""The block sizes, interleaver and rate matching of the LTE turbo code: 3GPP TS 36.212, 5.1."""

import numpy as np

from dsp.arrays import Indices

SIZES = (*range(40, 512, 8), *range(512, 1024, 16), *range(1024, 2048, 32), *range(2048, 6145, 64))

TAIL_BITS = 12

# f1,f2 for each size in turn.
_COEFFICIENTS = """
    3,10 7,12 19,42 7,16 7,18 11,20 5,22 11,24 7,26 41,84 103,90 15,32 9,34 17,108 9,38 21,120
    101,84 21,44 57,46 23,48 13,50 27,52 11,36 27,56 85,58 29,60 33,62 15,32 17,198 33,68
    103,210 19,36 19,74 37,76 19,78 21,120 21,82 115,84 193,86 21,44 133,90 81,46 45,94 23,48
    243,98 151,40 155,102 25,52 51,106 47,72 91,110 29,168 29,114 247,58 29,118 89,180 91,122
    157,62 55,84 31,64 17,66 35,68 227,420 65,96 19,74 37,76 41,234 39,80 185,82 43,252 21,86
    155,44 79,120 139,92 23,94 217,48 25,98 17,80 127,102 25,52 239,106 17,48 137,110 215,112
    29,114 15,58 147,118 29,60 59,122 65,124 55,84 31,64 17,66 171,204 67,140 35,72 19,74 39,76
    19,78 199,240 21,82 211,252 21,86 43,88 149,60 45,92 49,846 71,48 13,28 17,80 25,102 183,104
    55,954 127,96 27,110 29,112 29,114 57,116 45,354 31,120 59,610 185,124 113,420 31,64 17,66
    171,136 209,420 253,216 367,444 265,456 181,468 39,80 27,164 127,504 143,172 43,88 29,300
    45,92 157,188 47,96 13,28 111,240 443,204 51,104 51,212 451,192 257,220 57,336 313,228
    271,232 179,236 331,120 363,244 375,248 127,168 31,64 33,130 43,264 33,134 477,408 35,138
    233,280 357,142 337,480 37,146 71,444 71,120 37,152 39,462 127,234 39,158 39,80 31,96
    113,902 41,166 251,336 43,170 21,86 43,174 45,176 45,178 161,120 89,182 323,184 47,186 23,94
    47,190 263,480
"""

_COLUMNS = 32


def interleaver(k: int) -> Indices:
    """Return the message bit that the second encoder takes at each step i: f1 i + f2 i^2 mod k."""
    f1, f2 = map(int, _COEFFICIENTS.split()[SIZES.index(k)].split(","))
    i = np.arange(k, dtype=np.int64)
    return ((f1 * i + f2 * i * i) % k).astype(np.intp)


def rate_matching(k: int, n: int) -> Indices:
    """Return the place in the plain codeword of each of n sent bits, at redundancy version 0.

    Each of the three streams is written in rows of 32 behind some dummies, and read by columns in
    bit-reversed order. The circular buffer is the first stream, then the other two in turns.
    """
    length = k + TAIL_BITS // 3
    rows = -(-length // _COLUMNS)
    size = rows * _COLUMNS
    columns = np.array([int(f"{column:05b}"[::-1], 2) for column in range(_COLUMNS)])
    order = (columns[:, None] + _COLUMNS * np.arange(rows)).ravel()
    x, z, second_z = (
        3 * ((order + shift) % size - (size - length)) + stream
        for stream, shift in enumerate((0, 0, 1))
    )
    buffer = np.roll(np.concatenate([x, np.column_stack([z, second_z]).ravel()]), -2 * rows)
    return np.resize(buffer[buffer >= 0], n)
