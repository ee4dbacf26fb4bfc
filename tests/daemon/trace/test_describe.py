"""The words for a register's value, against the datasheets' tables."""

import pytest

from semlight_drivers.chips import CHIPS
from semlight_drivers.describe import Describer
from semlight_drivers.sim import MODELS
from tests.support import datasheet
from tests.support.rig import BOARDS, Rig


def meaning(chip, *writes, **board):
    describer = Describer(CHIPS[chip].REGISTERS, **board)
    return [describer.describe(*write) for write in writes][-1].meaning


@pytest.mark.parametrize("chip", CHIPS)
def test_each_table_agrees_with_the_models_own_copy(chip):
    table, witness = CHIPS[chip].REGISTERS, MODELS[chip].REGISTERS
    assert list(table) == list(witness)
    for address, (reset, writable) in witness.items():
        register = table[address]
        assert register.reset == reset
        if register.is_status:
            assert (register.stored, register.reserved) == (0, MODELS[chip].STATUS_RESERVED)
        else:
            assert (register.stored, register.reserved) == (writable, 0xFF - writable)


@pytest.mark.parametrize("chip", ["SC5014", "SC621A", "SC624"])
def test_harmless_bits_change_no_output(chip):
    model = Rig(BOARDS[chip].replace("enable_gpio", "#").replace("pwmi_gpio", "#")).model
    harmless = {address: each for address, each in CHIPS[chip].REGISTERS.items() if each.harmless}
    before = model.outputs()
    assert harmless
    for address, register in harmless.items():
        for value in range(256):
            model.store(address, value & register.harmless)
            assert model.outputs() == before


@pytest.mark.parametrize("chip", datasheet.CURRENT_MA)
def test_currents(chip):
    for code, ma in datasheet.CURRENT_MA[chip].items():
        assert meaning(chip, (0, code)).startswith(f"BL={code} ({ma:g} mA)")


@pytest.mark.parametrize(
    ("chip", "register", "name", "shift", "table"),
    [
        ("SC621A", 3, "LDO1", 0, datasheet.SC62X_LDO1_V),
        ("SC624", 3, "LDO2", 4, datasheet.SC62X_LDO2_V),
        ("SC653", 2, "LDO1", 0, datasheet.SC653_LDO1_V),
        ("SC653", 3, "LDO2", 0, datasheet.SC653_LDO2_V),
    ],
)
def test_voltages(chip, register, name, shift, table):
    for code in range(16 if name == "LDO1" else 8):
        volts = f"{table[code]:.1f} V" if code in table else "off"
        assert f"{name}={code} ({volts})" in meaning(chip, (register, code << shift))


def test_flash_currents_and_fade_rates():
    for code, ma in datasheet.SC621A_FLASH_MA.items():
        assert f"FL={code >> 1} ({f'{ma} mA' if ma else 'off'})" in meaning("SC621A", (2, code))
    for code, ms in datasheet.FADE_MS_PER_STEP.items():
        expected = f"FADE_EN=1 FADE={code} ({ms} ms a step)"
        assert meaning("SC653", (4, code << 1 | 1)) == expected
        assert meaning("SC624", (0, code << 6 | 0x20)).endswith(expected)


@pytest.mark.parametrize(
    ("writes", "expected"),
    [
        ([(0, 0x51)], "CLF=0 PLL_RDY=1 LED_SHORT=0 LED_OPEN=1 OTP=0 OVP=0 FAULT=1"),
        ([(1, 0xB5)], "WND=2 FAST_FREQ=1 (9-bit duty) FLT_EN=1 PH_SHIFT=1 INT_DUTY=0"),
        ([(2, 31)], "IDAC=31 (100.0 mA)"),
        ([(3, 0x03), (4, 0x9A)], "duty 90.13%"),  # 922 of 1023
        ([(1, 0xB5), (3, 0), (4, 3)], "duty 0.20%"),  # 1 of 511
        ([(1, 0xB5), (5, 0)], "19531 Hz at a 10 MHz clock"),
        ([(6, 0), (7, 0), (8, 9), (1, 0x17), (5, 1)], "(5371 Hz)"),  # 11 MHz / 1024 / 2
        ([(9, 0xC7)], "FADE_EN=1 FADE_TYPE=1 (linear) STEP_MUL=7 (x32)"),
    ],
)
def test_the_sc5014(writes, expected):
    assert expected in meaning("SC5014", *writes, full_scale_ua=100_000, switching_hz=1_000_000)


def test_half_a_duty_is_not_guessed_at():
    assert meaning("SC5014", (4, 0x9A)) == "D[7:0]=154"


@pytest.mark.parametrize(
    ("chip", "write", "words"),
    [
        ("SC653", (0, 2), "BL=2 (reserved)"),
        ("SC653", (1, 0x15), "BLEN=5 (BL1 BL3) reserved bits 0x10"),
        ("SC624", (2, 0), "no such register"),
        ("SC5014A", (1, 0), "no such register"),
    ],
)
def test_what_the_datasheet_forbids_is_marked(chip, write, words):
    description = Describer(CHIPS[chip].REGISTERS).describe(*write)
    assert not description.valid
    assert words in (description.name, description.meaning)
