"""Follow the light of the room: at once when it matters, and otherwise rarely."""

from collections import deque
from itertools import pairwise
from math import log1p
from typing import NamedTuple

from ...config.dimming import LuxCurve
from ...contract import MAX_LEVEL
from .own_light import OwnLight, Panel

PERIOD_S = 0.25
QUICK_FADE_MS = 500
GENTLE_FADE_MS = 4500

# A little under ten, so that noise cannot hide a tenfold rise.
_SURGE_RATIO = 8
# Android's: a preference is dropped if the panel was dark this long and the light has changed.
_FORGET_AFTER_DARK_S = 300
_SAME_LIGHT = (0.4, 1.6)
_RECENT_S = 3.0


class Preference(NamedTuple):
    """The level that a user chose in this light."""

    lux: float
    level: int


def level_for(curve: LuxCurve, lux: float, preference: Preference | None = None) -> int:
    """With a preference, the levels below it and those above it are each stretched to meet it.

    So the bent curve passes through the user's point, and still never falls.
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
    """Straight in the logarithm of 1 + lux, as the eye judges light by ratios; flat at the ends."""
    if lux <= curve[0][0]:
        return curve[0][1]
    for (low_lux, low), (high_lux, high) in pairwise(curve):
        if lux < high_lux:
            span = log1p(high_lux) - log1p(low_lux)
            return low + (high - low) * (log1p(lux) - log1p(low_lux)) / span if span else low
    return curve[-1][1]


class Wish(NamedTuple):
    level: int
    duration_ms: int


class _Trigger(NamedTuple):
    """Moves the level once every reading for `hold_s` has asked for more than `levels` of change.

    Thresholds in levels, not in lux, spend no change where the eye would see none.
    """

    direction: int
    levels: int
    hold_s: float
    duration_ms: int


_SURGE = _Trigger(+1, 40, 1.5, QUICK_FADE_MS)
_TRIGGERS = (
    _SURGE,
    _Trigger(+1, 40, 4, GENTLE_FADE_MS),
    _Trigger(-1, 40, 6, GENTLE_FADE_MS),
    _Trigger(+1, 8, 300, GENTLE_FADE_MS),
    _Trigger(-1, 8, 300, GENTLE_FADE_MS),
)


class AmbientRule:
    def __init__(self, curve: LuxCurve, min_level: int) -> None:
        self._curve = curve
        self._min_level = max(min_level, 1)
        self._own_light = OwnLight()
        self._preference: Preference | None = None
        self._level: int | None = None  # None: the next reading applies at once
        self._switched_off = False  # the user chose level 0
        self._user_is_fading = False
        self._calm_lux = 0.0  # the last reading that suited the level
        self._recent: deque[tuple[float, float]] = deque()
        self._held_since_s: dict[_Trigger, float] = {}
        self._dark_since_s: float | None = None

    @property
    def surge_due_s(self) -> float | None:
        """When one more bright reading would confirm a sudden rise."""
        since_s = self._held_since_s.get(_SURGE)
        return None if since_s is None else since_s + _SURGE.hold_s

    def restart(self) -> None:
        """The sensor has gone, so that what it said is stale."""
        self._level = None
        self._own_light = OwnLight()
        self._recent.clear()
        self._held_since_s.clear()

    def choose(self, level: int) -> None:
        """A user has set this level."""
        self._switched_off = level == 0
        if level and self._recent:
            self._prefer(self._recent[-1][1], level)
            self._user_is_fading = True

    def read(self, now_s: float, lux: float, panel: Panel) -> Wish | None:
        lux = self._own_light.correct(lux, panel)
        self._recent.append((now_s, lux))
        while self._recent[0][0] < now_s - _RECENT_S:
            self._recent.popleft()
        if len(self._recent) == 1:  # a gap in the readings is no proof that the light has lasted
            self._held_since_s.clear()
        self._follow_user_fade(lux, panel)
        forgotten = self._forget_after_dark(now_s, panel)
        if self._switched_off:
            return None
        if self._level is None or forgotten:
            return self._move(lux if self._level is None else self._calm_lux, QUICK_FADE_MS)

        error = self._level_for(lux) - self._level
        if abs(error) <= _SURGE.levels:
            self._calm_lux = lux
        for trigger in _TRIGGERS:
            sudden_enough = trigger is not _SURGE or lux >= self._calm_lux * _SURGE_RATIO
            if error * trigger.direction <= trigger.levels or not sudden_enough:
                self._held_since_s.pop(trigger, None)
            elif now_s - self._held_since_s.setdefault(trigger, now_s) >= trigger.hold_s:
                return self._move(self._agreed_lux(now_s, trigger), trigger.duration_ms)
        return None

    def _agreed_lux(self, now_s: float, trigger: _Trigger) -> float:
        """As far as all the latest readings go: not to a flash, nor to a half-lit first one."""
        latest = [lux for at_s, lux in self._recent if at_s >= now_s - trigger.hold_s / 2]
        return min(latest) if trigger.direction > 0 else max(latest)

    def _level_for(self, lux: float) -> int:
        return max(level_for(self._curve, lux, self._preference), self._min_level)

    def _settle(self, lux: float) -> int:
        self._level, self._calm_lux = self._level_for(lux), lux
        self._held_since_s.clear()
        return self._level

    def _move(self, lux: float, duration_ms: int) -> Wish:
        self._user_is_fading = False
        return Wish(self._settle(lux), duration_ms)

    def _prefer(self, lux: float, level: int) -> None:
        self._preference = Preference(lux, level)
        self._settle(lux)

    def _follow_user_fade(self, lux: float, panel: Panel) -> None:
        """The light that a user's own change puts on the sensor is no reason to change again."""
        if panel.dimmed:
            self._user_is_fading = False
        elif self._user_is_fading and self._preference and self._own_light.follows_panel:
            self._prefer(lux, self._preference.level)

    def _forget_after_dark(self, now_s: float, panel: Panel) -> bool:
        since_s = self._dark_since_s
        if not panel.current_ua:
            self._dark_since_s = now_s if since_s is None else since_s
            return False
        self._dark_since_s = None
        if self._preference is None or since_s is None or now_s - since_s < _FORGET_AFTER_DARK_S:
            return False
        low, high = _SAME_LIGHT
        if low <= (1 + self._calm_lux) / (1 + self._preference.lux) <= high:
            return False
        self._preference = None
        return True
