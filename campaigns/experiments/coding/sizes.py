"""From any two of `code_k`, `code_n` and `code_rate` to a code's sizes."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from radios.parameters import ParameterError
from radios.quantities import plain_text

_FRACTION = re.compile(r"(\d{1,9})\s*/\s*([1-9]\d{0,8})")
_DECIMAL = re.compile(r"\d?\.\d{1,20}|1")


def read_rate(value: object) -> str | None:
    """Return a rate in its lowest terms. A decimal of four digits or more may be a rounded one.

    >>> read_rate(" 6/8"), read_rate(0.75), read_rate("0.3333")
    ('3/4', '3/4', '1/3')
    """
    if value is None:
        return None
    text = plain_text(str(value)).strip()
    if found := _FRACTION.fullmatch(text):
        rate = Fraction(int(found[1]), int(found[2]))
    elif _DECIMAL.fullmatch(text):
        rate, simple = Fraction(text), Fraction(text).limit_denominator(16)
        rate = simple if abs(simple - rate) < 1e-4 else rate
    else:
        raise ValueError("is not a fraction")
    if not 0 < rate <= 1:
        raise ValueError("is not a rate, which is payload bits over coded bits")
    return str(rate)


class Sizes(NamedTuple):
    """What was asked for, or what a standard has."""

    k: int | None
    n: int | None
    rate: Fraction | None

    @classmethod
    def given(cls, k: int | None, n: int | None, rate: str | None) -> "Sizes":
        return cls(k, n, Fraction(rate) if rate else None)

    def free(self, usual_k: int) -> tuple[int, int]:
        """Return k and n for a code of any rate. Left out, the rate is 1/2."""
        k, n, rate = self.k, self.n, self.rate or Fraction(1, 2)
        if n is None:
            k = k or usual_k
            return k, round(k / rate)
        if k and self.rate and n != round(k / rate) and k != round(n * rate):
            self.refuse_rate(Fraction(k, n))
        return k or max(round(n * rate), 1), n

    def refuse_rate(self, right: object) -> None:
        raise ParameterError(
            "code_rate",
            f"{self.rate} disagrees with code_k = {self.k} and code_n = {self.n}, which give "
            f"{right}. Keep two of the three",
        )

    def among(self, table: Iterable["Sizes"], standard: str) -> tuple[int, int, Fraction]:
        """Return the first of a standard's codes that fits. Its rate may be nominal, or k/n."""
        ranked = sorted(table, key=self._distance)
        if self._distance(best := ranked[0]):
            nearest = "; ".join(
                f'code_k = {k}, code_n = {n}, code_rate = "{rate}"' for k, n, rate in ranked[:2]
            )
            given = {key: v for key, v in zip(KEYS, self, strict=True) if v}
            asked = " and ".join(f"{key} = {value}" for key, value in given.items())
            lacking = [
                key
                for place, key in enumerate(KEYS)
                if key in given and all(row[place] != given[key] for row in ranked)
            ]
            problem = f"{standard} has no code with {asked}. The nearest are {nearest}"
            raise ParameterError([*lacking, *given][0], problem)
        assert best.k
        assert best.n
        assert best.rate
        return best.k, best.n, best.rate

    def _distance(self, row: "Sizes") -> float:
        assert row.k
        assert row.n
        if self.rate == Fraction(row.k, row.n) and self.k and self.n:
            row = row._replace(rate=self.rate)
        pairs = zip(self, row, strict=True)
        return sum(abs(math.log(ours / theirs)) for ours, theirs in pairs if ours and theirs)


KEYS = "code_k", "code_n", "code_rate"
