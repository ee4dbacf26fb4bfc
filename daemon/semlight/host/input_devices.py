"""Read the two brightness keys from input devices, and be unable to read any other."""

import asyncio
import fcntl
import logging
import struct
import time
from array import array
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

INPUTS = Path("/sys/class/input")
NODES = Path("/dev/input")

# From linux/input.h and linux/input-event-codes.h.
_EV_KEY = 0x01
_DIRECTIONS = {224: -1, 225: +1}  # KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP
_EVIOCSMASK = 0x40104593
_EVIOCSCLOCKID = 0x400445A0
_MASK_OF_TYPES = 0
_WORD_BITS = struct.calcsize("L") * 8

_log = logging.getLogger(__name__)


class Press(NamedTuple):
    direction: int
    at_s: float  # on the monotonic clock
    repeat: bool = False


def _has_brightness_keys(entry: Path) -> bool:
    """By sysfs, so that no other device is even opened."""
    try:
        words = (entry / "device/capabilities/key").read_text().split()
    except OSError:
        return False
    keys = sum(int(word, 16) << index * _WORD_BITS for index, word in enumerate(reversed(words)))
    return any(keys >> code & 1 for code in _DIRECTIONS)


def _pass_only(fd: int, event_type: int, codes: list[int]) -> None:
    words = array("L", [0] * (max(codes) // _WORD_BITS + 1))
    for code in codes:
        words[code // _WORD_BITS] |= 1 << code % _WORD_BITS
    address, length = words.buffer_info()
    fcntl.ioctl(fd, _EVIOCSMASK, struct.pack("IIQ", event_type, length * words.itemsize, address))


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
            if entry.name in self._open or not _has_brightness_keys(entry):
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
            # Types too: MSC_SCAN would tell every key.
            _pass_only(device.fd, _MASK_OF_TYPES, [_EV_KEY])
            _pass_only(device.fd, _EV_KEY, list(_DIRECTIONS))
            # Changing the clock makes the kernel drop what it queued before the masks.
            fcntl.ioctl(device.fd, _EVIOCSCLOCKID, struct.pack("i", time.CLOCK_MONOTONIC))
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
                    if event.type == _EV_KEY and event.code in _DIRECTIONS and event.value:
                        direction = _DIRECTIONS[event.code]
                        self._on_press(Press(direction, event.timestamp(), event.value == 2))
        except OSError:  # unplugged
            asyncio.get_running_loop().remove_reader(device.fd)
            self._open.pop(name).close()

    def _complain(self, text: str) -> None:
        if text not in self._complaints:
            self._complaints.add(text)
            _log.warning("%s", text)
