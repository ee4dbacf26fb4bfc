"""Dim, idle, display and heat: what a limit does to the light, and what it never does."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight.core.target import target_of
from semlight.desktop import display
from semlight_drivers.errors import InvalidRequest
from tests.support.rig import BOARDS, Bench

LIMITS = ("dim", "idle", "display", "thermal")
levels = st.integers(0, 1000)


def limit(bench, reason, level, duration_ms=0, then_s=0.1):
    async def call():
        bench.light.limit(reason, level, duration_ms)

    bench.do(call)
    bench.wait(then_s)


def shown(bench):
    return bench.light.level, bench.light.actual, bench.light.limited_by


@given(levels, st.dictionaries(st.sampled_from(LIMITS), levels), st.booleans(), st.booleans())
def test_the_target_is_the_least_that_anything_allows(level, limits, powered, asleep):
    target = target_of(level, limits, powered=powered, asleep=asleep)
    lit = powered and not asleep
    assert target.level == min([level, *limits.values()]) * lit
    assert bool(target.limited_by) == (lit and target.level < level)
    assert limits.get(target.limited_by, target.level) == target.level


def test_of_equal_limits_the_one_that_activity_cannot_end_is_named():
    limits = {"dim": 0, "idle": 0, "display": 0}
    assert target_of(500, limits, powered=True, asleep=False) == (0, "display")


ACTIVITIES = {
    "wake": lambda light: (light.wake(), light.settled())[1],
    "level": lambda light: light.set(500, "kernel"),
    "power": lambda light: light.set_powered(True),
    "step": lambda light: light.step(1, "keys", 0),
}


@pytest.mark.parametrize("activity", ACTIVITIES)
@pytest.mark.parametrize("reason", LIMITS)
def test_activity_ends_dim_and_idle_and_nothing_else(reason, activity):
    with Bench(BOARDS["SC5014"]) as bench:
        heard = []
        bench.light.on_activity.append(lambda: heard.append(1))
        limit(bench, reason, 100)
        assert (*shown(bench), bench.light.changed_by) == (500, 100, reason, "restore")
        bench.do(ACTIVITIES[activity], bench.light)
        level = 500 + (activity == "step")
        assert shown(bench) == (
            (level, level, "") if reason in LIMITS[:2] else (level, 100, reason)
        )
        assert heard == [1]


def test_a_bad_limit_changes_nothing():
    with Bench(BOARDS["SC5014"]) as bench:
        for level, duration_ms in (1001, 0), (5, 3_600_001):
            with pytest.raises(InvalidRequest):
                limit(bench, "dim", level, duration_ms)
        assert shown(bench) == (500, 500, "")


def test_a_limit_holds_from_the_first_write():
    with Bench(BOARDS["SC621A"], start=False) as bench:
        seen = bench.record()
        bench.before_start = lambda: bench.light.limit("thermal", 1, 2000)
        bench.wait(3)
        assert max(seen) == 500


def test_the_ambient_light_is_no_activity():
    async def adjust():
        bench.light.adjust(800, 0)

    with Bench(BOARDS["SC5014"]) as bench:
        limit(bench, "idle", 100)
        bench.do(adjust)
        assert (*shown(bench), bench.light.changed_by) == (800, 100, "idle", "ambient")
        limit(bench, "idle", None)
        assert (bench.light.actual, bench.light.chosen_level) == (800, 500)


@pytest.mark.parametrize("chip", ["SC5014", "SC621A"])
class TestInALongFade:
    def test_a_limit_above_the_light_does_not_hurry_it_upwards(self, chip):
        with Bench(BOARDS[chip]) as bench:
            bench.set(100)
            bench.set(1000, 60_000)
            limit(bench, "dim", 700, then_s=30)
            assert bench.light.actual == pytest.approx(400, abs=5)
            bench.wait(30.1)
            assert shown(bench) == (1000, 700, "dim")

    @pytest.mark.parametrize("goal", [100, 1000])
    def test_a_limit_under_the_light_is_reached_in_its_own_time(self, chip, goal):
        with Bench(BOARDS[chip]) as bench:
            bench.set(900)
            bench.set(goal, 60_000)
            limit(bench, "thermal", 500, 2000, then_s=1)
            assert 600 < bench.light.actual < 800
            bench.wait(1.1)
            assert bench.light.actual == pytest.approx(500, abs=2)
            bench.wait(29)
            assert bench.light.actual == pytest.approx(min(300 if goal < 500 else goal, 500), abs=5)

    def test_a_slow_request_does_not_put_off_a_limit_that_is_on_its_way(self, chip):
        with Bench(BOARDS[chip]) as bench:
            bench.set(1000)
            limit(bench, "thermal", 500, 2000)
            bench.set(900, 3_600_000)
            bench.wait(2)
            assert shown(bench) == (900, 500, "thermal")

    def test_waking_does_not_wait_for_the_dimming_to_end(self, chip):
        with Bench(BOARDS[chip]) as bench:
            limit(bench, "idle", 0, 60_000, then_s=30)
            bench.do(ACTIVITIES["wake"], bench.light)
            assert (*shown(bench), bench.light.fading) == (500, 500, "", False)


def test_the_light_goes_dark_with_its_display_and_unreadable_counts_as_on(
    tmp_path, monkeypatch, caplog
):
    def show(name, state):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "dpms").write_text(f"{state}\n")
        bench.wait(0.3)

    monkeypatch.setattr(display, "CONNECTORS", tmp_path)
    with Bench(BOARDS["SC5014"]) as bench:
        task = bench.loop.create_task(
            display.DisplayFollower(bench.device, bench.light, "DSI-1").run()
        )
        show("card0-HDMI-A-1", "Off")
        show("card0-DSI-10", "Off")
        assert shown(bench) == (500, 500, "")
        assert caplog.messages == [
            "dut: no display DSI-1 yet, so the light stays on; present: HDMI-A-1"
        ]
        show("card1-DSI-1", "Off")
        assert (*shown(bench), bench.output()) == (500, 0, "display", 0)
        bench.set(700)
        show("card1-DSI-1", "On")
        assert shown(bench) == (700, 700, "")
        show("card1-DSI-1", "Standby")
        assert bench.output() == 0
        (tmp_path / "card1-DSI-1/dpms").unlink()
        bench.wait(0.3)
        assert shown(bench) == (700, 700, "")
        task.cancel()


def test_the_ambient_lights_level_reaches_the_chip():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.loop.call_soon(bench.light.adjust, 1000, 0)
        bench.wait(0.1)
        assert bench.output() == 25_000


def test_a_blanked_light_does_not_fade():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.light.set_powered, False)
        bench.set(1000, 60_000)
        bench.do(bench.light.set_powered, True)
        bench.do(bench.light.set_powered, False)
        assert (bench.set(1, 60_000), bench.output()) == (0, 0)
