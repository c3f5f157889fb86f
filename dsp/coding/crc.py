"""Cyclic redundancy checks of 3GPP TS 38.212: from a zero register, first bit highest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Crc:
    """The CRC of m(x) is m(x) x^size mod g(x). Bit i of `polynomial` is g's term in x^i."""

    polynomial: int

    @property
    def size(self) -> int:
        return self.polynomial.bit_length() - 1

    def remainders(self, count: int) -> NDArray[np.uint32]:
        """Return the CRC of each of `count` bits alone. A message's is the XOR over its ones.

        >>> [f"{remainder:06b}" for remainder in CRC6.remainders(2)]
        ['100011', '100001']
        """
        remainders, register, size = [], 1 << (self.size - 1), self.size
        for _ in range(count):
            register <<= 1
            if register >> size:
                register ^= self.polynomial
            remainders.append(register)
        return np.array(remainders[::-1], np.uint32)


CRC6 = Crc(0x61)
CRC11 = Crc(0xE21)
CRC24C = Crc(0x1B2B117)
