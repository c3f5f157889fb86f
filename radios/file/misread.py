"""Tells when samples make more sense with another signedness, byte order or width.

Floats show themselves by their exponents, which are all moderate. Among integers, the right reading
is the one that describes the bytes in the fewest bits: a wrong one spreads over the whole range.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radios.file.source import RAW, Encoding, Interleaved, Track

_PIECES, _PIECE_BYTES, _BLOCK_BYTES = 32, 4096, 512
_SIGN_MARGIN = 1.3  # Bits a number. A tone at full scale gains 0.6 from the wrong sign.
_MARGIN = 0.3  # Bits a byte.
_FEWEST_LEVELS = 9  # Symbols without noise look orderly however they are read.

Bytes = NDArray[np.uint8]


def misreading(track: Track, format: str) -> str | None:
    """Return a warning that names the likely format, unless the track's own is likely."""
    if format not in (*RAW, "wav", "sigmf"):  # An array's writer knew its type.
        return None
    if not isinstance(track, Interleaved) or track.channels > 1:
        return None
    given = next((name for name, raw in RAW.items() if raw == track.encoding), None)
    if given is None or not (likely := likely_format(_pieces(track), given)):
        return None
    ours, other = RAW[given], RAW[likely]
    if other.bits != ours.bits or (other.kind == "f") != (ours.kind == "f"):
        cause = "width or type"
    else:
        cause = "signedness" if other.order == ours.order else "byte order"
    cure = f'Try format = "{likely}"' if format in RAW else "Correct its header or metadata"
    return (
        f"{track.path} is read as {given}, but its samples look like {likely}: the {cause} seems "
        f"wrong, which spoils the results. {cure}"
    )


def _pieces(track: Interleaved) -> Bytes:
    """Return bytes from all over the file, or from the start of a compressed one."""
    offset, size, _ = max(track.stretches, key=lambda stretch: stretch.size)
    size = size if track.storage.is_seekable else min(size, 1 << 22)
    step = max(_PIECE_BYTES, size // _PIECES // 16 * 16)
    storage = track.storage.fork()
    data = b"".join(
        storage.read(offset + at, min(_PIECE_BYTES, size - at)) for at in range(0, size, step)
    )
    return np.frombuffer(data[: len(data) // _BLOCK_BYTES * _BLOCK_BYTES], np.uint8)


def likely_format(data: Bytes, given: str) -> str | None:
    """Return the raw format that these bytes plainly have, if it is not the given one."""
    blocks = data.reshape(-1, _BLOCK_BYTES)
    data = blocks[(blocks[:, 16:] != blocks[:, :-16]).any(axis=1)].ravel()  # Padding tells nothing.
    if len(data) < 4 * _BLOCK_BYTES:
        return None
    ours = RAW[given]
    floats = [name for name, raw in RAW.items() if raw.kind == "f" and _are_floats(data, raw)]
    values = _numbers(data, ours)
    has_noise = len(np.unique(values[:4096])) >= _FEWEST_LEVELS
    if not np.count_nonzero(values):
        return None
    if ours.kind == "f" and given in floats:
        # Two fc32 also pass for one fc64.
        half = given.replace("64", "32")
        is_half = half != given and half in floats and has_noise
        return half if is_half and _moderate(_numbers(data, RAW[half])[1::2]) > 0.95 else None
    # Integers near half of full scale pass for floats, but then they also do one number later.
    if floats and has_noise and not _are_floats(np.roll(data, 2), RAW[floats[0]]):
        return floats[0]
    costs = {name: _bits_a_byte(data, raw) for name, raw in RAW.items() if raw.kind != "f"}
    if ours.kind == "f":
        best = min(costs, key=costs.__getitem__)
        return best if costs[best] < 8 - _MARGIN and _moderate(values) < 0.8 else None
    if not np.ptp(values[1::2].astype(float)):  # A real signal, written with a Q of zero.
        return None

    def is_better(name: str) -> bool:
        other, gain = RAW[name], costs[given] - costs[name]
        if other._replace(kind=ours.kind) == ours:
            # Samples that seldom cross zero are only moved, to the edge of the range.
            is_moved = gain > -0.01 and _offset(data, ours) > max(0.5, _offset(data, other) + 0.1)
            is_spread = gain * ours.bits / 8 > _SIGN_MARGIN
            return (is_spread or is_moved) and (has_noise or ours.bits == 8)
        is_possible = other.bits <= ours.bits or _are_halves(data, other)
        return min(costs[given], 8) - costs[name] > _MARGIN and has_noise and is_possible

    return min(filter(is_better, costs), key=costs.__getitem__, default=None)


def _numbers(data: Bytes, encoding: Encoding) -> NDArray[Any]:
    return data.view(f"{encoding.order}{encoding.kind}{encoding.bits // 8}")


def _offset(data: Bytes, encoding: Encoding) -> float:
    """Return the greater DC offset, of I or of Q, as a share of full scale."""
    means = _numbers(data, encoding).reshape(-1, 2).mean(axis=0) / 2 ** (encoding.bits - 1)
    return float(abs(means - (encoding.kind == "u")).max())


def _moderate(values: NDArray[Any]) -> float:
    """Return the share of these floats, zeros aside, whose size a sample might have."""
    with np.errstate(invalid="ignore"):
        sizes = abs(values[values != 0])
        return float(np.mean((sizes > 1e-24) & (sizes < 1e12))) if len(sizes) else 0.0


def _are_floats(data: Bytes, encoding: Encoding) -> bool:
    values = _numbers(data, encoding)
    return min(_moderate(values), _moderate(values[::2])) > 0.95


def _are_halves(data: Bytes, encoding: Encoding) -> bool:
    """Whether large numbers have random low halves, unlike a strong I beside a weak Q."""
    half = encoding.bits // 2
    values = _numbers(data, encoding).astype(np.int64) - (encoding.kind == "u") * 2 ** (
        2 * half - 1
    )
    large = values[abs(values) >= 2 ** (half - 1)]
    low = (large + 2 ** (half - 1)) % 2**half
    return len(large) < len(values) / 10 or not low.std() or low.std() > 0.26 * 2**half


def _bits_a_byte(data: Bytes, encoding: Encoding) -> float:
    """Return the entropy of Gaussian numbers with each block's variance, and with their step."""
    values = _numbers(data, encoding).astype(np.int64).reshape(len(data) // _BLOCK_BYTES, -1, 2)
    changed = int(np.bitwise_or.reduce(values - values[0, 0, 0], axis=None))
    variances = values.var(axis=1).mean(axis=1) / float(changed & -changed or 1) ** 2
    return float(np.mean(np.log2(1 + 2 * math.pi * math.e * variances))) * 4 / encoding.bits
