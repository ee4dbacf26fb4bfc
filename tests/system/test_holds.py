"""Holds, with real callers that die and a real daemon that restarts. tests/whole has the mixes."""

import asyncio
import grp
import json
import os
import signal

import pytest

from semlight.api.client import Client
from semlight.bus import DBusError
from semlight.contract import BACKLIGHT, FLASH, MANAGER, REGULATOR, ROOT_PATH
from semlight.state.record import read_records
from tests.support.processes import eventually, path_of, wait_for
from tests.support.rig import BOARDS
from tests.support.users import NOBODY_UID, client_of

CAMERA, PANEL = path_of("camera"), path_of("panel")
LDO1 = f"{CAMERA}/ldo1"
HOLDS = {
    "ldo": (LDO1, REGULATOR, "Hold", "s"),
    "torch": (CAMERA, FLASH, "HoldTorch", "us", 50_000),
    "limit": (PANEL, BACKLIGHT, "HoldLimit", "uus", 100, 0),
    "awake": (PANEL, BACKLIGHT, "HoldAwake", "s"),
}


def holds(bus):
    return json.loads(bus.run("semlightctl", "--json", "holds").stdout)


def start_holder(bus, *words):
    holder = bus.start("semlightctl", "--json", "hold", *words)
    wait_for(lambda: holder.log)
    assert "cookie" in holder.log
    return holder


async def refusal(call):
    with pytest.raises(DBusError) as raised:
        await call
    return raised.value.type.rpartition(".")[2], raised.value.text


def test_a_rail_is_shared_and_goes_off_when_its_last_holder_is_killed(bus, daemon):
    first = start_holder(bus, "ldo", "2", "--why", "preview\x1b[2J\n.")
    second = start_holder(bus, "ldo", "2")
    listed = bus.run("semlightctl", "-d", "camera", "status").stdout
    assert f"(pid {first.pid}, uid {os.getuid()}): preview\\x1b[2J\\n.\n" in listed
    for words, says in (["off"], "stays on, held by"), (["1.5"], "keeps its voltage while"):
        result = bus.run("semlightctl", "-d", "camera", "ldo", "2", *words)
        assert (result.returncode, says in result.stderr) == (1, True)
        assert f"pid {first.pid}" in result.stderr
    first.kill()
    wait_for(lambda: len(holds(bus)) == 1)
    assert bus.outputs("camera")["ldo2_uv"] == 1_800_000
    second.kill()
    wait_for(lambda: bus.outputs("camera")["ldo2_uv"] == 0)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        (["sh", "-c", "exit 7"], 7),
        (["sh", "-c", "kill -9 $$"], -signal.SIGKILL),
        (["absent"], 127),
        (["/"], 126),
    ],
)
def test_hold_exits_as_its_command_does_and_has_let_go_by_then(bus, daemon, command, status):
    result = bus.run("semlightctl", "hold", "torch", "50", "--", *command)
    assert (result.returncode, "bus" in result.stderr) == (status, False)
    assert bus.outputs("camera")["flash_ua"] == 0


def test_the_command_runs_under_the_hold_with_its_arguments_untouched(bus, daemon):
    script = 'semlightctl --json status; semlightctl holds; echo "$@"'
    words = "hold", "limit", "10%", "--", "sh", "-c", script, "sh", "-10%", "--", "--json"
    status, _, listed, echoed = bus.run("semlightctl", "-d", "panel", *words).stdout.splitlines()
    assert [json.loads(status)[key] for key in ("actual_brightness", "limited_by")] == [100, "hold"]
    assert listed.split()[1:5] == ["panel", "limit", "of", "100"]
    assert echoed == "-10% -- --json"


def test_hold_does_not_guess_between_devices_or_run_the_command_without_the_hold(bus, daemon):
    result = bus.run("semlightctl", "hold", "ldo", "1", "--", "echo", "ran")
    assert (result.returncode, result.stdout) == (1, "")
    assert "panel has no ldo1; try -d camera or -d keypad" in result.stderr


def test_a_command_that_is_missing_is_not_taken_for_a_hold_without_end(bus):
    result = bus.run("semlightctl", "hold", "torch", "50", "--")
    assert (result.returncode, "no command after --" in result.stderr) == (2, True)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_restart_keeps_the_holds_of_the_living_but_no_torch(bus, tmp_path, ending):
    daemon = bus.daemon("--runtime-dir", tmp_path)
    assert not (tmp_path / "holds.json").exists()
    wanted = ["ldo", "2"], ["limit", "100"], ["torch", "50"], ["ldo", "1", "-d", "keypad"]
    *living, dying = (start_holder(bus, *words) for words in wanted)
    before = holds(bus)
    daemon.send_signal(ending)
    daemon.wait()
    dying.kill()
    dying.wait()
    bus.daemon("--runtime-dir", tmp_path)
    assert holds(bus) == before[:2]
    camera = bus.outputs("camera")
    assert (camera["ldo2_uv"], camera["flash_ua"]) == (1_800_000, 0)
    assert bus.outputs("keypad")["ldo1_uv"] == 0
    assert bus.get("panel", "Backlight", "ActualBrightness") == 100
    start_holder(bus, "awake")
    assert holds(bus)[-1]["cookie"] > before[-1]["cookie"]
    for holder in living:  # before the daemon, or each would wait for it to come back
        holder.stop()


@pytest.mark.parametrize("torn", ["boot", "holds"])
def test_a_held_rail_does_not_come_on_from_a_record_in_doubt(bus, tmp_path, torn):
    daemon = bus.daemon("--runtime-dir", tmp_path)
    start_holder(bus, "ldo", "2")
    daemon.stop()
    for file in tmp_path.glob(f"{torn}.*"):
        os.truncate(file, 30)
    bus.daemon("--runtime-dir", tmp_path)
    assert (holds(bus), bus.outputs("camera")["ldo2_uv"]) == ([], 0)


def test_a_daemon_that_exits_for_want_of_a_bus_leaves_no_held_rail_on(bus, tmp_path):
    daemon = bus.daemon("--runtime-dir", tmp_path)
    holder = start_holder(bus, "ldo", "2")
    script = start_holder(bus, "ldo", "2", "--", "sleep", "100")

    def live_uv():
        (camera,) = (e for e in read_records(tmp_path).entries if e.name == "camera")
        return camera.record.ldos[2].live_uv

    assert live_uv() == 1_800_000
    bus.broker.kill()
    wait_for(lambda: "the command runs on" in script.log)
    assert (daemon.wait(30), holder.wait(30)) == (1, 1)
    assert live_uv() == 0


async def test_only_its_owner_releases_a_hold_and_a_stranger_holds_nothing(bus, daemon, connect):
    owner, other = Client(await connect()), Client(await connect())
    stranger = await client_of(NOBODY_UID, connect)
    for hold in HOLDS.values():
        assert (await refusal(stranger.call(*hold, "")))[0] == "AccessDenied"
        cookie = await owner.call(*hold, "mine")
        for client, member in (other, "Release"), (stranger, "Release"), (stranger, "Revoke"):
            denied = await refusal(client.call(ROOT_PATH, MANAGER, member, "u", cookie))
            assert denied[0] == "AccessDenied"
        assert [hold["cookie"] for hold in holds(bus)] == [cookie]
        assert bus.run("semlightctl", "holds", "--revoke", cookie).returncode == 0
        ended = await refusal(owner.call(ROOT_PATH, MANAGER, "Release", "u", cookie))
        assert ended[0] == "InvalidArgs"


async def test_a_hold_that_is_refused_or_fails_leaves_nothing_behind(bus, daemon, client):
    assert "200 characters" in (await refusal(client.call(*HOLDS["ldo"], "é" * 201)))[1]
    await refusal(client.call(CAMERA, FLASH, "HoldTorch", "us", 51_000, ""))
    await refusal(client.call(PANEL, BACKLIGHT, "HoldLimit", "uus", 1001, 0, ""))
    for name in "camera", "panel":
        bus.call(name, "Simulator", "SetResponding", "b", "false")
    for kind in "ldo", "torch", "limit":
        assert (await refusal(client.call(*HOLDS[kind], "")))[0] == "Hardware"
    assert holds(bus) == []
    for name in "camera", "panel":
        bus.call(name, "Simulator", "SetResponding", "b", "true")
    await eventually(lambda: bus.run("semlightctl", "health").returncode == 0)
    assert [bus.outputs("camera")[name] for name in ("ldo1_uv", "flash_ua")] == [0, 0]
    assert bus.get("panel", "Backlight", "ActualBrightness") == 500


@pytest.mark.parametrize("system_limits", [True])
async def test_holds_are_bounded_and_holders_that_come_and_go_use_nothing_up(bus, daemon, connect):
    for _ in range(11):  # more holders than the bus allows match rules
        clients = [Client(await connect()) for _ in range(48)]
        await asyncio.gather(*(client.call(*HOLDS["awake"], "") for client in clients))
        for client in clients:
            client.connection.disconnect()
        lister = Client(await connect())
        await eventually(lambda lister=lister: _none_held(lister))
    for _ in range(64):
        await lister.call(*HOLDS["limit"], "😀" * 200)
    name, text = await refusal(Client(await connect()).call(*HOLDS["ldo"], ""))
    assert (name, "64 holds" in text) == ("LimitsExceeded", True)


async def _none_held(client):
    return not await client.call(ROOT_PATH, MANAGER, "ListHolds")


async def test_access_gives_a_group_one_right_without_polkit(bus, connect):
    group = grp.getgrgid(os.getgid()).gr_name  # the caller below keeps our groups
    config = f'[access]\nset-regulator = ["absent", "{group}"]\n[devices.camera]\n'
    daemon = bus.daemon(config=config + BOARDS["SC621A"])
    assert "there is no group absent" in daemon.log
    member = await client_of(NOBODY_UID, connect)
    await member.call(*HOLDS["ldo"], "")
    assert bus.outputs("camera")["ldo1_uv"] == 2_800_000
    assert (await refusal(member.call(*HOLDS["torch"], "")))[0] == "AccessDenied"
