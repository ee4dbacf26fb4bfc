"""Hardware that is late, taken, forbidden or pulled out costs one device, and only meanwhile."""

import os
import shutil

from semlight_drivers import LineSpec, LinuxLinks
from tests.vm.rig import boards
from tests.vm.rig.chips import light_of
from tests.vm.rig.gpio import GpioChip
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import read, run, stays, wait_for


def wait_for_error(device, text):
    assert text in wait_for(lambda: device.device["LastError"]).lower()
    assert device.device["State"] == "offline"


def cpu_time_s(pid):
    user, system = read(f"/proc/{pid}/stat").split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def test_late_bus_gets_the_level_set_meanwhile(service, bus):
    service.prepare(boards.PANEL)
    bus.unplug()
    try:
        # As on a board where nothing else has loaded it.
        run("rmmod", "i2c-dev")
        service.systemctl("start")
        wait_for_error(panel, "smbus stub driver")
        refused = run(*panel.backlight.dbus_send("SetBrightness", "uint32:640"), check=False)
        assert "org.semlight1.Error.Hardware" in refused.stderr
        assert service.journal("SEMLIGHT_DEVICE=panel")
    finally:
        bus.plug()

    panel.wait_until("online")
    assert bus.panel_light() == light_of(640)
    assert service["NRestarts"] == "0"


def test_busy_line_is_taken_once_it_is_free(service, bus, gpio):
    service.prepare(boards.STANDARD)
    with LinuxLinks() as squatter:
        squatter.input(LineSpec("PANEL_EN"), "squatter").level()
        service.systemctl("start")
        wait_for_error(panel, "in use")
        camera.wait_until("online")

    panel.wait_until("online")
    assert gpio.level("PANEL_EN") == 1
    assert bus.panel_light() == light_of(500)


def test_denied_node_is_opened_once_udev_has_handed_it_over(service, bus):
    service.prepare(boards.PANEL)
    shutil.chown(bus.node, "root")
    try:
        service.systemctl("start")
        wait_for_error(panel, "denied")
    finally:
        run("udevadm", "trigger", "--settle", bus.node)

    panel.wait_until("online")
    assert bus.panel_light() == light_of(500)


def test_gpio_chip_unplugged_under_the_daemon(service, bus):
    expander = GpioChip("expander", ["FAR_EN", "FAR_FLT"])
    expander.plug()
    try:
        expander.pull("FAR_FLT", 1)
        service.start(f'{boards.PANEL}\nenable_gpio = "FAR_EN"\nfault_gpio = "FAR_FLT"')
        panel.wait_until("online")
        pid = service.pid

        expander.unplug()
        panel.wait_until("offline")
        # A descriptor of a vanished chip is always readable, which invites a busy loop.
        before_s = cpu_time_s(pid)
        stays(lambda: cpu_time_s(pid) - before_s < 2, True, duration_s=4)

        bus.power_cycle()
        expander.plug()
        expander.pull("FAR_FLT", 1)
        panel.wait_until("online")
        assert expander.level("FAR_EN") == 1
        assert bus.panel_light() == light_of(500)
        assert service.pid == pid
    finally:
        service.stop_quickly()
        expander.unplug()
