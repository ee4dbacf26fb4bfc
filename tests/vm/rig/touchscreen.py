"""A touchscreen made with uinput, and a second reader that stands for the compositor."""

import errno
import itertools
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

from evdev import AbsInfo, InputDevice, ecodes

from tests.vm.rig.keyboard import Keyboard
from tests.vm.rig.system import run, settle_udev

EXAMPLE_RULE = Path("/usr/share/doc/semlight/examples/61-semlight-activity.rules")
AXIS = AbsInfo(0, 0, 4095, 0, 0, 0)
_SLOT = AXIS._replace(max=4)


@contextmanager
def example_rule():
    """Switched on as its own comment says."""
    copy = Path(shutil.copy(EXAMPLE_RULE, "/etc/udev/rules.d"))
    run("udevadm", "control", "--reload")
    run("udevadm", "trigger", "--subsystem-match=input")
    settle_udev()
    try:
        yield
    finally:
        copy.unlink()
        run("udevadm", "control", "--reload")
        for node in Path("/dev/input").glob("event*"):
            shutil.chown(node, "root")


class Touchscreen(Keyboard):
    def __init__(self, keys=(ecodes.BTN_TOUCH,), axes=(ecodes.ABS_X, ecodes.ABS_Y)):
        axes = {ecodes.EV_ABS: [(a, _SLOT if a == ecodes.ABS_MT_SLOT else AXIS) for a in axes]}
        super().__init__(list(keys), axes, input_props=[ecodes.INPUT_PROP_DIRECT])
        self._compositor = InputDevice(str(self.node))
        self._places = itertools.count(1)

    def press(self):
        self._input.write(ecodes.EV_ABS, ecodes.ABS_X, next(self._places))
        self.send(ecodes.BTN_TOUCH, 1)

    def drag(self):
        self.frame((ecodes.EV_ABS, ecodes.ABS_X, next(self._places)))

    def lift(self):
        self.send(ecodes.BTN_TOUCH, 0)

    def delivered(self, kind=ecodes.EV_KEY):
        """The values that the compositor has had since it was last asked; 1 is a press."""
        with suppress(BlockingIOError):
            return [event.value for event in self._compositor.read() if event.type == kind]
        return []

    def grabbed(self):
        try:
            self._compositor.grab()
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            return True
        self._compositor.ungrab()
        return False

    def unplug(self):
        self._compositor.close()
        super().unplug()
