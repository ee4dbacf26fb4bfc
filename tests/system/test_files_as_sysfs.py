"""The file tree behaves as the kernel's classes do."""

import errno
import os
import signal
import sys

import pytest

from tests.support import sysfs
from tests.support.processes import Bus, wait_for
from tests.support.sysfs import Inotify, errno_of, read, replay, write
from tests.system.test_files import as_root, mount, pytestmark  # noqa: F401

CAMERA = """
[devices.camera]
chip = "SC621A"
i2c_bus = 1
leds = [1]
flash_trigger = "software"
flash_max_ms = 200
"""


@pytest.fixture(scope="module")
def board():
    """One daemon and mount for the tests that do not disturb them."""
    with Bus() as bus:
        bus.daemon()
        mount(bus)
        yield bus
        assert not [process.log for process in bus.processes if "Traceback" in process.log]


@pytest.fixture
def tree(board):
    return board.directory / "tree"


@pytest.mark.parametrize(
    ("directory", "table"),
    [
        ("backlight/keypad", sysfs.BACKLIGHT),
        ("leds/camera:flash", sysfs.FLASH),
        ("regulator/camera-ldo1", sysfs.REGULATOR),
    ],
)
def test_writes_turn_out_as_in_the_kernel(tree, directory, table):
    assert replay(tree / directory, table) == table


def test_blanking_by_other_means_reads_4(board, tree):
    power = tree / "backlight/monitor/bl_power"
    assert (write(power, b"1\n"), board.outputs("monitor")["backlight_ua"]) == (0, 0)
    board.call("monitor", "Backlight", "SetPowered", "b", "true")
    assert read(power) == "0"
    board.call("monitor", "Backlight", "SetPowered", "b", "false")
    assert read(power) == "4"
    for _ in range(20):
        assert [(write(power, v), read(power)) for v in (b"0", b"1")] == [(0, "0"), (0, "1")]


def test_the_differences_that_the_manual_lists(tree):
    flash, ldo = tree / "leds/camera:flash", tree / "regulator/camera-ldo2"
    table = [
        ("flash_timeout", b"0x2710", 0, "10000"),
        ("flash_timeout", b"4294967296", 0, "500000"),
        ("trigger", b"timer", errno.EINVAL, "[none]"),
        ("brightness", b"1", 0, "1"),
        ("flash_strobe", b"0", 0, "0"),
    ]
    assert (replay(flash, table), read(flash / "brightness")) == (table, "0")
    table = [
        ("state", b"on", errno.EINVAL, "disabled"),
        ("microvolts", b"1500000\0", 0, "1500000"),
        ("microvolts", b"1510000", errno.EINVAL, "1500000"),
        ("microvolts", b"4294967296", errno.EINVAL, "1500000"),
    ]
    assert replay(ldo, table) == table


def test_inotify_reports_each_file_that_changes_and_no_other(board, tree):
    panel, flash = tree / "backlight/panel", tree / "leds/camera:flash"
    with Inotify(panel / "actual_brightness") as file, Inotify(panel) as directory:
        for level in (123, 0, 900):
            board.call("panel", "Backlight", "SetBrightness", "u", level)
            file.wait_until(actual_brightness=str(level))
            directory.wait_until(brightness=str(level), actual_brightness=str(level))
        assert set(directory.seen) == {"brightness", "actual_brightness"}
        board.call("panel", "Backlight", "Fade", "uu", 300, 60_000)
        directory.wait_until(fade="1")
        board.call("panel", "Backlight", "SetPowered", "b", "false")
        directory.wait_until(bl_power="4", actual_brightness="0", fade="0")
        board.call("panel", "Simulator", "SetResponding", "b", "false")
        board.try_call("panel", "Device", "Refresh")
        directory.wait_until(state="offline")
    with Inotify(flash, tree / "regulator/status-ldo1") as others:
        board.call("camera", "Flash", "SetTorch", "u", 150_000)
        board.call("status/ldo1", "Regulator", "SetVoltage", "u", 3_100_000)
        board.call("status/ldo1", "Regulator", "SetEnabled", "b", "true")
        others.wait_until(brightness="3", microvolts="3100000", state="enabled", num_users="1")
        board.call("camera", "Flash", "Stop")
        others.wait_until(brightness="0")


def test_nothing_can_be_made_moved_or_removed(tree):
    file = tree / "backlight/panel/brightness"
    for action, *arguments in [
        (os.unlink, file),
        (os.rename, file, file.with_name("other")),
        (os.link, file, file.with_name("other")),
        (os.symlink, file, tree / "other"),
        (os.mkdir, tree / "other"),
        (os.rmdir, file.parent),
    ]:
        assert errno_of(action, *arguments) == errno.EPERM


@as_root
def test_a_mode_or_owner_can_be_set_to_what_it_is(board, tree):
    for directory in ("backlight/panel", "leds/camera:flash"):
        script = "chgrp video brightness; chmod g+w brightness; chown root:video brightness"
        assert board.run("sh", "-ec", script, cwd=tree / directory).returncode == 0
    for script in (
        "chmod o+w backlight/panel/brightness",
        "chown 65534 backlight/panel/brightness",
        "chgrp video regulator/camera-ldo1/state",
        "chmod g+w regulator/camera-ldo1/state",
    ):
        assert "not permitted" in board.run(*script.split(), cwd=tree, env={"LC_ALL": "C"}).stderr


@as_root
def test_brightnessctl_works_for_group_video_and_for_nobody_else(board, tree):
    def brightnessctl(groups, words):
        user = f"setpriv --reuid=65534 --regid=65534 {groups}"
        script = f"mount --bind {tree} /sys/class && {user} brightnessctl -m {words}"
        return board.run("unshare", "--mount", "sh", "-c", script)

    assert brightnessctl("--groups=video", "-d status set 30%").returncode == 0
    assert brightnessctl("--groups=video", "-d status set 50-").returncode == 0
    assert brightnessctl("--clear-groups", "-d status set 90%").returncode != 0
    assert brightnessctl("--clear-groups", "-d status get").stdout == "250\n"
    assert board.get("status", "Backlight", "Brightness") == 250


def test_the_rating_bounds_what_is_clamped_also_after_it_was_lowered(bus):
    daemon = bus.daemon(config=CAMERA + "flash_max_ma = 320\ntorch_max_ma = 120")
    mount(bus)
    flash = bus.directory / "tree/leds/camera:flash"
    assert (write(flash / "brightness", b"255"), bus.outputs("camera")["flash_ua"]) == (0, 100_000)
    table = [
        ("flash_brightness", b"330000", 0, "300000"),
        ("flash_timeout", b"999999", 0, "200000"),
    ]
    assert replay(flash, table) == table
    with Inotify(flash / "flash_brightness") as watch:
        daemon.stop()
        bus.daemon(config=CAMERA + "flash_max_ma = 150\ntorch_max_ma = 20")
        watch.wait_until(flash_brightness="150000")
    assert (write(flash / "brightness", b"255"), bus.outputs("camera")["flash_ua"]) == (
        errno.EINVAL,
        0,
    )


def test_a_server_that_is_killed_while_it_notifies_does_not_wait_for_itself(bus):
    # This one takes the notifier's request from the kernel, and never answers it.
    script = """if True:
        import asyncio
        from semlight.files import main, operations
        async def never(*arguments):
            print("asked", flush=True)
            await asyncio.Future()
        operations.Operations.setattr = never
        main.main()
    """
    bus.daemon(config=CAMERA + "flash_max_ma = 50\ntorch_max_ma = 50")
    tree = bus.directory / "tree"
    server = bus.start(sys.executable, "-c", script, tree)
    wait_for((tree / "backlight/camera").exists)
    bus.call("camera", "Backlight", "SetBrightness", "u", 7)
    wait_for(lambda: "asked" in server.log)
    server.kill()
    assert server.wait(30) == -signal.SIGKILL
    bus.run("fusermount3", "-u", "-z", tree)
