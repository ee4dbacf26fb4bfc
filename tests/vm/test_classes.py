"""The same writes go to the kernel's own class devices and to ours, and must turn out the same."""

import errno
import os
import select
from pathlib import Path

import pytest

from tests.support import sysfs
from tests.support.sysfs import Inotify, errno_of, read, replay, write
from tests.vm.rig.chips import light_of
from tests.vm.rig.service import panel
from tests.vm.rig.system import run, settle_udev, wait_for

TREE = Path("/run/semlight")
OURS = {
    "backlight": TREE / "backlight/panel",
    "flash": TREE / "leds/camera:flash",
    "regulator": TREE / "regulator/camera-ldo1",
}
CONSUMER = Path("/sys/devices/platform/reg-userspace-consumer")
NOT_COMPARED = ("name", "requested_microamps", "uevent")
TABLES = {"backlight": sysfs.BACKLIGHT, "flash": sysfs.FLASH, "regulator": sysfs.REGULATOR}


@pytest.fixture(scope="module")
def kernel():
    run("modprobe", "--all", "userspace-consumer", "test-classes")
    wait_for((CONSUMER / "state").exists)
    settle_udev()
    (regulator,) = Path("/sys/devices/platform/test-classes/regulator").iterdir()
    yield {
        "backlight": Path("/sys/class/backlight/reference"),
        "flash": Path("/sys/class/leds/reference:flash"),
        "regulator": regulator,
    }
    run("modprobe", "--remove", "test-classes")
    settle_udev()


@pytest.fixture(autouse=True)
def mounted(standard):
    wait_for(lambda: run("cat", OURS["regulator"] / "state", check=False).stdout, "disabled\n")


def attributes(directory):
    names = (file.name for file in directory.iterdir() if file.is_file())
    return [name for name in names if name not in NOT_COMPARED and not name.startswith("suspend_")]


@pytest.mark.parametrize("kind", OURS)
def test_writes(kernel, kind):
    table, names = TABLES[kind], attributes(kernel[kind])
    assert len(names) >= 6
    assert replay(CONSUMER if kind == "regulator" else kernel[kind], table) == table
    assert replay(OURS[kind], table) == table
    assert {n: read(OURS[kind] / n) for n in names} == {n: read(kernel[kind] / n) for n in names}


def test_a_write_has_the_same_effect_on_other_files(kernel):
    def effects(backlight, flash, switch, regulator):
        for file, data, other in [
            (backlight / "bl_power", b"1", backlight / "actual_brightness"),
            (backlight / "brightness", b"77", backlight / "actual_brightness"),
            (backlight / "bl_power", b"0", backlight / "actual_brightness"),
            (flash / "brightness", b"2", flash / "flash_strobe"),
            (flash / "trigger", b"none", flash / "brightness"),
            (flash / "brightness", b"0", flash / "brightness"),
            (switch / "state", b"1", regulator / "num_users"),
            (switch / "state", b"0", regulator / "num_users"),
        ]:
            yield write(file, data), read(other)

    theirs = effects(kernel["backlight"], kernel["flash"], CONSUMER, kernel["regulator"])
    ours = effects(OURS["backlight"], OURS["flash"], OURS["regulator"], OURS["regulator"])
    assert list(ours) == list(theirs)


def test_what_else_is_done_to_files(kernel):
    def outcomes(directory):
        file, other = directory / "brightness", directory / "other"
        with file.open("r+b", buffering=0) as kept:
            yield kept.write(b"255"), kept.write(b"7"), kept.write(b"")
            yield os.pread(kept.fileno(), 1, 0), os.pread(kept.fileno(), 9, 1)
            yield select.select([kept], [kept], [], 0) == ([kept], [kept], [])
        yield write(directory / "max_brightness", b"1"), write(other, b"1"), file.stat().st_size
        yield errno_of(os.unlink, file), errno_of(os.rename, file, other), errno_of(os.mkdir, other)
        yield run("sh", "-ec", "chgrp video $0; chmod g+w $0; echo 9 >>$0; cat $0", file).stdout

    assert list(outcomes(OURS["backlight"])) == list(outcomes(kernel["backlight"]))


def test_the_kernels_side_of_the_differences_in_the_manual(kernel):
    assert write(kernel["flash"] / "flash_timeout", b"0x2710") == errno.EINVAL
    wrapping = [("brightness", b"4294967297", 0, "1"), ("brightness", b"0", 0, "0")]
    assert replay(kernel["flash"], wrapping) == wrapping
    assert (write(CONSUMER / "state", b"on"), read(CONSUMER / "state")) == (0, "disabled")
    assert write(kernel["regulator"] / "microvolts", b"2900000") == errno.EACCES


def test_inotify_fires_under_the_units_sandbox(kernel):
    with Inotify(kernel["backlight"] / "actual_brightness") as watch:
        write(kernel["backlight"] / "brightness", b"321")
        watch.wait_until(actual_brightness="321")
    with Inotify(OURS["backlight"] / "actual_brightness") as watch:
        panel.set(321)
        watch.wait_until(actual_brightness="321")


def test_brightnessctl_as_an_ordinary_user(bus):
    def brightnessctl(user, value):
        as_user = f"setpriv --reuid={user} --regid={user} --init-groups"
        script = f"mount --bind {TREE} /sys/class && {as_user} brightnessctl -d panel set {value}"
        return run("unshare", "--mount", "sh", "-c", script, check=False).returncode

    assert brightnessctl("viewer", "30%") == 0
    assert brightnessctl("plain", "90%") != 0
    assert bus.panel_light() == light_of(300)
