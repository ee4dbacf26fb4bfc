"""What the next run of the daemon must know of each kind of dimming."""

from typing import NamedTuple

from ..core.wanted import Level

FREEZING_K = 273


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
