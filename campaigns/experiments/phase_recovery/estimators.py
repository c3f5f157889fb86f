"""The carrier phase estimators, among which `estimator` chooses.

    estimator(y, order, *, parameters...) -> phase

`y` is frame x symbol at unit gain, with a point of the constellation at phase 0. It holds the symbols
to be estimated, with the entry's `reach` before and after them. The result is in radians, for every
symbol of `y` or only for those to be estimated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

import dsp
from campaigns.context import Context
from campaigns.experiments.stages import Registry, Stage
from dsp.arrays import Complex, Real
from radios.parameters import Count, ParameterError

USUAL_REACH = 16  # That of the default window.
_BOTH_WINDOWS = "; window_log2 = 5 gives a barycenter tree 32 and the others 33"


@dataclass(frozen=True, kw_only=True)
class PhaseEstimator(Stage):
    reach: Callable[[Any], tuple[int, int]] = lambda params: (USUAL_REACH, USUAL_REACH)
    """Gives the symbols that one estimate needs before its own, and after."""
    window_of_log2: Callable[[int], int] = lambda k: (1 << k) + 1
    estimates: bool = True
    """Whether it estimates anything at all."""
    is_data_aided: bool = False
    """Whether the frequency, too, is then estimated from the sent symbols."""


PHASE_ESTIMATORS = Registry("estimator", PhaseEstimator)


def _known_power(power: int) -> int:
    if power not in (0, 1, 2, 4):
        raise ValueError("is not allowed")
    return power


Power = Annotated[
    Count,
    AfterValidator(_known_power),
    Field(
        description="vv, multipass: each symbol is weighted by its magnitude to this power.",
        json_schema_extra={"allowed": "0, 1, 2, 4"},
    ),
]
Passes = Annotated[Count, Field(ge=0, le=64, description="multipass: decision-directed passes.")]


def _centred(params: Any) -> tuple[int, int]:
    return params.window // 2, params.window // 2


def _require_odd(params: Any) -> None:
    if (window := params.window) % 2 == 0:
        problem = f"{window} is even, but {params.estimator} centres it on a symbol"
        cure = f"Use {window - 1} or {window + 1}{_BOTH_WINDOWS}"
        raise ParameterError("window", f"{problem}. {cure}")


def _require_power_of_two(params: Any) -> None:
    if (window := params.window).bit_count() != 1:
        below = 1 << (window.bit_length() - 1)
        problem = f"{window} is no power of two, which {params.estimator} needs"
        raise ParameterError("window", f"{problem}. Use {below} or {2 * below}{_BOTH_WINDOWS}")


@PHASE_ESTIMATORS.register("none", reach=lambda params: (0, 0), estimates=False)
def _none(y: Complex, order: int) -> Real:
    """no phase correction"""
    return np.zeros(y.shape, np.float32)


@PHASE_ESTIMATORS.register("vv", reach=_centred, check=_require_odd)
def _vv(y: Complex, order: int, *, window: int, unwrap: bool, power: Power = 2) -> Real:
    """Viterbi and Viterbi"""
    return dsp.viterbi_viterbi_phase(y, order, window, power=power, unwrap=unwrap)


@PHASE_ESTIMATORS.register("data_aided", reach=_centred, check=_require_odd, is_data_aided=True)
def _data_aided(y: Complex, order: int, context: Context, *, window: int, unwrap: bool) -> Real:
    """from the sent symbols, as a bound"""
    return dsp.data_aided_phase(y, context.sent, window, unwrap=unwrap)


@PHASE_ESTIMATORS.register(
    "multipass",
    reach=lambda params: (params.window // 2 * (1 + params.passes),) * 2,
    check=_require_odd,
)
def _multipass(
    y: Complex, order: int, *, window: int, unwrap: bool, power: Power = 2, passes: Passes = 1
) -> Real:
    """vv, then decision-directed passes"""
    return dsp.multipass_phase(y, order, window, power=power, passes=passes, unwrap=unwrap)


def _register_tree(rule: Literal["bar", "ebar", "lbar", "qlbar"], meaning: str) -> None:
    def tree(y: Complex, order: int, *, window: int, unwrap: bool) -> Real:
        return dsp.barycenter_phase(y, order, window, rule=rule, unwrap=unwrap)

    tree.__doc__ = meaning
    PHASE_ESTIMATORS.register(
        rule,
        reach=lambda params: (0, params.window - 1),
        window_of_log2=lambda k: 1 << k,
        check=_require_power_of_two,
        defaults=lambda params, radio: {"window": 32} if params.window_log2 is None else {},
    )(tree)


_register_tree("bar", "barycenter tree")
_register_tree("ebar", "the tree with erasures")
_register_tree("lbar", "the tree with linear reliabilities")
_register_tree("qlbar", "the tree with quantised reliabilities")


@PHASE_ESTIMATORS.register("pll", reach=lambda params: (params.window, 0))
def _pll(y: Complex, order: int, *, window: int, unwrap: bool) -> Real:
    """second-order decision-directed PLL"""
    return dsp.pll_phase(y, order, window, unwrap=unwrap)
