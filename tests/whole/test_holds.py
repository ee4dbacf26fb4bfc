"""Who may keep a hold, who is told of its end, and what it touches."""

import grp

import pytest
from dbus_next import Variant

from tests.support.processes import ROOT, path_of

from .scripts import THERMAL, board
from .stage import FOLLOWER, LEADER
from .story import Story
from .test_whole_daemon import changes

LDO1 = f"{path_of(LEADER)}/ldo1"
USER = ":1.50"


def in_group(machine, name):
    gids = Variant("au", [grp.getgrnam(name).gr_gid])
    machine.broker.users[USER] = {"UnixUserID": Variant("u", 54321), "UnixGroupIDs": gids}


def test_an_access_table_takes_nothing_from_the_group_video(booted):
    table = '[access]\nset-backlight = ["audio"]\nuse-flash = ["audio"]\n'
    machine = booted(table + board("SC621A")).machine
    in_group(machine, "video")
    assert machine.call(USER, path_of(LEADER), "Backlight", "SetBrightness", "u", 7)[0] is None
    assert machine.call(USER, path_of(LEADER), "Flash", "SetTorch", "u", 50_000)[0] is None
    assert machine.call(USER, LDO1, "Regulator", "Hold", "s", "")[0] == "AccessDenied"


def test_a_hold_ends_when_its_owners_group_loses_the_right(booted):
    table = '[access]\nset-regulator = ["audio"]\n'
    machine = booted(table + board("SC621A")).machine
    in_group(machine, "audio")
    assert machine.call(USER, LDO1, "Regulator", "Hold", "s", "") == (None, 1)
    for text, voltage_uv in (table, 2_800_000), ("", 0):
        machine.stop()
        machine.configure(text + board("SC621A"))
        machine.start()
        machine.wait(0.1)
        assert machine.outputs(LEADER)["ldo1_uv"] == voltage_uv
    assert machine.broker.signals == [(USER, "HoldEnded", 1, "its owner no longer has the right")]


def test_a_new_bus_that_reuses_a_holders_name_does_not_keep_its_ldo_on(booted):
    machine = booted(board("SC621A")).machine
    machine.call(USER, LDO1, "Regulator", "Hold", "s", "")
    machine.broker.go_down()
    machine.broker.is_up, machine.broker.callers = True, {USER}
    machine.wait(2)
    assert (machine.outputs(LEADER)["ldo1_uv"], machine.broker.signals) == (0, [])


def test_a_hold_that_was_not_granted_before_a_kill_does_not_come_back(booted):
    machine = booted(board("SC621A", follower="SC621A")).machine
    machine.call(":1.2", path_of(LEADER), "Flash", "Strobe", "uu", 400_000, 500)
    machine.send(USER, LDO1, "Regulator", "Hold", "s", "it waits for the strobe")
    machine.wait(0.01)
    other = f"{path_of(FOLLOWER)}/ldo1"
    assert machine.call(":1.51", other, "Regulator", "Hold", "s", "") == (None, 2)
    machine.crash()
    machine.start()
    assert [h["cookie"].value for h in machine.call(":1.2", ROOT, "Manager", "ListHolds")[1]] == [2]
    assert machine.outputs(LEADER)["ldo1_uv"] == 0


def test_a_command_whose_caller_has_left_while_it_waited_is_dropped(booted):
    machine = booted(board("SC621A")).machine
    machine.call(":1.2", path_of(LEADER), "Flash", "Strobe", "uu", 400_000, 500)
    machine.send(":1.2", path_of(LEADER), "Device", "GetRegisters")
    for caller, number in (USER, 1), (":1.51", 2):
        machine.send(caller, f"{path_of(LEADER)}/ldo{number}", "Regulator", "SetEnabled", "b", True)
    machine.wait(0.2)
    machine.broker.kill(USER)
    machine.wait(1)
    assert [machine.outputs(LEADER)[f"ldo{n}_uv"] for n in (1, 2)] == [0, 1_600_000]


def test_an_awake_hold_keeps_only_its_own_device_awake(booted):
    idle = "idle = { off_s = 5, wake_on = [] }\n"
    text = board("SC621A", idle, "SC621A", idle).replace(f'follows = "{LEADER}"\n', "")
    machine = booted(text).machine
    for name in LEADER, FOLLOWER:
        cookie = machine.call(USER, path_of(name), "Backlight", "HoldAwake", "s", "")[1]
    machine.call(USER, ROOT, "Manager", "Release", "u", cookie)
    machine.wait(7)
    assert [bool(machine.outputs(name)["backlight_ua"]) for name in (LEADER, FOLLOWER)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("ending", "reason"),
    [
        ((ROOT, "Manager", "Release", "u", 1), None),
        ((ROOT, "Manager", "Revoke", "u", 1), "it was revoked"),
        ((path_of(LEADER), "Flash", "Stop"), "the torch was put out or replaced"),
        ((), "it could not be kept over a restart"),
    ],
)
def test_an_owner_is_told_once_unless_it_has_released_the_hold_itself(booted, ending, reason):
    machine = booted(board("SC621A")).machine
    machine.call(USER, path_of(LEADER), "Flash", "HoldTorch", "us", 50_000, "")
    if ending:
        assert machine.call(USER, *ending)[0] is None
    for _ in range(2):
        machine.wait(0.01)
        machine.crash()
        machine.start()
    assert machine.broker.signals == [(USER, "HoldEnded", 1, reason)] * bool(reason)


def test_a_hold_that_is_revoked_on_its_way_to_the_chip_fails(booted):
    machine = booted(board("SC621A")).machine
    machine.stall(LEADER, 1)
    serial = machine.send(USER, path_of(LEADER), "Backlight", "HoldAtLeast", "us", 900, "")
    machine.wait(0.1)
    assert machine.call(":1.2", ROOT, "Manager", "Revoke", "u", 1)[0] is None
    assert "was revoked" in machine.broker.replies[serial].body[0]


def test_a_torch_goes_out_at_once_behind_many_holders_that_die_together(booted, monkeypatch):
    story = booted(board("SC621A").replace("1.6,", '1.6, after = "ldo1",'))
    machine, saves = story.machine, []
    owners = [f":1.{100 + number}" for number in range(250)]
    monkeypatch.setattr("semlight.core.holds.MAX_HOLDS_PER_USER", 1024)
    for owner in owners:
        machine.send(owner, LDO1, "Regulator", "Hold", "s", "")
        machine.wait(0.001)
    machine.call(USER, path_of(LEADER), "Flash", "HoldTorch", "us", 50_000, "")
    monkeypatch.setattr("semlight.state.boot_file.BootFile.save", lambda *_: saves.append(1))
    machine.chips[LEADER].model.byte_time_s = 90e-6  # 100 kHz
    killed_s = machine.now_s
    for owner in *owners, USER:
        machine.broker.kill(owner)
    machine.wait(0.2)
    for output in "flash_ua", "ldo1_uv":
        assert changes(story, LEADER, output, killed_s)[0][0] < killed_s + 0.03
    assert len(saves) < 50


def test_holders_that_die_in_quick_succession_are_ended_in_few_batches(booted, monkeypatch):
    machine, saves = booted(board("SC621A")).machine, []
    owners = [f":1.{100 + number}" for number in range(60)]
    for owner in owners:
        machine.call(owner, LDO1, "Regulator", "Hold", "s", "")
    monkeypatch.setattr("semlight.state.held.BootFile.save", lambda *_: saves.append(1))
    for owner in owners:
        machine.broker.kill(owner)
        machine.wait(0.001)
    machine.wait(0.03)
    assert machine.outputs(LEADER)["ldo1_uv"] == 0
    assert len(saves) < 15


def test_a_hot_follower_keeps_its_own_limit_whatever_its_leader_does():
    script = [("boot",), ("heat", FOLLOWER, 95), ("wait", 6), ("fade", 1000, 0), ("wait", 1)]
    script += [("hold", 0, "at-least", 1000), ("wait", 1)]
    Story(board("SC621A", "", "SC621A", THERMAL)).play(script)


def test_a_follower_that_has_resumed_does_not_wait_for_its_leader(booted):
    story = booted(board("SC621A", follower="SC621A"))
    machine = story.machine
    story.sleep()
    machine.stall(LEADER, 2)
    machine.broker.prepare_for_sleep(False)
    machine.wait(0.5)
    machine.send(":1.2", path_of(LEADER), "Backlight", "SetBrightness", "u", 1000)
    machine.wait(0.5)
    assert [machine.outputs(name)["backlight_ua"] for name in (LEADER, FOLLOWER)] == [0, 25_000]


@pytest.mark.parametrize(
    ("name", "call", "current_ua"),
    [
        (LEADER, ("HoldLimit", "uus", 1, 0, ""), 500),
        (LEADER, ("HoldAtLeast", "us", 1000, ""), 25_000),
        (FOLLOWER, ("HoldLimit", "uus", 0, 0, ""), 0),
        (FOLLOWER, ("SetLimit", "suu", "off", 0, 0), 0),
    ],
)
def test_a_follower_obeys_while_its_leader_is_offline(booted, name, call, current_ua):
    story = booted(board("SC621A", follower="SC621A"))
    story.respond(LEADER, False)
    story.wait(2)
    assert story.machine.call(USER, path_of(name), "Backlight", *call)[0] is None
    story.wait(1)
    assert story.machine.outputs(FOLLOWER)["backlight_ua"] == current_ua
