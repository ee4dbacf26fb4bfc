"""The SC621A, SC624 and SC653: every row of their tables, from the call to the register."""

import pytest

from semlight_drivers import RequestError
from tests.support import datasheet
from tests.support import rig as boards
from tests.support.rig import Rig

WIRINGS = {
    "SC621A": boards.SC621A,
    "SC624-gpio": boards.SC624 + boards.ON_GPIO,
    "SC624-spi": boards.SC624 + boards.ON_SPI,
    "SC653-gpio": boards.SC653 + boards.ON_GPIO,
    "SC653-spi": boards.SC653 + boards.ON_SPI,
}
wirings = pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)


def with_every_voltage(keys):
    risk = ", accept_glitch_risk = true" * ("wire_gpio" in keys)
    return keys + "".join(
        f"ldo{n} = {{ volts = {volts}, min_volts = 1, max_volts = 4{risk} }}\n"
        for n, volts in ((1, 2.8), (2, 1.8))
    )


@wirings
def test_every_current(keys):
    rig = Rig(keys).start()
    for code, current_ma in datasheet.CURRENT_MA[rig.config.chip].items():
        rig.chip.backlight.set(current_ma * 1000)
        assert rig.output() == current_ma * 1000
        assert (rig.model.registers[0x00], rig.model.registers[0x01]) == (code, 0b1011)
        assert rig.output("led3_ua") == 0


@wirings
def test_level_0_is_really_dark(keys):
    rig = Rig(keys).start(25_000)
    rig.chip.backlight.set(0)
    assert (rig.output(), rig.model.registers[0x01]) == (0, 0)


@wirings
def test_max_current_is_held(keys):
    rig = Rig(keys + "max_current_ma = 14.9").start(25_000)
    assert rig.output() == rig.chip.backlight.max_ua == 14_000


@wirings
def test_every_voltage_and_neither_ldo_disturbs_the_other(keys):
    rig = Rig(with_every_voltage(keys)).start(ldo1=2_800_000, ldo2=1_800_000)
    if rig.config.chip == "SC653":
        tables = {1: (0x02, 0, datasheet.SC653_LDO1_V), 2: (0x03, 0, datasheet.SC653_LDO2_V)}
    else:
        tables = {1: (0x03, 0, datasheet.SC62X_LDO1_V), 2: (0x03, 4, datasheet.SC62X_LDO2_V)}
    for number, (register, shift, table) in tables.items():
        other = rig.record(f"ldo{3 - number}_uv")
        microvolts = {code: round(volts * 1e6) for code, volts in table.items()}
        assert rig.chip.regulators.allowed_uv(number) == tuple(sorted(microvolts.values()))
        for code, voltage_uv in {0: 0, **microvolts}.items():
            rig.chip.regulators.set(number, voltage_uv)
            assert rig.output(f"ldo{number}_uv") == voltage_uv
            assert rig.model.registers[register] >> shift & 0x0F == code
        assert len(set(other)) == 1
        assert other[0] > 0


@wirings
def test_the_backlight_never_touches_a_live_ldo(keys):
    rig = Rig(with_every_voltage(keys)).start(ldo1=2_800_000)
    seen = rig.record("ldo1_uv")
    rig.chip.backlight.set(25_000)
    rig.chip.backlight.fade(500, 0.5, perceptual=True)
    rig.chip.backlight.set(0)
    rig.start(ldo1=2_800_000)
    assert set(seen) == {2_800_000}


@pytest.mark.parametrize(("number", "voltage_uv"), [(1, 3_100_000), (1, 2_850_000), (3, 1_800_000)])
def test_a_voltage_off_the_list_is_refused_with_the_list(number, voltage_uv):
    rig = Rig(boards.SC621A + boards.LDOS).start()
    seen = rig.record()
    with pytest.raises(RequestError, match=r"allowed: \[(2500000, .*3000000)?\]"):
        rig.chip.regulators.set(number, voltage_uv)
    assert seen == []


@wirings
@pytest.mark.parametrize(("bits", "step_ms"), datasheet.FADE_MS_PER_STEP.items())
def test_every_fade_rate(keys, bits, step_ms):
    rig = Rig(keys).start(25_000)
    currents_ma = sorted(datasheet.CURRENT_MA[rig.config.chip].values(), reverse=True)
    duration_s = (len(currents_ma) - 1) * step_ms / 1000
    assert rig.chip.backlight.fade(500, duration_s, perceptual=True) == pytest.approx(duration_s)
    registers = rig.model.registers
    assert (registers[0x04] if 0x04 in registers else registers[0x00] >> 5) == bits << 1 | 1

    rig.clock.sleep(step_ms / 2000)
    for current_ma in currents_ma:
        assert rig.output() == rig.chip.backlight.present_ua() == current_ma * 1000
        rig.clock.sleep(step_ms / 1000)


@wirings
@pytest.mark.parametrize("duration_s", [0.1, 2])
def test_a_fade_beyond_the_engine_is_declined(keys, duration_s):
    assert Rig(keys).start(25_000).chip.backlight.fade(500, duration_s, perceptual=True) is None


@wirings
@pytest.mark.parametrize("takes_level_in_fade", [True, False])
@pytest.mark.parametrize("by_fade", [True, False])
def test_retargeting_ends_right_under_both_readings(keys, takes_level_in_fade, by_fade):
    rig = Rig(keys, readings=["level-taken-in-fade"] * takes_level_in_fade).start(500)
    rig.chip.backlight.fade(25_000, 1, perceptual=True)
    rig.clock.sleep(0.49)
    here, seen = rig.output(), rig.record()
    if by_fade:
        assert rig.chip.backlight.fade(2000, 0.3, perceptual=True)
        assert rig.output() == here
    else:
        rig.chip.backlight.set(2000)
    rig.clock.sleep(1)
    assert rig.output() == 2000
    assert max(seen) <= here


@wirings
def test_a_fade_near_its_goal_is_retargeted_without_going_dark(keys):
    rig = Rig(keys).start(500)
    rig.clock.sleep(rig.chip.backlight.fade(25_000, 1, perceptual=True) - 0.05)
    here, seen = rig.output(), rig.record()
    rig.chip.backlight.set(here)
    assert set(seen) == {here, 25_000}


def test_the_sc621a_notices_a_reset_even_after_a_new_level():
    rig = Rig(boards.SC621A).start(5000)
    assert rig.chip.check()
    rig.model.power_cycle()
    rig.chip.backlight.set(6000)
    assert not rig.chip.check()
