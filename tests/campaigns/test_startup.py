"""What a process leaves unloaded at its start is still there when it is wanted."""

import subprocess
import sys

import pytest


@pytest.mark.long
def test_deferred_modules_load_when_they_are_used():
    script = """
import sys
from campaigns.startup import loading
with loading():
    import dsp.filters.spectrum, dsp.simd.jit
print({"scipy.fft", "numpy.testing", "yaml"} & sys.modules.keys())
print(dsp.filters.spectrum.fft.next_fast_len(13))
from scipy.fft import ifft
print(ifft([2, 0]).real)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said == "set()\n14\n[1. 1.]\n"
