"""Which kinds of input a device gives, and which events the daemon needs from it.

The answers come from sysfs, so that a device of no interest is never opened.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from ..config.dimming import InputKind
from .ioctls import ABS_MT_TRACKING_ID, EV_ABS, EV_KEY, EV_REL, read_codes

Kind = InputKind | Literal["brightness"]

# From linux/input-event-codes.h.
BRIGHTNESS_DIRECTIONS = {224: -1, 225: +1}  # KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP
_BTN_LEFT, _BTN_TOOL_FINGER, _BTN_TOUCH = 0x110, 0x145, 0x14A
_PRESSES = {*range(_BTN_LEFT, _BTN_LEFT + 8), _BTN_TOUCH}
_MOTION = (0x00, 0x01, 0x06, 0x08)  # REL_X, REL_Y, REL_HWHEEL, REL_WHEEL
_ALL_KEYS = range(0x300)
_KEYBOARD_KEYS = {*range(1, 0x100), *range(0x160, 0x2C0)}  # the rest are buttons
# A device with any of these keys is never grabbed, because other programs would lose them: the
# main block, the keypad, the arrows, power, sleep and brightness.
_VITAL_KEYS = {*range(2, 51), *range(71, 83), 103, 105, 106, 108, 116, 142, 224, 225}
# Digits, letters and punctuation: the main block, the keypad, braille dots and a phone's pad.
_TYPING_KEYS = {
    *(*range(2, 14), *range(16, 28), *range(30, 42), *range(43, 54)),
    *(71, 72, 73, 75, 76, 77, 79, 80, 81, 82, *range(0x1F1, 0x1FB), *range(0x200, 0x210)),
}
_GAMEPAD_BUTTONS = range(0x120, 0x140)
_GAMEPAD_AXES = set(range(0x18))  # sticks, triggers, pedals and hats
_ENCODER_AXES = set(range(0x09))  # X to WHEEL, whether relative or absolute
_ABS_RESERVED, _ABS_MT_SLOT, _ABS_MT_POSITION_X = 0x2E, 0x2F, 0x35
_PROP_POINTER, _PROP_DIRECT, _PROP_ACCELEROMETER = 0, 1, 6


class Source(NamedTuple):
    """One kind of input from one device."""

    mask: dict[int, Collection[int]]  # the codes that the kernel is to pass, by event type
    may_grab: bool = False
    held_keys: Collection[int] = ()  # while one of these is down, somebody is there
    # Where a finger shows if there is no BTN_TOUCH: multi-touch protocol B keeps it in a slot,
    # and protocol A repeats it in every frame.
    fingers_in: Literal["slots", "frames"] | None = None
    sticks: Collection[int] = ()  # absolute axes that jitter while nobody touches them


def sources_of(entry: Path) -> dict[Kind, Source]:
    """A device that may be grabbed has only one source, because a grab would silence the others."""
    keys, relative, absolute = (
        read_codes(entry, f"capabilities/{n}") for n in ("key", "rel", "abs")
    )
    properties = read_codes(entry, "properties")

    sources = _pointing(keys, absolute, properties)
    if any(source.may_grab for source in sources.values()):
        return sources
    if not sources and keys.isdisjoint(_TYPING_KEYS) and _PROP_ACCELEROMETER not in properties:
        sources = _buttons(keys, relative, absolute)
    if keys & _KEYBOARD_KEYS:
        # Never ask a device that can type which keys are down. Its auto-repeat shows a held key.
        held_keys = keys if keys.isdisjoint(_TYPING_KEYS) else ()
        sources["keyboard"] = Source({EV_KEY: _ALL_KEYS}, held_keys=held_keys)
    if keys & BRIGHTNESS_DIRECTIONS.keys():
        sources["brightness"] = Source({EV_KEY: BRIGHTNESS_DIRECTIONS})
    return sources


def _pointing(keys: set[int], absolute: set[int], properties: set[int]) -> dict[Kind, Source]:
    source = Source({EV_KEY: _PRESSES}, may_grab=keys.isdisjoint(_VITAL_KEYS), held_keys=_PRESSES)
    # A joystick with very many axes also uses the multi-touch codes. Only it has ABS_RESERVED.
    multitouch = _ABS_RESERVED not in absolute and absolute & {
        _ABS_MT_POSITION_X,
        ABS_MT_TRACKING_ID,
    }
    if multitouch and _BTN_TOUCH not in keys:
        # A tracking ID only counts the fingers. It does not say where they are.
        source.mask[EV_ABS] = absolute & {ABS_MT_TRACKING_ID}
        source = source._replace(fingers_in="slots" if _ABS_MT_SLOT in absolute else "frames")

    pad_signs = _PROP_POINTER in properties or _BTN_LEFT in keys
    is_pad = _BTN_TOOL_FINGER in keys or (source.fingers_in is not None and pad_signs)
    is_pad = is_pad and _PROP_DIRECT not in properties
    if (multitouch or _BTN_TOUCH in keys) and not is_pad:
        return {"touch": source}
    if is_pad or _BTN_LEFT in keys:
        source.mask[EV_REL] = _MOTION
        return {"pointer": source}
    return {}


def _buttons(keys: set[int], relative: set[int], absolute: set[int]) -> dict[Kind, Source]:
    # Pass only the keys that the device has now, so that a later keymap cannot send us typing.
    mask: dict[int, Collection[int]] = {EV_KEY: keys}
    if not keys.isdisjoint(_GAMEPAD_BUTTONS):
        sticks = mask[EV_ABS] = absolute & _GAMEPAD_AXES
        return {"button": Source(mask, held_keys=keys, sticks=sticks)}
    # An encoder has one axis. A device with several is a motion sensor, which is never still.
    relative, absolute = relative & _ENCODER_AXES, absolute & _ENCODER_AXES
    if len(relative) + len(absolute) == 1:
        mask |= {EV_REL: relative, EV_ABS: absolute}
    return {"button": Source(mask, held_keys=keys)} if any(mask.values()) else {}
