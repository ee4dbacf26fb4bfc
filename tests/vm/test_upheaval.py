"""The wall clock jumps."""

import time

from tests.vm.rig.chips import light_of
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import wait_for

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
