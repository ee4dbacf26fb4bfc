"""Named limits and alarms, and the problems and requesters that explain the light."""

import pytest

from tests.support.processes import ROOT, path_of

from .scripts import DISPLAY, THERMAL, board
from .stage import FOLLOWER, LEADER
from .story import Story

IDLE = "idle = { dim_s = 6, dim_level = 80, off_s = 15 }\n"
DARKENINGS = {
    "a low level": [("fade", 1, 0)],
    "a fade": [("fade", 0, 8000)],
    "power off": [("power", False)],
    "dim": [("dim", 0, 0)],
    "idleness": [("wait", 16)],
    "a held limit": [("hold", 1, "limit", 0)],
    "a named limit": [("limit", "night", 0, 0)],
    "heat": [("heat", LEADER, 95), ("wait", 6)],
    "sleep": [("sleep",)],
    "a blanked display": [("blank", True), ("wait", 1)],
}


def backlight(machine, name, device=LEADER):
    return machine.get(path_of(device), "Backlight", name)


def call(machine, *arguments, sender=":1.2"):
    return machine.call(sender, path_of(LEADER), "Backlight", *arguments)


@pytest.mark.parametrize("alarm_first", [True, False])
@pytest.mark.parametrize("darkening", DARKENINGS)
def test_an_alarm_beats_all_but_protection_and_leaves_the_light_as_it_was(darkening, alarm_first):
    steps = [[("hold", 0, "at-least", 900)], DARKENINGS[darkening]][:: 1 if alarm_first else -1]
    script = [("boot",), *steps[0], *steps[1], ("wait", 1), ("kill", 0), ("wait", 1)]
    Story(board("SC5014", IDLE + THERMAL + DISPLAY)).play(script)


def test_heat_is_named_where_it_takes_light_from_an_alarm(booted):
    story = booted(board("SC621A", THERMAL))
    story.power(False)
    story.hold(0, "at-least", 1000)
    story.heat(LEADER, 95)
    story.wait(15)
    machine = story.machine
    assert (backlight(machine, "LimitedBy"), backlight(machine, "Powered")) == ("thermal", False)
    assert machine.problems() == {(LEADER, "heat-limit")}
    story.heat(LEADER, 25)
    story.wait(15)
    assert machine.problems() == set()
    assert call(machine, "GetUsage")[1]["derated_s"] == pytest.approx(15, abs=2)


@pytest.mark.parametrize(("level", "at_boot"), [(40, 40), (0, 10)])
def test_the_first_write_after_a_reboot_obeys_a_named_limit(booted, level, at_boot):
    story = booted(board("SC5014", "default_brightness = 1000\n", follower="SC5014"))
    machine = story.machine
    story.limit("night", at_boot, 0)
    story.wait(1)
    night_ua = machine.outputs(LEADER)["backlight_ua"]
    story.limit("night", level, 0)
    story.wait(4)
    machine.stop()
    for chip in machine.chips.values():
        chip.links.lines["PWMI"].set(False)
        chip.model.power_cycle()
        chip.samples.clear()
    machine.reboot()
    machine.wait(1)
    assert backlight(machine, "Limits") == {"night": at_boot}
    assert backlight(machine, "Limits", FOLLOWER) == {}
    for chip in machine.chips.values():
        assert max(outputs["backlight_ua"] for _, outputs in chip.samples) == night_ua


def test_a_named_limit_is_checked_and_bounded(booted):
    machine = booted(board("SC621A")).machine
    for bad in ("", 5, 0), ("a b", 5, 0), ("x" * 65, 5, 0), ("a", 1001, 0), ("a", 5, 3_600_001):
        assert call(machine, "SetLimit", "suu", *bad)[0] == "InvalidArgs"
    errors = [call(machine, "SetLimit", "suu", f"n{n}", 400 + n, 0)[0] for n in (*range(17), 3)]
    assert errors == [None] * 16 + ["LimitsExceeded", None]
    for name in "n0", "absent":
        assert call(machine, "ClearLimit", "s", name)[0] is None
    assert (backlight(machine, "ActualBrightness"), backlight(machine, "LimitedBy")) == (
        401,
        "limit",
    )


def test_under_a_named_limit_a_press_starts_from_what_shows(booted):
    story = booted(board("SC5014", "fade_ms = 0\n"))
    machine = story.machine

    def press(member):
        machine.call(":1.2", ROOT, "Manager", member)
        return backlight(machine, "ActualBrightness"), backlight(machine, "Brightness")

    story.limit("night", 300, 0)
    assert press("StepUp") == (300, 500)
    assert [press(each) for each in ("StepDown", "StepUp", "StepUp")] == [
        (250, 250),
        (300, 300),
        (300, 300),
    ]
    assert call(machine, "Step", "i", 50) == (None, 350)
    story.limit("night", 0, 0)
    assert press("StepDown") == (0, 350)
    story.limit("night", 320, 0)
    story.fade(300, 0)
    assert [press("StepUp"), press("StepDown")] == [(320, 320), (270, 270)]
    story.fade(800, 0)
    story.hold(0, "at-least", 500)
    assert press("StepDown") == (500, 750)


def test_whoever_last_changed_the_light_is_known_also_after_a_restart(booted):
    machine = booted(board("SC621A")).machine
    call(machine, "SetBrightness", "u", 5, sender=":1.31")
    call(machine, "SetPowered", "b", False, sender=":1.32")
    call(machine, "SetLimit", "suu", "night", 5, 0, sender=":1.33")
    for _ in range(2):
        found = {r["what"].value: r["owner"].value for r in call(machine, "GetRequesters")[1]}
        assert found == {"level": ":1.31", "power": ":1.32", "limit": ":1.33"}
        assert backlight(machine, "ChangedBy") == "dbus"
        machine.crash()
        machine.start()


def test_a_request_to_an_offline_device_says_that_it_is_kept_and_outlasts_a_kill(booted):
    story = booted(board("SC621A"))
    machine = story.machine
    story.respond(LEADER, False)
    story.wait(2)
    serial = machine.send(":1.2", path_of(LEADER), "Backlight", "SetBrightness", "u", 1)
    machine.wait(0.001)
    assert "the request is kept" in machine.broker.replies[serial].body[0]
    machine.crash()
    story.respond(LEADER, True)
    machine.start()
    assert machine.outputs(LEADER)["backlight_ua"] == 500


def test_three_resets_are_a_problem_until_they_are_ten_minutes_old(booted):
    story = booted(board("SC621A", "poll_ms = 5000\n"))
    seen = []
    for wait_s in 6, 6, 6, 570, 30:
        if wait_s == 6:
            story.machine.chips[LEADER].model.power_cycle()
        story.wait(wait_s)
        seen.append((LEADER, "chip-resets") in story.machine.problems())
    assert seen == [False, False, True, True, False]


@pytest.mark.parametrize("pwmi", ['pwm = "pwmchip0:0"\n', ""], ids=["driven", "tied high"])
@pytest.mark.parametrize("limit", ["max_current_ma = 40\n", THERMAL])
def test_a_reset_that_would_exceed_a_limit_is_mended_within_100_ms(booted, limit, pwmi):
    text = board("SC5014A", limit + "poll_ms = 0\ndefault_brightness = 1000\n")
    story = booted(text.replace('pwm = "pwmchip0:0"\n', pwmi))
    story.heat(LEADER, 95)
    story.wait(6)
    chip = story.machine.chips[LEADER]
    for _ in range(8):
        story.wait(0.513)
        chip.model.power_cycle()
        story.wait(0.1)
        assert chip.model.outputs()["backlight_ua"] <= 40_000


def test_a_reset_that_would_exceed_the_chips_rating_is_mended_within_100_ms(booted):
    """15 kΩ gives 340 mA, and an SC5014A is rated for 240 mA."""
    story = booted(board("SC5014A", "default_brightness = 1000\n").replace("25.5", "15"))
    model = story.machine.chips[LEADER].model
    for _ in range(8):
        story.wait(0.513)
        model.power_cycle()
        story.wait(0.1)
        assert model.outputs()["backlight_ua"] <= 240_000
