"""Ramps, and the level that they give together."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight.core.wanted import Limit, Ramp, Wanted

levels = st.integers(0, 1000)
kinds = st.sampled_from(("dim", "idle", "display", "thermal", "hold"))


@pytest.mark.parametrize(("start", "goal", "early"), [(100, 110, 102), (110, 100, 108)])
def test_a_level_is_never_ahead_of_its_time_nor_past_the_goal(start, goal, early):
    ramp = Ramp.between(start, goal, 5, 10)
    assert [ramp.at(now_s) for now_s in (4, 5, 7.9, 15, 99)] == [start, start, early, goal, goal]


@pytest.mark.parametrize(
    ("goal", "now_s", "next_s"),
    [
        (105, 7.5, 9),  # when the next level is due
        (95, 7.5, 9),
        (1000, 7.5, 7.5 + 1 / 60),  # but at 60 Hz at most
        (1000, 14.99, 15),
        (1000, 15, math.inf),
    ],
)
def test_a_ramp_is_stepped_no_more_often_than_it_needs(goal, now_s, next_s):
    assert Ramp.between(100, goal, 5, 10).next_step_s(now_s) == pytest.approx(next_s, abs=0.003)


@given(levels, st.dictionaries(kinds, levels), st.booleans(), st.booleans())
def test_the_target_is_the_least_that_anything_allows(level, limits, powered, asleep):
    ramps = {Limit(kind): Ramp.between(500, goal, 0, 1) for kind, goal in limits.items()}
    wanted = Wanted(Ramp.between(500, level, 0, 2), ramps, powered, asleep)
    target, lit = wanted.target, powered and not asleep
    assert target.level == wanted.level_at(2) == min([level, *limits.values()]) * lit
    assert bool(target.limited_by) == (lit and target.level < level)
    assert limits.get(target.limited_by, target.level) == target.level


def test_of_equal_limits_the_one_that_activity_cannot_end_is_named():
    limits = {Limit(kind): Ramp(0) for kind in ("dim", "idle", "display")}
    assert Wanted(Ramp(500), limits).target == (0, "display")


def test_the_ceiling_counts_where_a_limit_is_and_where_it_goes():
    easing, tightening = Ramp.between(200, 1000, 0, 8), Ramp.between(1000, 400, 0, 600)
    wanted = Wanted(Ramp(1000), {Limit("thermal"): easing, Limit("dim"): tightening})
    assert [wanted.ceiling_from(now_s) for now_s in (1, 4)] == [300, 400]
