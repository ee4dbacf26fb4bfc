"""The wall clock jumps, and the bus daemon restarts."""

import time

from tests.vm.rig.chips import SC621A, light_of
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import run, wait_for

YEAR_S = 365 * 86_400


def move_wall_clock(by_s):
    time.clock_settime(time.CLOCK_REALTIME, time.time() + by_s)


def test_the_wall_clock_jumping_neither_ends_a_fade_nor_holds_one_up(standard, bus):
    panel.backlight.call("Fade", "uu", 1000, 3_600_000)
    move_wall_clock(YEAR_S)
    try:
        # These wake the daemon, so that a timer which now seemed due would run.
        camera.set(100)
        assert panel.backlight["Fading"]
        assert panel.backlight["ActualBrightness"] < 550
        panel.backlight.call("Fade", "uu", 100, 3000)
        camera.flash.call("Strobe", "uu", 50_000, 500)
    finally:
        move_wall_clock(-YEAR_S)
    wait_for(lambda: camera.flash["Mode"], "off")
    wait_for(lambda: panel.backlight["Fading"], False)
    assert bus.panel_light() == light_of(100)


def test_the_daemon_comes_back_after_the_bus_and_drops_nothing(standard, service, bus, trace):
    panel.set(321)
    camera.ldo1.call("SetEnabled", "b", "true")
    trace.clear()
    pid = service.pid
    run("systemctl", "restart", "dbus.service")
    run("systemctl", "restart", "systemd-logind.service")  # it does not reconnect by itself
    service.wait_for_successor(pid)
    panel.wait_until("online")
    camera.wait_until("online")
    assert (panel.level(), bus.panel_light()) == (321, light_of(321))
    assert set(trace.written(SC621A, 0x03)) == {0b0110}  # 2.8 V
