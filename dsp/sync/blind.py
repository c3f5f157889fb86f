"""A PSK receiver that knows no symbol: Oerder and Meyr's timing, the Mth power's frequency, and
Viterbi and Viterbi's phase."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dsp.arrays import Complex, Real, as_complex, as_real
from dsp.checks import check_shape
from dsp.filters.mixers import rotate
from dsp.filters.resampling import Interpolator
from dsp.filters.spectrum import strongest_line
from dsp.sync.phase import viterbi_viterbi_phase

_CARRIER_LINE, _TIMING_LINE = 20.0, 6.0  # Over their floors. Noise passes the first once in 1e5.
_PIECE_SYMBOLS = 50
_MOST_SWING = 8.0  # In power, between pieces. A stretch with more holds the edge of a burst.


class BlindFit(NamedTuple):
    start: float
    step: float  # Samples a symbol.
    cfo: float  # Cycles a sample.
    gain: float
    symbols: Complex  # At unit gain, with a point at phase 0.
    phase: Real
    error_energy: float


class BlindPsk:
    """`pulse` has `step` samples a symbol. `max_cfo` is in symbol rates.

    The timing is the phase of |y|^2's line at the symbol rate, and the frequency offset is that of
    the line of |y|^2 exp(j order arg y), over `order`.

    >>> from dsp.filters.pulses import rrc_pulse
    >>> from dsp.sync.pilots import known_symbols
    >>> pulse = rrc_pulse(4, 0.5, 8)
    >>> y = np.convolve(np.kron(known_symbols("example", (900,)), [1, 0, 0, 0]), pulse)
    >>> receiver = BlindPsk(4, pulse, step=4, window=33, max_cfo=0.02, max_rate_error=1e-3)
    >>> round(float(receiver.fit(y, 200, 3400, (0, len(y))).step), 2)
    4.0
    """

    def __init__(
        self,
        order: int,
        pulse: ArrayLike,
        *,
        step: int,
        window: int,
        max_cfo: float,
        max_rate_error: float,
    ) -> None:
        pulse = as_real(pulse)
        check_shape("pulse", pulse, tap=None)
        self._order, self._step, self._window = order, step, window
        self._filter, self._centre = Interpolator(pulse, step), (len(pulse) - 1) / 2
        self._line_reach, self._rate_reach = min(max_cfo * order, 0.5), max_rate_error / step

    def fit(
        self, samples: ArrayLike, begin: int, end: int, recorded: tuple[float, float]
    ) -> BlindFit | None:
        """Measure the symbols from `begin` to `end` of one row of samples, within `recorded`.

        Return None if they are too few, or not PSK throughout.
        """
        samples = as_complex(samples)
        check_shape("samples", samples, sample=None)
        begin = max(begin, math.ceil(recorded[0] + self._centre / 2))
        end = min(end, math.floor(recorded[1] - self._centre / 2))
        if end - begin < (_PIECE_SYMBOLS + 2) * self._step:
            return None
        half, order, cfo = self._window // 2, self._order, 0.0
        first = max(begin - int(self._centre) - (half + 8) * self._step, 0)
        near = samples[None, first : end + begin - first]
        for _ in range(2):  # The second time, the matched filter is centred on the signal.
            start, step, timing_line = self._timing(
                rotate(near, turns_per_sample=-cfo), begin - first, end - begin
            )
            count = int((end - first - start) / step) + 1
            y = self._symbols(near, cfo, start, step, count)
            power = abs(y).astype(float) ** 2
            lifted = power * np.exp(1j * order * np.angle(y))
            cycles, line = strongest_line(lifted, -self._line_reach, self._line_reach)
            cfo += cycles / order / step
        pieces = power[: count - count % _PIECE_SYMBOLS].reshape(-1, _PIECE_SYMBOLS).mean(axis=1)
        # A plain carrier has a line in every power, and the strongest in the first.
        plain_line = abs(strongest_line(y, -0.5, 0.5)[1]) ** 2 / (power.sum() + 1e-60)
        least = max(_CARRIER_LINE, plain_line) * (power @ power)
        is_psk = abs(line) ** 2 > least and timing_line > _TIMING_LINE
        if not is_psk or pieces.max() > _MOST_SWING * pieces.min():
            return None
        y = self._symbols(near, cfo, start - half * step, step, count + 2 * half) / np.float32(
            power.mean() ** 0.5
        )
        phase = viterbi_viterbi_phase(y, order, self._window, unwrap=True)
        y = rotate(y[half : half + count], phases_rad=-phase[None])
        decided = np.exp(2j * np.pi / order * np.rint(np.angle(y) * order / (2 * np.pi)))
        gain = float(np.vdot(decided, y).real) / count
        error = float((abs(y / gain - decided) ** 2).sum())
        level = gain * math.sqrt(power.mean() / self._step)
        return BlindFit(first + start, step, cfo, level, y / np.float32(gain), phase, error)

    def _symbols(self, near: Complex, cfo: float, start: float, step: float, count: int) -> Complex:
        return self._filter.at(
            rotate(near, turns_per_sample=-cfo), start - self._centre, step, count
        )[0, 0]

    def _timing(self, near: Complex, begin: int, count: int) -> tuple[float, float, float]:
        """Return the first symbol's place, the step, and how strong the line at the rate is."""
        power = abs(self._filter.at(near, begin - self._centre, 1, count)[0, 0]).astype(float) ** 2
        power -= power.mean()
        nominal = 1 / self._step
        cycles, line = strongest_line(power, nominal - self._rate_reach, nominal + self._rate_reach)
        around = abs(fft.rfft(power)[int(0.9 * nominal * count) : int(1.1 * nominal * count)]) ** 2
        strength = abs(line) ** 2 / (np.median(around) / math.log(2) + 1e-60)
        return begin + (-np.angle(line) / (2 * np.pi)) % 1 / cycles, 1 / cycles, float(strength)
