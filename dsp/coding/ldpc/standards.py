"""The standards' tables, and their lists of sizes."""

from collections.abc import Collection
from importlib import resources


def read_table(standard: str, section: str) -> list[list[str]]:
    """Return the entries of each line of a section of tables/`standard`.txt."""
    text = (resources.files(__package__) / "tables" / f"{standard}.txt").read_text("ascii")
    lines = text.partition(f"[{section}]\n")[2].partition("\n\n")[0].splitlines()
    return [line.split() for line in lines]


def check_size(standard: str, sizes: Collection[tuple[int, int]], k: int, n: int) -> None:
    """Raise ValueError, with the nearest sizes, unless (k, n) is one of them."""
    if (k, n) in sizes:
        return
    lengths = sorted({length for _, length in sizes})
    length = min(lengths, key=lambda other: abs(other - n))
    offered = sorted(size for size, other in sizes if other == length)
    nearest = min(offered, key=lambda size: abs(size * n - k * length))
    raise ValueError(
        f"{standard} has no LDPC code with k = {k} and n = {n}; the nearest has k = {nearest} and "
        f"n = {length}. n is {_either(lengths)}, and with n = {length}, k is {_either(offered)}"
    )


def _either(values: list[int]) -> str:
    return f"{', '.join(map(str, values[:-1]))} or {values[-1]}"
