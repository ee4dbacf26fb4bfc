"""Turn readings of the room's light into changes of level: up early, and down late.

People notice a change, and they notice a screen that is too dark to read. A screen that is too
bright for a while troubles them less. So the level moves for only two reasons:

- A reading says that the screen is too dark, and light about as bright has been there for some
  seconds, so the reading is not a passing flash. The level then rises with no further wait.
- For some time, every reading has asked for the same kind of change. `_TRIGGERS` lists the kinds.

At night a few levels are a large change of current, so there the thresholds shrink with the level.
Sensors are coarse and noisy in that light, and `_Patience` keeps the level from going up and down.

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

# Thresholds are in levels and not in lux, so that no change is made that the eye would not see.
_VISIBLE_LEVELS = 50
_SMALL_LEVELS = 16
# Below the first level, the thresholds shrink in proportion to the level. They stop shrinking at
# the second level.
_NIGHT_LEVEL, _LOWEST_SCALED_LEVEL = 100, 4
# Many sensors count in whole lux. A rise of one count may be only the rounding.
_ONE_COUNT_LUX = 1.25
# This is under ten, so that a tenfold change counts even with noise or a half-lit first reading.
_SUDDEN_RATIO = 7

# Light has lasted if it was also there in each of these spans of the past. Sun between trees is in
# all three; two passing headlights are not.
_LASTING_AGES_S = ((1, 2), (2.25, 3.5), (3.75, 5.5))
# Light that has lasted is remembered for this long. It also stays remembered while the present
# light is within this ratio of it. Android stays bright in both cases, and we must not be darker.
_MEMORY_S, _MEMORY_RATIO = 11.0, 1.25
# For this long after a change, another change is likely. So a moderate fall waits, and a small
# rise aims at this much more light than there is, which puts off the next rise.
_RESTLESS_S, _HEADROOM_RATIO = 120, 1.25
# Readings further apart than this do not show that the light between them lasted.
_MAX_GAP_S = 3.0
_LONGEST_HOLD_S = 300

# As on Android: a preference is dropped if the panel was dark this long and the light has changed.
_FORGET_AFTER_DARK_S = 300
_SAME_LIGHT = (0.4, 1.6)


class _Trigger(NamedTuple):
    """Moves the level once every reading for `hold_s` has asked for over `levels` of change."""

    levels: int
    hold_s: float
    sudden: bool = False  # the light must also have changed by _SUDDEN_RATIO
    rest_s: float = 0  # and the light must not have moved the level for this long
    at_night: bool = False  # it applies only at night, and its `levels` shrink with the level
    min_lux: float = 0  # the light must also have changed by this much


_SURGE = _Trigger(+_VISIBLE_LEVELS, 1.5, sudden=True)
_TRIGGERS = (
    _SURGE,
    _Trigger(-_VISIBLE_LEVELS, 9, sudden=True),
    _Trigger(-_VISIBLE_LEVELS, 20, rest_s=_RESTLESS_S),
    _Trigger(+_SMALL_LEVELS, _LONGEST_HOLD_S),
    _Trigger(-_SMALL_LEVELS, _LONGEST_HOLD_S),
    _Trigger(+_VISIBLE_LEVELS, 4, at_night=True, min_lux=_ONE_COUNT_LUX),
    _Trigger(+_VISIBLE_LEVELS, 60, at_night=True),
    _Trigger(-_VISIBLE_LEVELS, 9, at_night=True, sudden=True),
    _Trigger(-_VISIBLE_LEVELS, 20, at_night=True),
    _Trigger(+_SMALL_LEVELS, _LONGEST_HOLD_S, at_night=True),
    _Trigger(-_SMALL_LEVELS, _LONGEST_HOLD_S, at_night=True),
)


def _night_scale(level: int, other: int) -> float:
    """What a threshold between these levels is multiplied by. It is 1 by day."""
    return min(max(min(level, other), _LOWEST_SCALED_LEVEL) / _NIGHT_LEVEL, 1)


class _Patience:
    """How long a fall must wait at night. The wait grows each time that a rise undoes a fall."""

    _FIRST_S, _GROWTH = 24, 3
    _UNDONE_WITHIN_S = 60

    def __init__(self) -> None:
        self.wait_s = 0.0
        self._fell_s: float | None = None  # None if the last change was a rise

    def note_change(self, now_s: float, before: int, after: int) -> None:
        if after > before and self._fell_s is not None:
            undone = before < _NIGHT_LEVEL and now_s - self._fell_s < self._UNDONE_WITHIN_S
            longer_s = min(self.wait_s * self._GROWTH or self._FIRST_S, _LONGEST_HOLD_S)
            self.wait_s = longer_s if undone else 0
        self._fell_s = now_s if after < before else None


class Change(NamedTuple):
    level: int
    duration_ms: int


class _Readings:
    """The latest readings, and the light that has lasted in them."""

    _SPAN_S = _LONGEST_HOLD_S / 2

    def __init__(self, now_s: float, lux: float) -> None:
        self.now_s, self.lux = now_s, lux
        self._times_s, self._luxes, self._lasting = [now_s], [lux], [0.0]
        self.lasting_lux = 0.0  # the brightest light that has lasted, within _MEMORY_S
        self.familiar_lux = 0.0  # the same, but it ignores a fall of less than _MEMORY_RATIO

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
        """The readings of these ages. If a slow sensor has none, the next older reading."""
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
        """With a `level`, the rule goes on from it. Otherwise the first reading applies at once."""
        self.preference = preference
        self._curve = curve
        self._min_level = max(min_level, 1)
        self._level = None if level is None else max(level, self._min_level)
        self._settled_lux = 0.0  # the light that the level was set for
        self._moved_s = -inf
        self._patience = _Patience()
        self._covered_lux = 0.0  # the last reading for which the screen was not too dark
        self._switched_off = False  # the user chose level 0
        # A level that the user chose while the readings were stale.
        self._early_choice: int | None = None
        self._user_is_fading = False
        self._dark_since_s: float | None = None
        self._starting = True  # the next reading has no readings before it
        self._after_pause = False  # the next reading applies at once
        self._own_light = OwnLight()
        self._readings = _Readings(-inf, 0)
        self._held_since_s: dict[_Trigger, float] = {}

    @property
    def surge_due_s(self) -> float | None:
        """When one more bright reading would confirm a sudden rise."""
        since_s = self._held_since_s.get(_SURGE)
        return None if since_s is None else since_s + _SURGE.hold_s

    @property
    def darkest_level(self) -> int:
        return self._level_for(0)

    def pause(self) -> None:
        """There will be no reading for some seconds, so the next one applies at once."""
        self._after_pause = True

    def lose_sensor(self) -> None:
        """The next reading applies at once, whatever is chosen until then."""
        self._level, self._early_choice, self._starting = None, None, True

    def resume(self, now_s: float, suspended_s: float) -> None:
        """The next reading applies at once. `now_s` stood still for `suspended_s`."""
        since_s = now_s if self._dark_since_s is None else self._dark_since_s
        self._dark_since_s = since_s - suspended_s
        self._starting = self._after_pause = True

    def choose(self, level: int) -> None:
        """A user has set this level."""
        self._switched_off = level == 0
        if level and not self._starting:
            self._prefer(level)
        # If the last reading is old, the choice belongs to the light that the next one finds.
        if self._level is not None and (self._starting or self._after_pause or not level):
            self._early_choice = level

    def read(self, now_s: float, lux: float, panel: Panel) -> Change | None:
        starting, self._starting = self._starting, False
        after_pause, self._after_pause = self._after_pause, False
        if starting:
            self._own_light = OwnLight()
        elif after_pause:  # if the panel has just lit, the sensor may not have seen its light yet
            panel = panel._replace(dimmed=True)
        lux = self._own_light.correct(lux, panel)
        if starting or now_s - self._readings.now_s > _MAX_GAP_S:
            self._readings, self._held_since_s = _Readings(now_s, lux), {}
        else:
            self._readings.add(now_s, lux)
        if starting:
            self._settled_lux = self._covered_lux = lux
        forgotten = self._forget_preference(now_s, lux, panel)
        chosen, self._early_choice = self._early_choice, None
        if self._switched_off:
            return None
        if chosen:
            self._prefer(chosen)
            return None
        if self._level is None or forgotten:
            return self._move(lux, QUICK_FADE_MS)
        wanted = self._level_for(lux)
        small_levels = _SMALL_LEVELS * _night_scale(wanted, self._level)
        if after_pause and abs(wanted - self._level) >= small_levels:
            return self._move(lux, QUICK_FADE_MS if wanted > self._level else 0)
        # The light that a user's own change puts on the sensor is no reason to change again.
        self._user_is_fading &= not panel.dimmed
        if self._user_is_fading and self.preference and self._own_light.follows_panel:
            self._prefer(self.preference.level)
        before = self._level
        if change := self._follow(now_s, lux, before):
            self._moved_s = now_s
            self._patience.note_change(now_s, before, change.level)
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
            if not self._is_met(trigger, lux, level, wanted):
                self._held_since_s.pop(trigger, None)
                continue
            held_s = now_s - self._held_since_s.setdefault(trigger, now_s)
            hold_s = trigger.hold_s
            if wanted < level < _NIGHT_LEVEL:
                hold_s = max(hold_s, self._patience.wait_s)
            if held_s >= hold_s and now_s - self._moved_s >= trigger.rest_s:
                # Move only as far as all recent readings agree, so that no single one decides.
                latest = self._readings.aged(0, trigger.hold_s / 2)
                if trigger.levels > 0:
                    return self._brighten(min(latest))
                return self._move(max(latest), GENTLE_FADE_MS)
        return None

    def _is_met(self, trigger: _Trigger, lux: float, level: int, wanted: int) -> bool:
        threshold: float = trigger.levels
        if trigger.at_night:
            # From a daytime level, the way down is the same as by day.
            if level >= _NIGHT_LEVEL or abs(lux - self._settled_lux) < trigger.min_lux:
                return False
            threshold *= _night_scale(level, wanted)
        if (wanted - level) / threshold <= 1:
            return False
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

    def _forget_preference(self, now_s: float, lux: float, panel: Panel) -> bool:
        since_s = self._dark_since_s
        if not panel.current_ua:
            self._dark_since_s = now_s if since_s is None else since_s
            return False
        self._dark_since_s = None
        if self.preference is None or since_s is None or now_s - since_s < _FORGET_AFTER_DARK_S:
            return False
        low, high = _SAME_LIGHT
        if low <= (1 + lux) / (1 + self.preference.lux) <= high:
            return False
        self.preference = None
        return True
