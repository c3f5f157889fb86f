"""Numba kernels and exact theory. Arrays in, arrays out.

The names exported here are stable. The modules beneath are internal; those with kernels import
numba, which this file does not.
"""

from dsp.intervals import ErrorCounts, error_rate_interval
from dsp.theory import ErrorRates, awgn_error_rates

__all__ = ["ErrorCounts", "ErrorRates", "awgn_error_rates", "error_rate_interval"]
