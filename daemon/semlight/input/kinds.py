"""What kind of input a device gives, and the fewest events that show it.

All of it is read from sysfs, so that a device of no interest is never opened.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from ..config.dimming import InputKind
from .ioctls import EV_KEY, EV_REL, read_codes

Kind = InputKind | Literal["brightness"]

# From linux/input-event-codes.h.
BRIGHTNESS_DIRECTIONS = {224: -1, 225: +1}  # KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP
_BTN_LEFT, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x110, 0x145, 0x14A
PRESSES = {*range(_BTN_LEFT, _BTN_LEFT + 8), _BTN_TOUCH}
_MOTION = (0x00, 0x01, 0x06, 0x08)  # REL_X, REL_Y, REL_HWHEEL, REL_WHEEL
_ALL_KEYS = range(0x300)
_KEYBOARD_KEYS = {*range(1, 0x100), *range(0x160, 0x2C0)}  # the rest are buttons
# A grab would take these from their readers: the main block, the keypad, the arrows, power,
# sleep and brightness.
_VITAL_KEYS = {*range(2, 51), *range(71, 83), 103, 105, 106, 108, 116, 142, 224, 225}
_INPUT_PROP_DIRECT = 1


class Source(NamedTuple):
    """One kind of input from one device."""

    mask: dict[int, Collection[int]]  # the codes that the kernel is to pass, by event type
    may_grab: bool = False


def sources_of(entry: Path) -> dict[Kind, Source]:
    """A device that may be grabbed has one source, as a grab starves our other descriptors too."""
    keys = read_codes(entry, "capabilities/key")
    direct = _INPUT_PROP_DIRECT in read_codes(entry, "properties")
    touchpad = _BTN_TOOL_FINGER in keys and not direct
    may_grab = keys.isdisjoint(_VITAL_KEYS)

    sources: dict[Kind, Source] = {}
    if _BTN_TOUCH in keys and not touchpad:
        sources["touch"] = Source({EV_KEY: PRESSES}, may_grab)
    elif touchpad or _BTN_LEFT in keys:
        sources["pointer"] = Source({EV_KEY: PRESSES, EV_REL: _MOTION}, may_grab)
    if sources and may_grab:
        return sources
    if keys & _KEYBOARD_KEYS:
        sources["keyboard"] = Source({EV_KEY: _ALL_KEYS})
    if keys & BRIGHTNESS_DIRECTIONS.keys():
        sources["brightness"] = Source({EV_KEY: BRIGHTNESS_DIRECTIONS})
    return sources
