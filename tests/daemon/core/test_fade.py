"""A fade's course in time."""

import pytest

from semlight.core.fade import Fade, Stage, split_at


@pytest.mark.parametrize(
    ("floor", "start", "goal", "stages"),
    [
        (200, 100, 500, [(200, 0.5), (500, 1.5)]),
        (200, 500, 100, [(200, 1.5), (100, 0.5)]),
        (2, 0, 4, [(2, 1), (4, 1)]),
        (110, 100, 500, [(110, 0.05), (500, 1.95)]),
    ],
)
def test_a_fade_is_split_at_the_engines_floor_and_keeps_its_pace(floor, start, goal, stages):
    assert split_at(floor, start, Stage(goal, 2)) == tuple(map(pytest.approx, stages))


@pytest.mark.parametrize(
    ("floor", "start", "goal"),
    [(50, 100, 500), (100, 500, 100), (500, 100, 500), (600, 500, 100), (1, 0, 4), (109, 100, 500)],
    ids=["above", "down to it", "up to it", "below", "only darkness is under it", "45 ms under it"],
)
def test_a_fade_that_hardly_crosses_the_floor_stays_whole(floor, start, goal):
    assert split_at(floor, start, Stage(goal, 2)) == ((goal, 2),)


@pytest.mark.parametrize(("start", "goal", "early"), [(100, 110, 102), (110, 100, 108)])
def test_a_level_is_never_ahead_of_its_time_nor_past_the_goal(start, goal, early):
    fade = Fade(start, goal, began_s=5, ends_s=15, by_engine=False, later=())
    assert [fade.level_at(now_s) for now_s in (5, 7.9, 15, 99)] == [start, early, goal, goal]


def test_the_rest_of_a_fade_takes_the_time_that_is_left():
    fade = Fade(1, 50, 5, 15, False, later=(Stage(70, 1), Stage(90, 2)))
    assert fade.destination == 90
    assert fade.rest(14.5) == ((50, 0.5), (70, 1), (90, 2))
    assert fade.rest(16)[0] == (50, 0)


@pytest.mark.parametrize(
    ("goal", "by_engine", "now_s", "next_s"),
    [
        (105, False, 7.5, 9),  # when the next level is due
        (95, False, 7.5, 9),
        (1000, False, 7.5, 7.5 + 1 / 60),  # but at 60 Hz at most
        (105, True, 7.5, 7.55),
        (105, True, 14.99, 15),
    ],
)
def test_a_fade_is_looked_at_no_more_often_than_it_needs(goal, by_engine, now_s, next_s):
    assert Fade(100, goal, 5, 15, by_engine, ()).next_look_s(now_s) == pytest.approx(next_s)
