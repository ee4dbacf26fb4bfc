"""One input device, as far as idleness needs it: that it was used, and not how."""

import asyncio
import math
import os
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..config.dimming import InputKind
from . import ioctls

# From linux/input-event-codes.h.
_BTN_LEFT, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x110, 0x145, 0x14A
_BUTTONS = {*range(_BTN_LEFT, _BTN_LEFT + 8), _BTN_TOUCH}
_MOTION = (0x00, 0x01, 0x06, 0x08)  # REL_X, REL_Y, REL_HWHEEL, REL_WHEEL
_ALL_KEYS = range(0x300)
_KEYBOARD_KEYS = {*range(1, 0x100), *range(0x160, 0x2C0)}  # the rest are buttons
# Digits and letters, keypad digits and arrows; power, sleep and brightness.
_TYPING_KEYS = {*range(2, 51), *range(71, 83), 103, 105, 106, 108}
_SYSTEM_KEYS = {116, 142, 224, 225}
_INPUT_PROP_DIRECT = 1

# A finger that rests on the screen for this long does not keep the grab.
RELEASE_TIMEOUT_S = 5.0
_RETRY_S = 1.0


class Traits(NamedTuple):
    kinds: frozenset[InputKind]
    # A grab would starve these keys: a power button, or the keyboard that shares a mouse's node.
    may_grab: bool


def traits_of(entry: Path) -> Traits:
    keys = ioctls.read_codes(entry, ioctls.KEYS)
    direct = _INPUT_PROP_DIRECT in ioctls.read_codes(entry, ioctls.PROPERTIES)
    touchpad = _BTN_TOOL_FINGER in keys and not direct
    kinds: set[InputKind] = set()
    if _BTN_TOUCH in keys and not touchpad:
        kinds.add("touch")
    elif touchpad or _BTN_LEFT in keys:
        kinds.add("pointer")
    may_grab = bool(kinds) and keys.isdisjoint(_TYPING_KEYS | _SYSTEM_KEYS)
    if not may_grab and keys & _KEYBOARD_KEYS:
        kinds.add("keyboard")
    return Traits(frozenset(kinds), may_grab)


class ActivityDevice:
    def __init__(
        self, node: Path, traits: Traits, on_use: Callable[[], None], on_gone: Callable[[], None]
    ) -> None:
        self.traits = traits
        self._on_use, self._on_gone = on_use, on_gone
        self._loop = asyncio.get_running_loop()
        self._grab_wanted = self._grabbed = False
        self._release_by_s = math.inf
        self._retry: asyncio.TimerHandle | None = None
        self._clock = time.CLOCK_MONOTONIC
        self._fd = os.open(node, os.O_RDONLY | os.O_NONBLOCK)
        passed: dict[int, Collection[int]] = {
            ioctls.EV_KEY: _ALL_KEYS if "keyboard" in traits.kinds else _BUTTONS
        }
        if "pointer" in traits.kinds:
            passed[ioctls.EV_REL] = _MOTION
        try:
            ioctls.pass_only(self._fd, passed)
            ioctls.set_clock(self._fd, self._clock)  # drops what came before the mask
        except OSError:
            os.close(self._fd)
            raise
        self._loop.add_reader(self._fd, self._on_readable)

    @property
    def pressed(self) -> bool:
        """A finger that stays down makes no events that pass the mask."""
        with suppress(OSError):
            if "keyboard" not in self.traits.kinds:
                return not ioctls.keys_down(self._fd).isdisjoint(_BUTTONS)
        return False

    def swallow(self, wanted: bool) -> None:
        """Keep this device's events from all others, from a moment when nothing is pressed."""
        if self.traits.may_grab and wanted != self._grab_wanted:
            self._grab_wanted = wanted
            self._release_by_s = self._loop.time() + RELEASE_TIMEOUT_S
            # Later: a release waits on the kernel for milliseconds, and the light comes first.
            self._retry_in(0 if wanted else 0.01)

    def close(self) -> None:
        """This also ends a grab, as the kernel does if the daemon dies."""
        if self._retry:
            self._retry.cancel()
        self._loop.remove_reader(self._fd)
        os.close(self._fd)

    def _on_readable(self) -> None:
        try:
            self._discard_events()
        except OSError:
            self._on_gone()
            return
        # If the waking finger has lifted, let go before the next one lands.
        if not self._grab_wanted:
            self._update_grab()
        self._on_use()

    def _discard_events(self) -> None:
        if "keyboard" in self.traits.kinds:
            # A mask that hid the keys would hide the typing too, so they are dropped unread.
            monotonic = self._clock == time.CLOCK_MONOTONIC
            self._clock = time.CLOCK_BOOTTIME if monotonic else time.CLOCK_MONOTONIC
            ioctls.set_clock(self._fd, self._clock)
        else:
            with suppress(BlockingIOError):
                os.read(self._fd, 4096)

    def _update_grab(self) -> None:
        if self._grab_wanted == self._grabbed:
            return
        with suppress(OSError):  # unplugged, or another program has the grab
            # Others must see a press and its release, or neither.
            overdue = self._grabbed and self._loop.time() >= self._release_by_s
            if overdue or not ioctls.keys_down(self._fd):
                self._set_grab(self._grab_wanted)
                if self._grabbed and ioctls.keys_down(self._fd):
                    self._set_grab(False)  # it landed just before the grab, perhaps
        if self._grab_wanted != self._grabbed:
            self._retry_in(_RETRY_S)

    def _set_grab(self, grabbed: bool) -> None:
        ioctls.set_grab(self._fd, grabbed)
        self._grabbed = grabbed

    def _retry_in(self, delay_s: float) -> None:
        if self._retry:
            self._retry.cancel()
        self._retry = self._loop.call_later(delay_s, self._update_grab)
