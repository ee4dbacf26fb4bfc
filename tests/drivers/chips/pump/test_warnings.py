"""Settings that load, but can have no effect or look like a slip."""

import re

import pytest

from tests.support import rig as boards
from tests.support.rig import BOARDS, FLASH, SC621A, device_config

from .boards import ON_UART, WIRINGS

SOFTWARE = SC621A + 'flash_trigger = "software"\n'
EXTERNAL = SC621A + 'flash_trigger = "external"\n'
LDO1 = "ldo1 = {{ volts = 2.8, {} }}\n".format
NO_LEDS = SC621A.replace("[1, 2, 4]", "[]") + boards.LDOS


def warnings(keys):
    return list(device_config(keys).settings.warnings())


@pytest.mark.parametrize(
    "keys",
    [
        BOARDS["SC621A"] + "i2c_address = 0x37\nmax_current_ma = 25\ntorch_max_s = 60",
        BOARDS["SC653"],
        boards.SC624 + boards.ON_SPI + "wire_spi_inverted = true" + boards.RISKY_LDOS,
        EXTERNAL + FLASH + "flash_max_armed_ms = 500\ntorch_max_s = 5",
        SC621A + boards.LDOS.replace("ldo2 = {", 'ldo2 = { after = "ldo1", delay_ms = 5,'),
    ],
)
def test_a_sound_config_has_none(keys):
    assert warnings(keys) == []


@pytest.mark.parametrize(
    ("keys", "pattern"),
    [
        (SC621A + "i2c_address = 0x2F", "fixed at 0x37"),
        (SC621A + "max_current_ma = 60", "for each LED.* at most 25 mA"),
        (NO_LEDS + "max_current_ma = 20", r"max_current_ma has no effect with leds = \[\]"),
        (SC621A + "fade_engine = false", "fade_engine = false has no effect"),
        (SC621A + LDO1("delay_ms = 5"), "ldo1.delay_ms has no effect without after"),
        (SC621A + LDO1("max_volts = 2.85"), "ldo1.max_volts = 2.85 has no effect"),
        (SC621A + LDO1("min_volts = 2.75"), "ldo1.min_volts = 2.75 has no effect"),
        (SC621A + LDO1("accept_glitch_risk = true"), "ldo1.accept_glitch_risk has no effect"),
        (
            boards.SC653 + ON_UART + LDO1('after = "ldo2"') + 'ldo2 = {volts=1.8, enable_gpio="E"}',
            "ldo1 needs an enable_gpio, as ldo2 has",
        ),
        (SOFTWARE + FLASH + "flash_max_armed_ms = 500", "flash_max_armed_ms has no effect"),
        (SC621A + "torch_max_s = 5", "torch_max_s has no effect"),
        (SOFTWARE + FLASH.replace("250", "20"), "no torch: torch_max_ma is under 50 mA"),
        (SOFTWARE + FLASH.replace("400", "100"), "swapped"),
    ],
)
def test_each_slip_has_one_warning(keys, pattern):
    (text,) = warnings(keys)
    assert re.search(pattern, text)


@pytest.mark.parametrize("wiring", WIRINGS)
def test_every_pump_has_the_warnings_of_all_its_parts(wiring):
    keys = WIRINGS[wiring].replace("ldo1 = {", "ldo1 = { delay_ms = 1,") + "max_current_ma = 100"
    assert {"ldo1.delay_ms", "max_current_ma"} <= {text.split()[0] for text in warnings(keys)}


def test_an_order_on_the_sc624s_gpio_says_what_it_costs():
    keys = BOARDS["SC624"].replace("ldo2 = {", 'ldo2 = { after = "ldo1",')
    assert any("switches ldo2 off and on again" in text for text in warnings(keys))
