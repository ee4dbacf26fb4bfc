"""semlight-files.service: the mount, and how it gets through trouble."""

import errno
import os
from pathlib import Path

import pytest

from tests.vm.rig.chips import SC621A, light_of
from tests.vm.rig.service import panel, unit_property
from tests.vm.rig.system import read, run, stays, wait_for

UNIT = "semlight-files.service"
TREE = Path("/run/semlight")
BRIGHTNESS = TREE / "backlight/panel/brightness"
LDO_STATE = TREE / "regulator/camera-ldo1/state"


def mounts():
    return [line for line in read("/proc/mounts").splitlines() if f" {TREE} " in line]


def echo(value, path, user=None):
    return run("sh", "-c", f"echo {value} >{path}", user=user, check=False).returncode == 0


@pytest.fixture(autouse=True)
def mounted(standard):
    wait_for(lambda: run("cat", BRIGHTNESS, LDO_STATE, check=False).stdout, "500\ndisabled\n")


def test_a_write_is_on_the_chip_when_it_returns(bus):
    BRIGHTNESS.write_text("0x100\n")
    assert bus.panel_light() == light_of(256)
    LDO_STATE.write_text("enabled\n")
    assert bus.registers(SC621A)[0x03] == 0x06


def test_modes_give_no_more_than_d_bus_does(bus):
    assert not echo(900, BRIGHTNESS, user="plain")
    assert not echo(1, LDO_STATE, user="viewer")
    assert bus.panel_light() == light_of(500)
    assert bus.registers(SC621A)[0x03] == 0x00

    assert run("cat", BRIGHTNESS, user="plain").stdout == "500\n"
    assert echo(900, BRIGHTNESS, user="viewer")
    assert bus.panel_light() == light_of(900)


def test_an_open_file_outlasts_the_daemon(service, bus):
    server = unit_property(UNIT, "MainPID")
    with open(BRIGHTNESS, "wb", buffering=0) as file:
        service.systemctl("stop")
        with pytest.raises(OSError, match=os.strerror(errno.ENXIO)):
            file.write(b"100")
        # The tree must not call a daemon back that was stopped on purpose.
        stays(lambda: service["ActiveState"], "inactive")

        service.systemctl("start")
        panel.wait_until("online")
        wait_for(lambda: run("cat", BRIGHTNESS, check=False).stdout, "500\n")
        file.write(b"150")
    assert bus.panel_light() == light_of(150)
    assert unit_property(UNIT, "MainPID") == server


def test_recovers_from_its_own_crash(bus):
    # Held open, the dead mount is also a busy one.
    with open(BRIGHTNESS):
        run("systemctl", "kill", "--signal=KILL", UNIT)
        wait_for(lambda: echo(420, BRIGHTNESS))
    assert bus.panel_light() == light_of(420)
    assert len(mounts()) == 1


def test_unmounts_when_stopped_and_starts_with_the_daemon(service):
    run("systemctl", "stop", UNIT)
    assert unit_property(UNIT, "Result") == "success"
    assert not mounts()

    service.systemctl("restart")
    wait_for(lambda: unit_property(UNIT, "ActiveState"), "active")
    assert len(mounts()) == 1
