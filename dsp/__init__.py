"""Numba kernels and exact theory. Arrays in, arrays out.

The names exported here are stable. The modules beneath are internal; those with kernels import
numba, which this file does only when one of their names is used.
"""

import importlib
from typing import Any

from dsp.statistics.intervals import ErrorCounts, error_rate_interval
from dsp.statistics.theory import ErrorRates, awgn_error_rates

_PHASE_ESTIMATORS = (
    *("barycenter_phase", "data_aided_phase", "frequency_offset"),
    *("multipass_phase", "pll_phase", "viterbi_viterbi_phase"),
)

__all__ = ["ErrorCounts", "ErrorRates", "awgn_error_rates", "error_rate_interval"]
__all__ += _PHASE_ESTIMATORS


def __getattr__(name: str) -> Any:
    if name in _PHASE_ESTIMATORS:
        return getattr(importlib.import_module("dsp.sync.phase"), name)
    raise AttributeError(f"module 'dsp' has no attribute {name!r}")
