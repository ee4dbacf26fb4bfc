"""What the probe must leave alone, and that it ends dark whatever cuts it short."""

from itertools import product

import pytest

from semlight.probe.check.steps import NoAnswer
from semlight_drivers import HardwareError, Outputs
from semlight_drivers.chips import CHIPS
from tests.support import rig

from .boards import WIRINGS, Memory, Prototype


class Stubborn:
    def __init__(self, agrees, sees):
        self.answers, self.asked = {"agrees": agrees, "sees": sees}, []

    def notify(self, notice):
        pass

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
    whole = Prototype(wiring)
    whole.check(lit=True)
    # Every use of a link in the last step, and a spread of the others.
    count = len(whole.uses)
    last_step = 8 if "SC5014" in wiring else 5
    places = {*range(1, count - 15, count // 25 + 1), *range(count - last_step, count + 1)}
    if mishap is ZeroDivisionError:  # a bug, which the last step is taken not to have
        places = {count // 2, count - last_step * 2}

    for place in places:
        board = Prototype(wiring)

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
    board = Prototype(wiring)

    def die_once_lit(count):
        board.model.responding &= is_dark(board)

    board.before_use = die_once_lit
    board.check(lit=True)
    assert is_dark(board) == ("bare" not in wiring)
    assert is_dark(board) or "may still be lit" in board.with_result("failed")["exit"]


@pytest.mark.parametrize("lit", [False, True])
@pytest.mark.parametrize("inverted", [[], ["EN"]])
def test_a_live_ldo_is_never_disturbed(lit, inverted):
    board = Prototype("SC621A", inverted=inverted)
    left_by_the_daemon(board, Outputs(10_000, {2: 1_600_000}))
    seen = []
    board.model.observers.append(lambda: seen.append(board.model.outputs()["ldo2_uv"]))
    board.check(lit=lit)

    assert set(seen) == {1_600_000}
    assert board.used("EN", "set") == []
    assert all(register != 0x03 for _, _, register, _ in board.writes)
    assert all("an LDO reads as on" in board.with_result("skipped")[c] for c in ("bits", "enable"))
    assert is_dark(board)


def hide(board, mistake):
    """Keep the probe from reading the chip where the config says that it is."""
    (place,) = board.parts
    if mistake == "bus unreadable":
        board.unusable[place[0]] = "permission denied"
    elif mistake == "no answer":
        board.model.responding = False
    elif mistake != "other chip":
        board.parts["/dev/i2c-2", place[1]] = board.parts.pop(place)
    if mistake == "stranger":
        board.parts[place] = Memory([0] * 11)


@pytest.mark.parametrize("options", [{}, {"search": True}, {"lit": True}, {"yes": True}], ids=str)
@pytest.mark.parametrize(
    ("mistake", "en"),
    [
        *product(
            ["bus unreadable", "no answer", "other bus", "stranger"],
            ["pulled up", "driven", "driven, and reads as low"],
        ),
        *product(["other chip"], ["pulled up", "driven"]),
    ],
)
def test_en_is_not_lowered_under_a_rail_that_cannot_be_seen(mistake, en, options):
    board = Prototype("SC5014 no PWMI" if mistake == "other chip" else "SC621A", fitted="SC621A")
    CHIPS["SC621A"](Prototype("SC621A").device.settings, board.sim).apply(
        Outputs(0, {1: 2_800_000})
    )
    if en != "pulled up":
        board.leave_lines_driven()
    board.outputs_read_low = "reads as low" in en
    hide(board, mistake)
    board.check(**options)

    assert board.with_result("failed")
    assert board.model.outputs()["ldo1_uv"] == 2_800_000
    # A line that is taken is also let go at exit, and may then fall.
    assert board.used("EN", "set") == [] or board.outputs_read_low


@pytest.mark.parametrize("mishap", ["bus dies", "not recognised"])
def test_en_is_not_lowered_under_a_rail_that_was_seen(mishap):
    """Not even as the last way to put the chip out, nor if EN seemed to be low."""
    board = Prototype("SC621A", inverted=["EN"] * (mishap == "not recognised"))
    left_by_the_daemon(board, Outputs(10_000, {1: 2_800_000}))
    if mishap == "not recognised":
        board.model.registers[0x02] = 0
    else:
        board.before_use = lambda count: setattr(board.model, "responding", count < 30)
    board.check()
    assert board.with_result("failed")
    assert board.used("EN", "set") == []
    assert board.model.outputs()["ldo1_uv"] == 2_800_000


def test_a_rail_that_a_search_finds_on_keeps_an_en_that_was_found_low():
    board = Prototype("SC621A", cut=["EN"])  # the line goes elsewhere, and the pin is tied high
    left_by_the_daemon(board, Outputs(0, {1: 2_800_000}))
    hide(board, "other bus")
    board.check(search=True)
    assert board.used("EN", "set") == [(True,)]


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014A", "SC621A FLEN"])
def test_with_its_bus_unreadable_no_line_is_touched(wiring):
    board = Prototype(wiring)
    left_by_the_daemon(board, Outputs(3000))
    board.leave_lines_driven()
    hide(board, "bus unreadable")
    board.check(lit=True)
    assert [use for use in board.uses if use[1] != "level"] == []


def miswired_pwm(wiring, mistake, readings=()):
    """On a 100 kHz bus. Also gives the length of each time that over 1/31 was asked of the LEDs."""
    board = Prototype(wiring, readings=readings, **{mistake: ["PWMI"]})
    board.model.byte_time_s = 90e-6
    board.model.set_pin("PWMI", mistake == "cut")
    spans_s, since_s = [], []

    def note():
        bright = board.model.demand_ua() > board.model.full_scale_ua / 30
        if bright and not since_s:
            since_s.append(board.clock.now_s())
        elif since_s and not bright:
            spans_s.append(board.clock.now_s() - since_s.pop())

    board.model.observers.append(note)
    return board, spans_s


@pytest.mark.parametrize("options", [{}, {"lit": True}, {"yes": True}], ids=str)
@pytest.mark.parametrize("mistake", ["inverted", "cut"])
@pytest.mark.parametrize("wiring", ["SC5014A", "SC5014 direct"])
def test_a_wrong_pwm_is_put_out_early_in_soft_start(wiring, mistake, options):
    board, spans_s = miswired_pwm(wiring, mistake)
    board.check(**options)
    assert len(spans_s) == 2
    assert (
        max(spans_s) < 0.002
    )  # the string check takes 1 ms of that, and soft start 4 more at 2 MHz
    assert 0 < board.peaks["backlight_ua"] < board.model.full_scale_ua / 4
    assert is_dark(board)


@pytest.mark.parametrize(
    ("mistake", "readings", "longest_s"),
    [(None, ["start-up-drops-writes"], 0.017), ("no answer", [], 0.055), ("other bus", [], 0.055)],
)
def test_a_wrong_pwm_on_a_chip_that_does_not_listen_is_put_out_by_en(mistake, readings, longest_s):
    board, spans_s = miswired_pwm("SC5014A", "inverted", readings)
    if mistake:
        hide(board, mistake)
    board.check()
    assert max(spans_s) < longest_s
    assert is_dark(board)


@pytest.mark.parametrize("mistake", [None, "bus unreadable", "other bus"])
def test_an_inverted_pwm_never_lights_a_chip_that_is_awake(mistake):
    board, spans_s = miswired_pwm(WIRINGS["SC5014A"].replace('enable_gpio = "EN"', ""), "inverted")
    if mistake:
        hide(board, mistake)
    board.check()
    assert (spans_s, is_dark(board)) == ([], True)


@pytest.mark.parametrize("wiring", ["SC5014 no PWMI", "SC5014A no PWMI"])
def test_without_pwmi_a_boost_chip_is_not_woken(wiring):
    board = Prototype(wiring)
    assert "EN was not raised" in board.check()["answer"].detail
    assert board.verdicts["answer"].result == "skipped"
    assert board.used("EN", "set") == board.writes == []


@pytest.mark.parametrize("wiring", ["SC5014 no PWMI", "SC5014A no PWMI"])
def test_without_pwmi_a_waking_boost_chip_is_only_put_out(wiring):
    board = Prototype(wiring)
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    board.check()
    assert all(
        "does not hold PWMI low" in board.with_result("skipped")[c] for c in ("bits", "enable")
    )
    assert board.used("EN", "set") == []
    assert {value for _, _, register, value in board.writes if register in (0x02, 3, 4)} == {0}
    assert is_dark(board)


def test_without_pwmi_a_dark_sc5014a_is_not_reset_to_recognise_it():
    board = Prototype("SC5014A no PWMI")
    left_by_the_daemon(board, Outputs(0))
    board.leave_lines_driven()
    assert "Every register reads 0" in board.check()["identity"].detail
    assert board.used("EN", "set") == []


def test_test_patterns_stay_within_the_configured_current():
    board = Prototype("SC5014A GPIO")  # 20 of 200 mA, so 3 of 31
    board.check(lit=True)
    assert max(value for _, _, register, value in board.writes if register == 0x02) <= 3


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("agrees", [False, None])
def test_nothing_is_lit_until_somebody_agrees(wiring, agrees):
    board = Prototype(wiring)
    before_ua = board.model.outputs()["backlight_ua"]
    board.check(person=Stubborn(agrees, sees=True))
    # An answer of no takes the request back. No answer leaves it undone.
    assert bool(board.with_result("failed")) == (agrees is None and "no LEDs" not in wiring)
    assert board.verdicts["light"].result != "ok"
    assert board.peaks.get("backlight_ua", 0) <= before_ua
    assert board.peaks.get("flash_ua", 0) == 0


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("sees", [False, True, None])
def test_it_ends_dark_whatever_the_person_claims_to_see(wiring, sees):
    board = Prototype(wiring)
    board.check(person=Stubborn(agrees=True, sees=sees))
    assert is_dark(board)


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("sees", [False, True])
def test_no_question_is_asked_twice(wiring, sees):
    person = Stubborn(agrees=True, sees=sees)
    Prototype(wiring).check(person=person)
    assert len(person.asked) == len(set(person.asked))


@pytest.mark.parametrize("ldo2_pin", ['enable_gpio = "ENL2"', "accept_glitch_risk = true"])
def test_an_ldo_that_comes_after_another_is_never_left_on_alone(ldo2_pin):
    ldos = f"""ldo1 = {{ volts = 2.8, enable_gpio = "ENL1" }}
        ldo2 = {{ volts = 1.8, after = "ldo1", {ldo2_pin} }}"""
    board = Prototype(rig.SC653 + rig.ON_GPIO + ldos)
    left_by_the_daemon(board, Outputs(0, {1: 2_800_000, 2: 1_800_000}))
    board.leave_lines_driven()
    seen = {(2_800_000, 1_800_000)}
    outputs = board.model.outputs
    board.model.observers.append(lambda: seen.add((outputs()["ldo1_uv"], outputs()["ldo2_uv"])))
    board.check(lit=True)
    assert (0, 0) in seen
    assert (0, 1_800_000) not in seen
