"""Replay light through the ambient rule, and through two readings of Android's.

    python -m tests.bench.ambient PATH            a CSV file of seconds,lux, or a directory of them
    python -m tests.bench.ambient --scenes 1 10   the made-up scenes, with the seeds 1 to 10
    python -m tests.bench.ambient --night 1 10    the same for the night scenes
    python -m tests.bench.ambient --levels FILE   seconds,level: our first level and each change

Android acts when its weighted means over 2 s and 10 s are both 10 % above or 20 % below the light
last acted on, and every sample has been so for 4 s to brighten or 8 s to darken. "Android on means"
asks that wait of the means instead, and so does brighten in flickering light.

Every rule uses the default curve and reads four times a second. A sample holds until the next, and
a fade counts as instant. A change is a new level. The screen is too dark, or too bright, while its
level is over 50 from what the curve gives for the light at that moment.

The night scenes use NIGHT_CURVE, and a sensor that is coarse or noisy. There the screen is too dark
or too bright while its level is under half, or over twice, what the curve gives for the true light,
give or take 5 levels.
"""

import argparse
import csv
import math
from collections import deque
from itertools import islice, pairwise
from operator import mul
from pathlib import Path
from typing import NamedTuple

from semlight.config.dimming import DEFAULT_LUX_CURVE, MAX_LUX
from semlight.dimming.ambient.curve import level_for
from semlight.dimming.ambient.own_light import Panel
from semlight.dimming.ambient.rule import PERIOD_S, AmbientRule

from . import scenes

VISIBLE_LEVELS = 50
NIGHT_CURVE = ((0, 1), (1, 20), (10, 100), (1000, 600), (30_000, 1000))
MAX_DAYS = 366
STEADY_PANEL = Panel(current_ua=1)  # the recordings have no panel's light in them


class Score(NamedTuple):
    changes: int
    too_dark_s: float
    too_bright_s: float
    duration_s: float

    def __str__(self):
        dark, bright = (100 * s / self.duration_s for s in (self.too_dark_s, self.too_bright_s))
        return f"{self.changes:9} {dark:6.2f} % {bright:6.2f} %"


class Ours:
    def __init__(self, curve=DEFAULT_LUX_CURVE):
        self._rule = AmbientRule(curve, min_level=1)

    def __call__(self, now_s, lux):
        change = self._rule.read(now_s, lux, STEADY_PANEL)
        return change and change.level


class Android:
    """As AutomaticBrightnessController has it, less its second threshold on the screen's level.

    The level goes to that of the short mean.
    """

    # Newest first: the integral of 10 s less the age, with the newest sample reaching 0.1 s ahead.
    WEIGHTS = (0.1 * 10.05, *(PERIOD_S * (10 - (n + 0.5) * PERIOD_S) for n in range(40)))
    SHORT = 9

    def __init__(self, curve=DEFAULT_LUX_CURVE):
        self._curve = curve
        self._samples = deque(maxlen=len(self.WEIGHTS))
        self._lux = None
        self._direction, self._since_s = 0, 0

    def __call__(self, now_s, lux):
        self._samples.appendleft(lux)
        if self._lux is not None:
            direction = self._waiting_for(lux)
            if direction != self._direction:
                self._direction, self._since_s = direction, now_s
            waited = direction and now_s - self._since_s >= (4 if direction > 0 else 8)
            if not waited or self._side_of_means() != direction:
                return None
        self._lux, self._direction = self._mean(self.SHORT), 0
        return level_for(self._curve, self._lux)

    def _waiting_for(self, lux):
        return self._side(lux)

    def _side(self, lux):
        return (lux > 1.1 * self._lux) - (lux < 0.8 * self._lux)

    def _side_of_means(self):
        side = self._side(self._mean(self.SHORT))
        return side if side and side == self._side(self._mean(len(self._samples))) else 0

    def _mean(self, count):
        weights = self.WEIGHTS[: min(count, len(self._samples))]
        return sum(map(mul, islice(self._samples, count), weights)) / sum(weights)


class AndroidOnMeans(Android):
    """As it is often described: plain means, and it is they that must last through the wait.

    This one brightens in flickering light, so it is the harder to beat for darkness.
    """

    WEIGHTS = (1,) * 40
    SHORT = 8

    def _waiting_for(self, lux):
        return self._side_of_means()


RULES = {"ours": Ours, "Android": Android, "Android on means": AndroidOnMeans}


def read_recording(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file, restval="")
        if not {"seconds", "lux"} <= set(rows.fieldnames or ()):
            raise ValueError("the first line must name the columns seconds and lux")
        samples = [(float(row["seconds"]), float(row["lux"])) for row in rows]
    if not all(math.isfinite(number) for sample in samples for number in sample):
        raise ValueError("every value must be a finite number")
    if len(samples) < 2 or any(after <= before for (before, _), (after, _) in pairwise(samples)):
        raise ValueError("it needs two samples or more, in order of time")
    if samples[-1][0] - samples[0][0] > MAX_DAYS * 86_400:
        raise ValueError(f"it may span {MAX_DAYS} days at most")
    return [(at_s, min(max(lux, 0), MAX_LUX)) for at_s, lux in samples]


def replay(samples, rule):
    """For each reading: the time, the level, and the level that the curve gives."""
    first_s, count, level = samples[0][0], 0, None
    ends_s = [at_s for at_s, _ in samples[1:]] + [samples[-1][0] + PERIOD_S / 2]
    for (_, lux), end_s in zip(samples, ends_s, strict=True):
        ideal = level_for(DEFAULT_LUX_CURVE, lux)
        while (now_s := first_s + count * PERIOD_S) < end_s:
            level = rule(count * PERIOD_S, lux) or level
            yield now_s, level, ideal
            count += 1


def changes(samples, rule):
    """The first level, and each new one, with their times."""
    last = None
    for now_s, level, _ in replay(samples, rule):
        if level != last:
            yield now_s, (last := level)


def score(samples, rule):
    last, levels, dark, bright, readings = None, 0, 0, 0, 0
    for _, level, ideal in replay(samples, rule):
        levels += level != last
        dark += ideal - level > VISIBLE_LEVELS
        bright += level - ideal > VISIBLE_LEVELS
        last, readings = level, readings + 1
    return Score(levels - 1, dark * PERIOD_S, bright * PERIOD_S, readings * PERIOD_S)


def score_night(samples, rule):
    level, changes, dark, bright = None, -1, 0, 0
    for now_s, reading, lux in samples:
        new, ideal = rule(now_s, reading) or level, level_for(NIGHT_CURVE, lux)
        level, changes = new, changes + (new != level)
        dark += level < ideal / 2 - 5
        bright += level > ideal * 2 + 5
    return Score(changes, dark * PERIOD_S, bright * PERIOD_S, len(samples) * PERIOD_S)


def compare(groups, *, night=False):
    """A row for each group of recordings. The targets are judged on each recording alone."""
    judge, curve = (score_night, NIGHT_CURVE) if night else (score, DEFAULT_LUX_CURVE)

    def row(name, results):
        sums = (Score(*map(sum, zip(*side, strict=True))) for side in zip(*results, strict=True))
        return f"{name:20}" + "".join(map(str, sums))

    yield " " * 20 + "".join(f"{name:>27}" for name in RULES)
    yield " " * 20 + f"{'changes':>9} {'dark':>8} {'bright':>8}" * len(RULES)
    results = []
    for name, recordings in groups.items():
        results += [[judge(each, rule(curve)) for rule in RULES.values()] for each in recordings]
        yield row(name, results[-len(recordings) :])
    yield row("all", results)
    if night:  # the targets are the daytime's
        return
    ours, *others = zip(*results, strict=True)
    for name, theirs in zip(list(RULES)[1:], others, strict=True):
        made, allowed = (sum(each.changes for each in side) for side in (ours, theirs))
        excess_s = [a.too_dark_s - b.too_dark_s for a, b in zip(ours, theirs, strict=True)]
        darker = sum(each_s > 0 for each_s in excess_s)
        yield (
            f"against {name}: {made} changes to {allowed}; "
            f"too dark for longer on {darker} of {len(ours)}"
            + (f", by up to {max(excess_s):g} s" if darker else "")
            + f": {'met' if 2 * made <= allowed and not darker else 'not met'}"
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", type=Path, nargs="?")
    source.add_argument("--scenes", type=int, nargs=2, metavar=("FIRST", "LAST"))
    source.add_argument("--night", type=int, nargs=2, metavar=("FIRST", "LAST"))
    source.add_argument("--levels", type=Path, metavar="FILE")
    arguments = parser.parse_args()

    def read(file):
        try:
            return read_recording(file)
        except (OSError, ValueError, csv.Error) as error:
            parser.error(f"{file}: {error}")

    if arguments.levels:
        for at_s, level in changes(read(arguments.levels), Ours()):
            print(f"{at_s:.15g},{level}")
        return
    if path := arguments.path:
        files = sorted(path.glob("*.csv")) if path.is_dir() else [path]
        groups = {file.name: [read(file)] for file in files}
    elif arguments.night:
        seeds = range(arguments.night[0], arguments.night[1] + 1)
        groups = {
            s.__name__: [scenes.record_night(s, seed) for seed in seeds]
            for s in scenes.NIGHT_SCENES
        }
    else:
        seeds = range(arguments.scenes[0], arguments.scenes[1] + 1)
        groups = {s.__name__: [scenes.record(s, seed) for seed in seeds] for s in scenes.SCENES}
    if not any(groups.values()):
        parser.error("there is nothing to replay")
    for line in compare(groups, night=bool(arguments.night)):
        print(line, flush=True)


if __name__ == "__main__":
    main()
