"""A restart, a reload or a kill changes nothing that shows. A final stop leaves what is safe."""

import signal

import pytest

from semlight.state.lock import Locked
from semlight.unattended import leave_unattended
from tests.support.processes import ROOT, path_of
from tests.support.rig import BOARDS

from .machine import Machine
from .scripts import THERMAL, board
from .stage import FOLLOWER, LEADER
from .story import Story

IDLE = "idle = { dim_s = 6, dim_level = 80, off_s = 15 }\n"
SLEEPER = board("SC621A").replace("1.6,", "1.6, off_in_sleep = true, boot_on = true,")
RESTARTS = {"restart": ("restart", False), "kill": ("restart", True), "reload": ("reload",)}
STATES = {
    "a long fade": ("", [("fade", 10, 0), ("fade", 1000, 100_000), ("wait", 0.5)]),
    "power off": ("", [("power", False)]),
    "a slow dim": ("", [("dim", 0, 20_000), ("wait", 2)]),
    "idle for a while": (IDLE, [("wait", 4)]),
    "dark from idleness": (IDLE, [("wait", 16)]),
    "kept awake": (IDLE, [("hold", 0, "awake", 0), ("wait", 16)]),
    "a slow held limit": ("", [("hold", 0, "limit", 20, 60_000), ("wait", 1)]),
    "a slow named limit": ("", [("limit", "night", 1, 60_000), ("wait", 1)]),
    "an alarm": ("", [("power", False), ("hold", 0, "at-least", 900)]),
}


@pytest.mark.parametrize("how", RESTARTS)
@pytest.mark.parametrize("state", STATES)
def test_the_light_goes_on_as_it_would_have(state, how):
    keys, script = STATES[state]
    Story(board("SC621A", keys)).play([("boot",), *script, RESTARTS[how], ("wait", 8)])


@pytest.mark.parametrize("writes", [1, 2, 3])
@pytest.mark.parametrize("chip", BOARDS)
def test_a_kill_in_the_middle_of_a_write_loses_no_request(chip, writes):
    script = [("boot",), ("fade", 1000, 0), ("kill_after", writes), ("fade", 20, 0), ("wait", 1)]
    Story(board(chip)).play(script)


def test_a_kill_while_the_system_goes_to_sleep_lights_nothing():
    script = [("boot",), ("sleep",), ("restart", True), ("wait", 4), ("resume", False)]
    Story(SLEEPER).play(script)


def test_the_resets_of_a_chip_count_across_restarts_until_they_are_ten_minutes_old(booted):
    machine, seen = booted(board("SC5014")).machine, []
    for down_s in 0, 0, 0, 600:
        machine.chips[LEADER].model.power_cycle()
        machine.wait(1.5)
        machine.crash()
        machine.clock.sleep(down_s)
        machine.start()
        seen.append((LEADER, "chip-resets") in machine.problems())
    assert seen == [False, False, True, False]


def is_lit(machine):
    outputs = machine.outputs(LEADER)
    return outputs["backlight_ua"] > 0, outputs["ldo2_uv"] > 0


@pytest.mark.parametrize("cause", ["no bus", "logind is awake", "a sleep has passed"])
def test_a_record_of_a_sleep_does_not_keep_the_screen_dark(booted, monkeypatch, cause):
    story = booted(SLEEPER)
    machine = story.machine
    story.sleep()
    machine.crash()
    if cause == "a sleep has passed":
        monkeypatch.setattr("semlight.system.clock.suspended_s", lambda: 1e9)
    else:
        machine.broker.sleeping = False
    machine.broker.is_up = cause == "logind is awake"
    machine.start(answering=False)
    machine.wait(3.2 if cause == "no bus" else 0.2)
    assert is_lit(machine) == (True, True)


@pytest.mark.parametrize("holder_lives", [True, False])
@pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])
def test_a_start_after_a_sleep_restores_a_chip_that_lost_power(
    booted, monkeypatch, chip, holder_lives
):
    story = booted(board(chip))
    machine = story.machine
    story.hold(0, "ldo", 1)
    story.switch(2, True)
    story.sleep()
    machine.crash()
    machine.chips[LEADER].model.power_cycle()
    machine.chips[LEADER].samples.clear()
    machine.broker.sleeping, machine.broker.is_up = False, holder_lives
    monkeypatch.setattr("semlight.system.clock.suspended_s", lambda: 1e9)
    machine.start(answering=False)
    # The SC624's LDOs share a register, so both wait until the hold is confirmed or has ended.
    machine.wait(0.5 if holder_lives or chip != "SC624" else 10.5)
    outputs = machine.outputs(LEADER)
    assert (outputs["ldo1_uv"], outputs["ldo2_uv"]) == (2_800_000 * holder_lives, 1_600_000)
    assert any(each["ldo1_uv"] for _, each in machine.chips[LEADER].samples) == holder_lives


@pytest.mark.parametrize("answer", [False, None, True])
def test_the_end_of_a_sleep_is_found_without_its_signal(booted, answer):
    story = booted(SLEEPER)
    story.sleep()
    story.machine.broker.sleeping = answer
    story.machine.wait(29)
    assert is_lit(story.machine) == (not answer, not answer)


def test_a_hold_that_comes_with_the_signal_of_waking_is_granted(booted):
    story = booted(SLEEPER)
    story.sleep()
    story.machine.chips[LEADER].model.byte_time_s = 0.001
    story.machine.broker.prepare_for_sleep(False)
    assert story.machine.call(":1.2", f"{path_of(LEADER)}/ldo2", "Regulator", "Hold", "s", "") == (
        None,
        1,
    )


@pytest.mark.parametrize("chip", ["SC621A", "SC653"])
def test_an_ldo_that_is_off_stays_off_for_a_holder_that_cannot_be_confirmed(booted, chip):
    story = booted(board(chip))
    machine = story.machine
    story.hold(0, "ldo", 1)
    machine.stop()
    machine.broker.go_down()
    machine.chips[LEADER].model.power_cycle()
    for line in machine.chips[LEADER].links.lines.values():
        line.set(False)
    machine.chips[LEADER].samples.clear()
    machine.start(answering=False)
    machine.wait(15)
    assert {outputs["ldo1_uv"] for _, outputs in machine.chips[LEADER].samples} == {0}


def light_everything(story):
    story.fade(1000, 0)
    story.hold(0, "ldo", 1)
    story.switch(2, True)
    story.torch(250_000)


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])
def test_a_device_that_has_left_the_config_is_switched_off(booted, chip, crash):
    story = booted(board(chip))
    machine = story.machine
    light_everything(story)
    machine.crash() if crash else machine.stop()
    machine.configure("")
    machine.start()
    outputs = machine.outputs(LEADER)
    assert (outputs["ldo1_uv"], outputs["ldo2_uv"], outputs.get("flash_ua", 0)) == (0, 0, 0)
    assert [signal[1:3] for signal in machine.broker.signals] == [("HoldEnded", 1)]
    machine.stop()
    machine.configure(board(chip))
    machine.start()
    outputs = machine.outputs(LEADER)
    assert (outputs["ldo1_uv"], outputs["ldo2_uv"], outputs["backlight_ua"]) == (0, 0, 25_000)


@pytest.mark.parametrize("enable", ['enable_gpio = "EN"\n', ""])
def test_a_removed_device_that_is_silent_is_a_problem_until_a_start_reaches_it(booted, enable):
    story = booted(board("SC621A").replace('enable_gpio = "EN"\n', enable))
    machine, model = story.machine, story.machine.chips[LEADER].model
    story.switch(1, True)
    machine.configure("")
    for responding in False, True:
        machine.stop()
        model.responding = responding
        machine.start()
        assert (("", "left-on") in machine.problems()) == (not responding)
        assert bool(model.outputs()["ldo1_uv"]) == (not responding)


@pytest.mark.parametrize("en_fell", [False, True])
@pytest.mark.parametrize("chip", ["SC5014", "SC5014A", "SC621A"])
def test_a_silent_chip_counts_as_off_only_if_its_en_is_low(booted, chip, en_fell):
    machine = booted(board(chip)).machine
    model = machine.chips[LEADER].model
    machine.stop()
    model.responding = False
    model.set_pin("EN", not en_fell)
    assert machine.leave_unattended(power_off=True) == en_fell
    assert not (en_fell and model.pins["EN"])


def test_a_leaders_damaged_record_does_not_keep_its_follower_on_at_power_off(booted):
    machine = booted(board("SC5014", follower="SC621A")).machine
    machine.stop()
    (machine.files / "run/boot.0.json").write_text("")
    assert not machine.leave_unattended(power_off=True)
    assert machine.outputs(FOLLOWER)["backlight_ua"] == 0


@pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])
def test_a_final_stop_leaves_only_what_is_safe_with_nobody_watching(booted, chip):
    story = booted(board(chip, THERMAL + IDLE))
    machine = story.machine
    light_everything(story)
    story.wait(20)
    machine.stop()
    machine.chips[LEADER].samples.clear()
    assert machine.leave_unattended()
    outputs = machine.outputs(LEADER)
    assert (outputs["backlight_ua"], outputs["ldo1_uv"], outputs.get("flash_ua", 0)) == (5000, 0, 0)
    assert {each["ldo2_uv"] for _, each in machine.chips[LEADER].samples} == {1_600_000}
    machine.start()
    assert (machine.outputs(LEADER)["ldo1_uv"], machine.outputs(LEADER)["backlight_ua"]) == (
        0,
        25_000,
    )
    assert machine.broker.signals[-1][1:] == ("HoldEnded", 1, "the daemon was stopped")


@pytest.mark.parametrize(
    "dark_by", [("sleep",), ("dim", 0, 0), ("hold", 0, "limit", 0), ("blank", True)]
)
def test_a_final_stop_leaves_no_screen_dark_for_good(booted, dark_by):
    story = booted(board("SC5014", 'drm_connector = "DSI-1"\n'))
    getattr(story, dark_by[0])(*dark_by[1:])
    story.wait(1)
    story.machine.stop()
    assert story.machine.leave_unattended()
    story.machine.clock.sleep(0.01)
    assert story.machine.outputs(LEADER)["backlight_ua"] > 0


def test_a_final_stop_early_in_a_long_fade_from_the_dark_leaves_a_dim_light(booted):
    story = booted(board("SC653"))
    story.fade(0, 0)
    story.fade(1000, 3_600_000)
    story.machine.stop()
    assert story.machine.leave_unattended()
    assert story.machine.outputs(LEADER)["backlight_ua"] == 500


def test_a_final_stop_does_not_wake_a_chip_whose_line_has_fallen(booted):
    story = booted(board("SC621A", THERMAL))
    light_everything(story)
    story.machine.stop()
    chip = story.machine.chips[LEADER]
    chip.links.lines["EN"].set(False)
    chip.samples.clear()
    assert story.machine.leave_unattended()
    assert (chip.samples, chip.model.pins["EN"]) == ([], False)


@pytest.mark.parametrize("chip", BOARDS)
def test_the_power_off_switches_everything_off(booted, chip):
    story = booted(board(chip, follower="SC621A"))
    light_everything(story)
    story.hold(1, "at-least", 900)
    story.machine.crash()
    assert story.machine.leave_unattended(power_off=True)
    story.machine.clock.sleep(0.01)
    assert not any(
        value for name in story.machine.chips for value in story.machine.outputs(name).values()
    )


def test_a_power_off_fails_while_a_daemon_runs_and_a_final_stop_leaves_the_chips_to_it(booted):
    launch = booted(board("SC621A")).machine._launch
    assert leave_unattended(launch, power_off=False)
    with pytest.raises(Locked, match="stop it first"):
        leave_unattended(launch, power_off=True)


def boost(name, bus, keys=""):
    return f'[devices.{name}]\nchip = "SC5014"\nriset_kohm = 25.5\ni2c_bus = {bus}\n{keys}\n'


@pytest.mark.parametrize(
    "earlier",
    [
        boost("old", 2, 'enable_gpio = "EN"'),
        boost("old", 2, THERMAL) + boost("follower", 3, 'follows = "old"'),
        boost("old", 1) + boost("follower", 3, 'follows = "old"'),
    ],
    ids=["its line has moved", "its leader has gone", "its leader was renamed"],
)
def test_a_device_of_an_earlier_config_does_not_spoil_the_final_stop_or_the_power_off(earlier):
    with Machine(earlier) as machine:
        for text in earlier, boost(LEADER, 1, 'enable_gpio = "EN"\n' + THERMAL):
            machine.configure(text)
            machine.start()
            machine.wait(0.1)
            machine.stop()
        assert machine.leave_unattended()
        assert machine.leave_unattended(power_off=True)
        machine.clock.sleep(0.01)
        assert {machine.outputs(name)["backlight_ua"] for name in machine.chips} == {0}


def test_a_daemon_that_can_have_no_lock_or_record_says_so():
    with Machine(board("SC621A")) as machine:
        machine.files.mkdir()
        (machine.files / "run").touch()
        machine.start()
        assert machine.problems() == {("", "no-lock"), ("", "save-failing")}
        assert machine.call(":1.2", ROOT, "Manager", "StepUp") == (None, 550)


def reload_with(machine, text):
    machine.stop(signal.SIGHUP)
    machine.configure(text)
    machine.start()
    machine.wait(5)


def test_a_dimmed_device_that_becomes_a_follower_shows_its_leaders_light():
    with Machine(boost("a", 1) + boost("b", 2)) as machine:
        machine.start()
        machine.call(":1.2", path_of("b"), "Backlight", "Dim", "uu", 0, 0)
        reload_with(machine, boost("a", 1) + boost("b", 2, 'follows = "a"'))
        assert machine.outputs("b")["backlight_ua"] == machine.outputs("a")["backlight_ua"] > 0


@pytest.mark.parametrize("keys", ["", 'follows = "b"'], ids=["alone", "as the leader"])
def test_a_device_that_no_longer_follows_keeps_its_level_over_a_reboot(keys):
    with Machine(boost("a", 1) + boost("b", 2, 'follows = "a"')) as machine:
        machine.start()
        machine.call(":1.2", path_of("a"), "Backlight", "SetBrightness", "u", 100)
        reload_with(machine, boost("a", 1, keys) + boost("b", 2))
        machine.reboot()
        assert machine.get(path_of("b"), "Backlight", "Brightness") == 100
