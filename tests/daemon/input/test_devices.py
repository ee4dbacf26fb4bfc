"""Input devices, the real reader and real idle controls together, in virtual time."""

import asyncio
import errno
from contextlib import ExitStack, closing

import pytest
from evdev import ecodes as codes
from evdev.ecodes import BTN_LEFT, BTN_TOOL_FINGER, BTN_TOUCH, EV_ABS, EV_KEY, EV_SYN, KEY_A

from semlight.core.problems import Problems
from semlight.dimming.idle.control import IdleControl
from semlight.input.devices import InputDevices
from semlight.input.kinds import sources_of
from semlight.system.hotplug import Hotplug
from tests.daemon.input.kernel import Kernel
from tests.support.rig import SC5014, Bench

IDLE = "[devices.dut.idle]\ndim_s = 60\noff_s = 120\n"
DIRECT = {"properties": [codes.INPUT_PROP_DIRECT]}
PRESS, LIFT = (EV_KEY, BTN_TOUCH, 1), (EV_KEY, BTN_TOUCH, 0)
TRACKING_ID, PLACE = codes.ABS_MT_TRACKING_ID, (EV_ABS, codes.ABS_MT_POSITION_X, 77)
SLOTS = [codes.ABS_MT_SLOT, TRACKING_ID, codes.ABS_MT_POSITION_X]
END_OF_FINGER = (EV_SYN, codes.SYN_MT_REPORT, 0)


class Kiosk(Bench):
    """Dims at 60 s and goes dark at 120 s."""

    def __init__(self, keys="", *, is_default=True):
        super().__init__(f"{SC5014}poll_ms = 0\n{IDLE}{keys}")
        self.problems = Problems()
        self.problems.include(self.device.problems)
        self.hotplug, self.heard = Hotplug(Problems()), []
        self.inputs = InputDevices(self.hotplug, self.problems)
        self.inputs.listen("brightness", self.heard.extend)
        self.do(self._start, is_default)
        self.wait(0.1)

    async def _start(self, is_default):
        self.idle = IdleControl(self.device, self.config.dimming.idle)
        self.idle.watch(self.inputs, is_default=is_default)
        self._tasks = [asyncio.create_task(each.run()) for each in (self.idle, self.inputs)]

    def __exit__(self, *failure):
        for task in self._tasks:
            assert task.cancel()
        super().__exit__(*failure)

    @property
    def troubles(self):
        return {each.code: each.text for each in self.problems.listing()}

    def after(self, device, *events, wait_s=0.05):
        """The level that shows after this frame."""
        device.send(*events)
        self.wait(wait_s)
        return self.light.actual


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    with closing(Kernel(tmp_path, monkeypatch)) as kernel:
        yield kernel


@pytest.fixture
def start(kernel):
    with ExitStack() as stack:
        yield lambda *keys, **options: stack.enter_context(Kiosk(*keys, **options))


@pytest.mark.parametrize(
    ("keys", "others", "kinds", "may_grab"),
    [
        ({BTN_TOUCH, codes.KEY_LEFTMETA}, DIRECT, "touch", True),
        ({BTN_TOUCH, BTN_TOOL_FINGER}, DIRECT, "touch", True),
        ({BTN_TOUCH, BTN_TOOL_FINGER}, {"properties": [codes.INPUT_PROP_POINTER]}, "pointer", True),
        ({BTN_TOUCH, codes.KEY_POWER}, {}, "touch keyboard", False),
        ({BTN_LEFT}, {}, "pointer", True),
        ({BTN_LEFT, KEY_A}, {}, "pointer keyboard", False),
        ({BTN_LEFT, codes.KEY_BRIGHTNESSUP}, {}, "pointer keyboard brightness", False),
        ((), {"abs": SLOTS, **DIRECT}, "touch", True),
        ((), {"abs": [codes.ABS_MT_POSITION_X]}, "touch", True),
        ((), {"abs": SLOTS, "properties": [codes.INPUT_PROP_POINTER]}, "pointer", True),
        ({codes.KEY_OK}, {}, "button keyboard", False),
        ({codes.KEY_UP, codes.KEY_ENTER, codes.KEY_POWER}, {}, "button keyboard", False),
        ({codes.BTN_0}, {}, "button", False),
        ({codes.BTN_TRIGGER}, {"abs": range(0x40)}, "button", False),
        ((), {"rel": [codes.REL_X]}, "button", False),
        ((), {"abs": [codes.ABS_X]}, "button", False),
        ((), {"abs": [codes.ABS_X, codes.ABS_Y, codes.ABS_Z]}, "", False),
        ((), {"abs": [codes.ABS_Z], "properties": [codes.INPUT_PROP_ACCELEROMETER]}, "", False),
        ((), {"abs": [codes.ABS_MISC]}, "", False),
        ((), {}, "", False),
    ],
)
def test_devices_are_told_apart_without_opening_them(kernel, keys, others, kinds, may_grab):
    sources = sources_of(kernel.plug(keys, **others).entry)
    assert set(sources) == set(kinds.split())
    assert any(source.may_grab for source in sources.values()) == may_grab


def test_a_kind_that_was_not_asked_for_is_not_opened(kernel, start):
    keyboard = kernel.plug({KEY_A})
    assert "no touchscreen or pointer is present" in start().troubles["cannot-wake"]
    assert not keyboard.clients


def test_a_device_that_is_refused_at_start_is_reported_and_tried_again(kernel, start):
    screen = kernel.plug({BTN_TOUCH})
    screen.error = PermissionError(errno.EACCES, "Permission denied")
    kiosk = start()
    problem = kiosk.troubles["cannot-wake"]
    assert "no touchscreen is readable: /" in problem
    assert "event0: Permission denied; the udev rule" in problem
    screen.error = None
    kiosk.wait(1)
    assert kiosk.troubles == {}


def test_a_device_that_fails_to_open_is_logged_once_and_tried_for_as_long_as_it_takes(
    kernel, start, caplog
):
    screen = kernel.plug({BTN_TOUCH})
    screen.error = OSError(errno.EIO, "Input/output error")
    kiosk = start()
    kiosk.wait(130)
    assert set(kiosk.troubles) == {"cannot-wake", "input-failing"}
    assert caplog.text.count("event0: Input/output error; trying again") == 1
    screen.error = None
    kiosk.wait(10)
    assert (kiosk.troubles, kiosk.after(screen, PRESS)) == ({}, 500)


def test_a_device_whose_description_cannot_be_read_hides_no_other_and_is_tried_again(kernel, start):
    screen, mouse = kernel.plug({BTN_TOUCH}), kernel.plug({BTN_LEFT})
    keys = screen.entry / "device/capabilities/key"
    kept = keys.rename(screen.entry / "kept")
    keys.symlink_to("/proc/self/mem")  # which gives EIO
    kiosk = start()
    kiosk.wait(30)
    assert (len(screen.clients), len(mouse.clients)) == (0, 1)
    kept.replace(keys)
    kiosk.wait(10)
    assert len(screen.clients) == 1


def test_brightness_keys_that_may_not_be_read_are_a_problem_until_they_may(kernel, start):
    keys = kernel.plug({codes.KEY_BRIGHTNESSUP})
    keys.error = PermissionError(errno.EACCES, "Permission denied")
    kiosk = start("wake_on = []")
    assert "event0: Permission denied" in kiosk.troubles["keys-unreadable"]
    keys.error = None
    kiosk.wait(1)
    assert kiosk.troubles == {}


def test_a_device_that_fails_one_read_is_opened_again(kernel, start):
    keyboard, kiosk = kernel.plug({KEY_A}), start('wake_on = ["keyboard"]')
    kiosk.wait(130)
    keyboard.error = OSError(errno.ENOMEM, "Cannot allocate memory")
    assert kiosk.after(keyboard, (EV_KEY, KEY_A, 1)) == 0
    keyboard.error = None
    kiosk.wait(1)
    assert kiosk.after(keyboard, (EV_KEY, KEY_A, 0)) == 500


def test_typing_wakes_and_of_all_the_keys_only_brightness_is_ever_read(kernel, start):
    keyboard = kernel.plug({KEY_A, codes.KEY_BRIGHTNESSUP})
    kiosk = start('wake_on = ["keyboard"]')
    kiosk.inputs.listen("keyboard", kiosk.heard.extend)
    for key in (KEY_A, codes.KEY_BRIGHTNESSUP):
        kiosk.wait(130)
        assert (kiosk.light.actual, keyboard.holder) == (0, None)
        assert kiosk.after(keyboard, (EV_KEY, key, 1)) == 500
    assert [each.code for each in kiosk.heard if each.type == EV_KEY] == [codes.KEY_BRIGHTNESSUP]


@pytest.mark.parametrize("is_default", [True, False])
def test_only_the_default_device_swallows_and_only_until_the_finger_lifts(
    kernel, start, is_default
):
    screen, holder = kernel.plug({BTN_TOUCH}), "daemon" if is_default else None
    kiosk = start(is_default=is_default)
    kiosk.wait(70)
    assert (kiosk.light.actual, screen.holder) == (100, None)
    kiosk.wait(60)
    assert (kiosk.light.actual, screen.holder) == (0, holder)
    assert (kiosk.after(screen, PRESS, wait_s=3), screen.holder) == (500, holder)
    assert (kiosk.after(screen, LIFT, wait_s=0.001), screen.holder) == (500, None)


def test_a_finger_that_never_lifts_keeps_the_screen_lit_but_not_the_grab(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start()
    kiosk.wait(130)
    assert (kiosk.after(screen, PRESS, wait_s=5.2), screen.holder) == (500, None)
    kiosk.wait(300)
    assert kiosk.light.actual == 500


@pytest.mark.parametrize("kind", ["button", "keyboard"])
def test_a_presence_sensor_keeps_the_screen_lit_while_it_holds_its_key(kernel, start, kind):
    sensor, kiosk = kernel.plug({codes.KEY_WAKEUP}), start(f'wake_on = ["{kind}"]')
    assert kiosk.after(sensor, (EV_KEY, codes.KEY_WAKEUP, 1), wait_s=1000) == 500
    assert kiosk.after(sensor, (EV_KEY, codes.KEY_WAKEUP, 0), wait_s=59) == 500
    kiosk.wait(62)
    assert kiosk.light.actual == 0


def test_a_press_that_lands_with_the_grab_keeps_its_release(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start()
    screen.lands_at_grab = BTN_TOUCH
    kiosk.wait(130)
    assert (screen.down, screen.holder) == ({BTN_TOUCH}, None)
    screen.down = set()
    kiosk.wait(2)
    assert screen.holder == "daemon"


def test_under_another_programs_grab_the_screen_only_dims(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start()
    screen.holder = "compositor"
    kiosk.wait(130)
    assert (kiosk.light.actual, "grabbed" in kiosk.troubles["cannot-wake"]) == (100, True)
    screen.holder = None
    kiosk.wait(3)
    assert (kiosk.light.actual, screen.holder, kiosk.troubles) == (0, "daemon", {})


@pytest.mark.parametrize(("keys", "level"), [("dim_level = 30", 30), ("dim_level = 0", 100)])
def test_a_touchscreen_that_may_not_be_read_keeps_the_screen_from_going_dark(
    kernel, start, keys, level
):
    screen, _mouse = kernel.plug({BTN_TOUCH}), kernel.plug({BTN_LEFT})
    screen.error = PermissionError(errno.EACCES, "Permission denied")
    kiosk = start(keys)
    currents_ua = kiosk.record()
    kiosk.wait(1000)
    assert (kiosk.light.actual, all(currents_ua)) == (level, True)
    screen.error = None
    kiosk.loop.call_soon(kiosk.hotplug.rescan, "input")
    kiosk.wait(1)
    assert (kiosk.light.actual, kiosk.troubles) == (0, {})


@pytest.mark.parametrize(("away_s", "level"), [(1, 0), (5, 100)])
def test_a_dark_screen_lights_dimly_while_its_only_input_is_unplugged(kernel, start, away_s, level):
    keyboard, kiosk = kernel.plug({KEY_A}), start('wake_on = ["keyboard"]')
    kiosk.wait(130)
    keyboard.error = OSError(errno.ENODEV, "No such device")
    assert kiosk.after(keyboard, (EV_KEY, KEY_A, 1), wait_s=away_s) == level
    keyboard.error = None
    kiosk.wait(2)
    assert (kiosk.light.actual, kiosk.troubles) == (0, {})


def test_a_screen_that_only_calls_wake_goes_dark_with_no_input_device(start):
    kiosk = start("wake_on = []")
    kiosk.wait(130)
    assert (kiosk.light.actual, kiosk.troubles) == (0, {})


def test_a_touchscreen_that_is_plugged_into_a_dark_screen_is_grabbed(kernel, start):
    kiosk = start()
    kiosk.wait(130)
    screen = kernel.plug({BTN_TOUCH})
    kiosk.loop.call_soon(kiosk.hotplug.rescan, "input")
    kiosk.wait(1)
    assert (screen.holder, kiosk.troubles) == ("daemon", {})


def test_nothing_that_can_type_is_a_button(kernel):
    names = [*"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", "DOT", "SLASH", "BRL_DOT1"]
    for name in names + [f"{pad}{digit}" for pad in ("KP", "NUMERIC_") for digit in range(10)]:
        device = kernel.plug({codes.BTN_SOUTH, codes.ecodes[f"KEY_{name}"]})
        assert set(sources_of(device.entry)) == {"keyboard"}, name


@pytest.mark.parametrize(
    ("axes", "press", "lift", "release_s"),
    [
        (SLOTS, [(EV_ABS, TRACKING_ID, 0), PLACE], [(EV_ABS, TRACKING_ID, -1)], 0.001),
        (SLOTS[1:], [(EV_ABS, TRACKING_ID, 0), PLACE, END_OF_FINGER], [END_OF_FINGER], 0.001),
        (SLOTS[2:], [PLACE, END_OF_FINGER], [END_OF_FINGER], 0.35),
    ],
    ids=["protocol B", "protocol A", "protocol A with no IDs"],
)
def test_a_screen_without_btn_touch_wakes_and_is_swallowed(
    kernel, start, axes, press, lift, release_s
):
    screen, kiosk = kernel.plug(abs=axes, **DIRECT), start()
    kiosk.inputs.listen("touch", kiosk.heard.extend)
    kiosk.wait(130)
    for _ in range(20):
        assert (kiosk.after(screen, *press), screen.holder) == (500, "daemon")
    assert (kiosk.after(screen, *lift, wait_s=release_s), screen.holder) == (500, None)
    assert PLACE not in [event[1:4] for event in kiosk.heard]
    kiosk.wait(130)
    assert (kiosk.light.actual, screen.holder) == (0, "daemon")


def test_syn_dropped_is_not_typing(kernel, start):
    keyboard, kiosk = kernel.plug({KEY_A}), start('wake_on = ["keyboard"]')
    kiosk.wait(130)
    assert kiosk.after(keyboard, (EV_SYN, codes.SYN_DROPPED, 0)) == 0
    assert kiosk.after(keyboard, (EV_KEY, KEY_A, 1)) == 500


def test_buttons_encoders_and_sticks_wake_but_a_sticks_jitter_does_not(kernel, start):
    keys, encoder = kernel.plug({codes.KEY_ENTER}), kernel.plug(rel=[codes.REL_DIAL])
    gamepad = kernel.plug({codes.BTN_SOUTH}, abs=[codes.ABS_X, codes.ABS_Y])
    kiosk = start('wake_on = ["button"]')
    for device, event, level in (
        (keys, (EV_KEY, codes.KEY_ENTER, 1), 500),
        (encoder, (codes.EV_REL, codes.REL_DIAL, -1), 500),
        (gamepad, (EV_KEY, codes.BTN_SOUTH, 1), 500),
        (gamepad, (EV_ABS, codes.ABS_X, 135), 0),
        (gamepad, (EV_ABS, codes.ABS_X, 250), 500),
        (gamepad, (EV_ABS, codes.ABS_X, 255), 0),
    ):
        kiosk.wait(130)
        assert (kiosk.light.actual, device.holder) == (0, None)
        assert kiosk.after(device, event) == level
        device.down.clear()


def test_swallow_dimmed_holds_the_grab_from_the_dimming_to_the_touch(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start("swallow_dimmed = true")
    kiosk.wait(59)
    assert screen.holder is None
    kiosk.wait(2)
    assert (kiosk.light.actual, screen.holder) == (100, "daemon")
    assert (kiosk.after(screen, PRESS), screen.holder) == (500, "daemon")
    assert (kiosk.after(screen, LIFT), screen.holder) == (500, None)
    kiosk.wait(119)
    for _ in range(40):  # through the fade to dark
        kiosk.wait(0.05)
        assert screen.holder == "daemon"
    assert kiosk.light.actual == 0


def test_swallow_dimmed_spares_a_screen_that_was_no_brighter_before(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start("swallow_dimmed = true")
    kiosk.set(80)
    kiosk.wait(70)
    assert (kiosk.light.actual, screen.holder) == (80, None)


def test_without_wake_on_set_a_level_neither_lights_the_screen_nor_delays_the_dark(kernel, start):
    screen, kiosk = kernel.plug({BTN_TOUCH}), start("wake_on_set = false")
    for level, actual in (600, 600), (700, 100), (750, 0):
        kiosk.set(level)
        kiosk.wait(45)
        assert kiosk.light.actual == actual
    currents_ua = kiosk.record()
    kiosk.set(800, 1000)
    kiosk.do(kiosk.light.step, 50, "keys")
    kiosk.wait(2)
    assert (any(currents_ua), screen.holder) == (False, "daemon")
    assert kiosk.after(screen, PRESS) == 850
