"""The whole daemon, judged by the manual at every instant."""

import itertools
import json

import pytest

from tests.support.processes import path_of
from tests.support.rig import BOARDS

from .machine import Machine
from .scripts import DISPLAY, THERMAL, board, check, draw
from .stage import FOLLOWER, LEADER
from .story import Story

STEPPED = "fade_engine = false\n"
BOOT = ("boot",)
# Rules between features. Each has a chip, its keys and a script.
RULES = {
    "a slow dim does not delay the heat limit": (
        "SC5014",
        STEPPED + THERMAL,
        [("fade", 1000, 0), ("dim", 100, 600_000), ("heat", LEADER, 95), ("wait", 8)],
    ),
    "power off does not wait for a fade": (
        "SC5014",
        STEPPED,
        [("fade", 1000, 0), ("fade", 0, 60_000), ("power", False), ("wait", 1)],
    ),
    "a fade goes on behind a blanked display": (
        "SC5014",
        STEPPED + DISPLAY + "default_brightness = 800\n",
        [("fade", 600, 600_000), ("blank", True), ("wait", 1), ("blank", False), ("wait", 1)],
    ),
    "a later dim never brightens": (
        "SC5014",
        STEPPED + "default_brightness = 900\n",
        [("dim", 50, 0), ("dim", 800, 0)],
    ),
    "a restart shows no other level": (
        "SC5014",
        STEPPED + THERMAL + "default_brightness = 800\n",
        [("fade", 20, 0), ("wait", 1), ("restart", False)],
    ),
    "a held key makes no dark frame": ("SC653", "", [("hold_key", 20)] * 3),
    "a failed reading only limits the light": (
        "SC5014",
        THERMAL,
        [("heat", LEADER, None), ("wait", 15)],
    ),
    "a new logind ends the sleep": ("SC621A", "", [("sleep",), ("wait", 1), ("resume", True)]),
}


@pytest.mark.parametrize("seeds", [range(8), range(8, 16)], ids=str)
@pytest.mark.parametrize("chip", BOARDS)
def test_whatever_happens(chip, seeds):
    for seed in seeds:
        check(*draw(chip, seed))


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_between_features(rule):
    chip, keys, script = RULES[rule]
    Story(board(chip, keys)).play([BOOT, *script])


def test_a_restart_as_sleep_begins_does_not_drop_a_held_rail_beside_one_that_sleeps():
    text = board("SC653").replace("1.6,", "1.6, off_in_sleep = true,")
    Story(text).play(
        [BOOT, ("hold", 0, "ldo", 1), ("switch", 2, True), ("sleep",), ("restart", False)]
    )


def test_a_chip_that_does_not_answer_keeps_no_other_dark_after_logind_has_restarted():
    script = [("respond", FOLLOWER, False), ("sleep",), ("resume", True), ("wait", 1)]
    Story(board("SC5014", follower="SC621A")).play([BOOT, *script])


def test_a_restart_early_in_a_slow_dim_does_not_blink():
    Story(board("SC621A")).play([BOOT, ("dim", 0, 8000), ("restart", False)])


def test_a_fade_of_an_hour_under_a_limit_of_an_hour():
    script = [("fade", 1000, 3_600_000), ("hold", 0, "limit", 300, 3_600_000), ("wait", 3700)]
    Story(board("SC5014", STEPPED + "poll_ms = 0\n")).play([BOOT, *script])


def changes(story, name, output, since_s):
    """When this output changed, and to what."""
    samples = story.machine.chips[name].samples
    pairs = itertools.pairwise(samples)
    return [
        (t, new[output])
        for (_, old), (t, new) in pairs
        if t >= since_s and new[output] != old[output]
    ]


@pytest.mark.parametrize("chip", ["SC5014", "SC5014A", "SC621A"])
def test_a_follower_stays_within_a_frame_on_a_real_bus(booted, chip):
    story = booted(board(chip, follower=chip))
    for each in story.machine.chips.values():
        each.model.byte_time_s = 90e-6  # 100 kHz
    began_s = story.machine.now_s
    for level, duration_ms in (900, 0), (100, 500), (1000, 150):
        story.fade(level, duration_ms)
        story.wait(0.6)
    led, followed = (changes(story, name, "backlight_ua", began_s) for name in (LEADER, FOLLOWER))
    for time_s, _ in led + followed:
        near_ua = [ua for t, ua in led if t <= time_s + 0.017]
        near_ua = near_ua[max(len([t for t, _ in led if t < time_s - 0.017]) - 1, 0) :]
        shown_ua = [ua for t, ua in followed if t <= time_s][-1:] or near_ua[:1]
        assert min(near_ua) * 0.9 <= shown_ua[0] <= max(near_ua) * 1.1
    assert len(followed) > 20
    assert led[-1][1] == followed[-1][1]


def test_a_follower_refuses_requests_and_names_its_leader(booted):
    machine = booted(board("SC5014", follower="SC653")).machine
    for request in (
        ("SetBrightness", "u", 1),
        ("Fade", "uu", 1, 1),
        ("Step", "i", 1),
        ("FadeBy", "iu", 1, 1),
        ("SetPowered", "b", False),
        ("Dim", "uu", 1, 0),
        ("Wake",),
        ("HoldAtLeast", "us", 1, ""),
        ("HoldAwake", "s", ""),
    ):
        serial = machine.send(":1.2", path_of(FOLLOWER), "Backlight", *request)
        machine.wait(0.01)
        reply = machine.broker.replies[serial]
        assert (reply.error_name.endswith("NotSupported"), LEADER in reply.body[0]) == (True, True)
    assert machine.get(path_of(FOLLOWER), "Backlight", "ActualBrightness") == 500


def test_a_killed_holder_lets_go_at_once_and_its_rails_go_off_in_their_order(booted):
    story = booted(board("SC621A").replace("1.6,", '1.6, after = "ldo1", delay_ms = 20,'))
    for hold in ("ldo", 1), ("ldo", 2), ("torch", 100_000):
        story.hold(0, *hold)
    killed_s = story.machine.now_s
    story.kill(0)
    story.wait(1)
    ((ldo1_s, _),), ((ldo2_s, _),), ((flash_s, _),) = (
        changes(story, LEADER, output, killed_s) for output in ("ldo1_uv", "ldo2_uv", "flash_ua")
    )
    assert ldo2_s + 0.02 <= ldo1_s
    assert max(ldo1_s, flash_s) < killed_s + 0.1


def test_a_stop_behind_an_ldo_command_ends_a_strobe(booted):
    story = booted(board("SC621A"))
    story.strobe(500)
    lit_s = story.machine.now_s
    story.machine.send(":1.2", path_of(LEADER) + "/ldo1", "Regulator", "SetEnabled", "b", True)
    story.machine.send(":1.2", path_of(LEADER), "Flash", "Stop")
    story.wait(1)
    ((dark_s, _),) = changes(story, LEADER, "flash_ua", lit_s)
    assert dark_s < lit_s + 0.02
    assert story.machine.chips[LEADER].model.outputs()["ldo1_uv"] == 2_800_000


def test_a_failed_save_succeeds_within_30_s_of_the_disk_coming_back(booted):
    story = booted(board("SC5014"))
    (blocker := story.machine.files / "state/state.new").mkdir(parents=True)
    story.fade(123, 0)
    story.wait(100)
    blocker.rmdir()
    story.wait(30)
    assert json.loads(blocker.with_suffix(".json").read_text())["devices"][LEADER]["level"] == 123


def test_a_slider_gets_few_signals_and_the_last_one_within_10_ms():
    signals = []
    with Machine(board("SC5014"), lambda _, changes: signals.append(changes)) as machine:
        machine.start()
        machine.wait(0.5)
        began_s, signals[:] = machine.now_s, []
        for level in range(600, 700):
            machine.call(":1.2", path_of(LEADER), "Backlight", "SetBrightness", "u", level)
            assert level > 600 or signals[0]["ActualBrightness"] == 600  # a lone call's is prompt
        machine.wait(0.0101)
        assert len(signals) <= 2 * (machine.now_s - began_s) / 0.01 < 50
        last = {name: value for changes in signals for name, value in changes.items()}
        assert last["Brightness"] == last["ActualBrightness"] == 699


def usage_s(story):
    return story.machine.call(":1.2", path_of(LEADER), "Backlight", "GetUsage")[1]


def test_use_counts_lit_time_by_its_current_and_a_crash_loses_none(booted):
    story = booted(board("SC621A", "poll_ms = 0\nmax_current_ma = 12\n"))
    story.fade(1000, 0)
    story.wait(1000)
    story.power(False)
    story.wait(1000)
    story.power(True)
    assert usage_s(story) == {"lit_s": 1000, "full_current_s": 480, "derated_s": 0}  # 12 of 25 mA
    story.wait(2000)
    story.restart(crash=True)
    assert usage_s(story)["lit_s"] == pytest.approx(3000, abs=2)
    story.wait(100)
    story.restart(crash=False)
    assert usage_s(story)["lit_s"] == pytest.approx(3100, abs=2)


def test_a_fault_is_saved_soon_and_one_that_chatters_only_with_the_hours(booted, monkeypatch):
    story, writes = booted(board("SC5014", "poll_ms = 60000\n")), []
    machine, model = story.machine, story.machine.chips[LEADER].model
    monkeypatch.setattr("os.fsync", lambda fd: writes.append(machine.now_s))
    began_s = machine.now_s
    for _ in range(120):
        for present in True, False:
            model.set_fault("over-voltage", present)
            story.wait(20)
    times_s = writes[::2]  # the file, and then its directory
    assert times_s[0] < began_s + 4
    assert min(after - before for before, after in itertools.pairwise(times_s)) >= 119
    model.set_fault("led-open", True)
    story.wait(65)
    story.restart(crash=True)
    history = machine.call(":1.2", path_of(LEADER), "Faults", "GetHistory")[1]
    assert len(history) > 240
    assert [event[1:] for event in history if event[1] == "led-open"] == [["led-open", True]]


def test_holds_end_10_s_after_the_bus_has_gone_and_not_before(booted):
    story = booted(board("SC621A"))
    for hold in ("ldo", 1), ("torch", 100_000), ("limit", 100):
        story.hold(0, *hold)
    story.wait(1)
    gone_s = story.machine.now_s
    story.machine.broker.go_down()
    story.wait(12)
    for output in "ldo1_uv", "flash_ua", "backlight_ua":
        assert 10 <= changes(story, LEADER, output, gone_s)[0][0] - gone_s < 10.1


def test_a_refresh_that_is_the_first_to_reach_a_chip_takes_it_over():
    text = board("SC621A", "hand_over = true\n").replace('enable_gpio = "EN"\n', "")
    with Story(text).machine as machine:
        model = machine.chips[LEADER].model
        model.responding = False
        machine.start()
        machine.wait(20)
        model.responding = True
        assert machine.call(":1.2", path_of(LEADER), "Device", "Refresh")[0] is None
        # Or the next recovery or restart would take the daemon's own work for a boot loader's.
        assert "awaits_hand_over" not in (machine.files / "run/boot.0.json").read_text()
