"""What the manual allows a chip to put out at each instant. Nothing here is the daemon's.

The manual does not fix every instant, so each thing that bears on the light gives a band of levels
for a span of time. The light must lie within the least of the bands, but that an alarm beats all
except heat, sleep and a blanked display.
"""

import itertools
import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from tests.support import datasheet
from tests.support.mayhem import RANGE_UA

FULL = 1000
_HEAT_SETTLES_S, _SENSOR_LOST_S, _HYSTERESIS_C = 4.5, 10, 2
_IDLE_FADE_S = 0.6
_TORCH_UA = range(50_000, 250_001, 50_000)
_EARLY_S = 0.02  # a change is announced just after it is written
_DIP_S = 0.001  # a boost's level is in several registers, so it may dip for some PWM periods


class Ramp(NamedTuple):
    goal: float
    start: tuple[float, float] = (0, 0)
    began_s: float = -math.inf
    ends_s: float = -math.inf
    straight: bool = True  # otherwise only its two ends are known

    def band(self, from_s, to_s):
        levels = [*self._at(from_s), *self._at(to_s)]
        return min(levels), max(levels)

    def _at(self, time_s):
        if time_s >= self.ends_s:
            return (self.goal,)
        if not self.straight or self.began_s == self.ends_s:
            return (*self.start, self.goal)
        share = max(time_s - self.began_s, 0) / (self.ends_s - self.began_s)
        return [start + (self.goal - start) * share for start in self.start]


class Idleness(NamedTuple):
    since_s: float
    stages: tuple[tuple[float, int], ...]  # after how long, and to which level

    def band(self, from_s, to_s):
        def level(time_s):
            return min([FULL, *(to for after_s, to in self.stages if time_s >= after_s)])

        return level(to_s - self.since_s), level(from_s - self.since_s - _IDLE_FADE_S)


@cache
def currents_ua(chip, trim=1, has_engine=False):
    """For each level, the least and the most that the chip may give for it."""
    if steps_ua := sorted(1000 * ma for ma in datasheet.CURRENT_MA.get(chip, {}).values()):
        ideal = [datasheet.ideal_ua(n, steps_ua[0], steps_ua[-1]) * trim for n in range(1, 1001)]
        least = [steps_ua[max(bisect_right(steps_ua, ua + 0.01) - 1, 0)] for ua in ideal]
        most = [next(step for step in steps_ua if step >= ua - 0.01) for ua in ideal]
    else:
        lowest_ua, full_ua = RANGE_UA[chip]
        ideal = [
            max(datasheet.ideal_ua(n, *RANGE_UA[chip]) * trim, lowest_ua) for n in range(1, 1001)
        ]
        # The engine moves only the duty, so its steps are those of the fade's higher peak current.
        step_ua = full_ua / 1023 if has_engine else lowest_ua / 2
        least = [max(ua * 0.98 - step_ua, lowest_ua * 0.48) for ua in ideal]
        most = [min(ua * 1.02 + lowest_ua / 2, full_ua * 1.001) for ua in ideal]
    return [0, *least], [0, *most]


class Heat:
    """A thermometer's history, and the limit that follows from it. None is a failed reading."""

    def __init__(self, options, currents):
        self._options, self._currents = options, currents
        self.history = [(-math.inf, 25)]

    def band(self, from_s, to_s):
        least_ua, most_ua = self._currents
        low_ua, high_ua = self.allowed_ua(from_s, to_s)
        low = FULL if low_ua >= most_ua[-1] else max(bisect_right(most_ua, low_ua) - 1, 1)
        return low, bisect_right(least_ua, high_ua) - 1

    def share(self, from_s, to_s):
        return [ua / self._currents[1][-1] for ua in self.allowed_ua(from_s, to_s)]

    def allowed_ua(self, from_s, to_s):
        readings, until_s = [], from_s
        for time_s, celsius in reversed([each for each in self.history if each[0] <= to_s]):
            readings.append(celsius)
            # Go back to a reading that stood for long enough to take full effect.
            if until_s - time_s > _HEAT_SETTLES_S + _SENSOR_LOST_S * (celsius is None):
                break
            until_s = min(time_s, from_s)
        readings = [math.inf if celsius is None else celsius for celsius in readings]
        return self._ua(max(readings) + _HYSTERESIS_C), self._ua(min(readings))

    def _ua(self, celsius):
        start_c, end_c = self._options.start_c, self._options.end_c
        progress = min(max((celsius - start_c) / (end_c - start_c), 0), 1)
        return self._currents[1][-1] * (1.0001 - progress * (1 - self._options.end_percent / 100))


@dataclass(frozen=True)
class Wishes:
    """All that has been asked, as of one moment."""

    level: Ramp
    limits: dict = field(default_factory=dict)  # anything with a band, by its kind and number
    powered: bool = True
    asleep: bool = False
    floor: int = 0
    rails_uv: dict = field(default_factory=dict)
    ldo2_needs_ldo1: bool = False
    flash_ua: int = 0
    flash_ends_s: float = math.inf
    flash_may_end: bool = False  # if a mishap is noticed, the flash goes out for good

    def band(self, from_s, to_s, *own_heat):
        usual = self.usual_band(from_s, to_s, *own_heat)
        if not self.floor:
            return usual
        protection = (self.limits[key] for key in ("heat", "display") if key in self.limits)
        floor = replace(self, limits={}, powered=True).ceiling(
            from_s, to_s, Ramp(self.floor), *protection, *own_heat
        )
        return tuple(map(max, usual, floor))

    def usual_band(self, from_s, to_s, *own_heat):
        """If there were no alarm."""
        return self.ceiling(from_s, to_s, self.level, *own_heat)

    def ceiling(self, from_s, to_s, *more):
        if self.asleep or not self.powered:
            return 0, 0
        bands = [
            (FULL, FULL),
            *(each.band(from_s, to_s) for each in (*self.limits.values(), *more)),
        ]
        return min(low for low, _ in bands), min(high for _, high in bands)


class Excuse(NamedTuple):
    """A time in which a chip cannot be expected to keep up."""

    from_s: float
    to_s: float
    may_drop: bool = False  # the light and the rails
    rails_may_drop: bool = False
    span_ua: tuple[float, ...] = ()  # currents that it may show besides


class Oracle:
    def __init__(self, wishes, lag_s):
        self.lag_s = lag_s  # how far the chip may be behind
        self._times_s, self._wishes = [-math.inf], [wishes]

    @property
    def wishes(self):
        return self._wishes[-1]

    def note(self, time_s, **changes):
        """The changes hold from this time on, also over anything later that is noted already."""
        index = bisect_right(self._times_s, time_s)
        self._times_s.insert(index, time_s)
        self._wishes[index:] = [replace(each, **changes) for each in self._wishes[index - 1 :]]

    def during(self, from_s, to_s):
        """Each set of wishes that held in this time, with its part of it."""
        first, last = (bisect_right(self._times_s, time_s) - 1 for time_s in (from_s, to_s))
        ends_s = [*self._times_s[first + 1 : last + 1], to_s]
        for index, end_s in enumerate(ends_s, first):
            yield self._wishes[index], max(self._times_s[index], from_s), end_s

    def judge(self, samples, currents, excuses, heat, *, has_rails, flash_heat=None):
        """Raises at the first sample that the manual does not allow."""
        for (time_s, outputs), (next_s, _) in itertools.pairwise(samples):
            excused = [each for each in excuses if each.from_s <= time_s <= each.to_s]
            from_s = _earliest(time_s, excuses) - self.lag_s
            may_drop = any(each.may_drop for each in excused)
            spans = list(self.during(from_s, time_s + _EARLY_S))
            bands = [wishes.band(*span, *heat) for wishes, *span in spans]
            low, high = min(low for low, _ in bands), max(high for _, high in bands)
            low_ua = currents[0][max(math.floor(low) - 1, 1)] if low >= 1 else 0
            high_ua = currents[1][min(math.ceil(high) + 1, FULL)] if high else 0
            for each in heat:
                high_ua = min(high_ua, each.allowed_ua(from_s, time_s + _EARLY_S)[1])
            besides_ua = [ua for each in excused for ua in each.span_ua]
            low_ua, high_ua = min([low_ua, *besides_ua]), max([high_ua, *besides_ua])
            shown_ua = outputs["backlight_ua"]
            where = f"at {time_s:.4f} s, {shown_ua:.0f} µA for level {low:.0f} to {high:.0f}"
            assert shown_ua <= high_ua, f"too bright {where}"
            is_dip = next_s - time_s < _DIP_S and (shown_ua or next_s == time_s)
            assert shown_ua >= low_ua or may_drop or is_dip, f"too dark {where}"
            if has_rails:
                may_drop |= any(each.rails_may_drop for each in excused)
                _judge_rails(time_s, outputs, spans, may_drop=may_drop)
                share = flash_heat.share(from_s, time_s + _EARLY_S) if flash_heat else (1, 1)
                _judge_flash(time_s, outputs, spans, share, may_drop=may_drop)


def _earliest(time_s, excuses):
    while earlier := [each.from_s for each in excuses if each.from_s < time_s <= each.to_s]:
        time_s = min(earlier)
    return time_s


def _flash_currents_ua(wishes, from_s, to_s):
    """Heat lowers a torch, rated for 250 mA, and forbids a strobe at the full 400 mA."""
    heat = wishes.limits.get("heat")
    low, high = heat.share(from_s, to_s) if heat else (1, 1)
    if wishes.flash_ends_s < math.inf:
        may_have_begun = not heat or heat.share(from_s - 0.5, to_s)[1] >= 1
        return {wishes.flash_ua * may_have_begun}
    return {min(wishes.flash_ua, 50_000 * n) for n in range(int(5 * low), int(5 * high) + 1)}


def _judge_rails(time_s, outputs, spans, *, may_drop):
    for number in spans[0][0].rails_uv:
        allowed = {wishes.rails_uv[number] for wishes, *_ in spans}
        if may_drop or len(allowed) > 1:  # a gated rail drops while its voltage changes
            allowed.add(0)
        shown_uv = outputs[f"ldo{number}_uv"]
        assert shown_uv in allowed, f"at {time_s:.4f} s, ldo{number} is {shown_uv}, not {allowed}"


def _judge_flash(time_s, outputs, spans, share, *, may_drop):
    """`share` is the least and the most of the LED's ratings that the heat may allow."""
    is_alone = outputs.get("ldo2_uv") and not outputs["ldo1_uv"]
    assert not (is_alone and spans[0][0].ldo2_needs_ldo1), f"at {time_s:.4f} s, ldo2 is on alone"
    allowed = {0} if may_drop else set()
    for wishes, from_s, to_s in spans:
        allowed |= {0} if wishes.flash_may_end else set()
        allowed |= {0} if to_s >= wishes.flash_ends_s else set()
        allowed |= _flash_currents_ua(wishes, from_s, to_s) if from_s < wishes.flash_ends_s else {0}
    if len(allowed) > 1:  # it goes out between a torch and a strobe
        allowed.add(0)
    if share[0] < 1:
        allowed |= {ua for ua in _TORCH_UA if ua < max(allowed)}
    shown_ua = outputs.get("flash_ua", 0)
    if shown_ua in _TORCH_UA:
        assert shown_ua <= _TORCH_UA[-1] * share[1], f"at {time_s:.4f} s, the torch is too hot"
    assert shown_ua in allowed, f"at {time_s:.4f} s, the flash is {shown_ua}, not {allowed}"
