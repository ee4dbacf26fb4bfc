"""docs/examples/camera on the simulator."""

import json
import os
import signal
import subprocess

import pytest

from tests.support.processes import wait_for
from tests.support.users import NOBODY_UID

from .product import Product

POWERED_UV = (2_800_000, 1_800_000)
# Stands for the capture program: the sensor raises FLEN, and the model says what then flows.
CAPTURE = """semlightctl simulate flen on >/dev/null
    semlightctl --json simulate outputs
    semlightctl simulate flen off >/dev/null"""


@pytest.fixture
def camera(bus):
    return Product("camera", bus)


def ldos_uv(outputs):
    return outputs["ldo1_uv"], outputs["ldo2_uv"]


def take_picture(camera, *options):
    """Returns the flash's current, and the script's messages."""
    result = camera.bus.run("with-camera", *options, "sh", "-ec", CAPTURE)
    assert result.returncode == 0, result.stderr
    outputs = json.loads(result.stdout)
    assert ldos_uv(outputs) == POWERED_UV
    assert ldos_uv(camera.bus.outputs("camera")) == (0, 0)
    return outputs["flash_ua"], result.stderr


def check_battery(camera, percent, status="Discharging"):
    """Returns the named limits afterwards."""
    battery = camera.bus.directory
    (battery / "capacity").write_text(f"{percent}\n")
    (battery / "status").write_text(f"{status}\n")
    program, _battery = camera.command_of("battery-limit.service")
    camera.run(program, battery)
    return camera.bus.get("camera", "Backlight", "Limits")


def test_the_ldos_go_on_in_order_and_off_in_reverse(camera, bus):
    assert take_picture(camera) == (0, "")
    events = json.loads(bus.call("camera", "Device", "GetTrace"))["events"]
    changes = [(0.0, 0)]
    for time_s, _, kind, register, value, _ in events:
        if (kind, register) == ("write", 0x03) and value != changes[-1][1]:
            changes.append((time_s, value))
    times_s, values = zip(*changes[1:], strict=True)
    # In the datasheet's register 0x03, LDO1 has the low four bits and LDO2 the next three.
    on = [(bool(value & 0x0F), bool(value & 0x70)) for value in values]
    assert on == [(True, False), (True, True), (True, False), (False, False)]
    assert min(times_s[1] - times_s[0], times_s[3] - times_s[2]) >= 0.005


def test_the_sensor_fires_the_flash_and_the_arming_ends(camera, bus):
    assert take_picture(camera, "--flash") == (300_000, "")
    wait_for(lambda: bus.get("camera", "Flash", "Mode") == "off")


def test_a_picture_is_taken_without_the_flash_when_hot(camera, bus):
    camera.ctl("simulate", "celsius", "60")
    wait_for(lambda: bus.get("camera", "Dimming", "Readings")["heat_limit_percent"] == 20)
    flash_ua, messages = take_picture(camera, "--flash")
    assert (flash_ua, "without the flash" in messages) == (0, True)


def test_a_picture_is_taken_without_the_flash_on_a_low_battery(camera):
    check_battery(camera, 10)
    flash_ua, messages = take_picture(camera, "--flash")
    assert (flash_ua, "battery is low" in messages) == (0, True)


@pytest.mark.parametrize("options", [(), ("--flash",)])
def test_the_commands_status_is_passed_on(camera, bus, options):
    assert bus.run("with-camera", *options, "sh", "-c", "exit 7").returncode == 7


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_ldos_go_off_when_the_script_is_killed(camera, bus, number):
    command = ("with-camera", "--flash", "sh", "-c", "echo running; exec cat")
    script = bus.start(*command, stdin=subprocess.PIPE)
    with script.stdin:
        wait_for(lambda: "running" in script.log)
        assert ldos_uv(bus.outputs("camera")) == POWERED_UV
        script.send_signal(number)
        wait_for(lambda: ldos_uv(bus.outputs("camera")) == (0, 0))


@pytest.mark.skipif(os.getuid() != 0, reason="needs root")
@pytest.mark.parametrize(("groups", "allowed"), [(["video"], True), ([], False)])
def test_only_the_group_video_may_power_the_sensor(camera, bus, groups, allowed):
    user = {"user": NOBODY_UID, "group": NOBODY_UID, "extra_groups": groups}
    result = bus.try_call("camera/ldo2", "Regulator", "Hold", "s", "test", **user)
    assert (result.returncode == 0) == allowed, result.stderr


def test_the_battery_limit_does_not_waver(camera):
    limited = [bool(check_battery(camera, percent)) for percent in (16, 15, 16, 19, 20, 16)]
    assert limited == [False, True, True, True, False, False]


def test_the_battery_limit_outlasts_a_reboot_and_ends_on_the_charger(camera, bus):
    check_battery(camera, 5)
    camera.reboot()
    assert bus.get("camera", "Backlight", "ActualBrightness") == 300
    assert check_battery(camera, 5, "Charging") == {}
    wait_for(lambda: bus.get("camera", "Backlight", "ActualBrightness") == 500)
