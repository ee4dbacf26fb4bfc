"""Idle dimming with a uinput touchscreen, the example udev rule and the real logind."""

import os
import select
import signal
import struct
import subprocess
from contextlib import closing, contextmanager

import pytest
from evdev import InputDevice, ecodes

from tests.vm.rig import boards
from tests.vm.rig.chips import light_of
from tests.vm.rig.keyboard import LETTERS, Keyboard
from tests.vm.rig.service import Interface, panel
from tests.vm.rig.system import output, run, stays, wait_for
from tests.vm.rig.touchscreen import EXAMPLE_RULE, Touchscreen, example_rule
from tests.vm.test_keys import borrow_descriptor

CONFIG = f"""{boards.PANEL}
poll_ms = 0
idle = {{ dim_s = 0.5, off_s = 1, wake_on = ["touch", "pointer", "keyboard"] }}
"""
dimming = Interface("panel", "Dimming")


@contextmanager
def idle_inhibitor():
    command = ("systemd-inhibit", "--what=idle", "--who=film", "cat")
    with subprocess.Popen(command, stdin=subprocess.PIPE):
        wait_for(lambda: "film" in output("systemd-inhibit", "--list"))
        yield


@pytest.fixture(scope="module")
def screen(service):
    """Plugged in after the daemon has started."""
    service.start(CONFIG)
    touchscreen = Touchscreen()
    yield touchscreen
    service.systemctl("stop")
    touchscreen.unplug()


def go_dark(screen):
    panel.backlight.call("Dim", "uu", 0, 0)
    wait_for(screen.grabbed)


def test_a_default_install_gets_no_touchscreen_and_status_says_so(screen, service):
    wait_for(lambda: any("no touchscreen is readable" in each for each in dimming["Problems"]))
    assert screen.descriptor_in(service.pid) is None
    assert str(EXAMPLE_RULE) in output("semlightctl", "status")


class TestWithTheExampleRule:
    @pytest.fixture(scope="class", autouse=True)
    def rule(self, screen, service):
        with example_rule():
            pid = service.pid
            wait_for(lambda: screen.descriptor_in(pid))
            yield

    def test_idleness_goes_dark_and_neither_a_film_nor_a_resting_finger_does(self, screen, bus):
        wait_for(bus.panel_light, 0)
        assert panel.backlight["LimitedBy"] == "idle"
        wait_for(screen.grabbed)
        screen.press()
        wait_for(bus.panel_light, light_of(500))
        stays(bus.panel_light, light_of(500), duration_s=1.5)
        screen.lift()
        wait_for(bus.panel_light, 0)
        assert screen.delivered() == []

        with idle_inhibitor():
            wait_for(bus.panel_light, light_of(500))
            stays(bus.panel_light, light_of(500), duration_s=1.5)
        wait_for(bus.panel_light, 0)

    class TestDuringAFilm:
        """So that only the test darkens the screen, however slow the guest."""

        @pytest.fixture(scope="class", autouse=True)
        def film(self, rule, screen):
            with idle_inhibitor():
                wait_for(lambda: panel.backlight["LimitedBy"], "")
                wait_for(screen.grabbed, False)
                yield

        def test_the_waking_touch_is_swallowed_and_the_next_is_not(self, screen, bus):
            go_dark(screen)
            screen.press()
            wait_for(bus.panel_light, light_of(500))
            screen.lift()
            wait_for(screen.grabbed, False)
            assert screen.delivered() == []
            screen.tap(ecodes.BTN_TOUCH)
            assert screen.delivered() == [1, 0]

        def test_going_dark_under_a_finger_does_not_hide_its_release(self, screen, bus):
            screen.press()
            panel.backlight.call("Dim", "uu", 0, 0)
            wait_for(bus.panel_light, 0)
            stays(screen.grabbed, False, duration_s=0.5)
            screen.lift()
            assert screen.delivered() == [1, 0]

        def test_the_kernel_hides_where_the_finger_is(self, screen, service):
            theirs = borrow_descriptor(service.pid, screen.descriptor_in(service.pid))
            service.systemctl("freeze")
            try:
                screen.press()
                screen.drag()
                screen.lift()
                events = struct.iter_unpack("llHHi", os.read(theirs, 4096))
            finally:
                service.systemctl("thaw")
                os.close(theirs)
            seen = {(kind, code) for _, _, kind, code, _ in events if kind != ecodes.EV_SYN}
            assert seen == {(ecodes.EV_KEY, ecodes.BTN_TOUCH)}
            assert screen.delivered() == [1, 0]

        def test_a_mouse_that_is_plugged_in_wakes_by_moving(self, screen, service, bus):
            motion = {ecodes.EV_REL: [ecodes.REL_X, ecodes.REL_Y]}
            mouse, pid = Keyboard([ecodes.BTN_LEFT], motion), service.pid
            try:
                wait_for(lambda: mouse.descriptor_in(pid))
                go_dark(screen)
                mouse.move(ecodes.REL_X, 5)
                wait_for(bus.panel_light, light_of(500))
            finally:
                mouse.unplug()
            wait_for(lambda: "(deleted)" in run("ls", "-l", f"/proc/{pid}/fd").stdout, False)

        def test_a_keyboard_needs_its_own_line_and_is_never_grabbed(
            self, screen, service, bus, plug_keyboard
        ):
            keyboard, pid = plug_keyboard(LETTERS), service.pid
            assert keyboard.node.owner() == "root"
            run("chown", "semlight", keyboard.node)
            run("udevadm", "trigger", screen.node)
            theirs = borrow_descriptor(pid, wait_for(lambda: keyboard.descriptor_in(pid)))
            try:
                with closing(InputDevice(str(keyboard.node))) as compositor:
                    for key in LETTERS:
                        go_dark(screen)
                        keyboard.tap(key)
                        wait_for(bus.panel_light, light_of(500))
                        assert key in [event.code for event in compositor.read()]
                        wait_for(lambda: select.select([theirs], [], [], 0)[0], [])
            finally:
                os.close(theirs)

        def test_nothing_stays_grabbed_when_the_daemon_dies(self, screen, service, bus):
            go_dark(screen)
            pid = service.pid
            os.kill(pid, signal.SIGKILL)
            wait_for(screen.grabbed, False)
            screen.tap(ecodes.BTN_TOUCH)
            assert screen.delivered() == [1, 0]

            # Its successor comes back lit, and learns of the inhibitor that was there first.
            service.wait_for_successor(pid)
            wait_for(bus.panel_light, light_of(500))
            stays(bus.panel_light, light_of(500), duration_s=1.5)
