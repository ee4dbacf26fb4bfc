"""Dim, idle, display and heat: what a limit does to the light, and what it never does."""

import pytest

from semlight.desktop import display
from semlight_drivers.errors import EarlyRequest, InvalidRequest
from tests.support.rig import BOARDS, Bench

LIMITS = ("dim", "idle", "display", "thermal")


def limit(bench, reason, level, duration_ms=0, then_s=0.1):
    async def call():
        bench.light.limit(reason, level, duration_ms)

    bench.do(call)
    bench.wait(then_s)


def shown(bench):
    return bench.light.level, bench.light.actual, bench.light.limited_by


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
            assert bench.light.actual == pytest.approx(550, abs=5)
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
            assert bench.light.actual == pytest.approx(485 if goal < 500 else 500, abs=5)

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
        (problem,) = bench.device.problems.listing()
        assert problem.code == "display-lost"
        assert problem.text.endswith("present: DSI-10, HDMI-A-1")
        show("card1-DSI-1", "Off")
        assert (*shown(bench), bench.output()) == (500, 0, "display", 0)
        bench.set(700)
        show("card1-DSI-1", "On")
        assert shown(bench) == (700, 700, "")
        show("card1-DSI-1", "Standby")
        assert bench.output() == 0
        (tmp_path / "card1-DSI-1/dpms").unlink()
        bench.wait(1.3)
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


@pytest.mark.parametrize("engine", ["true", "false"])
class TestTogether:
    """Each feature keeps its own promise, whatever another is doing."""

    @pytest.fixture
    def bench(self, engine):
        with Bench(BOARDS["SC5014"] + f"fade_engine = {engine}") as bench:
            yield bench

    def dim(self, bench, level, duration_ms):
        bench.loop.call_soon(bench.light.dim, level, duration_ms)
        bench.wait(0.01)

    def test_a_slow_dim_does_not_slow_the_heat_limit(self, bench):
        bench.set(1000)
        self.dim(bench, 100, 600_000)
        limit(bench, "thermal", 500, 2000, then_s=2.01)
        assert bench.light.actual == 500

    def test_blanking_does_not_wait_for_a_fade_to_dark(self, bench):
        bench.set(1000)
        bench.set(0, 60_000)
        bench.do(bench.light.set_powered, False)
        assert bench.output() == 0

    def test_a_fade_goes_on_behind_a_blanked_display(self, bench):
        bench.set(800)
        bench.set(600, 600_000)
        limit(bench, "display", 0, then_s=30)
        limit(bench, "display", None)
        assert bench.light.actual == pytest.approx(790, abs=2)

    @pytest.mark.parametrize(("first_ms", "then"), [(0, 50), (95_000, 700)])
    def test_a_second_dim_neither_undoes_nor_delays_the_first(self, bench, first_ms, then):
        bench.set(1000)
        self.dim(bench, 50, first_ms)
        self.dim(bench, 800, 0)
        assert bench.light.actual == (800 if first_ms else 50)
        self.dim(bench, 50, 3_600_000)
        bench.wait(30)
        assert bench.light.actual == pytest.approx(then, abs=1)

    def test_dims_do_not_pile_up(self, bench):
        async def dim_ever_lower_and_slower():
            for level in range(400, 0, -1):
                bench.light.dim(level, (401 - level) ** 2 * 20)

        for _ in range(200):
            self.dim(bench, 450, 60_000)
        with pytest.raises(EarlyRequest, match="64 dimmings"):
            bench.do(dim_ever_lower_and_slower)

    def test_a_limit_that_eases_rises_on_its_own_ramp(self, bench):
        bench.set(1000)
        limit(bench, "thermal", 200)
        limit(bench, "thermal", 1000, 2000, then_s=1)
        assert bench.light.actual == pytest.approx(600, abs=10)
