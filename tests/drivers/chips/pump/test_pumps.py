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


def test_the_sc621a_notices_a_reset_even_after_a_new_level():
    rig = Rig(boards.SC621A).start(5000)
    assert rig.chip.check()
    rig.model.power_cycle()
    rig.chip.backlight.set(6000)
    assert not rig.chip.check()
