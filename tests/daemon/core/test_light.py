"""Levels, steps and fades in the core, in virtual time."""

import asyncio
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight_drivers.errors import InvalidRequest
from tests.support import datasheet
from tests.support.rig import BOARDS, Bench

chips = pytest.mark.parametrize("chip", BOARDS)


def sample(bench, duration_s, count=50):
    seen = []
    for _ in range(count):
        bench.wait(duration_s / count)
        seen.append(bench.output())
    return seen


@pytest.mark.parametrize("chip", datasheet.CURRENT_MA)
@pytest.mark.parametrize("curve", ["perceptual", "linear"])
def test_every_current_is_reachable_and_levels_read_back(chip, curve):
    with Bench(BOARDS[chip] + f'curve = "{curve}"') as bench:
        seen = []
        for level in (*range(0, 1000, 7), 1000):
            bench.set(level)
            assert (bench.light.level, bench.light.actual) == (level, level)
            assert bench.light.current_ua == bench.output()
            seen.append(bench.output() / 1000)
        assert list(dict.fromkeys(seen)) == [0, *datasheet.CURRENT_MA[chip].values()]


@pytest.mark.parametrize(("level", "duration_ms"), [(1001, 0), (500, 3_600_001)])
def test_a_bad_request_changes_nothing(level, duration_ms):
    with Bench(BOARDS["SC5014"]) as bench:
        with pytest.raises(InvalidRequest):
            bench.set(level, duration_ms)
        assert (bench.light.level, bench.light.changed_by) == (500, "restore")


@chips
def test_blanking_keeps_the_level_and_one_set_meanwhile_shows_after(chip):
    with Bench(BOARDS[chip]) as bench:
        bench.do(bench.light.set_powered, False)
        assert (bench.light.level, bench.light.actual, bench.output()) == (500, 0, 0)
        assert bench.set(1000, 300) == 0
        assert bench.output() == 0
        bench.do(bench.light.set_powered, True)
        assert bench.output() == pytest.approx(bench.chip.backlight.max_ua, rel=0.001)


def test_of_many_waiting_levels_only_the_newest_is_written():
    with Bench(BOARDS["SC621A"]) as bench:
        seen = bench.record()
        replies = bench.do(
            lambda: asyncio.gather(*(bench.light.set(n, "dbus") for n in range(1001)))
        )
        assert (len(replies), seen) == (1001, [25_000])


@given(start=st.integers(0, 1000), goal=st.integers(0, 1000))
def test_a_one_second_fade_on_the_sc5014(start, goal):
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(start)
        first, seen, writes = bench.output(), bench.record(), bench.model.write_count
        planned_ms = bench.set(goal, 1000)
        by_engine = bench.model.registers[0x09] & 0x80
        seen += sample(bench, planned_ms / 1000 + 0.002)
        assert (bench.light.actual, bench.light.fading) == (goal, False)
        assert max(seen) <= max(first, bench.output())
        assert start == goal or 850 <= planned_ms <= 1150
        assert by_engine or abs(goal - start) < 100
        assert not by_engine or bench.model.write_count - writes <= 16


@chips
@pytest.mark.parametrize(("start", "goal"), [(0, 1000), (1000, 1), (300, 700)])
@pytest.mark.parametrize("duration_ms", [100, 1000, 30_000])
def test_a_fade_goes_one_way_and_ends_when_it_said(chip, start, goal, duration_ms):
    with Bench(BOARDS[chip]) as bench:
        bench.set(goal)
        last = bench.output()
        bench.set(start)
        planned_ms = bench.set(goal, duration_ms)
        assert planned_ms == pytest.approx(duration_ms, rel=0.34)
        seen = sample(bench, planned_ms / 1000 * 0.7, count=10)
        assert bench.light.fading
        assert min(start, goal) < bench.light.actual < max(start, goal)
        assert seen == sorted(seen, reverse=goal < start)
        assert len(set(seen)) > 2
        bench.wait(planned_ms / 1000 * 0.3 + 0.02)
        assert (bench.light.fading, bench.output()) == (False, last)


def test_an_hours_fade_writes_once_per_code_and_keeps_to_the_clock():
    with Bench(BOARDS["SC621A"] + "poll_ms = 0") as bench:
        bench.set(1)
        seen = bench.record()
        assert bench.set(1000, 3_600_000) == 3_600_000
        bench.wait(1800)
        assert bench.light.actual == pytest.approx(500, abs=2)
        bench.wait(1800.01)
        assert [ua / 1000 for ua in seen] == list(datasheet.SC62X_CURRENT_MA.values())[1:]


def test_a_slow_bus_does_not_stretch_a_software_fade():
    with Bench(BOARDS["SC5014"] + 'dimming = "analog"') as bench:
        bench.model.byte_time_s = 0.02
        bench.set(1000, 500)
        bench.wait(0.7)
        assert (bench.light.fading, bench.light.actual) == (False, 1000)


@chips
@pytest.mark.parametrize("first_ms", [900, 60_000])
@pytest.mark.parametrize("second_ms", [400, 60_000])
def test_a_new_fade_goes_on_from_where_the_light_is(chip, first_ms, second_ms):
    with Bench(BOARDS[chip]) as bench:
        bench.set(1)
        bench.wait(bench.set(1000, first_ms) / 2000)
        here = bench.output()
        bench.set(1, second_ms)
        assert bench.output() == pytest.approx(here, rel=0.1)
        seen = sample(bench, second_ms / 1000 * 1.4)
        assert seen == sorted(seen, reverse=True)
        assert seen[-1] == pytest.approx(bench.chip.backlight.min_ua, rel=0.001)


@chips
@pytest.mark.parametrize("delta", [1, -1, 50, -50])
def test_every_step_changes_the_light_until_its_end(chip, delta):
    with Bench(BOARDS[chip] + "fade_ms = 0") as bench:
        bench.set(0 if delta > 0 else 1000)
        last, seen = (1000 if delta > 0 else 1), [bench.output()]
        while bench.do(bench.light.step, delta, "dbus") != last:
            seen.append(bench.output())
        assert all((after - before) * delta > 0 for before, after in pairwise(seen))
        assert bench.do(bench.light.step, delta, "dbus") == last
        assert bench.output() > 0


@pytest.mark.parametrize(
    ("level", "delta", "expected"), [(0, -50, 0), (30, -50, 1), (500, 0, 500), (5, 2**31 - 1, 1000)]
)
def test_a_step_clamps(level, delta, expected):
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(level)
        assert bench.do(bench.light.step, delta, "dbus") == expected


def test_quick_steps_add_up_but_a_step_in_a_long_fade_follows_the_light():
    with Bench(BOARDS["SC5014"]) as bench:
        assert [bench.do(bench.light.step, d, "keys") for d in (50, 50, -50)] == [550, 600, 550]
        bench.set(900)
        bench.set(0, 3_600_000)
        assert bench.do(bench.light.step, 50, "keys") == 950


@pytest.mark.parametrize(("start", "goal"), [(1, 1000), (1000, 1)])
def test_a_slow_engine_fade_has_no_jump_at_the_dark_end(start, goal):
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(start)
        writes, planned_ms = bench.model.write_count, bench.set(goal, 10_000)
        seen = sorted(sample(bench, planned_ms / 1000 * 1.04, count=1000))
        assert max(after / before for before, after in pairwise(seen)) < 4
        assert (bench.light.actual, bench.light.fading) == (goal, False)
        assert bench.model.write_count - writes < 45


def test_the_periodic_refresh_does_not_hold_a_slow_fade_back():
    with Bench(BOARDS["SC653"] + "refresh_s = 1") as bench:
        bench.set(510, 20_000)
        bench.wait(10.1)
        assert bench.light.actual == 505


def test_a_step_down_in_a_fade_from_dark_stops_at_1():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(0)
        bench.set(1000, 3_600_000)
        assert bench.do(bench.light.step, -50, "keys") == 1


@pytest.mark.parametrize("chip", ["SC5014A", "SC621A"])
@pytest.mark.parametrize("writes_into_recovery", range(1, 4))
def test_a_fade_that_was_superseded_in_a_recovery_never_resumes(chip, writes_into_recovery):
    def on_write():
        events.append(None)
        if len(events) == writes_into_recovery:
            bench.light.set_powered(False).add_done_callback(lambda done: done.exception())

    def fail_after_the_recovery():
        if bench.device.online and bench.device.statistics()["errors"] == 1:
            bench.model.responding = False

    with Bench(BOARDS[chip]) as bench:
        events = []
        bench.set(1000, 60_000)
        bench.wait(5)
        bench.model.power_cycle()
        bench.model.observers.append(on_write)
        bench.device.subscribe(lambda: events and fail_after_the_recovery())
        bench.wait(2)
        bench.model.responding = True
        bench.wait(60)
        assert (bench.light.powered, bench.light.actual, bench.output()) == (False, 0, 0)
