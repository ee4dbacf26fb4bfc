"""From readings of the light to changes of level: up as soon as it matters, and down late.

People notice a change, and a screen that is too dark to read. A screen that is too bright for a
while is the lesser evil. So the level moves for one of two reasons:

- A reading finds the screen too dark, and is no flash: it is close to light that has lasted. That
  is followed with no wait. Android's rule, too, can only reach the level of light that has lasted.
- Every reading for some time has asked for the same kind of change: one of the `_TRIGGERS`.

tests/bench/ambient.py scores the rule against Android's.
"""

from bisect import bisect_left, bisect_right
from math import inf
from typing import NamedTuple

from ...config.dimming import LuxCurve
from .curve import Preference, level_for
from .own_light import OwnLight, Panel

PERIOD_S = 0.25
QUICK_FADE_MS = 500
GENTLE_FADE_MS = 2500

# Thresholds are in levels and not in lux, so that no change is spent where the eye would see none.
_VISIBLE_LEVELS = 50
_SMALL_LEVELS = 16
# Under ten, so that noise and a half-lit first reading cannot hide a tenfold change.
_SUDDEN_RATIO = 7

# Light has lasted if it was also there in each of these spans of the past. Sun between trees is in
# all three; two passing headlights are not.
_LASTING_AGES_S = ((1, 2), (2.25, 3.5), (3.75, 5.5))
# Android darkens only 8 to 10 s after the light has fallen by a fifth, so light that has lasted is
# remembered for longer than that, and up to a quarter above what is left of it.
_MEMORY_S, _MEMORY_RATIO = 11.0, 1.25
# For this long after a change, the light counts as restless: a moderate fall waits, and a small
# rise aims this much higher, so that the next one comes later.
_RESTLESS_S, _HEADROOM_RATIO = 120, 1.25
# Readings further apart than this do not show that the light between them lasted.
_MAX_GAP_S = 3.0

# As on Android: a preference is dropped if the panel was dark this long and the light has changed.
_FORGET_AFTER_DARK_S = 300
_SAME_LIGHT = (0.4, 1.6)


class _Trigger(NamedTuple):
    """Moves the level once every reading for `hold_s` has asked for over `levels` of change."""

    levels: int
    hold_s: float
    sudden: bool = False  # the light must also have changed by _SUDDEN_RATIO
    rest_s: float = 0  # and the light must not have moved the level for this long


_SURGE = _Trigger(+_VISIBLE_LEVELS, 1.5, sudden=True)
_TRIGGERS = (
    _SURGE,
    _Trigger(-_VISIBLE_LEVELS, 9, sudden=True),
    _Trigger(-_VISIBLE_LEVELS, 20, rest_s=_RESTLESS_S),
    _Trigger(+_SMALL_LEVELS, 300),
    _Trigger(-_SMALL_LEVELS, 300),
)


class Change(NamedTuple):
    level: int
    duration_ms: int


class _Readings:
    """The latest readings, and the light that has lasted in them."""

    _SPAN_S = max(trigger.hold_s for trigger in _TRIGGERS) / 2

    def __init__(self, now_s: float, lux: float) -> None:
        self.now_s, self.lux = now_s, lux
        self._times_s, self._luxes, self._lasting = [now_s], [lux], [0.0]
        self.lasting_lux = 0.0  # the most within _MEMORY_S
        self.familiar_lux = 0.0  # the same, but up to _MEMORY_RATIO more if it has fallen

    def add(self, now_s: float, lux: float) -> None:
        self.now_s, self.lux = now_s, lux
        stale = self._index(self._SPAN_S)
        del self._times_s[:stale], self._luxes[:stale], self._lasting[:stale]
        self._times_s.append(now_s)
        self._luxes.append(lux)
        self._lasting.append(min(lux, *(max(self.aged(*ages)) for ages in _LASTING_AGES_S)))
        self.lasting_lux = lasting = max(self._lasting[self._index(_MEMORY_S) :])
        self.familiar_lux = min(max(self.familiar_lux, lasting), lasting * _MEMORY_RATIO)

    def aged(self, newest_s: float, oldest_s: float) -> list[float]:
        """Those of these ages. For a slow sensor that has none there, the one before them."""
        end = bisect_right(self._times_s, self.now_s - newest_s)
        return self._luxes[min(self._index(oldest_s), end - 1) : end] if end else [0]

    def _index(self, age_s: float) -> int:
        return bisect_left(self._times_s, self.now_s - age_s)


class AmbientRule:
    def __init__(
        self,
        curve: LuxCurve,
        min_level: int,
        preference: Preference | None = None,
        level: int | None = None,
    ) -> None:
        """A `level` that shows already is kept if the first reading nearly agrees with it."""
        self.preference = preference
        self._curve = curve
        self._min_level = max(min_level, 1)
        self._level = None if level is None else max(level, self._min_level)
        self._settled_lux = 0.0  # the light that the level was set for
        self._moved_s = -inf
        self._covered_lux = 0.0  # the last reading for which the screen was not too dark
        self._switched_off = False  # the user chose level 0
        self._early_choice: int | None = None  # the user chose it before the first reading
        self._user_is_fading = False
        self._dark_since_s: float | None = None
        self._starting = True  # the next reading applies at once
        self._own_light = OwnLight()
        self._readings = _Readings(-inf, 0)
        self._held_since_s: dict[_Trigger, float] = {}

    @property
    def surge_due_s(self) -> float | None:
        """When one more bright reading would confirm a sudden rise."""
        since_s = self._held_since_s.get(_SURGE)
        return None if since_s is None else since_s + _SURGE.hold_s

    def lose_sensor(self) -> None:
        """The next reading applies at once, whatever is chosen until then."""
        self._level, self._early_choice, self._starting = None, None, True

    def resume(self, now_s: float, suspended_s: float) -> None:
        """The next reading applies at once. `now_s` stood still for `suspended_s`."""
        since_s = now_s if self._dark_since_s is None else self._dark_since_s
        self._dark_since_s, self._starting = since_s - suspended_s, True

    def choose(self, level: int) -> None:
        """A user has set this level."""
        self._switched_off = level == 0
        if level and not self._starting:
            self._prefer(level)
        elif self._level is not None:
            self._early_choice = level

    def read(self, now_s: float, lux: float, panel: Panel) -> Change | None:
        starting, self._starting = self._starting, False
        if starting:
            self._own_light = OwnLight()
        lux = self._own_light.correct(lux, panel)
        if starting or now_s - self._readings.now_s > _MAX_GAP_S:
            self._readings, self._held_since_s = _Readings(now_s, lux), {}
        else:
            self._readings.add(now_s, lux)
        if starting:
            self._settled_lux = lux
        forgotten = self._forget_preference(now_s, panel)
        chosen, self._early_choice = self._early_choice, None
        if self._switched_off:
            return None
        if chosen:
            self._prefer(chosen)
            return None
        if self._level is None or forgotten:
            return self._move(self._settled_lux, QUICK_FADE_MS)
        if starting and abs(self._level_for(lux) - self._level) >= _SMALL_LEVELS:
            return self._move(lux, QUICK_FADE_MS)
        # The light that a user's own change puts on the sensor is no reason to change again.
        self._user_is_fading &= not panel.dimmed
        if self._user_is_fading and self.preference and self._own_light.follows_panel:
            self._prefer(self.preference.level)
        if change := self._follow(now_s, lux, self._level):
            self._moved_s = now_s
        return change

    def _follow(self, now_s: float, lux: float, level: int) -> Change | None:
        wanted = self._level_for(lux)
        if wanted - level <= _VISIBLE_LEVELS:
            self._covered_lux = lux
        elif wanted <= self._level_for(self._readings.familiar_lux) + _VISIBLE_LEVELS:
            creeping = wanted - level < 2 * _VISIBLE_LEVELS and now_s - self._moved_s < _RESTLESS_S
            ratio = _HEADROOM_RATIO if creeping else 1
            return self._brighten(ratio * max(lux, self._readings.lasting_lux))

        for trigger in _TRIGGERS:
            if (wanted - level) / trigger.levels <= 1 or not self._is_sudden_enough(trigger, lux):
                self._held_since_s.pop(trigger, None)
                continue
            held_s = now_s - self._held_since_s.setdefault(trigger, now_s)
            if held_s >= trigger.hold_s and now_s - self._moved_s >= trigger.rest_s:
                # Move only as far as all recent readings agree, so that no single one decides.
                latest = self._readings.aged(0, trigger.hold_s / 2)
                if trigger.levels > 0:
                    return self._brighten(min(latest))
                return self._move(max(latest), GENTLE_FADE_MS)
        return None

    def _is_sudden_enough(self, trigger: _Trigger, lux: float) -> bool:
        if not trigger.sudden:
            return True
        if trigger.levels > 0:
            return lux >= self._covered_lux * _SUDDEN_RATIO
        return lux <= self._settled_lux / _SUDDEN_RATIO

    def _level_for(self, lux: float) -> int:
        return max(level_for(self._curve, lux, self.preference), self._min_level)

    def _settle(self, lux: float) -> int:
        self._level = self._level_for(lux)
        self._settled_lux = self._covered_lux = lux
        self._held_since_s.clear()
        return self._level

    def _move(self, lux: float, duration_ms: int) -> Change:
        self._user_is_fading = False
        return Change(self._settle(lux), duration_ms)

    def _brighten(self, lux: float) -> Change:
        sudden = lux >= self._covered_lux * _SUDDEN_RATIO
        return self._move(lux, QUICK_FADE_MS if sudden else GENTLE_FADE_MS)

    def _prefer(self, level: int) -> None:
        lux = self._readings.lux
        self.preference = Preference(lux, level)
        self._readings = _Readings(self._readings.now_s, lux)  # earlier light is no reason to move
        self._settle(lux)
        self._user_is_fading = True

    def _forget_preference(self, now_s: float, panel: Panel) -> bool:
        since_s = self._dark_since_s
        if not panel.current_ua:
            self._dark_since_s = now_s if since_s is None else since_s
            return False
        self._dark_since_s = None
        if self.preference is None or since_s is None or now_s - since_s < _FORGET_AFTER_DARK_S:
            return False
        low, high = _SAME_LIGHT
        if low <= (1 + self._settled_lux) / (1 + self.preference.lux) <= high:
            return False
        self.preference = None
        return True
