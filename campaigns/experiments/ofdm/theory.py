"""The exact error rates of uncoded `ofdm` with a known channel, where there are any."""

import math
from typing import TYPE_CHECKING

import numpy as np

from dsp import ErrorRates
from dsp.arrays import Complex, Floats
from dsp.statistics.theory import mean_error_rates, rayleigh_error_rates
from radios.contract import Channel

if TYPE_CHECKING:
    from campaigns.experiments.ofdm.parameters import Ofdm

_SINGULAR = 1e-10  # The least eigenvalue of H* H over the greatest.


def ofdm_error_rates(params: "Ofdm", channel: Channel, esn0_db: float) -> ErrorRates | None:
    """Of several streams, only zero forcing has a theory."""
    gray, is_one = params.labelling == "gray", params.streams == 1
    if params.is_multiplexed and not params.detector_stage.broadcasts:
        return None  # A plug-in.
    if not is_one and params.detector != "zf":
        return None
    if channel.fading == "block" and not (channel.k_factor or any(channel.correlation)):
        branches = params.tx * params.rx if is_one else params.rx - params.tx + 1
        branch_db = esn0_db - 10 * math.log10(params.tx)
        return rayleigh_error_rates(params.modulation, branch_db, branches, gray=gray)
    if (h := _responses(params, channel)) is None:
        return None
    gains = (abs(h) ** 2).sum(axis=(1, 2), dtype=float) if is_one else _forced_gains(h)
    if gains is None:
        return None
    snrs = gains.ravel() / params.tx * 10 ** (esn0_db / 10)
    return mean_error_rates(params.modulation, snrs, gray=gray)


def _responses(params: "Ofdm", channel: Channel) -> Complex | None:
    """Return frame x rx x tx x data subcarrier, unless the channel is drawn at random."""
    if channel.responses is not None:
        return np.delete(channel.responses, params.pilots, axis=3)
    if channel.fading is not None:
        return None
    turns = np.outer(np.delete(params.used, params.pilots), channel.delays) / params.subcarriers
    matrix = np.broadcast_to(np.array(channel.matrix or 1), (1, params.rx, params.tx))
    return np.multiply.outer(matrix, np.exp(-2j * np.pi * turns) @ channel.gains)


def _forced_gains(h: Complex) -> Floats | None:
    """Return 1 / diag((H* H)^-1), or None if a matrix is singular."""
    matrices = np.moveaxis(h, 3, 1).astype(complex)
    powers, vectors = np.linalg.eigh(matrices.conj().swapaxes(2, 3) @ matrices)
    if (powers[..., 0] <= _SINGULAR * powers[..., -1]).any():
        return None
    return np.asarray(1 / (abs(vectors) ** 2 / powers[..., None, :]).sum(axis=3))
