"""Relative steps: where they start, where they stop, and the way back."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight.core.steps import Stepper
from tests.support.rig import BOARDS, Bench


def step(bench, *deltas):
    return [bench.do(bench.light.step, delta, "dbus") for delta in deltas]


@given(
    chip=st.sampled_from(["SC621A", "SC653", "SC5014"]),
    start=st.integers(100, 900),
    deltas=st.lists(st.sampled_from([-50, -10, -1, 1, 10, 50]), min_size=1, max_size=3),
)
def test_a_step_and_its_opposite_restore_the_level_and_each_changes_the_light(chip, start, deltas):
    with Bench(BOARDS[chip] + "fade_ms = 0") as bench:
        bench.set(start)
        for delta in deltas:
            before = bench.light.level, bench.output()
            if before[1] in (bench.light.output_ua(1), bench.light.output_ua(1000)):
                break
            step(bench, delta)
            assert (bench.output() - before[1]) * delta > 0
            step(bench, -delta)
            assert (bench.light.level, bench.output()) == before
            step(bench, delta)


def test_steps_lead_back_the_way_they_came_until_a_level_is_set():
    with Bench(BOARDS["SC621A"]) as bench:
        there = step(bench, 10, 10, 10)
        assert step(bench, -10, -10, -10) == [there[1], there[0], 500]
        step(bench, 10)
        bench.set(900)
        assert step(bench, -10)[0] > 800


def test_the_opposite_of_a_step_that_was_cut_short_restores_the_level():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(980)
        assert step(bench, 50, 50, -50, -50) == [1000, 1000, 980, 930]


@pytest.mark.parametrize(
    ("level", "deltas", "levels"),
    [
        (130, (-50, -50), [100, 100]),
        (20, (-50, 10, -10), [20, 100, 100]),
        (0, (-50, 50, -50), [0, 100, 100]),
    ],
)
def test_steps_stop_at_min_brightness_and_never_go_the_wrong_way(level, deltas, levels):
    with Bench(BOARDS["SC5014"] + "min_brightness = 100") as bench:
        bench.set(level)
        assert step(bench, *deltas) == levels


def test_a_step_back_never_leads_into_the_dark():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(0)
        assert step(bench, 50, -50) == [50, 1]


@pytest.mark.parametrize(("after_s", "reached"), [(0, 1000), (30, 550)])
@pytest.mark.parametrize("delta", [-10, 10])
def test_in_a_fade_a_step_starts_from_the_level_reached(after_s, reached, delta):
    with Bench(BOARDS["SC5014A"]) as bench:
        bench.set(1000)
        bench.set(100, 60_000)
        bench.wait(after_s)
        first, second = step(bench, delta, delta)
        assert first == pytest.approx(min(reached + delta, 1000), abs=2)
        assert second == min(first + delta, 1000)


def test_under_a_limit_a_step_starts_from_brightness():
    async def fade_under_a_limit():
        bench.light.limit("thermal", 300)
        await bench.light.set(900, "dbus", 60_000)

    with Bench(BOARDS["SC5014"]) as bench:
        bench.do(fade_under_a_limit)
        assert step(bench, -10) == [890]


@pytest.mark.parametrize("min_level", [1, 14])
@pytest.mark.parametrize("delta", [-1, 1])
def test_the_smallest_step_goes_to_the_nearest_level_that_looks_different(min_level, delta):
    for origin in range(30, 40):
        stepper = Stepper(lambda level: level // 10, min_level)
        assert stepper.step(origin, delta) == (40 if delta > 0 else 29)
    assert Stepper(float, 14).step(5, delta) == (14 if delta > 0 else 5)


def test_the_way_back_may_end_at_min_brightness():
    stepper = Stepper(lambda level: level // 10, 12)
    assert stepper.step(12, 1) == 20
    assert stepper.step(20, -1) == 12


def test_two_steps_down_on_a_coarse_chip_lead_back_too():
    stepper = Stepper(lambda level: level // 100, 1)
    levels = [stepper.step(*each) for each in ((550, -1), (499, -1), (399, 1), (499, 1))]
    assert levels == [499, 399, 499, 550]


def test_a_turn_of_another_size_ends_the_way_back():
    stepper = Stepper(float, 1)
    assert stepper.step(500, 50) == 550
    assert stepper.step(550, -10) == 540
    assert stepper.step(540, 10) == 550
    assert stepper.step(550, -50) == 500
    stepper = Stepper(lambda level: level // 100, 1)
    levels = [stepper.step(*each) for each in ((550, 1), (600, -2), (598, 2), (600, -1))]
    assert levels == [600, 598, 600, 599]


def presses(bench, direction):
    """The level and the model's current, at the start and after each press up to the end."""
    bench.wait(0.01)  # a new duty shows from the next period on
    seen = [(bench.light.level, bench.output())]
    while (level := bench.do(bench.light.press, direction, "keys")) != seen[-1][0]:
        bench.wait(0.01)
        seen.append((level, bench.output()))
    return seen


@pytest.mark.parametrize("chip", BOARDS)
@pytest.mark.parametrize(("start", "direction"), [(1, 1), (1000, -1), (7, 1), (333, -1)])
def test_a_press_at_most_doubles_or_halves_the_current(chip, start, direction):
    with Bench(BOARDS[chip] + "fade_ms = 0") as bench:
        bench.set(start)
        levels, currents_ua = zip(*presses(bench, direction), strict=True)
    assert levels[-1] == (1000 if direction > 0 else 1)
    assert len(levels) - 1 < 45
    rising = zip(levels[::direction], currents_ua[::direction], strict=True)
    for (low, low_ua), (high, high_ua) in itertools.pairwise(rising):
        assert low_ua <= high_ua <= low_ua * 2.01 or high == low + 1
    if chip == "SC5014":
        bright = sorted(level for level in levels if 150 < level < 1000)
        assert {after - before for before, after in itertools.pairwise(bright)} == {50}


def test_a_step_that_the_config_gives_is_exact():
    with Bench(BOARDS["SC5014"] + "step = 50") as bench:
        bench.set(1)
        assert bench.do(bench.light.press, 1, "keys") == 51


def test_a_fine_press_does_not_retrace_a_coarse_step():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(1)
        assert step(bench, 50) == [51]
        assert bench.do(bench.light.press, -1, "keys") > 20
