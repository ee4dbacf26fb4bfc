"""The rules by themselves, with no light and no loop."""

import math
import random
import sys
from contextlib import suppress
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semlight.config.dimming import DEFAULT_LUX_CURVE, IdleOptions, ThermalOptions
from semlight.dimming.ambient.curve import Preference, level_for
from semlight.dimming.ambient.rule import PERIOD_S
from semlight.dimming.idle.rule import IdleRule
from semlight.dimming.sensor_control import NotBelieved
from semlight.dimming.thermal import ThermalRule
from tests.bench import ambient as bench
from tests.bench import scenes

HEAT = ThermalOptions(sensor="x", start_c=60, end_c=80, end_percent=20)


def percents(readings_c):
    rule, seen = ThermalRule(HEAT), []
    for now_s, celsius in enumerate(readings_c):
        with suppress(NotBelieved):
            rule.read(now_s, celsius)
        seen.append(rule.percent(now_s))
    return seen


@pytest.mark.parametrize(
    ("celsius", "percent"), [(-40, 100), (60, 100), (65, 80), (70, 60), (80, 20), (125, 20)]
)
def test_the_heat_limit_is_a_straight_line(celsius, percent):
    assert percents([celsius]) == [percent]


def test_only_cooling_has_hysteresis():
    assert percents([70] + [70.5] * 2)[-1] == pytest.approx(58)
    assert percents([70] + [68] * 5)[-1] == 60
    assert percents([70] + [63] * 2)[-1] == 80
    assert percents([70] + [58] * 2)[-1] == 100


def test_a_noisy_thermometer_does_not_hunt():
    chance = random.Random(1)
    seen = percents([70 + chance.uniform(-1, 1) for _ in range(1000)])
    assert seen == sorted(seen, reverse=True)


@pytest.mark.parametrize("garbled_c", [0, 127])
def test_one_garbled_temperature_moves_nothing(garbled_c):
    assert set(percents([70, 70, garbled_c, 70, 70])) == {60}


@pytest.mark.parametrize("before_c", [85, 25])
@pytest.mark.parametrize("broken_c", [[0], [-20], [-62.5], [0.5, 0, -3], [-20, -20, 0, 0]])
def test_a_thermometer_that_falls_to_freezing_is_lost_until_it_is_believable(before_c, broken_c):
    seen = percents([before_c] * 3 + (broken_c * 3000)[:3000] + [25] * 2)
    assert (set(seen[15:-1]), seen[-1]) == ({20}, 100)


@pytest.mark.parametrize(
    "readings_c",
    [
        [-25] * 20,
        [-0.5] * 20,
        [*range(30, 0, -1), *[0] * 20, *range(0, -40, -1)],
        [-25, -25, 127, *[-25] * 20],
    ],
)
def test_real_cold_gets_full_light(readings_c):
    assert set(percents(readings_c)) == {100}


@pytest.mark.parametrize("readings_c", [[-62.5] * 20, [-25] * 3 + [0] * 20])
def test_a_thermometer_can_break_in_the_cold_too(readings_c):
    assert percents(readings_c)[-1] == 20


def test_a_board_may_freeze_while_it_sleeps():
    rule = ThermalRule(HEAT)
    rule.read(0, 30)
    assert (rule.read(600, -20), rule.percent(600)) == (-20, 100)


def test_the_limit_is_the_safe_one_without_a_reading_for_ten_seconds():
    rule = ThermalRule(HEAT)
    assert rule.percent(0) == 20
    rule.read(5, 25)
    assert (rule.percent(14.9), rule.percent(15)) == (100, 20)
    rule.read(60, 70)
    assert rule.percent(60) == 60


@pytest.mark.parametrize(
    ("keys", "limits"),
    [
        ({"dim_s": 60, "off_s": 120}, [None, 100, 100, 0]),
        ({"dim_s": 60}, [None, 100, 100, 100]),
        ({"off_s": 120}, [None, None, None, 0]),
    ],
)
def test_both_idle_stages_count_from_the_last_activity(keys, limits):
    rule = IdleRule(IdleOptions(**keys), 0)
    rule.note_activity(1000)
    assert [rule.limit(1000 + after_s) for after_s in (59.9, 60, 119.9, 120)] == limits
    assert rule.next_change_s(1120) == math.inf


def test_the_curve_is_straight_in_log_lux_and_flat_beyond_its_ends():
    curve = ((9, 100), (999, 500))
    assert [level_for(curve, lux) for lux in (0, 9, 99, 999, 1e5)] == [100, 100, 300, 500, 500]


@settings(max_examples=60)
@given(st.floats(0, 200_000), st.integers(1, 1000))
def test_a_bent_curve_goes_through_the_users_point_and_never_falls(chosen_lux, chosen):
    for curve in (DEFAULT_LUX_CURVE, ((0, 0), (50, 0), (100, 800))):
        preference = Preference(chosen_lux, chosen)
        luxes = sorted((0, 1, 30, 100, 700, 5000, 200_000, chosen_lux))
        levels = [level_for(curve, lux, preference) for lux in luxes]
        assert level_for(curve, chosen_lux, preference) == chosen
        assert [0, *levels, 1000] == sorted([0, *levels, 1000])


def android_changes(rule, *stretches):
    """Of pairs of lux and seconds."""
    starts_s = accumulate((duration_s for _, duration_s in stretches), initial=0)
    samples = list(zip(starts_s, [lux for lux, _ in stretches] + [0], strict=True))
    return list(bench.changes(samples, rule()))[1:]


def test_the_benchmarks_android_has_its_thresholds_and_waits():
    assert android_changes(bench.Android, (100, 20), (109, 20), (81, 20)) == []
    assert android_changes(bench.Android, (100, 20), (500, 4), (100, 20), (0, 7)) == []
    moves = android_changes(bench.Android, (100, 20), (500, 20), (10, 20))
    assert moves == [(24, 700), (48, 250)]


def test_only_android_on_means_brightens_under_trees():
    trees = [(300, 1), (20_000, 1)] * 10
    assert android_changes(bench.Android, *trees) == []
    assert android_changes(bench.AndroidOnMeans, *trees)[0] == (5, 1000)


@pytest.mark.parametrize("scene", scenes.SCENES)
def test_the_screen_is_too_dark_no_longer_than_androids(scene):
    samples = scenes.record(scene, seed=1)[:3000]
    ours, *theirs = (bench.score(samples, rule()).too_dark_s for rule in bench.RULES.values())
    assert ours <= min(theirs)


def night_changes(*stretches):
    """Of pairs of lux and seconds. The lux may be a function."""
    luxes = [lux for lux, duration_s in stretches for _ in range(round(duration_s / PERIOD_S))]
    samples = [(n * PERIOD_S, lux() if callable(lux) else lux) for n, lux in enumerate(luxes)]
    return list(bench.changes(samples, bench.Ours(bench.NIGHT_CURVE)))


def test_a_small_lamp_at_night_is_followed_both_ways_and_again():
    moves = night_changes((0, 20), *[(2.4, 20), (0, 40)] * 2)
    assert [level for _, level in moves] == [1, 45, 1, 45, 1]
    # The fade of 2.5 s ends within 10 s of a rise, and within 30 s of a fall.
    deadlines_s = [0, 27.5, 67.5, 87.5, 127.5]
    assert all(at_s <= by_s for (at_s, _), by_s in zip(moves, deadlines_s, strict=True))


def test_the_last_lux_going_out_is_followed():
    assert [level for _, level in night_changes((0.7, 5), (0, 27))] == [16, 1]


@pytest.mark.parametrize("stay_s", [0.25, 5, 15, 45])
@pytest.mark.parametrize(("low", "high", "most"), [(0, 1, 0), (2, 1, 1), (0, 2.4, 5), (0, 5, 5)])
def test_a_coarse_sensor_that_wavers_at_night_soon_stops_moving_the_level(low, high, most, stay_s):
    moves = night_changes(*[(low, stay_s), (high, stay_s)] * round(240 / stay_s))
    assert len(moves) - 1 <= most
    assert moves[-1][0] < 240


@pytest.mark.parametrize("lux", [0, 0.5, 2.4])
def test_a_noisy_sensor_at_night_does_not_hunt(lux):
    chance = random.Random(1)
    assert len(night_changes((lambda: max(chance.gauss(lux, 0.6), 0), 900))) <= 2


def test_levels_are_printed_at_the_files_own_times(tmp_path, monkeypatch, capsys):
    (file := tmp_path / "light.csv").write_text("seconds,lux\n1000,10\n1500,500\n1502,500\n")
    monkeypatch.setattr(sys, "argv", ["ambient", "--levels", str(file)])
    bench.main()
    assert capsys.readouterr().out == "1000,250\n1501.5,700\n"
