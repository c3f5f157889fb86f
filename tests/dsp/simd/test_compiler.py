"""Kernels are compiled and loaded with less than numba's usual work, and are none the worse."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import scratch


@inline
def checked(count):
    if count < 0:
        raise ValueError("a negative count")
    return count


@kernel
def planes(count):
    return scratch((checked(count), 3, 5))


@pytest.mark.parametrize("count", [0, 1, 7])
def test_scratch_is_zeros_on_a_cache_line(count):
    planes(count).fill(1)  # The next may be given the same memory.
    made = planes(count)
    np.testing.assert_array_equal(made, np.zeros((count, 3, 5), np.float32), strict=True)
    assert made.flags.c_contiguous
    assert made.ctypes.data % 64 == 0


def test_a_helper_raises_through_its_kernel():
    with pytest.raises(ValueError, match="a negative count"):
        planes(-1)


def test_a_user_s_own_numba_code_can_call_a_kernel():
    assert numba.njit(lambda count: planes(count).size + checked(count))(2) == 32


def test_loading_a_kernel_imports_no_more_of_the_compiler():
    script = """
import sys, numpy
from dsp.random._draw_kernels import fill_words
fill_words(1, 2, 3, numpy.empty(16, numpy.uint32))
print(bool(fill_words.stats.cache_hits), {"numba.np.arrayobj", "scipy.linalg"} & sys.modules.keys())
"""
    command = [sys.executable, "-c", script]
    said = subprocess.check_output(command, text=True)
    if said.startswith("False"):
        said = subprocess.check_output(command, text=True)
    assert said == "True set()\n"
