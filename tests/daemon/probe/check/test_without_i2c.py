"""A boost with only EN, a PWM and perhaps FLT."""

import pytest

from semlight_drivers import HardwareError, Outputs

from .boards import WIRINGS, Prototype
from .test_safety import is_dark, left_by_the_daemon

WIRED = "SC5014 no I2C"


def test_with_lit_every_pin_is_checked_and_no_bus_is_used():
    board = Prototype(WIRED)
    board.check(lit=True)
    checks = {"enable_gpio", "fault_gpio", "pwm", "light", "flt", "pwmi", "enable", "exit"}
    assert set(board.with_result("ok")) == checks
    assert {use[0] for use in board.uses} == {"EN", "PWMI"}


@pytest.mark.parametrize("wiring", [WIRED, "SC5014A no I2C or EN"])
def test_without_lit_a_chip_that_may_be_awake_is_left_alone(wiring):
    board = Prototype(wiring)
    left_by_the_daemon(board, Outputs(3000))
    board.leave_lines_driven()
    board.check()
    assert [use for use in board.uses if use[1] != "level"] == []


def test_without_lit_an_inverted_pwm_lights_nothing():
    board = Prototype(WIRED, inverted=["PWMI"])
    board.check()
    assert board.peaks["backlight_ua"] == 0


@pytest.mark.parametrize(
    ("mistake", "check"),
    [({"inverted": ["PWMI"]}, "pwmi"), ({"cut": ["PWMI"]}, "light"), ({"cut": ["EN"]}, "enable")],
)
def test_a_miswired_pin_is_named_and_the_other_puts_the_panel_out(mistake, check):
    board = Prototype(WIRED, **mistake)
    board.model.set_pin("EN", check == "enable")
    board.check(lit=True)
    assert (list(board.with_result("failed")), is_dark(board)) == ([check], True)


def test_a_panel_that_no_pin_can_put_out_is_not_called_dark():
    board = Prototype("SC5014A no I2C or EN", inverted=["PWMI"])
    board.check(lit=True)
    assert (list(board.with_result("failed")), is_dark(board)) == (["pwmi", "exit"], False)


def test_an_open_string_fails_on_a_fixture():
    board = Prototype(WIRED)
    board.model.set_fault("led-open", True)
    board.check(yes=True)
    assert list(board.with_result("failed")) == ["flt"]


def test_a_pwm_that_fails_while_lit_is_put_out_by_en():
    def fail_once_lit(count):
        if board.uses[-1][0] == "PWMI" and board.used("EN", "set"):
            raise HardwareError("gone")

    board = Prototype(WIRED)
    board.before_use = fail_once_lit
    board.check(lit=True)
    assert (board.verdicts["exit"].detail.startswith("EN was"), is_dark(board)) == (True, True)


def test_a_search_for_another_device_does_not_take_this_one_for_a_bus():
    board = Prototype("SC5014 bare", fitted=WIRINGS["SC5014 bare"].replace("= 1", "= 2"))
    board.others = [Prototype(WIRED).device]
    assert "set i2c_bus = 2" in board.check(search=True)["answer"].detail
