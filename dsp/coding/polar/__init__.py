"""The polar code of 5G NR."""

from dsp.coding.polar.code import NrPolar

__all__ = ["NrPolar"]
