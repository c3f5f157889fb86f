"""Names for independent streams of random numbers."""

import functools
import hashlib
from typing import NamedTuple

STREAMS_VERSION = 1
"""Raise this with any change to what a simulated block draws, or to the size of a block."""


class Stream(NamedTuple):
    """The randomness of one block of one run. Streams that differ in either part are independent.

    A stream has no state: it gives the same numbers each time. Fork it for each use.

    >>> Stream(1, block=0).fork("noise") == Stream(1, block=0).fork("labels")
    False
    """

    key: int
    block: int

    def fork(self, use: str) -> "Stream":
        """Return the independent stream that serves `use` in this block."""
        return Stream(derive_key(self.key, use), self.block)


@functools.lru_cache(maxsize=256)
def derive_key(key: int, text: str) -> int:
    """Hash a key and a text into a new key: the top 63 bits of the 8-byte BLAKE2b of "key/text".

    >>> derive_key(1, "noise") == Stream(1, block=0).fork("noise").key
    True
    """
    digest = hashlib.blake2b(f"{key}/{text}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1
