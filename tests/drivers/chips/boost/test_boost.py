"""The SC5014 and SC5014A: registers, dimming, start-up and faults."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from semlight_drivers import SC5014, HardwareError, RequestError, SC5014Settings
from tests.support import rig as boards
from tests.support.datasheet import SC5014_UA_AT_25K5, ideal_ua
from tests.support.rig import Rig

from .wirings import DARK_WIRINGS, DIRECT, GATE, INDIRECT, PWM, curve_of, record_demand

wirings = pytest.mark.parametrize("keys", DARK_WIRINGS.values(), ids=DARK_WIRINGS)


def lights(rig, perceptual=True):
    curve = curve_of(rig, perceptual)
    for level in range(1001):
        rig.chip.backlight.set(curve.current_ua(level))
        yield rig.output()


@pytest.mark.parametrize("perceptual", [True, False])
def test_all_levels_rise_strictly_over_more_than_9000_to_1(perceptual):
    seen = list(lights(Rig(boards.SC5014).start(), perceptual))
    assert seen[0] == 0
    assert all(lower < higher for lower, higher in pairwise(seen))
    assert seen[1] == pytest.approx(SC5014_UA_AT_25K5 / 31 * 3 / 1023)
    assert seen[1000] == pytest.approx(SC5014_UA_AT_25K5)
    assert seen[1000] / seen[1] > 9000


def test_levels_are_even_in_cie_lightness():
    seen = list(lights(Rig(boards.SC5014).start()))
    for level, current_ua in enumerate(seen):
        assert current_ua == pytest.approx(ideal_ua(level, seen[1], seen[-1]), rel=0.002, abs=1.7)


@wirings
def test_light_never_falls_and_no_pulse_is_under_300_ns(keys):
    rig = Rig(keys).start()
    seen = []
    for current_ua in lights(rig):
        seen.append(current_ua)
        assert current_ua == 0 or rig.model.on_time_s() >= 299.99e-9
        assert rig.chip.backlight.present_ua() == pytest.approx(current_ua, rel=0.001)
    assert seen == sorted(seen)
    assert seen[0] == 0 < seen[1]


@wirings
@given(levels=st.lists(st.integers(0, 1000), min_size=2, max_size=12))
def test_no_write_on_the_way_is_brighter_than_both_ends(keys, levels):
    rig = Rig(keys).start()
    curve, seen = curve_of(rig), rig.record()
    for level in levels:
        before = rig.output()
        seen.clear()
        rig.chip.backlight.set(curve.current_ua(level))
        assert max(seen, default=0) <= max(before, rig.output())


@pytest.mark.parametrize(("start", "goal"), [(0x0FF, 0x100), (0x100, 0x0FF), (0x2FF, 0x300)])
def test_a_carry_between_the_duty_bytes_dips_and_does_not_flash(start, goal):
    rig = Rig(boards.SC5014 + 'dimming = "pwm"').start(SC5014_UA_AT_25K5 * start / 1023)
    seen = record_demand(rig)
    rig.chip.backlight.set(SC5014_UA_AT_25K5 * goal / 1023)
    duties = [round(ua / SC5014_UA_AT_25K5 * 1023) for ua in seen]
    assert duties == [min(start, goal) & 0x300, goal, goal]


def test_idac_rises_only_after_a_host_pwm_has_had_time_to_fall():
    rig = Rig(boards.SC5014A + PWM + "pwm_hz = 100").start(200_000 / 31 * 0.99)
    times_s = []
    rig.model.observers.append(lambda: times_s.append(rig.clock.now_s()))
    rig.chip.backlight.set(200_000 / 31 * 1.01)
    assert times_s[1] - times_s[0] == pytest.approx(1 / 100)


@wirings
@pytest.mark.parametrize("level", [0, 1, 300, 1000])
def test_start_up_never_flashes(keys, level):
    rig = Rig(keys)
    seen = record_demand(rig)
    rig.start(curve_of(rig).current_ua(level))
    assert max(seen) == rig.output()
    assert (rig.output() > 0) == (level > 0)


@wirings
def test_a_restart_does_not_blink(keys):
    rig = Rig(keys).start(20_000)
    before, seen = rig.output(), rig.record()
    rig.restart()
    rig.start(20_000)
    assert {*seen, rig.output()} == {before}


@pytest.mark.parametrize("keys", [boards.SC5014A, INDIRECT, DIRECT])
def test_with_pwmi_tied_high_the_first_write_takes_the_current_down(keys):
    rig = Rig(keys)
    seen = record_demand(rig)
    rig.start(7000)
    assert seen[0] > 99_000  # EN: no program can help this
    assert max(seen[1:]) == rig.output() < 7000


def test_pwmi_goes_low_while_the_chip_is_away_so_that_it_returns_dark():
    rig = Rig(boards.SC5014A + GATE).start(7000)
    rig.model.set_fault("under-voltage", True)
    with pytest.raises(HardwareError):
        rig.start(7000)
    seen = record_demand(rig)
    rig.model.set_fault("under-voltage", False)
    rig.start(7000)
    assert max(seen) == rig.output() == pytest.approx(200_000 / 31)


@pytest.mark.parametrize("pwmi", [GATE, PWM])
@pytest.mark.parametrize("chip", [boards.SC5014A, boards.SC5014 + 'duty_source = "pwmi-direct"\n'])
def test_pwmi_falls_before_the_first_write_after_a_reset_that_no_poll_saw(chip, pwmi):
    # The chip drops writes for 15 ms, so only PWMI can keep it from full current meanwhile.
    rig = Rig(chip + pwmi, readings=["start-up-drops-writes"]).start(20_000)
    wanted_ua = rig.output()
    rig.model.power_cycle()
    seen = record_demand(rig)
    rig.start(20_000)
    assert (seen[0], max(seen), rig.output()) == (0, wanted_ua, wanted_ua)


def test_leaving_the_dark_after_an_unnoticed_reset_does_not_flash():
    rig = Rig(boards.SC5014A + GATE).start(0)
    rig.model.power_cycle()
    seen = record_demand(rig)
    rig.chip.backlight.set(7000)
    assert max(seen) == pytest.approx(200_000 / 31)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", {0x01: 0b10_0_1_0_1_1_1, 0x05: 0, 0x06: 0, 0x07: 0, 0x08: 8, 0x09: 0}),
        ("phase_shift = false", {0x01: 0b10_0_1_0_0_1_1}),
        ("fault_checks = false", {0x01: 0b10_0_0_0_1_1_1}),
        ("jitter_window = 3", {0x01: 0b11_0_1_0_1_1_1}),
        ("pwm_hz = 20000", {0x01: 0b10_1_1_0_1_1_1, 0x05: 0}),
        ("pwm_hz = 6500", {0x01: 0b10_1_1_0_1_1_1, 0x05: 2}),
        ("pwm_hz = 200", {0x01: 0b10_0_1_0_1_1_1, 0x05: 48}),
        ('duty_source = "pwmi-indirect"', {0x01: 0b10_0_1_0_1_0_1}),
        ('duty_source = "pwmi-indirect"\n' + PWM, {0x01: 0b00_0_1_0_1_0_1}),
        ('duty_source = "pwmi-direct"', {0x01: 0b10_0_1_0_1_0_0}),
        ("rfset_kohm = 500", {0x08: 48}),
        ("rfset_kohm = 50", {0x08: 3}),
    ],
)
def test_settings_reach_their_bits(keys, expected):
    rig = Rig(boards.SC5014 + keys).start()
    assert expected.items() <= rig.chip.dump_registers().items()
    assert rig.model.system_clock_hz() == pytest.approx(10e6)


def test_the_9_bit_duty_leaves_d0_out():
    registers = Rig(boards.SC5014 + "pwm_hz = 20000").start(1e6).chip.dump_registers()
    assert (registers[0x02], registers[0x03], registers[0x04]) == (0x1F, 0x03, 0xFE)


def test_the_sc5014a_has_two_registers_and_200_ma_at_25k5():
    rig = Rig(boards.SC5014A).start(1e6)
    assert rig.chip.dump_registers() == {0x00: 0x00, 0x02: 0x1F}
    assert rig.chip.backlight.max_ua == pytest.approx(200_000, rel=0.001)


@pytest.mark.parametrize("dimming", ["hybrid", "pwm", "analog"])
def test_max_current_bounds_the_peak(dimming):
    rig = Rig(boards.SC5014 + f'max_current_ma = 50\ndimming = "{dimming}"').start()
    peaks = rig.record("peak_ua")
    rig.chip.backlight.fade(1e6, 1, perceptual=True)
    rig.chip.backlight.set(1e6)
    assert max(peaks) == pytest.approx(SC5014_UA_AT_25K5 * 15 / 31)


@pytest.mark.parametrize("keys", [boards.SC5014, boards.SC5014A + PWM])
def test_a_reset_is_noticed_even_after_a_new_level(keys):
    rig = Rig(keys).start(5000)
    assert rig.chip.check()
    rig.model.power_cycle()
    rig.chip.backlight.set(5100)
    assert not rig.chip.check()


def test_bad_settings_are_refused_without_the_daemon_too():
    with pytest.raises(RequestError, match=r"i2c_address.*0x2f"):
        SC5014(SC5014Settings(i2c_bus=1, riset_kohm=25.5, i2c_address=0x5E), None)


@pytest.mark.parametrize("keys", [boards.SC5014, boards.SC5014A])
@pytest.mark.parametrize(
    ("name", "status", "latches"),
    [
        ("led-short", 0x21, True),
        ("led-open", 0x11, True),
        ("over-temperature", 0x05, True),
        ("over-voltage", 0x03, False),
    ],
)
def test_faults_have_their_bits_and_latch_as_in_the_datasheet(keys, name, status, latches):
    rig = Rig(keys).start(50_000)
    rig.model.set_fault(name, True)
    assert rig.chip.dump_registers()[0x00] & ~0x40 == status
    report = rig.chip.faults.read()
    assert (report.active, report.indicators["flt-asserted"]) == ({name}, True)

    rig.model.set_fault(name, False)
    assert rig.chip.faults.read().active == ({name} if latches else set())
    rig.chip.faults.clear()
    rig.start(50_000)
    assert rig.chip.faults.read().active == set()
    assert rig.output("led1_ua") == rig.output("led2_ua") > 0


@pytest.mark.parametrize("flt", ["fault_gpio", "#"], ids=["FLT", "no-FLT"])
def test_without_en_a_latched_string_cannot_be_cleared_and_outlasts_a_restart(flt):
    rig = Rig(boards.SC5014.replace("enable_gpio", "#").replace("fault_gpio", flt)).start(50_000)
    rig.model.set_fault("led-open", True)
    rig.model.set_fault("led-open", False)
    with pytest.raises(RequestError, match="until the chip is reset"):
        rig.chip.faults.clear()
    rig.restart()
    assert rig.start(50_000).output("led1_ua") == 0
    assert rig.chip.faults.read().active == {"led-open"}
    rig.model.power_cycle()
    assert rig.start(50_000).chip.faults.read().active == set()


def test_with_neither_en_nor_flt_a_chip_that_has_cooled_can_be_cleared():
    rig = Rig(boards.SC5014.replace("enable_gpio", "#").replace("fault_gpio", "#")).start(50_000)
    rig.model.set_fault("over-temperature", True)
    rig.model.set_fault("over-temperature", False)
    rig.chip.faults.clear()
    assert rig.start(50_000).chip.faults.read().active == set()


@pytest.mark.parametrize(("inherited", "name"), [((), "unspecified"), (("led-open",), "led-open")])
def test_flt_low_is_a_fault_even_if_another_program_has_cleared_the_flags(inherited, name):
    rig = Rig(boards.SC5014).start(50_000)
    rig.model.set_fault("led-open", True)
    rig.model.set_fault("led-open", False)
    rig.model.store(0x00, 0x80)
    rig.restart()
    rig.chip.faults.inherit(frozenset(inherited))
    assert rig.start(50_000).chip.faults.read().active == {name}


@pytest.mark.parametrize("reset", ["clear", "power cycle", "power cycle and recovery"])
def test_a_fault_that_a_reset_ended_before_it_was_read_is_no_over_voltage(reset):
    rig = Rig(boards.SC5014).start(50_000)
    rig.chip.faults.read()
    rig.model.set_fault("led-open", True)
    rig.model.set_fault("led-open", False)
    rig.chip.faults.clear() if reset == "clear" else rig.model.power_cycle()
    if reset != "power cycle":
        rig.start(50_000)
    assert rig.chip.faults.read().passed == set()


@pytest.mark.parametrize(("keys", "current_ua"), [("", 200), ("fault_checks = false", 50_000)])
def test_a_short_goes_unseen_at_brief_pulses_or_with_checks_off(keys, current_ua):
    rig = Rig(boards.SC5014 + keys).start(current_ua)
    rig.model.set_fault("led-short", True)
    assert rig.chip.faults.read().active == set()


def test_pwmi_goes_low_as_soon_as_a_reset_is_noticed():
    rig = Rig(boards.SC5014A + GATE).start(7000)
    rig.model.power_cycle()
    assert (rig.chip.check(), rig.model.demand_ua()) == (False, 0)


@pytest.mark.parametrize("pwmi", [GATE, PWM])
def test_pwmi_is_low_when_en_rises_after_a_clear(pwmi):
    rig = Rig(boards.SC5014A + pwmi).start(20_000)
    rig.chip.faults.clear()
    seen = record_demand(rig)
    rig.start(20_000)
    assert max(seen) == rig.output()


@pytest.mark.parametrize("keys", [boards.SC5014, boards.SC5014A])
def test_fault_with_no_flag_beside_it_is_still_a_fault(keys):
    rig = Rig(keys).start(50_000)
    rig.model.set_fault("unspecified", True)
    assert rig.chip.dump_registers()[0x00] & ~0x40 == 0x01
    assert rig.chip.faults.read().active == {"unspecified"}
