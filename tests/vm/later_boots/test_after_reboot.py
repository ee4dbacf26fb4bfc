"""What the service made of the boot by itself. test_reboot.py has the other half."""

from tests.vm.rig.chips import SC621A, StubBus, light_of
from tests.vm.rig.power_off import power_off_under_watch
from tests.vm.rig.service import camera, panel, unit_property
from tests.vm.rig.system import end_boot_with, output, read, wait_for


def test_the_panel_was_lit_and_the_service_ready_before_the_bus_and_the_file_systems():
    assert unit_property("hold-boot.service", "Result") == "success"
    lit_us = int(unit_property("hold-boot.service", "ExecMainExitTimestampMonotonic"))
    for unit in ("local-fs.target", "basic.target", "dbus.socket"):
        assert 0 < lit_us < int(unit_property(unit, "ActiveEnterTimestampMonotonic"))
    assert unit_property("semlight.service", "NRestarts") == "0"


def test_the_panel_is_at_the_level_it_was_fading_to():
    wait_for(StubBus().panel_light, light_of(870))
    assert panel.backlight["ChangedBy"] == "restore"


def test_the_kernel_device_is_there_and_agrees():
    wait_for(lambda: read("/sys/class/backlight/semlight/brightness"), "870")


def test_the_file_tree_is_mounted():
    brightness = "/run/semlight/backlight/panel/brightness"
    wait_for(lambda: output("cat", brightness, check=False), "870")


def test_a_dark_backlight_comes_up_visible_and_its_ldo_does_not_come_up():
    camera.wait_until("online")
    registers = StubBus().registers(SC621A)
    assert camera.level() == 10
    assert (registers[0x01], registers[0x03]) == (0b1011, 0x00)


def test_going_down_blanked_with_an_ldo_on():
    panel.backlight.call("SetPowered", "b", "false")
    camera.ldo1.call("SetEnabled", "b", "true")
    assert (StubBus().panel_light(), StubBus().registers(SC621A)[0x03]) == (0, 0x06)
    if unit_property("soft-reboot.target", "LoadState") == "loaded":
        end_boot_with("soft-reboot")
    else:  # before systemd 254
        power_off_under_watch()
