"""A healthy board, wired in every way, under every reading of its datasheet."""

import pytest

from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.sim import MODELS

from .boards import WIRINGS, Prototype

CASES = [
    (wiring, reading)
    for wiring in WIRINGS
    for reading in (None, *MODELS[wiring.split()[0]].READINGS)
]
# A chip that misreads every frame is dark under the driver too, so that is a failure.
MISREAD = {"inverted-bits", "count-is-edges"}
# Each reading that can be seen: a board that shows it, whether that takes --lit, and where.
VISIBLE = [
    *((chip, "reserved-bits-read-1", False, "reserved-bits") for chip in ("SC5014", "SC5014A")),
    ("SC621A", "reserved-bits-read-1", False, "reserved-bits"),
    *((chip, "start-up-drops-writes", False, "start-up") for chip in ("SC5014", "SC5014A")),
    *((chip, "start-up-is-silent", False, "start-up") for chip in ("SC5014", "SC5014A")),
    *((chip, "en-keeps-registers", False, "enable") for chip in ("SC5014", "SC5014A")),
    *((chip, "idac-fall-trips-short", True, "idac-fall") for chip in ("SC5014", "SC5014A")),
    *((chip, "idac-0-glows", True, "idac-zero") for chip in ("SC5014", "SC5014A")),
    ("SC5014", "duty-latches-on-low-byte", True, "duty-latch"),
    ("SC5014", "duty-latches-on-high-byte", True, "duty-latch"),
    ("SC5014", "duty-reads-live", False, "fade-read-back"),
    ("SC5014", "i2c-mode-needs-pwmi", True, "light"),
    ("SC5014 indirect", "steady-pwmi-not-read", True, "light"),
    ("SC5014A", "hidden-registers", False, "identity"),
    ("SC621A FLEN", "flen-gates-flash-only", True, "flash"),
    ("SC621A camera", "flen-gates-flash-only", True, "flash"),
]


def board_under(wiring, reading):
    return Prototype(wiring, readings=[reading] if reading else [])


def foreign_pwmi_is_high(wiring):
    return wiring in ("SC5014A no PWMI", "SC5014A bare")


@pytest.mark.parametrize(("wiring", "reading"), CASES)
def test_without_lit_nothing_fails_and_nothing_is_switched_on(wiring, reading):
    board = board_under(wiring, reading)
    before = board.model.outputs()
    board.check()

    assert board.with_result("failed") == {}
    assert reading or board.with_result("differs") == {}
    board.peaks.pop("peak_ua", None)  # what a boost would give if it had a duty
    assert all(peak <= before[name] for name, peak in board.peaks.items())
    assert not any(level for pin in ("PWMI", "ENL1", "ENL2") for (level,) in board.used(pin, "set"))
    assert board.used("FLEN", "set") == []
    if "wire_" in WIRINGS[wiring]:
        assert board.model.write_count == 0


@pytest.mark.parametrize(("wiring", "reading"), CASES)
def test_with_lit_the_light_is_dim_no_ldo_comes_on_and_it_ends_dark(wiring, reading):
    board = board_under(wiring, reading)
    board.check(lit=True)

    # With PWMI grounded, such a chip can never light.
    dark = reading == "i2c-mode-needs-pwmi" and wiring in ("SC5014 no PWMI", "SC5014 bare")
    assert set(board.with_result("failed")) == ({"light"} if dark or reading in MISREAD else set())
    assert reading or board.with_result("differs") == {}
    full_scale_ua = getattr(board.model, "full_scale_ua", None)
    if not foreign_pwmi_is_high(wiring):
        assert board.peaks["backlight_ua"] <= (full_scale_ua / 30 if full_scale_ua else 2000)
    assert board.peaks.get("flash_ua", 0) <= 50_000
    if (wiring, reading) != ("SC653 UART", "count-is-edges"):  # see test_wires
        assert board.peaks.get("ldo1_uv", 0) == board.peaks.get("ldo2_uv", 0) == 0
    board.clock.sleep(1)
    if not (reading == "idac-0-glows" and foreign_pwmi_is_high(wiring)):
        assert (
            board.model.outputs()["backlight_ua"] == board.model.outputs().get("flash_ua", 0) == 0
        )


@pytest.mark.parametrize(("wiring", "reading", "lit", "check"), VISIBLE)
def test_a_reading_that_can_be_seen_differs(wiring, reading, lit, check):
    board = board_under(wiring, reading)
    board.check(lit=lit)
    assert set(board.with_result("differs")) == {check}


@pytest.mark.parametrize("chip", ["SC5014", "SC5014A", "SC621A"])
def test_a_fully_wired_chip_has_every_check_made(chip):
    board = Prototype(chip)
    board.check(lit=True)
    assert {verdict.result for verdict in board.verdicts.values()} == {"ok"}
    assert board.peaks["backlight_ua"] > 0


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("share", [0, 0.37, 1])
def test_a_chip_as_the_daemon_left_it_passes_twice_and_works_afterwards(wiring, share):
    board = Prototype(wiring)
    chip = CHIPS[board.device.chip](board.device.settings, board.sim)
    wanted = Outputs(chip.backlight.max_ua * share if board.device.settings.has_backlight else 0)
    chip.apply(wanted)
    board.clock.sleep(1)
    shown_ua = board.model.outputs()["backlight_ua"]
    board.leave_lines_driven()

    for lit in (False, True):
        board.check(lit=lit)
        assert board.with_result("failed") == board.with_result("differs") == {}
        if board.verdicts["exit"].result == "ok":
            assert board.model.outputs()["backlight_ua"] == 0

    chip = CHIPS[board.device.chip](board.device.settings, board.sim)
    if board.device.settings.takes_over:
        assert chip.take_over(Outputs()) == board.model.outputs()["backlight_ua"] == 0
    chip.apply(wanted)
    board.clock.sleep(1)
    assert board.model.outputs()["backlight_ua"] == shown_ua
