"""Heat and idleness on the real core, and then all three rules at once."""

import itertools
import random

import pytest

from semlight.dimming.thermal import ThermalControl
from semlight.system.sensors import SensorError, SensorMissing
from tests.daemon.dimming.room import AMBIENT, IDLE, THERMAL, Room, ScriptedSensor
from tests.support.rig import BOARDS, Bench

FULL = "default_brightness = 1000\n"


@pytest.mark.parametrize("chip", BOARDS)
def test_the_chip_never_rounds_above_the_heat_limit(chip):
    with Room(THERMAL + FULL, board=BOARDS[chip]) as room:
        for celsius, share in ((61, 0.96), (67, 0.72), (73.5, 0.46), (80, 0.2), (120, 0.2)):
            room.celsius.value = celsius
            room.wait(5)
            # The pumps' steps near the top are 12 % of full current.
            assert share - 0.12 < room.share <= share + 1e-5
        assert (room.light.level, room.light.limited_by) == (1000, "thermal")


@pytest.mark.parametrize("failure", [SensorMissing("gone"), SensorError("EIO"), "hangs"])
def test_a_lost_thermometer_gives_the_safe_limit_after_ten_seconds(failure):
    with Room(THERMAL + FULL) as room:
        if failure == "hangs":
            room.celsius.read_s = 30
        else:
            room.celsius.value = failure
        room.wait(8.5)
        assert room.light.actual == 1000
        room.wait(4)
        assert room.share == pytest.approx(0.2, abs=0.002)
        room.celsius.value, room.celsius.read_s = 25, 0
        room.wait(25)
        assert (room.light.actual, room.light.limited_by) == (1000, "")


@pytest.mark.parametrize("error", [SensorError("EAGAIN"), TypeError("a fault of ours")])
def test_a_failed_reading_shows_nowhere_even_if_it_is_the_first(error):
    readings = itertools.cycle((error, 25, 25))
    with Room(THERMAL + FULL, celsius=lambda: next(readings)) as room:
        assert room.light.actual == 1000
        room.currents_ua.clear()
        room.wait(20)
        assert set(room.currents_ua) <= {room.light.output_ua(1000)}
        assert room.problem == ""
        room.celsius.value = error
        room.wait(4)
        assert str(error) in room.problem


def test_the_heat_limit_eases_off_when_the_board_has_cooled():
    with Room(THERMAL + FULL, celsius=90) as room:
        room.celsius.value, levels = 25, []
        for _ in range(50):
            room.wait(0.1)
            levels.append(room.light.actual)
        assert (levels[-1], room.light.limited_by) == (1000, "")
        assert all(0 <= after - before < 50 for before, after in itertools.pairwise(levels))


@pytest.mark.parametrize("tiny_c", [0, 0.075, 0.55, 1.05])
def test_whole_degrees_tenths_and_a_plain_zero_count_as_lost_from_the_start(tiny_c):
    readings = itertools.cycle((tiny_c, tiny_c, tiny_c, 65.535))  # one is garbled
    with Room(THERMAL + FULL, celsius=lambda: next(readings)) as room:
        room.wait(20)
        assert max(room.currents_ua) <= 0.2001 * room.light.output_ua(1000)
        assert ("units_per_degree" if tiny_c else "exactly 0") in room.problem
        room.celsius.value = 2.5
        room.wait(5)
        assert (room.device.problems.listing(), room.light.actual) == ([], 1000)


@pytest.mark.parametrize(
    ("first_c", "keys"), [(4, ""), (-4, ""), (0.075, ", units_per_degree = 1000")]
)
def test_a_thermometer_that_is_really_near_zero_is_not_doubted(first_c, keys):
    with Room(THERMAL.replace(" }", keys + " }") + FULL, celsius=first_c) as room:
        for room.celsius.value in (0.075, 0):
            room.wait(15)
        assert (room.device.problems.listing(), room.light.actual) == ([], 1000)


def test_a_broken_thermometer_does_not_leave_the_screen_dark_even_if_heat_may():
    with Room(THERMAL.replace("= 20", "= 0") + FULL, celsius=85) as room:
        assert room.output() == 0
        room.celsius.value = 0
        room.wait(15)
        assert 0.009 < room.share <= 0.0101


@pytest.mark.parametrize("leds", ["[1, 2, 4]", "[]"])
def test_heat_dims_a_torch_with_or_without_a_backlight(leds):
    async def follow_heat():
        await ThermalControl(bench.device, bench.config.dimming.thermal, sensor).run()

    with Bench(BOARDS["SC621A"].replace("[1, 2, 4]", leds) + THERMAL) as bench:
        sensor, task = ScriptedSensor(25), bench.loop.create_task(follow_heat())
        bench.wait(0.1)
        bench.do(bench.device.flash.torch, 250_000)
        sensor.value = 100
        bench.wait(3)
        assert bench.output("flash_ua") == 50_000  # 20 % of torch_max_ma
        assert task.cancel()


def test_a_panel_that_heats_its_own_thermometer_settles():
    with Room(THERMAL + FULL) as room:
        celsius, shares = 50, []
        for _ in range(400):
            celsius += (40 + 60 * room.share - celsius) / 30
            room.celsius.value = round(celsius * 2) / 2
            room.wait(1)
            shares.append(room.share)
        assert len(set(shares[200:])) == 1
        assert shares[-1] == pytest.approx(0.53, abs=0.04)


def test_idleness_dims_then_blanks_and_activity_undoes_it_at_once():
    with Room(IDLE) as room:
        room.wait(50)
        room.act(room.light.wake)
        for wait_s, actual in ((59, 500), (2, 50), (58, 50), (2, 0), (1000, 0)):
            room.wait(wait_s)
            assert (room.light.actual, room.light.level) == (actual, 500)
            assert room.idle.swallows_touch == (actual == 0)
        room.act(room.light.wake)
        assert (room.light.actual, room.light.limited_by) == (500, "")
        room.wait(61)
        assert (room.light.actual, room.light.limited_by) == (50, "idle")


def test_a_screen_that_a_touch_would_not_light_swallows_none():
    with Room(IDLE) as room:
        room.wait(130)
        room.act(room.light.limit, "display", 0)
        assert not room.idle.swallows_touch
        room.act(room.light.limit, "display", None)
        room.do(room.light.set_powered, False)
        room.wait(130)
        assert not room.idle.swallows_touch


def test_an_inhibitor_lights_the_screen_and_its_end_starts_the_wait():
    with Room(IDLE) as room:
        room.wait(130)
        room.act(room.idle.set_inhibitor_held, True)
        room.wait(1000)
        assert room.light.actual == 500
        room.act(room.light.limit, "dim", 10)
        assert room.light.actual == 10
        room.act(room.light.limit, "dim", None)
        room.act(room.idle.set_inhibitor_held, False)
        room.wait(59)
        assert room.light.actual == 500
        room.wait(2)
        assert room.light.actual == 50


def test_a_system_that_fell_asleep_idle_wakes_up_lit():
    with Room(IDLE) as room:
        room.wait(130)
        room.do(room.device.sleep)
        room.wait(1)
        assert room.output() == 0
        room.do(room.device.resume)
        room.wait(59)
        assert room.light.actual == 500


def test_the_ambient_light_is_not_activity_and_the_screen_wakes_at_the_right_level():
    with Room(IDLE + AMBIENT) as room:
        room.wait(130)
        room.currents_ua.clear()
        room.shine(999, 10)
        assert (room.light.level, any(room.currents_ua), room.output()) == (900, False, 0)
        room.act(room.light.wake)
        assert room.light.actual == 900


@pytest.mark.parametrize("chip", ["SC5014", "SC621A"])
def test_whatever_happens_the_light_ends_at_the_lowest_of_the_three(chip):
    chance = random.Random(7)
    tables = "idle = { dim_s = 20, dim_level = 50, off_s = 40 }\n" + AMBIENT + THERMAL
    with Room(tables, board=BOARDS[chip]) as room:
        idle_s = 1
        for _ in range(40):
            # Dark or bright, so that the panel's own light cannot explain the step.
            lux, level = chance.choice(((0, 100), (315, 700), (5000, 900)))
            celsius, share = chance.choice(((25, 1), (90, 0.2)))
            room.lux.value, room.celsius.value = lux, celsius
            if chance.random() < 0.4:
                room.act(room.light.wake)
                idle_s = 0
            room.wait(15)
            idle_s += 15
            shown = level if idle_s < 20 else 50 if idle_s < 40 else 0
            expected = min(room.light.output_ua(shown) / room.light.output_ua(1000), share)
            assert room.light.level == level
            assert room.share == pytest.approx(expected, abs=0.002)
