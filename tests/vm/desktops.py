"""Real desktops, in an ordinary login, set up as the manual says. Run by scripts/test-desktops."""

import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from evdev.ecodes import KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP

from tests.vm.rig import boards
from tests.vm.rig.chips import light_of
from tests.vm.rig.keyboard import BRIGHTNESS_KEYS
from tests.vm.rig.login import Login
from tests.vm.rig.service import panel
from tests.vm.rig.system import output, read, run, stays, wait_for

MANUAL = Path("/usr/share/doc/semlight/desktop.md")
HOME = Path("/home/plain")
CONFIG = f'{boards.DESKTOP}drm_connector = "Virtual-1"\nrestore_floor = 100'
START_UP_S = 400


@pytest.fixture
def keyboard(service, kernel_backlight, plug_keyboard):
    service.start(CONFIG)
    panel.wait_until("online")
    keyboard = plug_keyboard([*range(1, 89), *BRIGHTNESS_KEYS])
    wait_for(lambda: keyboard.descriptor_in(service.pid))
    return keyboard


@contextmanager
def logged_in(command):
    (HOME / ".profile").write_text(f"exec {command} >/tmp/desktop.log 2>&1\n")
    login = Login("plain")
    try:
        yield login
    finally:
        print(output("tail", "-n", "40", "/tmp/desktop.log"))
        (HOME / ".profile").unlink()
        login.close()


def settled_level():
    def is_still():
        level = panel.level()
        try:
            stays(panel.level, level, duration_s=7)  # longer than the daemon waits for an answer
        except AssertionError:
            return False
        return True

    wait_for(is_still)
    return panel.level()


def press_100_times(keyboard, bus, step):
    """After a first press, which may count twice."""
    keyboard.tap(KEY_BRIGHTNESSDOWN)
    wait_for(lambda: panel.level() < 500)
    level = settled_level()
    assert level in (500 - step, 500 - step - 50)

    for direction in [1, 1, -1, -1] * 25:
        keyboard.tap(KEY_BRIGHTNESSUP if direction > 0 else KEY_BRIGHTNESSDOWN)
        level += direction * step
        wait_for(panel.level, level)
        assert panel.backlight["ChangedBy"] != "keys"
    assert settled_level() == level
    assert bus.panel_light() == light_of(level)


def blank_and_unblank(bus, switch):
    level = panel.level()
    switch("off")
    wait_for(bus.panel_light, 0)
    assert (panel.level(), panel.backlight["LimitedBy"]) == (level, "display")
    switch("on")
    wait_for(bus.panel_light, light_of(level))


def test_sway_with_the_manuals_bindings(keyboard, bus):
    bindings = re.findall(r"^bindsym .*", read(MANUAL), re.MULTILINE)
    assert len(bindings) == 2
    (HOME / "sway.conf").write_text("\n".join([*bindings, "xwayland disable", ""]))

    with logged_in(f"env WLR_RENDERER=pixman sway --config {HOME}/sway.conf") as login:
        socket = wait_for(
            lambda: next(Path("/run/user").glob("*/sway-ipc.*"), None), deadline_s=START_UP_S
        )

        def swaymsg(*words):
            return login.run("swaymsg", "--socket", socket, *words, check=False).stdout

        wait_for(lambda: "py-evdev-uinput" in swaymsg("-t", "get_inputs"))
        press_100_times(keyboard, bus, step=50)
        blank_and_unblank(bus, lambda state: swaymsg("output", "*", "power", state))


def test_xfce_on_the_kernel_device(keyboard, service, bus):
    with logged_in("startx /usr/bin/xfce4-session") as login:
        uid = output("id", "-u", "plain")
        environment = ("env", f"HOME={HOME}", "DISPLAY=:0", f"XDG_RUNTIME_DIR=/run/user/{uid}")
        manager = ("org.xfce.PowerManager", "/org/xfce/PowerManager", "org.xfce.Power.Manager")
        ask = (*environment, "busctl", "--user", "--auto-start=no", "call", *manager, "GetInfo")
        wait_for(lambda: login.run(*ask, check=False).returncode, 0, deadline_s=START_UP_S)
        panel.set(500)
        settled_level()

        press_100_times(keyboard, bus, step=100)
        blank_and_unblank(
            bus, lambda state: login.run(*environment, "xset", "dpms", "force", state)
        )

        while level := panel.level():
            keyboard.tap(KEY_BRIGHTNESSDOWN)
            wait_for(lambda: panel.level() < level)

    # Xfce has stepped into the dark. As after a reboot:
    service.systemctl("stop")
    shutil.rmtree("/run/semlightd")
    bus.power_cycle()
    service.systemctl("start")
    wait_for(bus.panel_light, light_of(100))


def test_brightnessctl_as_a_member_of_video(keyboard, bus):
    assert run("brightnessctl", "set", "30%", user="plain", check=False).returncode
    run("brightnessctl", "set", "30%", user="viewer")
    wait_for(bus.panel_light, light_of(300))
