"""The error of a carrier phase estimate."""

from dsp.arrays import Real
from dsp.statistics import _phase_error_kernels as kernels


def phase_error_stats(errors: Real, order: int, modulo: float) -> tuple[float, float, int]:
    """Return the sum of errors in radians, within +-`modulo` / 2; of their squares; and the slips.

    A slip is a move from near one of the `order` points of lock to near another.
    """
    return kernels.phase_error_stats(errors, order, modulo)
