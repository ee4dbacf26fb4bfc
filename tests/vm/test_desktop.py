"""Stock programs on /sys/class/backlight/semlight, followed to the I2C bus."""

from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import SC5014, light_of, replay_light
from tests.vm.rig.service import panel
from tests.vm.rig.system import output, read, run, settle_udev, stays, wait_for
from tests.vm.rig.uevents import Uevents


@pytest.fixture
def sysfs(service, kernel_backlight):
    service.ensure(boards.DESKTOP)
    panel.wait_until("online")
    panel.backlight.call("SetPowered", "b", "true")
    panel.set(500)
    wait_for(lambda: read(kernel_backlight / "brightness"), "500")
    wait_for(lambda: read(kernel_backlight / "bl_power"), "0")
    assert panel.level() == 500
    return kernel_backlight


@pytest.fixture
def traced_light(sysfs, bus, trace):
    before = bus.registers(SC5014)
    return lambda: replay_light(before, trace.writes(SC5014))[-1:]


def test_brightnessctl(traced_light):
    # As root. Debian's needs one more package for other users, which desktops.py has.
    run("brightnessctl", "set", "30%")
    wait_for(traced_light, [light_of(300)])
    run("brightnessctl", "set", "+5%")
    wait_for(traced_light, [light_of(350)])
    assert panel.backlight["ChangedBy"] == "kernel"


def test_logind_set_brightness_from_an_unprivileged_login(traced_light, login):
    session = ("org.freedesktop.login1", "/org/freedesktop/login1/session/auto")
    method = ("org.freedesktop.login1.Session", "SetBrightness", "ssu")
    login.run("busctl", "call", *session, *method, "backlight", "semlight", 725)
    wait_for(traced_light, [light_of(725)])


def test_a_fade_is_written_back_once_as_its_target(sysfs):
    with Uevents() as uevents:
        panel.backlight.call("Fade", "uu", 20, 800)
        wait_for(lambda: panel.backlight["Fading"], False)
        stays(lambda: output("brightnessctl", "get"), "20")
        assert uevents.count("change", sysfs) == 1
    assert panel.backlight["ChangedBy"] == "dbus"


def test_bl_power_both_ways(sysfs, bus):
    (sysfs / "bl_power").write_text("4")
    wait_for(bus.panel_light, 0)
    assert not panel.backlight["Powered"]

    panel.backlight.call("SetPowered", "b", "true")
    wait_for(lambda: read(sysfs / "bl_power"), "0")
    assert bus.panel_light() == light_of(500)


def test_a_dragged_slider_is_never_pulled_back(sysfs, bus):
    levels = range(100, 900, 2)
    with Uevents() as uevents:
        for level in levels:
            (sysfs / "brightness").write_text(str(level))
        wait_for(bus.panel_light, light_of(levels[-1]))
        wait_for(panel.level, levels[-1])
        stays(lambda: read(sysfs / "brightness"), str(levels[-1]))
        assert uevents.count("change", sysfs) == len(levels)


def test_an_idle_daemon_reads_nothing(sysfs, service):
    def read_calls():
        return dict(line.split(": ") for line in read(f"/proc/{pid}/io").splitlines())["syscr"]

    def quiet():
        try:
            stays(read_calls, read_calls(), duration_s=6)
        except AssertionError:
            return False
        return True

    pid = service.pid
    # The first attempt may still catch the saving of the level.
    wait_for(quiet)


def test_module_loaded_after_the_daemon(sysfs, bus):
    panel.set(210)
    run("modprobe", "--remove", "semlight-backlight")
    panel.set(220)
    assert bus.panel_light() == light_of(220)

    run("modprobe", "semlight-backlight")
    wait_for(lambda: read(sysfs / "brightness"), "220")
    run("brightnessctl", "set", "640")
    wait_for(bus.panel_light, light_of(640))


def test_a_foreign_device_is_mirrored_on_its_own_scale(service, bus):
    brightness = Path("/sys/class/backlight/leftover/brightness")  # 0 to 15
    run("modprobe", "test-backlight")
    try:
        settle_udev()
        service.start(f'{boards.PANEL}kernel_backlight = "leftover"')
        wait_for(lambda: read(brightness), "8")
        stays(panel.level, 500)  # the echo, which would read as 533, changes nothing

        brightness.write_text("3")
        wait_for(bus.panel_light, light_of(200))
        panel.set(1)
        wait_for(lambda: read(brightness), "1")
        stays(panel.level, 1)
    finally:
        run("modprobe", "--remove", "test-backlight")
