"""Idle dimming with a uinput touchscreen, the example udev rule and the real logind."""

import asyncio
import os
import signal
import struct
import subprocess
from contextlib import closing, contextmanager

import pytest
from evdev import InputDevice, ecodes

from semlight.input import ioctls
from semlight.input.kinds import sources_of
from semlight.input.reader import Reader
from tests.vm.rig import boards
from tests.vm.rig.chips import light_of
from tests.vm.rig.keyboard import LETTERS, Keyboard
from tests.vm.rig.service import Interface, panel
from tests.vm.rig.system import output, run, stays, wait_for
from tests.vm.rig.touchscreen import AXIS, EXAMPLE_RULE, Touchscreen, example_rule
from tests.vm.test_keys import borrow_descriptor

CONFIG = f"""{boards.PANEL}
poll_ms = 0
idle = {{ dim_s = 0.5, off_s = 1, wake_on = ["touch", "pointer", "keyboard", "button"] }}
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
    # The example rule opens these keys, so each kind in wake_on then has a readable device.
    keys = Keyboard([ecodes.KEY_WAKEUP], phys="gpio-keys/input1")
    yield touchscreen
    service.stop_quickly()
    touchscreen.unplug()
    keys.unplug()


@contextmanager
def plugged(service, *devices):
    try:
        pid = service.pid
        wait_for(lambda: all(device.descriptor_in(pid) for device in devices))
        yield devices
    finally:
        for device in devices:
            device.unplug()


def go_dark(screen):
    panel.backlight.call("Dim", "uu", 0, 0)
    wait_for(screen.grabbed)


def test_a_default_install_gets_no_touchscreen_so_the_screen_only_dims(screen, service, bus):
    wait_for(lambda: any("no touchscreen is readable" in each for each in dimming["Problems"]))
    assert screen.descriptor_in(service.pid) is None
    assert str(EXAMPLE_RULE) in output("semlightctl", "status")
    wait_for(bus.panel_light, light_of(100))
    stays(bus.panel_light, light_of(100), duration_s=1.5)


def test_the_kernels_syn_dropped_is_not_typing_and_no_key_is_read(monkeypatch):
    """A key that comes before the mask is set is flushed, which the kernel reports as dropped."""
    keyboard, heard = Keyboard(LETTERS, {ecodes.EV_MSC: [ecodes.MSC_SCAN]}), []
    source = sources_of(ioctls.INPUTS / keyboard.node.name)["keyboard"]
    pass_only, read_events, read = ioctls.pass_only, ioctls.read_events, []

    def type_and_mask(*arguments):
        keyboard.tap(LETTERS[0])
        pass_only(*arguments)

    def record(*arguments):
        read.extend(events := read_events(*arguments))
        return events

    async def listen():
        with closing(Reader(keyboard.node, "keyboard", source, heard.extend, pytest.fail)):
            keyboard.frame((ecodes.EV_MSC, ecodes.MSC_SCAN, 4))
            await asyncio.to_thread(wait_for, lambda: len(read) == 2)
            assert ([each.code for each in read], heard) == ([ecodes.SYN_DROPPED, 0], [])
            keyboard.tap(LETTERS[1])
            await asyncio.to_thread(wait_for, lambda: heard)
            assert {each.type for each in read} == {ecodes.EV_SYN}  # and so no key

    monkeypatch.setattr(ioctls, "pass_only", type_and_mask)
    monkeypatch.setattr(ioctls, "read_events", record)
    try:
        asyncio.run(listen())
    finally:
        keyboard.unplug()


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

        def test_screens_without_btn_touch_wake_and_are_swallowed(self, service, bus):
            finger, x = ecodes.ABS_MT_TRACKING_ID, ecodes.ABS_MT_POSITION_X
            axes = [finger, x, ecodes.ABS_MT_POSITION_Y]
            protocol_a, protocol_b = (
                Touchscreen([], axes),
                Touchscreen([], [ecodes.ABS_MT_SLOT, *axes]),
            )
            end_of_finger = (ecodes.EV_SYN, ecodes.SYN_MT_REPORT, 0)
            lifts = {protocol_a: end_of_finger, protocol_b: (ecodes.EV_ABS, finger, -1)}
            with plugged(service, *lifts):
                for screen, lift in lifts.items():
                    go_dark(screen)
                    screen.frame((ecodes.EV_ABS, finger, 1), (ecodes.EV_ABS, x, 100))
                    wait_for(bus.panel_light, light_of(500))
                    stays(screen.grabbed, True, duration_s=0.2)
                    screen.frame(lift)
                    wait_for(screen.grabbed, False)
                    assert screen.delivered(ecodes.EV_ABS) == []
                    screen.frame((ecodes.EV_ABS, finger, 2), (ecodes.EV_ABS, x, 200))
                    assert screen.delivered(ecodes.EV_ABS) == [2, 200]
                    screen.frame(lift)

        def test_a_mouse_keys_an_encoder_and_a_gamepad_wake(self, screen, service, bus):
            stick = {ecodes.EV_ABS: [(ecodes.ABS_X, AXIS), (ecodes.ABS_Y, AXIS)]}
            with plugged(
                service,
                Keyboard([ecodes.BTN_LEFT], {ecodes.EV_REL: [ecodes.REL_X, ecodes.REL_Y]}),
                Keyboard([ecodes.KEY_UP, ecodes.KEY_ENTER], phys="gpio-keys/input0"),
                Keyboard([], {ecodes.EV_REL: [ecodes.REL_X]}),
                Keyboard([ecodes.BTN_SOUTH], stick),
            ) as (mouse, keys, encoder, gamepad):
                go_dark(screen)
                gamepad.frame((ecodes.EV_ABS, ecodes.ABS_X, 40))  # jitter
                stays(bus.panel_light, 0, duration_s=0.3)
                for device, event in (
                    (mouse, (ecodes.EV_REL, ecodes.REL_X, 5)),
                    (keys, (ecodes.EV_KEY, ecodes.KEY_ENTER, 1)),
                    (encoder, (ecodes.EV_REL, ecodes.REL_X, -1)),
                    (gamepad, (ecodes.EV_KEY, ecodes.BTN_SOUTH, 1)),
                    (gamepad, (ecodes.EV_ABS, ecodes.ABS_X, 3000)),
                ):
                    go_dark(screen)
                    wait_for(bus.panel_light, 0)
                    device.frame(event)
                    wait_for(bus.panel_light, light_of(500))
            descriptors = f"/proc/{service.pid}/fd"
            wait_for(lambda: "(deleted)" in run("ls", "-l", descriptors).stdout, False)

        def test_a_keyboard_needs_its_own_line_is_never_grabbed_and_wakes_only_by_keys(
            self, screen, service, bus
        ):
            keyboard = Keyboard(LETTERS, {ecodes.EV_MSC: [ecodes.MSC_SCAN]})
            owner = keyboard.node.owner()
            run("chown", "semlight", keyboard.node)
            run("udevadm", "trigger", screen.node)
            with plugged(service, keyboard), closing(InputDevice(str(keyboard.node))) as compositor:
                assert owner == "root"
                for key in LETTERS:
                    go_dark(screen)
                    keyboard.frame((ecodes.EV_MSC, ecodes.MSC_SCAN, 4))  # which the mask hides
                    stays(bus.panel_light, 0, duration_s=0.3)
                    keyboard.tap(key)
                    wait_for(bus.panel_light, light_of(500))
                    assert key in [event.code for event in compositor.read()]

        def test_nothing_stays_grabbed_when_the_daemon_dies(self, screen, service, bus):
            go_dark(screen)
            pid = service.pid
            os.kill(pid, signal.SIGKILL)
            wait_for(screen.grabbed, False)
            screen.tap(ecodes.BTN_TOUCH)
            assert screen.delivered() == [1, 0]

            # Its successor learns of the inhibitor that was there first.
            service.wait_for_successor(pid)
            panel.backlight.call("Wake")
            wait_for(bus.panel_light, light_of(500))
            stays(bus.panel_light, light_of(500), duration_s=1.5)
