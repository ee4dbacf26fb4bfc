"""What the next run of the daemon must know of each optional part.

These values stand apart from their parts, so that reading a record imports none of those parts.
"""

from typing import NamedTuple

from semlight_drivers.chips.base import FlashMode

from .wanted import Level

FREEZING_K = 273


class SavedLdo(NamedTuple):
    requested: bool  # by SetEnabled or boot_on; saved as false before the LDO is switched off
    voltage_uv: int
    config_uv: int  # this field and the next show whether the config has been edited since
    config_boot_on: bool
    live_uv: int | None  # the chip's certain output: 0 is off, and None is unknown


class SavedFlash(NamedTuple):
    """A torch or an arming that continues through a reload."""

    mode: FlashMode
    asked_ua: int
    ends_at_s: float | None
    holder: int | None


class SavedIdle(NamedTuple):
    times_ms: tuple[int, int] | None  # to dim and to go dark, if somebody has set them
    config_ms: tuple[int, int] | None  # the config's times that those replaced, if they are known
    active_s: float | None = None  # the last activity; None while something keeps the screen awake
    can_wake: bool = True


class SavedAmbient(NamedTuple):
    enabled: bool
    preference: tuple[float, Level] | None = None  # a reading in lux, and the level chosen in it
    awaits_reading: bool = False  # since the boot or the last sleep


class SavedThermal(NamedTuple):
    """In kelvins, because a record has no negative numbers."""

    believed_k: int | None
    floor_k: int | None  # the lowest reading that will be believed, after a sudden fall
    held_k: float | None = None  # the temperature that the limit stands at, if it limits anything
