"""Soft start, and shutting down in the dark."""

import pytest

from semlight_drivers import HardwareError
from tests.support.rig import BOARDS, SC5014, SC5014A, Rig

from .wirings import DARK_WIRINGS, GATE, PWM, curve_of, record_demand

SHUTDOWN = "shutdown_when_dark = true\n"
wirings = pytest.mark.parametrize("keys", DARK_WIRINGS.values(), ids=DARK_WIRINGS)
boards = pytest.mark.parametrize("keys", [BOARDS["SC5014"], BOARDS["SC5014A"]], ids=["", "A"])


def transfers(rig):
    return rig.chip.statistics["reads"] + rig.chip.statistics["writes"]


@wirings
@pytest.mark.parametrize("before", ["off", "dark", "shut down", "reset in the dark", "reset"])
def test_level_1_is_fully_lit_within_60_ms_and_without_a_flash(keys, before):
    rig = Rig(keys + SHUTDOWN * (before == "shut down"))
    light = rig.chip.backlight
    if before != "off":
        rig.start(light.min_ua)
    if before not in ("off", "reset"):
        light.set(0)
    if "reset" in before:
        rig.model.power_cycle()
    seen, began_s = record_demand(rig), rig.clock.now_s()
    if before in ("off", "reset"):
        rig.start(light.min_ua)
    else:
        light.set(light.min_ua)
    assert rig.clock.now_s() - began_s < 0.06
    assert max(seen) == rig.output() == pytest.approx(light.min_ua, rel=0.001)


@pytest.mark.parametrize("keys", [SC5014, SC5014A + PWM])
def test_soft_start_is_waited_for_at_the_lowest_switching_frequency(keys):
    assert Rig(keys + "rfset_kohm = 500").start(1).model.soft_start_share() == 1


@pytest.mark.parametrize("keys", [SC5014, SC5014A + PWM])
def test_soft_start_that_a_failure_cut_short_is_finished(keys):
    rig = Rig(keys, readings=["en-keeps-registers"]).start(1)
    rig.chip.faults.clear()
    rig.model.responding = False
    with pytest.raises(HardwareError):
        rig.start(1)
    rig.model.responding = True
    assert rig.start(1).model.soft_start_share() == 1


def test_a_panel_that_the_boot_loader_lit_is_dimmed_without_going_dark():
    rig = Rig(SC5014A.replace("enable_gpio", "#"))
    seen = rig.record()
    rig.start(50_000)
    assert min(seen) == rig.output() == pytest.approx(200_000 * 8 / 31)


@wirings
def test_dark_takes_en_low_and_light_brings_it_back(keys):
    rig = Rig(keys + SHUTDOWN).start(20_000)
    lit = rig.model.outputs()
    rig.chip.backlight.set(0)
    assert (rig.chip.is_shut_down, rig.model.pins["EN"], rig.model.pwmi_duty) == (True, False, 0)
    seen = record_demand(rig)
    rig.chip.backlight.set(20_000)
    assert (rig.chip.is_shut_down, rig.model.outputs()) == (False, lit)
    assert max(seen) == lit["backlight_ua"]


@boards
def test_en_stays_low_for_10_ms_however_soon_light_is_wanted(keys):
    rig = Rig(keys + SHUTDOWN).start(20_000)
    low_s = []
    rig.model.observers.append(lambda: rig.model.pins["EN"] or low_s.append(rig.clock.now_s()))
    rig.chip.backlight.set(0)
    high_s = []
    rig.model.observers.append(lambda: rig.model.pins["EN"] and high_s.append(rig.clock.now_s()))
    rig.chip.backlight.set(20_000)
    assert high_s[0] - low_s[0] == pytest.approx(0.010)


@boards
def test_nothing_touches_the_bus_or_en_while_shut_down(keys):
    rig = Rig(keys + SHUTDOWN + "hand_over = false")
    seen = []
    rig.model.observers.append(lambda: seen.append(rig.model.pins["EN"]))
    rig.start(0)
    rig.chip.backlight.set(0)
    rig.chip.faults.clear()
    assert rig.chip.backlight.fade(0, 1, perceptual=True) is None
    assert rig.chip.check()
    assert rig.chip.faults.read().active == set()
    assert rig.chip.dump_registers() == rig.model.registers
    assert (rig.chip.is_shut_down, transfers(rig), any(seen)) == (True, 0, False)
    assert rig.chip.backlight.present_ua() == 0


def test_the_engine_fades_out_of_shutdown_and_back_into_it():
    rig = Rig(SC5014 + GATE + SHUTDOWN).start(0)
    light, top_ua = rig.chip.backlight, curve_of(rig).current_ua(1000)
    for goal_ua in (top_ua, 0):
        rig.clock.sleep(light.fade(goal_ua, 1, perceptual=False) / 2)
        assert rig.output() == pytest.approx(top_ua / 2, rel=0.01)
        light.set(goal_ua)
        assert rig.chip.is_shut_down == (goal_ua == 0)


@boards
def test_a_chip_that_does_not_answer_is_still_put_out_by_en(keys):
    rig = Rig(keys + SHUTDOWN).start(20_000)
    rig.chip.backlight.fade(90_000, 1, perceptual=True)
    rig.model.responding = False
    with pytest.raises(HardwareError):
        rig.start(0)
    rig.start(0)
    rig.chip.backlight.set(0)
    assert (rig.chip.is_shut_down, rig.model.pins["EN"]) == (True, False)
    with pytest.raises(HardwareError):
        rig.chip.backlight.set(20_000)
    assert not rig.chip.is_shut_down


@boards
def test_without_the_key_en_stays_high_in_the_dark(keys):
    rig = Rig(keys).start(0)
    assert (rig.chip.is_shut_down, rig.model.pins["EN"]) == (False, True)
