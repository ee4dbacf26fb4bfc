"""Read the two brightness keys from input devices, and be unable to read any other."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from .ioctls import EV_KEY, INPUTS, KEYS, NODES, pass_only, read_codes, set_clock

_DIRECTIONS = {224: -1, 225: +1}  # KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP

_log = logging.getLogger(__name__)


class Press(NamedTuple):
    direction: int
    at_s: float  # on the monotonic clock
    repeat: bool = False


class InputDevices:
    """Nothing is grabbed, so a desktop sees the same presses."""

    def __init__(self, on_press: Callable[[Press], object]) -> None:
        self._on_press = on_press
        self._open: dict[str, Any] = {}
        self._complaints: set[str] = set()

    def scan(self, *, quietly: bool = True) -> bool:
        """Open what is new. False if something could not be opened."""
        complete = True
        for entry in INPUTS.glob("event*"):
            if entry.name in self._open or read_codes(entry, KEYS).isdisjoint(_DIRECTIONS):
                continue
            try:
                self._attach(entry.name)
            except ImportError:
                self._complain("cannot read keys: install python3-evdev, or semlight[keys]")
            except OSError as error:
                complete = False
                # Just after a hot-plug, udev may simply not have got to it yet.
                if not quietly:
                    self._complain(f"cannot read keys from {NODES / entry.name}: {error.strerror}")
        return complete

    def _attach(self, name: str) -> None:
        import evdev

        device = evdev.InputDevice(str(NODES / name))
        try:
            pass_only(device.fd, {EV_KEY: _DIRECTIONS})
            set_clock(device.fd, time.CLOCK_MONOTONIC)  # drops what came before the mask
        except OSError:
            device.close()
            raise
        self._open[name] = device
        asyncio.get_running_loop().add_reader(device.fd, self._read, name)
        _log.info("reading brightness keys from %s (%s)", device.path, device.name)

    def _read(self, name: str) -> None:
        device = self._open[name]
        try:
            with suppress(BlockingIOError):
                for event in device.read():
                    # 1 is a press, 2 a repeat, 0 a release.
                    if event.type == EV_KEY and event.code in _DIRECTIONS and event.value:
                        direction = _DIRECTIONS[event.code]
                        self._on_press(Press(direction, event.timestamp(), event.value == 2))
        except OSError:  # unplugged
            asyncio.get_running_loop().remove_reader(device.fd)
            self._open.pop(name).close()

    def _complain(self, text: str) -> None:
        if text not in self._complaints:
            self._complaints.add(text)
            _log.warning("%s", text)
