"""The level that suits a light: the configured curve, bent through the user's choice."""

from itertools import pairwise
from math import log1p
from typing import NamedTuple

from ...config.dimming import LuxCurve
from ...contract import MAX_LEVEL


class Preference(NamedTuple):
    """The level that a user chose in this light."""

    lux: float
    level: int


def level_for(curve: LuxCurve, lux: float, preference: Preference | None = None) -> int:
    """A preference bends the curve: the parts below and above the user's point are each scaled.

    The bent curve passes through that point, and still never falls.
    """
    level = _interpolate(curve, lux)
    if preference is None:
        return round(level)
    usual = _interpolate(curve, preference.lux)
    if level < usual:
        return round(preference.level * level / usual)
    share_above = (level - usual) / (MAX_LEVEL - usual) if level > usual else 0
    return round(preference.level + (MAX_LEVEL - preference.level) * share_above)


def _interpolate(curve: LuxCurve, lux: float) -> float:
    """Linear in the logarithm of 1 + lux, since the eye judges by ratios. Flat beyond the ends."""
    if lux <= curve[0][0]:
        return curve[0][1]
    for (low_lux, low), (high_lux, high) in pairwise(curve):
        if lux < high_lux:
            span = log1p(high_lux) - log1p(low_lux)
            return low + (high - low) * (log1p(lux) - log1p(low_lux)) / span if span else low
    return curve[-1][1]
