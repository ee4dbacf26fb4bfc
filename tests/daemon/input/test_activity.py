"""Which devices count, and the races of a grab, on a stand-in. tests/vm has the kernel's evdev."""

import asyncio
import errno
import os

import pytest
from evdev import ecodes as codes

from semlight.input import activity_device
from semlight.input import ioctls as input_ioctls
from semlight.input.activity import Activity
from semlight.input.activity_device import traits_of
from tests.support.processes import eventually

TOUCH = {codes.BTN_TOUCH}


def bitmap(bits):
    """As sysfs prints one."""
    number, width = sum(1 << bit for bit in bits), input_ioctls._WORD_BITS
    shifts = range(number.bit_length() // width * width, -1, -width)
    return " ".join(f"{number >> shift & (1 << width) - 1:x}" for shift in shifts)


class Kernel:
    """One device. As in evdev, a second grab is EBUSY and a release without one is EINVAL."""

    def __init__(self, directory):
        self._directory = directory
        self.down, self.holder, self.lands_at_grab, self.uses = set(), None, False, 0

    def plug(self, keys, properties=()):
        entry = self._directory / "class/event3"
        (entry / "device/capabilities").mkdir(parents=True)
        (entry / "device/capabilities/key").write_text(bitmap(keys))
        (entry / "device/properties").write_text(bitmap(properties))
        os.mkfifo(self._directory / "event3")
        self.writer = os.open(self._directory / "event3", os.O_RDWR)
        return entry

    def set_grab(self, fd, grabbed):
        if self.holder != (None if grabbed else "daemon"):
            raise OSError(errno.EBUSY if grabbed else errno.EINVAL, "refused")
        if grabbed and self.lands_at_grab:
            self.down, self.lands_at_grab = TOUCH, False
        self.holder = "daemon" if grabbed else None

    def note_use(self, kinds):
        self.uses += 1

    async def finger(self, down):
        self.down, uses = TOUCH if down else set(), self.uses
        os.write(self.writer, bytes(48))
        await eventually(lambda: self.uses > uses)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    kernel = Kernel(tmp_path)
    for name, value in {
        "INPUTS": tmp_path / "class",
        "NODES": tmp_path,
        "pass_only": lambda fd, codes_by_type: None,
        "set_clock": lambda fd, clock: None,
        "set_grab": kernel.set_grab,
        "keys_down": lambda fd: kernel.down,
    }.items():
        monkeypatch.setattr(input_ioctls, name, value)
    monkeypatch.setattr(activity_device, "_RETRY_S", 0.01)
    yield kernel
    os.close(kernel.writer)


@pytest.fixture
async def activity(kernel):
    kernel.plug(TOUCH)
    activity = Activity(["touch"], kernel.note_use, lambda: None)
    activity.scan()
    yield activity
    activity.close()


@pytest.mark.parametrize(
    ("keys", "properties", "kinds", "may_grab"),
    [
        ({*TOUCH, codes.KEY_LEFTMETA}, [codes.INPUT_PROP_DIRECT], {"touch"}, True),
        ({*TOUCH, codes.BTN_TOOL_FINGER}, [codes.INPUT_PROP_DIRECT], {"touch"}, True),
        ({*TOUCH, codes.BTN_TOOL_FINGER}, [codes.INPUT_PROP_POINTER], {"pointer"}, True),
        ({*TOUCH, codes.KEY_POWER}, [], {"touch", "keyboard"}, False),
        ({codes.BTN_LEFT}, [], {"pointer"}, True),
        ({codes.BTN_LEFT, codes.KEY_A}, [], {"pointer", "keyboard"}, False),
        ({codes.KEY_OK}, [], {"keyboard"}, False),
        ((), [], set(), False),
    ],
)
def test_devices_are_told_apart_without_opening_them(kernel, keys, properties, kinds, may_grab):
    assert traits_of(kernel.plug(keys, properties)) == (kinds, may_grab)


def test_a_kind_that_was_not_asked_for_is_not_opened(kernel):
    kernel.plug({codes.KEY_A})
    activity = Activity(["touch", "pointer"], kernel.note_use, lambda: None)
    activity.scan()  # opening would need a running loop
    assert activity.problems(["touch", "pointer"]) == [
        "no touchscreen or pointer is present, so only calls wake the screen"
    ]


async def test_the_grab_lasts_until_the_waking_finger_lifts(kernel, activity):
    activity.swallow(["touch"])
    await eventually(lambda: kernel.holder)
    await kernel.finger(down=True)
    activity.swallow([])
    await asyncio.sleep(0.05)
    assert (kernel.holder, activity.is_pressed(["touch"])) == ("daemon", True)
    await kernel.finger(down=False)
    assert kernel.holder is None


async def test_a_finger_that_never_lifts_does_not_keep_the_grab(kernel, activity, monkeypatch):
    monkeypatch.setattr(activity_device, "RELEASE_TIMEOUT_S", 0.02)
    activity.swallow(["touch"])
    await eventually(lambda: kernel.holder)
    await kernel.finger(down=True)
    activity.swallow([])
    await eventually(lambda: kernel.holder is None)


async def test_a_press_that_lands_with_the_grab_keeps_its_release(kernel, activity):
    kernel.lands_at_grab = True
    activity.swallow(["touch"])
    await eventually(lambda: kernel.down)
    assert kernel.holder is None
    kernel.down = set()
    await eventually(lambda: kernel.holder)


async def test_another_programs_grab_is_waited_out(kernel, activity):
    kernel.holder = "compositor"
    activity.swallow(["touch"])
    await asyncio.sleep(0.03)
    kernel.holder = None
    await eventually(lambda: kernel.holder == "daemon")
