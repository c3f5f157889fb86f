"""The error of a carrier phase estimate."""

from numpy.typing import ArrayLike

from dsp.arrays import as_real
from dsp.checks import as_count, as_rows
from dsp.statistics import _phase_error_kernels as kernels


def phase_error_stats(errors: ArrayLike, order: int, modulo: float) -> tuple[float, float, int]:
    """Return the sums of e and of e^2, and the cycle slips: e = errors - modulo round(errors / modulo).

    `errors` is ... x symbol, in radians. A slip is a move within a row from near one of the `order`
    points of lock, 2 pi k / `order`, to near another. Near is within a quarter of their distance.

    >>> phase_error_stats([0.25, 0.0, 1.5], 4, 6.283)
    (1.75, 2.3125, 1)
    """
    order = as_count("order", order)
    if order.bit_count() != 1:
        raise ValueError(f"order must be a power of two, not {order}")
    if not modulo > 0:
        raise ValueError(f"modulo must be above 0, not {modulo}")
    return kernels.phase_error_stats(as_rows("errors", as_real(errors)), order, float(modulo))
