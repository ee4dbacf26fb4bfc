"""The whole daemon beside a touchscreen made of files, whose grabs show in the daemon's log."""

import os

from evdev.ecodes import BTN_TOUCH

from tests.daemon.input.kernel import Kernel
from tests.support.processes import wait_for
from tests.support.rig import SC653, SC5014

STAND_IN = """
import os, pathlib
from semlight.input import ioctls

ioctls.NODES = pathlib.Path(__file__).parent
ioctls.INPUTS = ioctls.NODES / "class"
ioctls.pass_only = ioctls.set_clock = ioctls.keys_down = lambda *arguments: ()
ioctls.set_grab = lambda fd, grabbed: os.write(2, b"grabbed\\n" if grabbed else b"released\\n")
"""
CONFIG = f"""
default_device = "panel"

[devices.keypad]
{SC653}wire_gpio = "WIRE"
idle.off_s = 600

[devices.panel]
{SC5014}idle.off_s = 600
"""


def test_a_dark_keypad_does_not_take_the_touches_of_a_lit_panel(bus, tmp_path, monkeypatch):
    Kernel(tmp_path, monkeypatch).plug({BTN_TOUCH})
    (tmp_path / "event0").unlink()
    os.mkfifo(tmp_path / "event0")
    (tmp_path / "sitecustomize.py").write_text(STAND_IN)
    # A simulation reads input only on the system bus, so the test's bus plays that.
    env = {"PYTHONPATH": str(tmp_path), "DBUS_SYSTEM_BUS_ADDRESS": bus.address}
    daemon = bus.daemon("--bus", "system", config=CONFIG, env=env)
    wait_for(lambda: "reading touch input" in daemon.log)

    def go_dark(device):
        bus.call(device, "Backlight", "Dim", "uu", 0, 0)
        wait_for(lambda: bus.get(device, "Backlight", "ActualBrightness") == 0)

    go_dark("keypad")
    assert "grabbed" not in daemon.log
    go_dark("panel")
    wait_for(lambda: "grabbed" in daemon.log)
