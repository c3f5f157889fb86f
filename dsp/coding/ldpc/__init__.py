"""LDPC codes: those of 5G NR, 802.11n and DVB-S2, and that of any parity-check matrix.

Making a code checks its sizes. Tables are read, and numba imported, when it is first used.
"""

from dsp.coding.ldpc.code import DECODERS, LdpcCode
from dsp.coding.ldpc.dvbs2 import DVBS2_SIZES, Dvbs2Ldpc
from dsp.coding.ldpc.matrix import MatrixLdpc
from dsp.coding.ldpc.nr import NR_MOST_K, NrLdpc
from dsp.coding.ldpc.wifi import WIFI_SIZES, WifiLdpc

__all__ = [
    "DECODERS",
    "DVBS2_SIZES",
    "NR_MOST_K",
    "WIFI_SIZES",
    "Dvbs2Ldpc",
    "LdpcCode",
    "MatrixLdpc",
    "NrLdpc",
    "WifiLdpc",
]
