"""Each slip in wiring or config is named, with what to do about it."""

import random

import pytest

from semlight_drivers import HardwareError
from tests.support import rig

from .boards import WIRINGS, Memory, Prototype

I2C_CHIPS = ["SC5014", "SC5014A", "SC621A"]
BOOSTS = I2C_CHIPS[:2]
ADDRESS = {"SC5014": 0x2F, "SC5014A": 0x2F, "SC621A": 0x37}


def only_failure(board, check, **options):
    board.check(**options)
    failures = board.with_result("failed")
    assert list(failures) == [check], failures
    return failures[check]


def on_bus(number, chip):
    return WIRINGS[chip].replace("i2c_bus = 1", f"i2c_bus = {number}")


def part_of(board):
    (part,) = board.parts.values()
    return part


@pytest.mark.parametrize("chip", I2C_CHIPS)
def test_the_chip_on_another_bus_is_found_by_reading_our_addresses_alone(chip):
    board = Prototype(chip, fitted=on_bus(2, chip))
    detail = only_failure(board, "answer", search=True)
    assert f"on /dev/i2c-2 looks like an {chip}. If that is this device, set i2c_bus = 2." in detail
    assert board.writes == []
    assert {use[0][1] for use in board.uses if use[1] == "read"} == {0x2F, 0x37}
    assert not board.model.pins["EN"]


def test_a_bus_that_is_missing_is_named_and_the_chip_is_still_found():
    board = Prototype(on_bus(7, "SC621A"), fitted="SC621A")
    board.unusable["/dev/i2c-7"] = "/dev/i2c-7: no such bus"
    board.check(search=True)
    assert "no such bus" in board.with_result("failed")["i2c_bus"]
    assert "set i2c_bus = 1" in board.with_result("failed")["answer"]


def test_a_wrong_address_is_named():
    board = Prototype("i2c_address = 0x26\n" + on_bus('"adapter 1"', "SC621A"), fitted="SC621A")
    detail = only_failure(board, "answer", search=True)
    assert detail.endswith("If that is this device, remove i2c_address.")


def test_a_chip_that_is_another_devices_is_not_taken_for_this_one():
    board = Prototype("SC621A", fitted=on_bus(2, "SC621A"))
    board.others = [rig.device_config(on_bus('"adapter 2"', "SC621A"))]
    assert "None of our chips was found" in only_failure(board, "answer", search=True)
    assert board.used(("/dev/i2c-2", 0x37), "read") == []


@pytest.mark.parametrize(
    ("configured", "fitted", "check"),
    [
        ("SC5014", "SC5014A", "identity"),
        ("SC5014", "SC621A", "answer"),
        ("SC5014A GPIO", "SC621A", "answer"),
        ("SC621A", "SC5014", "answer"),
        ("SC621A", "SC5014A", "answer"),
    ],
)
def test_another_of_our_chips_is_named_and_only_a_waking_boost_is_written(
    configured, fitted, check
):
    board = Prototype(configured, fitted=fitted, cut=["PWMI"])
    assert f'set chip = "{fitted}"' in only_failure(board, check, lit=True, search=True)
    assert [write[2:] for write in board.writes] == [(0x02, 0)] * (check == "identity")


def test_an_sc5014_looks_like_an_sc5014a_with_hidden_registers_so_both_are_named():
    board = Prototype("SC5014A", fitted="SC5014 direct")
    board.check()
    assert 'set chip = "SC5014"' in board.with_result("differs")["identity"]
    assert "the SC5014A hides" in board.with_result("differs")["identity"]
    assert {register for _, _, register, _ in board.writes} == {0x02}


@pytest.mark.parametrize("wiring", [*I2C_CHIPS, "SC5014 bare", "SC5014A bare", "SC621A bare"])
def test_a_stranger_at_the_address_is_never_written_to(wiring):
    chance = random.Random(1)
    contents = [[0xFF] * 11, [0x42] * 11, list(range(11)), list(b"hello world")]
    for values in contents + [list(chance.randbytes(11)) for _ in range(20)]:
        board = Prototype(wiring)
        board.parts["/dev/i2c-1", ADDRESS[board.device.chip]] = Memory(values)
        assert "another part has this address" in only_failure(board, "identity", lit=True)


@pytest.mark.parametrize("wiring", [*I2C_CHIPS, "SC5014A bare"])
def test_sda_stuck_low_is_named(wiring):
    board = Prototype(wiring)
    board.parts["/dev/i2c-1", ADDRESS[board.device.chip]] = Memory([0] * 11)
    verdict = board.check()["identity"]
    assert verdict.result == ("skipped" if "bare" in wiring else "failed")
    assert "SDA is stuck low for lack of a pull-up" in verdict.detail


def test_a_chip_that_another_program_has_muddled_keeps_its_en():
    board = Prototype("SC5014")
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    board.model.registers[0x08] = 0
    assert "cycle its supply" in only_failure(board, "identity")
    assert board.used("EN", "set") == []


@pytest.mark.parametrize("chip", I2C_CHIPS)
def test_a_silent_chip_gets_every_cause_that_looks_alike(chip):
    board = Prototype(chip)
    board.model.responding = False
    detail = only_failure(board, "answer", lit=True)
    for cause in ("VIN" if chip == "SC621A" else "UVLO", "enable_gpio", "swapped", "pull-ups"):
        assert cause in detail
    assert board.verdicts["light"].result == "skipped"
    assert not board.model.pins["EN"]


@pytest.mark.parametrize("chip", I2C_CHIPS)
@pytest.mark.parametrize("rests_high", [False, True])
def test_an_inverted_en_is_named(chip, rests_high):
    board = Prototype(chip, inverted=["EN"])
    board.model.set_pin("EN", rests_high)
    board.clock.sleep(1)
    # With the pin low the line is high, and may not be lowered to try it.
    advice = '{ line = "EN", inverted = true }' if rests_high else "wrong line, or inverted"
    assert advice in only_failure(board, "answer")
    assert board.peaks.get("backlight_ua", 0) == 0


@pytest.mark.parametrize("chip", I2C_CHIPS)
def test_en_tied_high_is_named(chip):
    board = Prototype(chip, cut=["EN"])
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    assert "tied high" in only_failure(board, "enable")


@pytest.mark.parametrize("chip", I2C_CHIPS)
@pytest.mark.parametrize("trouble", ["failed", "gave another value"])
def test_a_marginal_bus_is_named(chip, trouble):
    board = Prototype(chip)
    part, read = part_of(board), part_of(board).read

    def marginal(register):
        if len(board.uses) % 40:
            return read(register)
        if trouble == "failed":
            raise HardwareError("no answer")
        return read(register) ^ 0x04

    part.read = marginal
    detail = only_failure(board, "link")
    assert f" 0 {trouble}" not in detail
    assert "weak pull-ups" in detail


@pytest.mark.parametrize(
    ("chip", "register", "bit"),
    [("SC5014", 0x05, 0x40), ("SC5014", 0x0A, 0x01), ("SC5014A", 0x02, 0x01), ("SC621A", 0, 0x80)],
)
def test_a_bit_that_does_not_hold_is_named(chip, register, bit):
    board = Prototype(chip)
    part, write = part_of(board), part_of(board).write
    part.write = lambda number, value: write(number, value & ~bit if number == register else value)
    assert f"Register {register:#04x} reads" in only_failure(board, "bits")


def test_another_reset_value_differs():
    board = Prototype("SC5014")
    board.model.REGISTERS = {**board.model.REGISTERS, 0x05: (0x03, 0xFF)}
    board.check()
    assert list(board.with_result("differs")) == ["reset-values"]
    assert (
        "0x05 = 0x03, where the datasheet has 0x05 = 0x00" in board.verdicts["reset-values"].detail
    )


@pytest.mark.parametrize(("pin", "key"), [("EN", "enable_gpio"), ("PWMI", "pwmi_gpio")])
def test_a_line_that_cannot_be_had_is_named_and_the_chip_stays_asleep(pin, key):
    board = Prototype("SC5014")
    board.unusable[pin] = "permission denied"
    assert only_failure(board, key, lit=True) == "permission denied."
    assert board.used("EN", "set") == []


@pytest.mark.parametrize("chip", BOOSTS)
@pytest.mark.parametrize("fault", ["over-temperature", "over-voltage", "unspecified"])
def test_a_fault_is_named(chip, fault):
    board = Prototype(chip)
    board.model.set_fault(fault, True)
    assert f"reports {fault}" in only_failure(board, "faults")
    assert "reads low while a fault" in board.verdicts["flt"].detail


@pytest.mark.parametrize("chip", BOOSTS)
@pytest.mark.parametrize("fault", ["led-open", "led-short"])
def test_a_faulty_string_is_named_once_lit(chip, fault):
    board = Prototype(chip)
    board.model.set_fault(fault, True)
    assert "only with --lit" in board.check()["faults"].detail
    assert f"reports {fault}" in only_failure(board, "faults", lit=True)


def test_a_fault_that_the_check_itself_clears_is_still_reported():
    board = Prototype("SC5014")
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    for present in (True, False):
        board.model.set_fault("over-temperature", present)
    assert "reset it, the chip reported over-temperature" in only_failure(board, "faults")


def test_a_fault_line_that_is_an_output_is_not_made_an_input():
    board = Prototype("SC5014")
    board.driven["FLT"] = True
    assert "is an output" in only_failure(board, "fault_gpio")


def test_flt_without_a_pull_up_is_named():
    board = Prototype("SC5014")
    board.flt_pulled_up = False
    assert 'fault_gpio = { line = "FLT", bias = "pull-up" }' in only_failure(board, "flt")


@pytest.mark.parametrize("inverted", [[], ["FLT"]])
def test_flt_inverted_and_flt_floating_where_bias_is_ignored_look_alike(inverted):
    board = Prototype("SC5014", inverted=inverted)
    board.flt_pulled_up, board.bias_works = bool(inverted), False
    detail = only_failure(board, "flt")
    assert "lacks a pull-up" in detail
    assert "inverted = true" in detail


def test_flt_that_is_not_connected_shows_once_there_is_a_fault():
    board = Prototype("SC5014", cut=["FLT"])
    board.model.set_fault("over-temperature", True)
    assert "not connected" in board.check()["flt"].detail
    assert board.verdicts["flt"].result == "failed"


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014A GPIO"])
@pytest.mark.parametrize("mistake", ["inverted", "no pull-down"])
def test_pwmi_that_rests_high_is_named_and_the_chip_is_not_woken(wiring, mistake):
    board = Prototype(wiring, inverted=["PWMI"] * (mistake == "inverted"))
    board.model.set_pin("PWMI", mistake != "inverted")
    detail = only_failure(board, "pwmi_gpio", lit=True)
    assert "lacks a pull-down" in detail
    assert "inverted = true" in detail
    assert board.used("PWMI", "set") == board.used("EN", "set") == []


@pytest.mark.parametrize("wiring", ["SC5014A", "SC5014 direct"])
def test_an_inverted_pwm_is_named_once_lit(wiring):
    assert "inverted = true" in only_failure(
        Prototype(wiring, inverted=["PWMI"]), "light", lit=True
    )


@pytest.mark.parametrize(
    ("level", "check", "cause"), [(False, "light", "PWMI is low"), (True, "pwmi", "tied high")]
)
def test_pwmi_on_the_wrong_line_is_named_once_lit(level, check, cause):
    board = Prototype("SC5014A GPIO", cut=["PWMI"])
    board.model.set_pin("PWMI", level)
    assert cause in only_failure(board, check, lit=True)


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014 indirect"])
def test_a_pll_without_its_filter_is_named(wiring):
    board = Prototype(wiring)
    model, dimming, fetch = board.model, board.model.dimming, board.model.fetch
    model.dimming = lambda: (0, 0) if model.registers[0x01] & 0x01 else dimming()
    model.fetch = lambda register: fetch(register) & (0xFF if register else ~0x40)
    assert "filter on CPLL" in only_failure(board, "light", lit=True)


@pytest.mark.parametrize(
    ("wiring", "mistake", "result", "cause"),
    [
        ("SC621A", "low", "failed", "FLEN is not tied high"),
        ("SC621A FLEN", "low", "failed", "flash_gpio is the wrong line"),
        ("SC621A FLEN", "high", "differs", "the pin is in fact high"),
        ("SC621A FLEN", "inverted", "failed", "inverted = true"),
    ],
)
def test_a_wrongly_wired_flen_is_named(wiring, mistake, result, cause):
    board = Prototype(wiring, **{"inverted" if mistake == "inverted" else "cut": ["FLEN"]})
    board.model.set_pin("FLEN", mistake != "low")
    board.check(lit=True)
    assert cause in board.with_result(result)["flash"]


@pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])
def test_an_open_led_is_named_by_its_sink(chip):
    board = Prototype(chip)
    board.model.sinks.open_leds.add(2)
    assert "Nothing lights on BL2. " in only_failure(board, "sinks", lit=True)
