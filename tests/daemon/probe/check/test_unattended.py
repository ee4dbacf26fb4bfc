"""--lit --yes: nobody is there, so only what the chip reports counts."""

import pytest

from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from tests.support import rig

from .boards import WIRINGS, Prototype
from .test_readings import CASES, board_under
from .test_safety import is_dark

EXPOSED = ["SC624", "SC624 SPI"]  # an LDO with no enable pin, on a single wire


@pytest.mark.parametrize(("wiring", "reading"), CASES)
def test_a_sound_board_passes_dimly_with_no_rail_on_and_ends_dark(wiring, reading):
    board = board_under(wiring, reading)
    before_ua = board.model.outputs()["backlight_ua"]
    board.check(yes=True)

    assert list(board.with_result("failed")) == ["light"] * (wiring in EXPOSED)
    assert "Only eyes could confirm" in board.with_result("skipped")["eyes"]
    dim_ua = getattr(board.model, "full_scale_ua", 60_000) / 30
    assert reading or board.peaks.get("backlight_ua", 0) <= max(dim_ua, before_ua)
    assert board.peaks.get("flash_ua", 0) <= 50_000
    assert [n for n in board.device.settings.ldos if board.peaks.get(f"ldo{n}_uv")] == []
    assert is_dark(board) or reading == "idac-0-glows"


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014A", "SC621A", "SC621A FLEN", "SC653"])
def test_each_output_is_lit(wiring):
    board = Prototype(wiring)
    board.check(yes=True)
    outputs = {"SC5014": [1, 2, 3, 4], "SC5014A": [1, 2]}.get(wiring, [1, 2, 4])
    assert [n for n in (1, 2, 3, 4) if board.peaks.get(f"led{n}_ua")] == outputs
    assert board.peaks.get("flash_ua", 0) == 50_000 * ("SC621A" in wiring)


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014 indirect", "SC5014 bare", "SC5014A"])
@pytest.mark.parametrize("fault", ["led-open", "led-short", "over-voltage"])
def test_a_faulty_string_fails(wiring, fault):
    board = Prototype(wiring)
    board.model.set_fault(fault, True)
    board.check(yes=True)
    assert f"reports {fault}" in board.with_result("failed")["faults"]
    assert is_dark(board)


def test_flt_that_does_not_follow_a_fault_fails():
    board = Prototype("SC5014", cut=["FLT"])
    board.model.set_fault("led-open", True)
    assert board.check(yes=True)["flt"].result == "failed"


def test_a_pll_that_does_not_lock_fails():
    board = Prototype("SC5014")
    fetch = board.model.fetch
    board.model.fetch = lambda register: fetch(register) & (0xFF if register else ~0x40)
    board.check(yes=True)
    assert "CPLL" in board.with_result("failed")["light"]


def test_an_open_led_fails_where_the_chip_shows_it():
    board = Prototype("SC621A", readings=["open-led-clears-enable"])
    board.model.sinks.open_leds.add(2)
    board.check(yes=True)
    assert "Nothing lights on BL2. " in board.with_result("failed")["sinks"]


def test_it_does_not_vouch_for_a_chip_that_it_cannot_recognise():
    board = Prototype("SC5014A bare")
    board.model.registers[0x02] = 0
    board.check(yes=True)
    assert "nothing was lit" in board.with_result("failed")["light"]
    assert board.writes == []


@pytest.mark.parametrize(
    ("keys", "inverted"),
    [
        *((wiring, []) for wiring in EXPOSED),
        (WIRINGS["SC653 UART"] + "ldo1.volts = 2.8", []),
        (WIRINGS["SC653 UART"] + "ldo2.volts = 1.8", []),
        (rig.SC653 + rig.ON_GPIO + rig.GATED_LDOS, ["ENL2"]),
    ],
)
def test_on_a_wire_it_refuses_where_no_enable_pin_shields_a_rail(keys, inverted):
    board = Prototype(keys, inverted=inverted)
    board.check(yes=True)
    assert "no enable pin holds ldo" in board.with_result("failed")["light"]
    assert board.model.write_count == 0
    assert board.used("wire", "shut_down") == []


@pytest.mark.parametrize("rails", [{}, {2: 1_600_000}])
def test_on_a_wire_it_refuses_under_an_enable_pin_that_was_left_high(rails):
    board = Prototype("SC653")
    CHIPS["SC653"](board.device.settings, board.sim).apply(Outputs(0, rails))
    board.leave_lines_driven()
    assert board.check(yes=True)["light"].result == ("failed" if rails else "ok")
    assert board.model.outputs()["ldo2_uv"] == rails.get(2, 0)
