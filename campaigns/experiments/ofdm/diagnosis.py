"""What the shape of an OFDM link's interference says of its cause. See `dsp.mimo.interference`."""

from collections.abc import Mapping

from campaigns.experiments.diagnosis import Causes

_FEWEST_VALUES = 2500
# Shares of the interference. At a symbol's ends, distortion has 0.125, a phase that wanders 0.22,
# and one that turns steadily 0.33.
_ENDS_OF_MOVEMENT, _ENDS_OF_ECHOES = 0.18, 0.45
_FROM_NEIGHBOURS, _SLOW = 0.04, 0.3


def diagnose_interference(sums: Mapping[str, float], prefix: int, has_pilots: bool) -> Causes:
    total = sums.get("interference/total", 0)
    if sums.get("interference/values", 0) < _FEWEST_VALUES or total <= 0:
        return {}
    slow, ends, neighbours = (
        sums[f"interference/{name}"] / total for name in ("slow", "ends", "neighbours")
    )
    causes = {}
    if ends > _ENDS_OF_ECHOES or neighbours > _FROM_NEIGHBOURS:
        causes["interference"] = (
            f"symbols interfere with each other: the channel outlasts the prefix of {prefix} "
            "samples, so the BER can have a floor. Raise cyclic_prefix, and subcarriers if need be"
        )
    pilots = "" if has_pilots else ", or for a phase that slips, add pilot_carriers"
    if slow > _SLOW:
        causes["movement"] = (
            "the channel or the phase moves within a frame, away from the preamble's estimate, so "
            f"the BER can have a floor. Lower frame_symbols{pilots}"
        )
    elif ends > _ENDS_OF_MOVEMENT and not causes:
        causes["movement"] = (
            "the channel or the phase moves even within a symbol, so subcarriers interfere and the "
            f"BER can have a floor. Lower subcarriers and frame_symbols{pilots}"
        )
    return causes
