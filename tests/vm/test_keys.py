"""Brightness keys, pressed through uinput."""

import ctypes
import os
import select

import pytest
from evdev.ecodes import KEY_A, KEY_B, KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP

from tests.vm.rig import boards
from tests.vm.rig.chips import SC5014, light_of, replay_light
from tests.vm.rig.keyboard import BRIGHTNESS_KEYS, LETTERS, PRESS, RELEASE, REPEAT
from tests.vm.rig.service import panel
from tests.vm.rig.system import read, run, stays, wait_for

SYS_PIDFD_GETFD = 438


@pytest.fixture
def start(service, kernel_backlight, plug_keyboard):
    """Run with this `keys` setting at level 500, then plug in a keyboard."""

    def start_with(keys):
        service.ensure(f'keys = "{keys}"\n{boards.DESKTOP}')
        panel.wait_until("online")
        panel.set(500)
        keyboard, pid = plug_keyboard(BRIGHTNESS_KEYS + LETTERS), service.pid
        if keys != "never":
            wait_for(lambda: keyboard.descriptor_in(pid))
            # The daemon has one thread: once it answers, it has finished with the keyboard.
            panel.level()
        return keyboard

    return start_with


def borrow_descriptor(pid, number):
    process = os.pidfd_open(pid)
    try:
        return ctypes.CDLL(None).syscall(SYS_PIDFD_GETFD, process, number, 0)
    finally:
        os.close(process)


def test_a_press_is_a_step(start, bus, trace):
    keyboard = start("always")
    before = bus.registers(SC5014)
    trace.clear()

    keyboard.tap(KEY_BRIGHTNESSUP)
    wait_for(lambda: replay_light(before, trace.writes(SC5014))[-1:], [light_of(550)])
    assert (panel.level(), panel.backlight["ChangedBy"]) == (550, "keys")


def test_a_held_key_repeats(start, bus):
    start("always").send(KEY_BRIGHTNESSDOWN, PRESS, REPEAT, REPEAT, REPEAT, RELEASE)
    wait_for(bus.panel_light, light_of(300))
    stays(panel.level, 300, duration_s=1)


def test_unplugged_with_a_key_down_and_plugged_in_again(start, service, bus):
    keyboard, pid = start("always"), service.pid
    keyboard.send(KEY_BRIGHTNESSUP, PRESS)
    wait_for(panel.level, 550)
    keyboard.unplug()
    wait_for(lambda: "/dev/input" in run("ls", "-l", f"/proc/{pid}/fd", check=False).stdout, False)
    assert panel.level() == 550

    start("always").tap(KEY_BRIGHTNESSDOWN)
    wait_for(bus.panel_light, light_of(450))
    assert service.pid == pid


def test_other_keystrokes_never_reach_the_daemon(start, service):
    keyboard = start("always")
    theirs = borrow_descriptor(service.pid, keyboard.descriptor_in(service.pid))
    # Frozen, it leaves in the queue whatever the kernel puts there.
    service.systemctl("freeze")
    try:
        keyboard.tap(KEY_A)
        keyboard.tap(KEY_B)
        assert not select.select([theirs], [], [], 0)[0]
        keyboard.tap(KEY_BRIGHTNESSUP)
        assert select.select([theirs], [], [], 0)[0]
    finally:
        service.systemctl("thaw")
        os.close(theirs)
    wait_for(panel.level, 550)


def test_auto_steps_when_nobody_else_does(start, bus, kernel_backlight):
    start("auto").tap(KEY_BRIGHTNESSUP)
    wait_for(bus.panel_light, light_of(550))
    wait_for(lambda: read(kernel_backlight / "brightness"), "550")


def test_auto_leaves_the_keys_to_whoever_has_answered_a_press(start, bus, kernel_backlight):
    keyboard = start("auto")
    keyboard.tap(KEY_BRIGHTNESSUP)
    wait_for(panel.level, 550)  # with no graphical login, at once
    (kernel_backlight / "brightness").write_text("600")
    wait_for(panel.level, 600)

    keyboard.tap(KEY_BRIGHTNESSUP)
    stays(panel.level, 600, duration_s=1)
    (kernel_backlight / "brightness").write_text("700")
    wait_for(bus.panel_light, light_of(700))
    stays(panel.level, 700, duration_s=6)


def test_a_keyboard_that_was_there_first(service, bus, plug_keyboard):
    keyboard = plug_keyboard(BRIGHTNESS_KEYS)
    service.start(boards.PANEL)
    wait_for(lambda: keyboard.descriptor_in(service.pid))
    panel.wait_until("online")
    keyboard.tap(KEY_BRIGHTNESSDOWN)
    wait_for(bus.panel_light, light_of(450))


def test_never_opens_nothing_and_leaves_it_to_a_binding(start, service, bus):
    keyboard, pid = start("never"), service.pid
    stays(lambda: keyboard.descriptor_in(pid), None)

    binding = "busctl --quiet call org.semlight1 /org/semlight1 org.semlight1.Manager StepUp"
    assert binding in read("/usr/share/doc/semlight/desktop.md")
    run(*binding.split(), user="viewer")
    wait_for(bus.panel_light, light_of(550))
