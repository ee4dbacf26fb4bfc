"""Replay recorded light through the ambient rule, and through Android's thresholds.

    python -m tests.bench.ambient PATH    a CSV file of seconds and lux, or a directory of them

Both use the default curve. A sample holds until the next, and a gap of over two minutes is cut to
that. A change is a new level; the error is the mean over time of the distance, in levels, from
what the curve gives for the light at that moment. Fades count as instant for both.

Android's rule is read as its thresholds on lux alone: when a sample is over 1.1 or under 0.8 times
the one last acted on, the level follows at once. Its debounce is left out, which flatters its
error and, with samples half a minute apart or more, spares it no change.
"""

import argparse
import csv
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from semlight.config.dimming import DEFAULT_LUX_CURVE
from semlight.dimming.ambient.own_light import Panel
from semlight.dimming.ambient.rule import PERIOD_S, AmbientRule, level_for

LONGEST_GAP_S = 120
STEADY_PANEL = Panel(current_ua=1)  # the recordings have no panel's light in them


class Score(NamedTuple):
    changes: int
    error_level_s: float
    duration_s: float

    def __str__(self):
        return f"{self.changes:5} changes, error {self.error_level_s / self.duration_s:.2f}"


class AndroidThresholds:
    def __init__(self):
        self._lux = None

    def __call__(self, now_s, lux):
        if self._lux is not None and 0.8 * self._lux <= lux <= 1.1 * self._lux:
            return None
        self._lux = lux
        return level_for(DEFAULT_LUX_CURVE, lux)


class Ours:
    def __init__(self):
        self._rule = AmbientRule(DEFAULT_LUX_CURVE, min_level=1)

    def __call__(self, now_s, lux):
        wish = self._rule.read(now_s, lux, STEADY_PANEL)
        return wish and wish.level


def read_recording(path):
    with path.open(newline="") as file:
        rows = csv.DictReader(file)
        if not {"seconds", "lux"} <= set(rows.fieldnames or ()):
            raise ValueError("the first line must name the columns seconds and lux")
        samples = [(float(row["seconds"]), float(row["lux"])) for row in rows]
    if len(samples) < 2 or any(after <= before for (before, _), (after, _) in pairwise(samples)):
        raise ValueError("it needs two samples or more, in order of time")
    return samples


def replay(samples, rule):
    """At the daemon's own rate of reading."""
    level, changes, error_level_s, now_s = None, 0, 0.0, 0.0
    for (at_s, lux), (next_s, _) in pairwise(samples):
        ideal, until_s = (
            level_for(DEFAULT_LUX_CURVE, lux),
            now_s + min(next_s - at_s, LONGEST_GAP_S),
        )
        while now_s < until_s:
            if (wished := rule(now_s, lux)) not in (None, level):
                changes += level is not None
                level = wished
            error_level_s += abs(level - ideal) * PERIOD_S
            now_s += PERIOD_S
    return Score(changes, error_level_s, now_s)


def compare(recordings):
    scores = []
    for name, samples in recordings.items():
        scores.append((replay(samples, Ours()), replay(samples, AndroidThresholds())))
        yield "{:24} ours {}; Android's {}".format(name, *scores[-1])
    ours, theirs = (Score(*map(sum, zip(*side, strict=True))) for side in zip(*scores, strict=True))
    yield f"{'all':24} ours {ours}; Android's {theirs}"
    met = 3 * ours.changes <= 2 * theirs.changes and ours.error_level_s <= theirs.error_level_s
    yield f"a third fewer changes at no greater error: {'met' if met else 'not met'}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", type=Path)
    path, recordings = parser.parse_args().path, {}
    for file in sorted(path.glob("*.csv")) if path.is_dir() else [path]:
        try:
            recordings[file.name] = read_recording(file)
        except (OSError, TypeError, ValueError) as error:
            parser.error(f"{file}: {error}")
    if not recordings:
        parser.error(f"{path} has no CSV file")
    for line in compare(recordings):
        print(line, flush=True)


if __name__ == "__main__":
    main()
