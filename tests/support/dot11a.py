"""A plain 802.11a transmitter, written from the standard, that shares nothing with the product."""

import zlib

import numpy as np

MODES = {  # Mbit/s: SIGNAL's bits, bits a subcarrier, and which coded bits are sent.
    6: ("1101", 1, "11"),
    9: ("1111", 1, "111001"),
    12: ("0101", 2, "11"),
    18: ("0111", 2, "111001"),
    24: ("1001", 4, "11"),
    36: ("1011", 4, "111001"),
    48: ("0001", 6, "1110"),
    54: ("0011", 6, "111001"),
}
LEVELS = {1: [-1, 1], 2: [-3, -1, 3, 1], 3: [-7, -5, -1, -3, 7, 5, 1, 3]}
LONG = [
    {"+": 1, "-": -1, "0": 0}[c] for c in "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
]
PILOTS = np.array([-21, -7, 7, 21]) + 26
DATA = np.delete(np.arange(53), [*PILOTS, 26])


def sequence(state, count):
    bits = []
    for _ in range(count):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 127
    return np.array(bits)


def field(values, prefix, length):
    spectrum = np.zeros(64, complex)
    spectrum[np.arange(-26, 27)] = values
    return np.fft.ifft(spectrum)[(np.arange(length) - prefix) % 64] * 64 / 52**0.5


def points(bits, width, kept):
    """Return symbol x 48."""
    taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.array([np.convolve(bits, g)[: len(bits)] % 2 for g in taps]).T.ravel()
    coded = coded[np.resize([mark == "1" for mark in kept], len(coded))].reshape(-1, 48 * width)
    first = coded.reshape(len(coded), -1, 16).transpose(0, 2, 1).reshape(coded.shape)
    sent, half, size = np.empty_like(first), max(width // 2, 1), 48 * width
    for i in range(size):
        sent[:, half * (i // half) + (i + size - 16 * i // size) % half] = first[:, i]
    levels = np.take(
        LEVELS[half], sent.reshape(len(sent), 48, -1, half) @ (1 << np.arange(half))[::-1]
    )
    z = levels[..., 0] + (1j * levels[..., 1] if width > 1 else 0)
    return z / {1: 1, 2: 2, 4: 10, 6: 42}[width] ** 0.5


def with_fcs(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def packet(payload, mbps, state=93, *, is_n=False):
    """Return a packet at unit power. That of 802.11n has the mixed format's training fields."""
    name, width, kept = MODES[mbps]
    signal = [*map(int, name), 0, *(len(payload) >> np.arange(12) & 1)]
    signal = np.r_[signal, sum(signal) % 2, [0] * 6]
    bits = np.r_[[0] * 16, np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")]
    tail, count = len(bits), -(-(len(bits) + 6) // (4 * mbps))
    bits = np.pad(bits, (0, count * 4 * mbps - tail)) ^ sequence(state, count * 4 * mbps)
    bits[tail : tail + 6] = 0
    grid = np.zeros((1 + count, 53), complex)
    grid[:, DATA] = np.r_[points(signal, 1, "11"), points(bits, width, kept)]
    grid[1:3, DATA] *= 1j if is_n else 1
    grid[:, PILOTS] = np.outer(1 - 2 * sequence(127, len(grid)), [1, 1, 1, -1])
    short = np.zeros(53, complex)
    short[2::4] = (
        np.array([1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1]) * (1 + 1j) * (13 / 6) ** 0.5
    )
    symbols = [field(row, 16, 80) for row in grid]
    if is_n:
        symbols[3:3] = field(short, 16, 80), field(LONG, 16, 80), -field(LONG, 16, 80)
    return np.concatenate([field(short, 0, 160), field(LONG, 32, 160), *symbols])
