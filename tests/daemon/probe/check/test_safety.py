"""What the probe must leave alone, and that it ends dark whatever cuts it short."""

import pytest

from semlight.probe.check.steps import NoAnswer
from semlight_drivers import HardwareError, Outputs
from semlight_drivers.chips import CHIPS

from .boards import WIRINGS, Board


class Stubborn:
    def __init__(self, agrees, sees):
        self.answers, self.asked = {"agrees": agrees, "sees": sees}, []

    def agrees(self, question):
        return self._answer("agrees", question)

    def sees(self, sight, question):
        return self._answer("sees", question)

    def _answer(self, kind, question):
        self.asked.append(question)
        if self.answers[kind] is None:
            raise NoAnswer
        return self.answers[kind]


def is_dark(board):
    outputs = board.model.outputs()
    return outputs["backlight_ua"] == outputs.get("flash_ua", 0) == 0


def left_by_the_daemon(board, wanted):
    CHIPS[board.device.chip](board.device.settings, board.sim).apply(wanted)
    board.clock.sleep(1)


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014A", "SC621A FLEN", "SC624 SPI", "SC653"])
@pytest.mark.parametrize("mishap", [KeyboardInterrupt, HardwareError, ZeroDivisionError])
def test_it_ends_dark_wherever_it_is_cut_short(wiring, mishap):
    whole = Board(wiring)
    whole.check(lit=True)
    # Every use of a link in the last step, and a spread of the others.
    count = len(whole.uses)
    last_step = 8 if "SC5014" in wiring else 5
    places = {*range(1, count - 15, count // 25), *range(count - last_step, count + 1)}
    if mishap is ZeroDivisionError:  # a bug, which the last step is taken not to have
        places = {count // 2, count - 20}

    for place in places:
        board = Board(wiring)

        def strike(count, place=place):
            if count == place:
                raise mishap("struck")

        board.before_use = strike
        try:
            board.check(lit=True)
        except (KeyboardInterrupt, ZeroDivisionError):
            assert mishap is not HardwareError
        else:
            assert mishap is HardwareError
        assert is_dark(board), (place, board.uses[place - 1])
        assert board.model.outputs().get("ldo1_uv", 0) == 0


@pytest.mark.parametrize("wiring", ["SC5014", "SC621A", "SC5014 bare"])
def test_a_bus_that_dies_while_the_panel_is_lit(wiring):
    board = Board(wiring)

    def die_once_lit(count):
        board.model.responding &= is_dark(board)

    board.before_use = die_once_lit
    board.check(lit=True)
    assert is_dark(board) == ("bare" not in wiring)
    assert is_dark(board) or "may still be lit" in board.with_result("failed")["exit"]


@pytest.mark.parametrize("lit", [False, True])
@pytest.mark.parametrize("inverted", [[], ["EN"]])
def test_a_live_ldo_is_never_disturbed(lit, inverted):
    board = Board("SC621A", inverted=inverted)
    left_by_the_daemon(board, Outputs(10_000, {2: 1_600_000}))
    seen = []
    board.model.observers.append(lambda: seen.append(board.model.outputs()["ldo2_uv"]))
    board.check(lit=lit)

    assert set(seen) == {1_600_000}
    assert board.used("EN", "set") == []
    assert all(register != 0x03 for _, _, register, _ in board.writes)
    assert all("an LDO reads as on" in board.with_result("skipped")[c] for c in ("bits", "enable"))
    assert is_dark(board)


def test_a_live_ldo_on_another_bus_keeps_its_en():
    board = Board(WIRINGS["SC621A"].replace("i2c_bus = 1", "i2c_bus = 0"), fitted="SC621A")
    left_by_the_daemon(board, Outputs(0, {1: 2_800_000}))
    board.check()
    assert board.model.outputs()["ldo1_uv"] == 2_800_000


@pytest.mark.parametrize("wiring", ["SC5014 no PWMI", "SC5014A no PWMI"])
def test_without_pwmi_a_boost_chip_is_not_woken(wiring):
    board = Board(wiring)
    assert "EN was not raised" in board.check()["answer"].detail
    assert board.verdicts["answer"].result == "skipped"
    assert board.used("EN", "set") == board.writes == []


@pytest.mark.parametrize("wiring", ["SC5014 no PWMI", "SC5014A no PWMI"])
def test_without_pwmi_a_waking_boost_chip_is_only_put_out(wiring):
    board = Board(wiring)
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    board.check()
    assert all(
        "does not hold PWMI low" in board.with_result("skipped")[c] for c in ("bits", "enable")
    )
    assert board.used("EN", "set") == []
    assert {value for _, _, register, value in board.writes if register in (0x02, 3, 4)} == {0}
    assert is_dark(board)


def test_test_patterns_stay_within_the_configured_current():
    board = Board("SC5014A gated")  # 20 of 200 mA, so 3 of 31
    board.check(lit=True)
    assert max(value for _, _, register, value in board.writes if register == 0x02) <= 3


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("agrees", [False, None])
def test_nothing_is_lit_until_somebody_agrees(wiring, agrees):
    board = Board(wiring)
    before_ua = board.model.outputs()["backlight_ua"]
    board.check(person=Stubborn(agrees, sees=True))
    assert board.with_result("failed") == {}
    assert board.verdicts["light"].result == "skipped"
    assert board.peaks.get("backlight_ua", 0) <= before_ua
    assert board.peaks.get("flash_ua", 0) == 0


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("sees", [False, True, None])
def test_it_ends_dark_whatever_the_person_claims_to_see(wiring, sees):
    board = Board(wiring)
    board.check(person=Stubborn(agrees=True, sees=sees))
    assert is_dark(board)
