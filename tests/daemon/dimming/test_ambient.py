import itertools
import random

import pytest

from semlight.dimming.ambient import control
from semlight.system.sensors import SensorError, SensorMissing
from tests.daemon.dimming.room import AMBIENT, Room
from tests.support.rig import BOARDS

DEFAULT_CURVE = 'ambient.sensor = "x"\n'
# How long a read blocks, and where between two readings the light changes.
TIMINGS = list(itertools.product((0, 0.15, 1.02), (0, 0.13, 0.5, 0.9)))


@pytest.mark.parametrize(("read_s", "offset_s"), TIMINGS)
def test_a_tenfold_rise_is_followed_quickly_and_a_shorter_one_not_at_all(read_s, offset_s):
    with Room(AMBIENT, lux=9.9) as room:
        room.lux.read_s = read_s
        room.wait(3 + offset_s)
        room.shine(50_000, 1.45)
        room.shine(9.9, 15)
        assert room.moves == []

        began_s = room.shine(99, 3.6)
        ((at_s, level),) = room.moves
        assert (1.5 <= at_s - began_s <= 3, level, room.light.actual) == (True, 500, 500)


@pytest.mark.parametrize("chip", BOARDS)
def test_darkness_is_followed_within_12_s_by_one_gentle_fade(chip):
    with Room(AMBIENT, lux=999, board=BOARDS[chip]) as room:
        room.currents_ua.clear()
        room.shine(400, 0.25)  # the reading during which the lamp went out
        room.shine(0, 10)
        assert 100 < room.light.actual < 900
        room.wait(1.75)
        assert ([level for _, level in room.moves], room.light.actual) == ([100], 100)
        assert room.light.changed_by == "ambient"
        assert min(room.currents_ua) > 0


def test_an_ordinary_rise_is_gentle_and_a_flash_does_not_carry_it_further():
    with Room(AMBIENT) as room:
        room.shine(315, 2)
        room.shine(50_000, 1)
        room.shine(315, 1.5)
        assert [level for _, level in room.moves] == [700]
        assert 500 < room.light.actual < 650


def test_under_trees_the_screen_brightens_once_and_stays_bright():
    with Room(DEFAULT_CURVE, lux=300) as room:
        began_s = room.clock.now_s()
        for lux in (20_000, 300) * 30:
            room.shine(lux, 1)
        ((at_s, level),) = room.moves
        assert (at_s - began_s < 4.5, level) == (True, 1000)


def test_a_moderate_fall_takes_20_s_and_waits_two_minutes_after_another_change():
    with Room(AMBIENT, lux=999) as room:
        began_s = room.shine(315, 30)
        room.shine(99, 120)
        assert [(round(at_s - began_s), level) for at_s, level in room.moves] == [
            (20, 700),
            (140, 500),
        ]


def test_light_that_keeps_rising_is_met_ahead_and_then_exactly():
    with Room(AMBIENT) as room:
        room.shine(140, 10)
        room.shine(199, 320)
        assert [level for _, level in room.moves] == [560, 659, 620]


def test_shadows_flicker_flashes_and_dropouts_move_nothing():
    chance = random.Random(1)
    with Room(AMBIENT) as room:
        room.shine(0, 8.5)
        room.shine(99, 1)
        room.shine(lambda: chance.uniform(75, 125), 120)
        room.shine(lambda: chance.choice((0, 99, SensorError("no answer"))), 60)
        for _ in range(5):  # headlights, in pairs
            room.shine(5000, 1.2)
            room.shine(99, 3)
            room.shine(5000, 1.2)
            room.shine(99, 6)
        room.shine(SensorError("no answer"), 20)
        assert (room.problem, room.ambient.lux) == ("no answer", None)
        room.shine(0, 0.3)
        room.shine(99, 10)
        assert (room.moves, room.problem, room.ambient.lux) == ([], "", 99)


def test_two_flashes_with_no_readings_between_are_not_light_that_lasted():
    with Room(AMBIENT) as room:
        for _ in range(2):
            room.shine(5000, 0.5)
            room.shine(SensorError("no answer"), 10)
        assert room.moves == []


def test_light_that_fell_too_little_for_android_to_darken_is_remembered():
    with Room(AMBIENT) as room:
        room.shine(125, 10)  # 40 levels more, which Android would follow
        room.shine(105, 30)
        room.shine(160, 0.3)  # 83 levels more: too dark for us, but not for Android
        assert [level for _, level in room.moves] == [583]


def test_a_sensor_that_wavers_by_one_count_in_the_dark_moves_nothing():
    with Room(DEFAULT_CURVE, lux=0) as room:
        for lux in (1, 0) * 4:
            room.shine(lux, 15)
        assert room.moves == []


def test_a_small_change_is_followed_only_once_it_has_lasted():
    with Room(AMBIENT) as room:
        room.shine(111, 290)
        assert room.moves == []
        room.wait(20)
        assert room.light.actual == 520


@pytest.mark.parametrize(("keys", "floor"), [("", 1), ("min_brightness = 40\n", 40)])
def test_no_reading_blanks_the_screen(keys, floor):
    with Room(keys + 'ambient = { sensor = "x", curve = [[0, 0], [99, 500]] }') as room:
        room.shine(0, 15)
        assert (room.light.actual, room.output() > 0) == (floor, True)


def test_an_absent_sensor_leaves_the_level_and_applies_at_once_when_it_comes():
    with Room(AMBIENT + "default_brightness = 333", lux=SensorMissing("none")) as room:
        room.wait(20)
        assert (room.light.actual, room.problem) == (333, "none")
        room.shine(0, 5.6)
        assert room.light.actual == 100


@pytest.mark.parametrize("failure", [SensorMissing("none"), SensorError("EIO")])
def test_a_boot_is_dim_until_the_sensor_answers(failure):
    with Room(AMBIENT + "default_brightness = 900", lux=failure) as room:
        assert (room.light.actual, room.light.limited_by) == (100, "start")
        room.shine(20, 1)
        assert (room.light.actual, room.light.limited_by) == (229, "")
        assert max(room.currents_ua) == pytest.approx(room.light.output_ua(229), rel=0.02)


@pytest.mark.parametrize("after_s", [0, 4.5])
def test_a_request_ends_the_wait_for_the_sensor_at_once(after_s):
    with Room(AMBIENT, lux=SensorMissing("none")) as room:
        room.wait(after_s)
        room.set(900)
        assert room.light.actual == 900


def test_a_system_that_wakes_up_in_the_dark_never_shows_its_daytime_level():
    with Room(AMBIENT, lux=999) as room:
        room.do(room.device.sleep)
        room.currents_ua.clear()
        room.shine(0, 0.1)
        room.do(room.device.resume)
        room.wait(2)
        assert max(room.currents_ua) == pytest.approx(room.light.output_ua(100), rel=0.02)


def test_a_dark_screen_reads_its_sensor_seldom_and_lights_at_the_rooms_level():
    with Room(AMBIENT, lux=999) as room:
        readings = []
        room.do(room.light.set_powered, False)
        room.wait(2)
        room.shine(lambda: readings.append(0) or 0, 50)
        assert len(readings) <= 9
        room.currents_ua.clear()
        room.do(room.light.set_powered, True)
        room.wait(1)
        assert max(room.currents_ua) == pytest.approx(room.light.output_ua(100), rel=0.02)


@pytest.mark.parametrize(
    ("before", "lux", "level", "within_s"), [(999, 0, 100, 0.1), (0, 999, 900, 0.8)]
)
def test_light_that_changed_just_before_the_screen_lit_applies_at_once(
    before, lux, level, within_s
):
    with Room(AMBIENT, lux=before) as room:
        room.do(room.light.set_powered, False)
        room.wait(8)
        room.lux.value = lux
        room.do(room.light.set_powered, True)
        room.wait(within_s)
        assert room.light.actual == level


def test_a_level_that_lights_a_dark_screen_belongs_to_the_light_of_that_moment():
    with Room(AMBIENT, lux=999) as room:
        room.set(0)
        room.wait(8)
        room.lux.value = 99
        room.set(250)
        room.wait(30)
        assert (room.light.actual, room.ambient.saved().preference) == (250, (99, 250))


def test_a_manual_level_stays_and_bends_the_curve():
    with Room(AMBIENT) as room:
        room.set(250)
        room.wait(400)
        assert (room.light.level, room.light.changed_by) == (250, "dbus")
        levels = []
        for lux in (9, 99, 999):
            room.shine(lux, 15)
            levels.append(room.light.actual)
        assert levels == [50, 250, 850]


def test_a_level_of_0_stays_dark_and_teaches_nothing():
    with Room(AMBIENT) as room:
        room.set(0)
        room.shine(999, 30)
        assert room.output() == 0
        room.set(900)
        room.shine(99, 15)
        assert room.light.actual == 500


def test_a_screen_that_starts_at_level_0_stays_dark():
    with Room(AMBIENT + "default_brightness = 0") as room:
        room.shine(999, 10)
        assert set(room.currents_ua) == {0}


def test_a_level_under_the_floor_is_not_raised_by_darkness():
    with Room(AMBIENT + "min_brightness = 100") as room:
        room.set(20)
        room.shine(0, 400)
        assert room.light.actual == 20


@pytest.mark.parametrize(
    ("dark_s", "lux", "level"), [(310, 999, 900), (200, 999, 850), (310, 99, 250)]
)
def test_a_bend_is_forgotten_only_after_long_darkness_and_in_other_light(dark_s, lux, level):
    with Room(AMBIENT) as room:
        room.set(250)
        room.do(room.light.set_powered, False)
        room.wait(1)
        room.shine(lux, dark_s)
        room.do(room.light.set_powered, True)
        room.wait(2)
        assert room.light.actual == level


def test_switched_off_it_moves_nothing_and_switched_on_it_goes_back_to_the_curve():
    with Room(AMBIENT) as room:
        room.set(250)
        room.act(room.ambient.set_enabled, True)
        assert (room.light.level, room.ambient.saved().preference) == (500, None)
        room.set(250)
        room.act(room.ambient.set_enabled, False)
        room.shine(999, 20)
        assert (room.light.actual, room.ambient.lux) == (250, 999)
        room.act(room.ambient.set_enabled, True)
        assert room.light.level == 900


def sleep_and_wake(room, lux):
    room.do(room.device.sleep)
    room.wait(0.1)
    room.lux.value = lux
    room.do(room.device.resume)


@pytest.mark.parametrize(("read_s", "within_s"), [(0, 0.55), (1, 2.05)])
def test_after_a_sleep_the_first_sound_reading_applies_at_once(read_s, within_s):
    with Room(AMBIENT, lux=999) as room:
        room.lux.read_s = read_s
        room.wait(2.3)
        readings = itertools.chain([0], itertools.repeat(99))  # the first is stale
        sleep_and_wake(room, lambda: next(readings))
        room.wait(within_s)
        assert [level for _, level in room.moves] == [500]


def test_a_level_chosen_right_after_a_sleep_belongs_to_the_new_light():
    with Room(AMBIENT, lux=999) as room:
        sleep_and_wake(room, 99)
        room.set(250)
        room.wait(30)
        assert (room.light.actual, room.ambient.saved().preference) == (250, (99, 250))


@pytest.mark.parametrize(
    ("suspended_s", "lux", "level"), [(310, 999, 900), (200, 999, 850), (310, 101, 250)]
)
def test_time_in_suspend_counts_as_darkness(monkeypatch, suspended_s, lux, level):
    with Room(AMBIENT) as room:
        room.set(250)
        monkeypatch.setattr(control, "suspended_s", iter((7, 7 + suspended_s)).__next__)
        sleep_and_wake(room, lux)
        room.wait(1)
        assert room.light.level == level


@pytest.mark.parametrize(("lux", "level"), [(99, 250), (103, 250), (999, 850)])
def test_a_restart_keeps_the_level_and_the_bend(lux, level):
    with Room(AMBIENT, lux=lux, preference=(99, 250)) as room:
        assert room.light.actual == 250
        room.wait(7)
        assert room.light.actual == level
        room.shine(9, 15)
        assert room.light.actual == 50


@pytest.mark.parametrize(
    ("limit", "follows"), [("thermal", True), ("hold", True), ("limit", True), ("dim", False)]
)
def test_light_that_a_lasting_limit_takes_from_the_sensor_is_not_added_back(limit, follows):
    with Room('ambient = { sensor = "x", curve = [[9, 100], [99, 1000]] }') as room:
        room.shine(lambda: 9 + 90 * room.share, 5)
        room.act(room.light.limit, limit, 100, 500)
        room.wait(30)
        assert (room.light.level < 200, room.light.level == 1000) == (follows, not follows)


@pytest.mark.parametrize("own_lux", [20, 200])
def test_the_panels_own_light_on_the_sensor_neither_runs_away_nor_pumps(own_lux):
    with Room(DEFAULT_CURVE) as room:
        room.shine(lambda: own_lux * room.share, 700)
        levels = [level for _, level in room.moves]
        assert levels == sorted(levels, reverse=True)
        assert levels[-1] < 350

        room.moves.clear()
        for limit in (20, 0, None):
            room.act(room.light.limit, "dim", limit, 500)
            room.wait(20)
        assert room.moves == []

        room.set(600, 1000)
        room.wait(30)
        assert room.light.actual == 600
