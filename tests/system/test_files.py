"""The file tree, really mounted."""

import asyncio
import errno
import grp
import os
import select
import signal
from itertools import starmap

import pyfuse3
import pytest

from semlight.files import tree as file_tree
from tests.support.processes import DEADLINE_S, wait_for
from tests.support.rig import BOARDS, SC5014
from tests.support.sysfs import errno_of

pytestmark = pytest.mark.skipif(
    not os.access("/dev/fuse", os.R_OK | os.W_OK), reason="FUSE is not available"
)
as_root = pytest.mark.skipif(os.getuid() != 0, reason="needs root")


def mount(bus, *options):
    server = bus.start("semlightfs", *options, bus.directory / "tree")
    wait_for(lambda: os.path.exists(bus.directory / "tree/backlight"))
    return server


@pytest.fixture
def tree(bus, daemon):
    mount(bus)
    return bus.directory / "tree"


def write(path, text):
    """The errno of the write() itself."""
    with path.open("wb", buffering=0) as file:
        try:
            file.write(text.encode())
        except OSError as error:
            return error.errno
    return 0


def contents(directory):
    return {file.name: file.read_text() for file in directory.iterdir()}


def lines(**values):
    return {name: f"{value}\n" for name, value in values.items()}


def test_the_layout(tree):
    assert len(list(tree.glob("backlight/*"))) == 6
    assert contents(tree / "backlight/panel") == lines(
        brightness=500, actual_brightness=500, max_brightness=1000, bl_power=0, type="raw",
        scale="non-linear", fade=0, state="online", fault="", fault_clear=0,
    )  # fmt: skip
    assert contents(tree / "leds/camera:flash") == lines(
        brightness=0, max_brightness=5, flash_brightness=50000, max_flash_brightness=400000,
        flash_timeout=100000, max_flash_timeout=500000, flash_strobe=0, trigger="[none]",
    )  # fmt: skip
    assert contents(tree / "regulator/camera-ldo1") == lines(
        name="sensor analog", type="voltage", state="disabled", microvolts=2800000,
        min_microvolts=2600000, max_microvolts=3000000, num_users=0,
    )  # fmt: skip


def test_writes_are_parsed_as_by_the_kernel(tree):
    file = tree / "backlight/panel/brightness"
    for text, level in {"7": 7, "0x10": 16, "0X1f\n": 31, "010": 8, "+12\n": 12, "0": 0}.items():
        assert (write(file, text), file.read_text()) == (0, f"{level}\n")
    for text in (
        "1001",
        "08",
        "0x",
        " 5",
        "5 ",
        "5\n\n",
        "-1",
        "++5",
        "1_0",
        "\n",
        "٣",
    ):
        assert (write(file, text), file.read_text()) == (errno.EINVAL, "0\n")
    with file.open("r+b", buffering=0) as kept:
        kept.write(b"255")
        kept.write(b"7")
        assert os.pread(kept.fileno(), 9, 0) == b"7\n"


def test_a_write_returns_once_the_chip_has_it(bus, tree):
    for name, text, output, value in [
        ("backlight/camera/brightness", "1000", "backlight_ua", 25_000),
        ("backlight/camera/bl_power", "4", "backlight_ua", 0),
        ("backlight/camera/bl_power", "0", "backlight_ua", 25_000),
        ("leds/camera:flash/brightness", "2", "flash_ua", 100_000),
        ("leds/camera:flash/brightness", "0", "flash_ua", 0),
        ("regulator/camera-ldo1/state", "enabled\n", "ldo1_uv", 2_800_000),
        ("regulator/camera-ldo1/microvolts", "2600000", "ldo1_uv", 2_600_000),
        ("regulator/camera-ldo1/state", "0", "ldo1_uv", 0),
    ]:
        assert (write(tree / name, text), bus.outputs("camera")[output]) == (0, value)
    assert write(tree / "backlight/panel/fade", "0 60000\n") == 0
    assert bus.get("panel", "Backlight", "Fading")


def test_a_strobe(tree):
    flash = tree / "leds/camera:flash"
    accepted = {"flash_brightness": "250000", "flash_timeout": "500000", "flash_strobe": "1"}
    assert {write(flash / name, text) for name, text in accepted.items()} == {0}
    assert write(flash / "flash_strobe", "1") == errno.EBUSY


def test_a_held_rail_and_a_follower_keep_what_they_have(bus):
    follower = '[devices.camera]\nfollows = "panel"\n' + BOARDS["SC621A"].replace('"EN"', '"EN2"')
    bus.daemon(config=f"[devices.panel]\n{SC5014}\n{follower}")
    mount(bus)
    tree = bus.directory / "tree"
    assert write(tree / "backlight/camera/brightness", "7") == errno.EOPNOTSUPP
    ldo = tree / "regulator/camera-ldo1"
    holder = bus.start("semlightctl", "hold", "ldo", "1")
    wait_for(lambda: (ldo / "state").read_text() == "enabled\n")
    assert write(ldo / "microvolts", (ldo / "min_microvolts").read_text()) == errno.EBUSY
    assert (write(ldo / "state", "disabled"), (ldo / "state").read_text()) == (0, "enabled\n")
    holder.stop()
    wait_for(lambda: (ldo / "state").read_text() == "disabled\n")


def test_faults_and_a_failed_write(bus, tree):
    panel = tree / "backlight/panel"
    bus.call("panel", "Simulator", "InjectFault", "s", "led-open")
    wait_for(lambda: (panel / "fault").read_text() == "led-open\n")
    bus.call("panel", "Simulator", "RemoveFault", "s", "led-open")
    assert (write(panel / "fault_clear", "1"), (panel / "fault").read_text()) == (0, "\n")
    bus.call("panel", "Simulator", "SetResponding", "b", "false")
    assert (write(panel / "brightness", "9"), (panel / "state").read_text()) == (
        errno.EIO,
        "offline\n",
    )


@pytest.mark.skipif(not hasattr(pyfuse3, "PollHandle"), reason="needs pyfuse3 3.5")
def test_poll_wakes_on_a_change(bus, tree):
    with (tree / "backlight/panel/actual_brightness").open("rb", buffering=0) as file:
        poller = select.poll()
        poller.register(file, select.POLLPRI)
        file.read()
        assert poller.poll(0) == []
        bus.start("semlightctl", "set", "123")
        assert poller.poll(30_000)
        assert os.pread(file.fileno(), 9, 0) == b"123\n"


def test_the_mount_outlives_the_daemon_and_recovers_from_its_own_crash(bus, daemon):
    server, file = mount(bus), bus.directory / "tree/backlight/panel/brightness"
    assert "already mounted" in bus.run("semlightfs", bus.directory / "tree").stderr
    daemon.stop()
    assert write(file, "5") == errno.ENXIO
    bus.daemon()
    assert write(file, "5") == 0
    server.kill()
    server.wait()
    assert mount(bus).stop() == 0
    assert not (bus.directory / "tree").is_mount()


def test_without_its_bus_it_unmounts_and_fails(bus):
    server = mount(bus)
    bus.broker.stop()
    assert (server.wait(30), "was lost" in server.log) == (1, True)
    assert not (bus.directory / "tree").is_mount()


def test_it_can_wait_for_the_bus_and_an_open_file_outlasts_that(bus):
    def start_bus_and_daemon():
        bus.broker = bus.start(*bus.broker.args)
        wait_for(lambda: bus.address in bus.broker.log)
        return bus.daemon(config=f"[devices.panel]\n{SC5014}")

    bus.broker.stop()
    server, path = mount(bus, "--wait-for-bus"), bus.directory / "tree/backlight/panel/bl_power"
    wait_for(lambda: "waiting for the bus: cannot connect" in server.log)
    start_bus_and_daemon()
    wait_for(path.exists)
    with path.open("wb", buffering=0) as file:
        bus.broker.stop()
        assert errno_of(file.write, b"1") == errno.ENXIO
        start_bus_and_daemon()
        wait_for(lambda: errno_of(file.write, b"1") == 0)
    assert (bus.outputs("panel")["backlight_ua"], path.read_text()) == (0, "1\n")
    assert server.stop() == 0


async def test_nothing_is_written_that_could_not_be_read_back(bus, daemon, client):
    files, path = file_tree.Tree(bus.address), "/backlight/camera/bl_power"
    await files.attach(client)
    await files.reload()
    client.connection.disconnect()
    errors = await asyncio.gather(files.write(path, b"1"), files.read(path), return_exceptions=True)
    assert [error.errno for error in errors] == [errno.ENXIO] * 2
    assert bus.outputs("camera")["backlight_ua"] == 6500


def test_it_stops_cleanly_with_one_request_stuck_and_more_coming(bus, daemon):
    server, path = mount(bus), bus.directory / "tree/backlight/panel/brightness"
    daemon.send_signal(signal.SIGSTOP)
    bus.callback(daemon.send_signal, signal.SIGCONT)
    writer = bus.start("sh", "-c", 'exec 3>"$0"; echo writing; echo 7 >&3', path)
    wait_for(lambda: writer.log)
    script = 'echo looking; while [ -e "$0" ]; do :; done'
    lookers = [bus.start("sh", "-c", script, path) for _ in range(8)]
    wait_for(lambda: all(each.log for each in lookers))
    assert (server.stop(), server.log) == (0, "")
    assert writer.wait(DEADLINE_S) != 0
    assert list((bus.directory / "tree").iterdir()) == []


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        ('exec 3>"$0"; echo $$; echo enabled >&3', signal.SIGKILL),
        ("""exec 3>"$0"; sh -c 'echo $$; echo enabled >&3'; exit 1""", signal.SIGTERM),
    ],
    ids=["the opener", "its child"],
)
def test_a_write_can_be_interrupted_and_then_has_no_effect(bus, daemon, tree, script, ending):
    state = tree / "regulator/camera-ldo1/state"
    assert write(state, "disabled") == 0  # so the daemon has met the mount before
    connections = bus.busctl("list", "--unique").stdout.count('"semlightfs"')
    daemon.send_signal(signal.SIGSTOP)
    bus.callback(daemon.send_signal, signal.SIGCONT)
    writer = bus.start("sh", "-c", script, state)
    pid = int(wait_for(lambda: writer.log))
    wait_for(lambda: bus.busctl("list", "--unique").stdout.count('"semlightfs"') > connections)
    os.kill(pid, ending)
    assert writer.wait(5) != 0  # well before the time-out
    daemon.send_signal(signal.SIGCONT)
    wait_for(lambda: bus.call("", "Manager", "GetStatistics")["sender_gone"])
    assert bus.outputs("camera")["ldo1_uv"] == 0


async def test_a_write_that_timed_out_has_no_effect(bus, daemon, client, monkeypatch):
    files = file_tree.Tree(bus.address)
    await files.attach(client)
    await files.reload()
    monkeypatch.setattr(file_tree, "_TIMEOUT_S", 0.2)
    daemon.send_signal(signal.SIGSTOP)
    writes = {"/regulator/camera-ldo1/state": b"1", "/backlight/camera/bl_power": b"1"}
    errors = await asyncio.gather(*starmap(files.write, writes.items()), return_exceptions=True)
    daemon.send_signal(signal.SIGCONT)
    assert [error.errno for error in errors] == [errno.ETIMEDOUT] * 2
    wait_for(lambda: bus.call("", "Manager", "GetStatistics")["sender_gone"] == 2)
    outputs = bus.outputs("camera")
    assert (outputs["ldo1_uv"], outputs["backlight_ua"]) == (0, 6500)


@as_root
def test_the_modes_are_the_dbus_rules_and_cannot_be_changed(bus, tree):
    def writable(*groups):
        files = [file for file in tree.rglob("*") if file.is_file()]
        script = 'for f; do (: >"$f") 2>/dev/null && echo "$f"; done'
        found = bus.run(
            "sh", "-c", script, "-", *files, user=65534, group=65534, extra_groups=groups
        )
        return {(path.split("/")[-3], path.split("/")[-1]) for path in found.stdout.split()}

    assert writable() == set()
    assert writable(grp.getgrnam("video").gr_gid) == {
        *(("backlight", name) for name in ("brightness", "bl_power", "fade")),
        *(("leds", n) for n in ("brightness", "flash_brightness", "flash_timeout", "flash_strobe")),
        ("leds", "trigger"),
    }
    file = tree / "backlight/panel/max_brightness"
    for forbidden in (lambda: file.chmod(0o666), lambda: file.open("w"), (tree / "new").touch):
        with pytest.raises(PermissionError):
            forbidden()


@as_root
def test_stock_brightnessctl_works_on_the_tree(bus, tree):
    script = f"mount --bind {tree} /sys/class && brightnessctl -m -d camera set 100%"
    result = bus.run("unshare", "--mount", "sh", "-c", script)
    assert result.stdout == "camera,backlight,1000,100%,1000\n"
    assert bus.outputs("camera")["backlight_ua"] == 25_000
