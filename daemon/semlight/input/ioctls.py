"""The kernel's evdev interface: capabilities, events, masks and grabs."""

import fcntl
import os
import struct
from array import array
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from semlight_drivers.links.ioctl import ior, iow

INPUTS = Path("/sys/class/input")
NODES = Path("/dev/input")

# From linux/input.h and linux/input-event-codes.h.
EV_SYN, EV_KEY, EV_REL, EV_ABS = 0x00, 0x01, 0x02, 0x03
SYN_REPORT, SYN_DROPPED = 0, 3
ABS_MT_TRACKING_ID = 0x39
_EVIOCSMASK = iow(ord("E"), 0x93, 16)
_EVIOCSCLOCKID = iow(ord("E"), 0xA0, 4)
_EVIOCGRAB = iow(ord("E"), 0x90, 4)
_KEY_BYTES = 96
_EVIOCGKEY = ior(ord("E"), 0x18, _KEY_BYTES)
_EVIOCGKEY_EMPTY = ior(ord("E"), 0x18, 0)
_MAX_SLOTS = 64
_EVIOCGMTSLOTS = ior(ord("E"), 0x0A, 4 + 4 * _MAX_SLOTS)
_MASK_OF_TYPES = 0
_WORD_BITS = struct.calcsize("L") * 8
_EVENT = struct.Struct("LLHHi")  # longs even where a 32-bit system has a 64-bit time_t


class Event(NamedTuple):
    at_s: float
    type: int
    code: int
    value: int
    device: int = 0  # the descriptor that gave the event, which tells two devices apart


def _codes(words: list[int]) -> set[int]:
    bits = sum(word << index * _WORD_BITS for index, word in enumerate(words))
    return {code for code in range(bits.bit_length()) if bits >> code & 1}


def read_codes(entry: Path, bitmap: str) -> set[int]:
    """One of the device's bitmaps in sysfs; empty if the device has been unplugged."""
    try:
        words = (entry / "device" / bitmap).read_text().split()
    except FileNotFoundError:
        return set()
    return _codes([int(word, 16) for word in reversed(words)])


def read_events(fd: int, at_most: int) -> list[Event]:
    events = _EVENT.iter_unpack(os.read(fd, at_most * _EVENT.size))
    return [
        Event(seconds + micros / 1e6, event_type, code, value, fd)
        for seconds, micros, event_type, code, value in events
    ]


def drop_queued_keys(fd: int) -> None:
    """Asking which keys are down makes the kernel drop the queued key events.

    The request has no room for an answer, so the daemon learns nothing about the keys.
    """
    fcntl.ioctl(fd, _EVIOCGKEY_EMPTY, 0)


def pass_only(fd: int, codes_by_type: dict[int, Collection[int]]) -> None:
    """Have the kernel drop all other events. Other types go too, because MSC_SCAN reveals keys."""
    for event_type, codes in {_MASK_OF_TYPES: codes_by_type.keys(), **codes_by_type}.items():
        words = array("L", [0] * (max(codes, default=0) // _WORD_BITS + 1))
        for code in codes:
            words[code // _WORD_BITS] |= 1 << code % _WORD_BITS
        address, length = words.buffer_info()
        mask = struct.pack("IIQ", event_type, length * words.itemsize, address)
        fcntl.ioctl(fd, _EVIOCSMASK, mask)


def set_clock(fd: int, clock: int) -> None:
    """A change of clock also makes the kernel drop what it has queued."""
    fcntl.ioctl(fd, _EVIOCSCLOCKID, struct.pack("i", clock))


def set_grab(fd: int, grabbed: bool) -> None:
    fcntl.ioctl(fd, _EVIOCGRAB, int(grabbed))


def keys_down(fd: int) -> set[int]:
    return _codes(list(array("L", fcntl.ioctl(fd, _EVIOCGKEY, bytes(_KEY_BYTES)))))


def has_contact(fd: int) -> bool:
    """Whether a finger is in any slot of a multi-touch device."""
    request = array("i", [ABS_MT_TRACKING_ID] + [-1] * _MAX_SLOTS)
    fcntl.ioctl(fd, _EVIOCGMTSLOTS, request)
    return max(request[1:]) >= 0


def read_axis(fd: int, code: int) -> tuple[int, int]:
    """An absolute axis's position, and the length of its travel."""
    eviocgabs = ior(ord("E"), 0x40 + code, 24)
    position, lowest, highest, *_ = array("i", fcntl.ioctl(fd, eviocgabs, bytes(24)))
    return position, highest - lowest
