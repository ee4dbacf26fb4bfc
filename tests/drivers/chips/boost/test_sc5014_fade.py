from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight_drivers.chips.boost.sc5014_duty import Ramp
from semlight_drivers.sim.boost.sc5014 import SC5014Model
from tests.support.datasheet import SC5014_UA_AT_25K5
from tests.support.rig import BOARDS, SC5014, Bench, Rig

CYCLE_S = 1024 / 10e6


def duty(rig):
    return round(rig.model.dimming()[0] * 1023)


def test_the_datasheets_example_takes_1151_cycles_in_the_plan():
    cycles = Ramp(102, 922, linear=False).cycles()
    assert cycles == pytest.approx(1151)
    assert cycles / 10e3 == pytest.approx(0.1151)


@pytest.mark.parametrize(
    ("options", "rate", "cycles"),
    [
        (0x80, 0, 1151),  # the datasheet's example
        (0x80, 9, 11510),
        (0xC0, 0, 820),
        (0x82, 0, 1151 / 4),
        (0x85, 127, 1151 * 4),
        (0x87, 127, 1151 * 4),
    ],
)
def test_the_models_engine_keeps_the_datasheets_time(options, rate, cycles):
    rig = Rig(SC5014 + 'dimming = "pwm"').start(SC5014_UA_AT_25K5 * 102 / 1023)
    for register, value in ((0x0A, rate), (0x09, options), (0x04, 922 & 0xFF), (0x03, 922 >> 8)):
        rig.model.store(register, value)
    rig.clock.sleep((cycles - 0.1) * CYCLE_S)
    assert 900 < duty(rig) < 922
    rig.clock.sleep(0.2 * CYCLE_S)
    assert duty(rig) == 922


@pytest.mark.parametrize(("perceptual", "fade_type"), [(True, 0x00), (False, 0x40)])
def test_the_curve_picks_the_fade_type(perceptual, fade_type):
    rig = Rig(SC5014).start(1000)
    assert rig.chip.backlight.fade(90_000, 2, perceptual=perceptual) == pytest.approx(2, rel=0.03)
    assert rig.model.registers[0x09] & 0xC0 == 0x80 | fade_type


@pytest.mark.parametrize(("keys", "duration_s"), [("", 60), ("", 0.001), ('dimming = "analog"', 1)])
def test_what_the_engine_cannot_do_is_declined_without_a_write(keys, duration_s):
    rig = Rig(SC5014 + keys).start(1000)
    seen = rig.record()
    assert rig.chip.backlight.fade(90_000, duration_s, perceptual=True) is None
    assert seen == []


currents = st.floats(0, 1).map(lambda share: share**3 * SC5014_UA_AT_25K5)


@pytest.mark.parametrize("keys", ["", "pwm_hz = 20000", "pwm_hz = 200"])
@given(start=currents, goal=currents, share=st.floats(0, 1), then=currents, restart=st.booleans())
def test_a_fade_cut_short_shows_nothing_brighter_than_where_it_was_and_where_it_goes(
    keys, start, goal, share, then, restart
):
    rig = Rig(SC5014 + keys).start(start)
    light = rig.chip.backlight
    rig.clock.sleep((light.fade(goal, 1, perceptual=True) or 0) * share)
    here = rig.output()
    assert light.present_ua() == pytest.approx(here, abs=SC5014_UA_AT_25K5 / 500)

    seen = rig.record()
    if restart:
        rig.restart()
        rig.start(then)
    else:
        light.set(then)
    rig.clock.sleep(2)
    assert rig.output() == pytest.approx(light.nearest_ua(then))
    assert max(seen, default=0) <= max(here, rig.output()) * 1.0001


@pytest.mark.parametrize("level", [40, 100, 250, 300, 400, 500, 540, 1000])
@pytest.mark.parametrize("curve", ["perceptual", "linear"])
def test_a_one_second_fade_takes_16_writes_at_most(level, curve):
    with Bench(SC5014 + f'curve = "{curve}"') as bench:
        for start, goal in ((0, level), (level, 0), (1, level), (level, 1), (800, level)):
            bench.set(start)
            writes = bench.model.write_count
            bench.set(goal, 1000)
            bench.wait(1.2)
            assert bench.output() == pytest.approx(bench.light.current_ua)
            assert (bench.light.actual, bench.model.write_count - writes <= 16) == (goal, True)


def test_without_the_engine_a_fade_is_stepped_and_fade_en_stays_clear():
    with Bench(SC5014 + "fade_engine = false") as bench:
        options = set()
        bench.model.observers.append(lambda: options.add(bench.model.registers[0x09]))
        assert bench.set(1000, 1000) == 1000
        bench.wait(0.5)
        assert bench.light.actual == pytest.approx(750, abs=10)
        bench.wait(0.51)
        assert (options, bench.output()) == ({0}, pytest.approx(SC5014_UA_AT_25K5))


@pytest.mark.parametrize(
    "keys",
    [BOARDS["SC5014"] + "fade_engine = false\n", BOARDS["SC5014"], BOARDS["SC5014A"]],
    ids=["stepped", "engine", "SC5014A"],
)
@pytest.mark.parametrize(("start", "goal"), [(1, 1000), (1000, 1)])
def test_a_fade_through_a_usb_adapter_does_not_dip(keys, start, goal):
    with Bench(keys + f"default_brightness = {start}", start=False) as bench:
        bench.model.byte_time_s = 0.001  # 3 ms for a write
        bench.wait(1)
        seen = bench.record()
        bench.set(goal, 2000)
        bench.wait(2.5)
        ends_ua = bench.chip.backlight.min_ua, bench.chip.backlight.max_ua
        assert bench.output() == pytest.approx(ends_ua[goal > start], rel=0.002)
    rising = seen if goal > start else seen[::-1]
    assert all(ua >= 0.98 * top for ua, top in zip(rising, accumulate(rising, max), strict=True))


@pytest.mark.parametrize("reading", [r for r in SC5014Model.READINGS if "duty" in r])
def test_on_a_usb_adapter_each_level_is_reached_under_every_reading_of_the_duty(reading):
    rig = Rig(BOARDS["SC5014"], readings=[reading])
    rig.model.byte_time_s = 0.001
    seen = rig.start(20_000).record()
    for current_ua in 30_000, 80_000, 55_000, 20_000:
        before_ua = rig.output()
        seen.clear()
        rig.chip.backlight.set(current_ua)
        rig.clock.sleep(0.001)
        assert rig.output() == pytest.approx(current_ua, abs=50)
        assert max(seen) <= max(before_ua, rig.output())
