"""Keyboards and mice made with uinput."""

import os
from contextlib import suppress
from pathlib import Path

from evdev import UInput, ecodes

from tests.vm.rig.system import run, settle_udev

RELEASE, PRESS, REPEAT = 0, 1, 2
BRIGHTNESS_KEYS = [ecodes.KEY_BRIGHTNESSDOWN, ecodes.KEY_BRIGHTNESSUP]
LETTERS = [ecodes.KEY_A, ecodes.KEY_B]


class Keyboard:
    def __init__(self, keys, other_events=(), **options):
        if not all(Path("/sys/module", name).exists() for name in ("uinput", "evdev")):
            run("modprobe", "-a", "uinput", "evdev")
        self._input = UInput({ecodes.EV_KEY: keys, **dict(other_events)}, **options)
        self.node = Path(self._input.device.path)
        settle_udev()

    def frame(self, *events):
        for event in events:
            self._input.write(*event)
        self._input.syn()

    def send(self, key, *values):
        for value in values:
            self.frame((ecodes.EV_KEY, key, value))

    def tap(self, key):
        self.send(key, PRESS, RELEASE)

    def move(self, axis, distance):
        self.frame((ecodes.EV_REL, axis, distance))

    def descriptor_in(self, pid):
        """The number under which that process has this keyboard open, or None."""
        for link in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                if os.readlink(link) == str(self.node):
                    return int(link.name)
        return None

    def unplug(self):
        if self._input:
            self._input.close()
            self._input = None
