"""What the readers of the two file formats have in common."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple, Protocol

from .events import Note

MAX_LINE_CHARS = 1 << 16
MAX_HEADER_CHARS = 1 << 22

_RATE = re.compile(r"(\d{1,15}(?:\.\d{1,15})?) ?([kKMG]?)(?:Hz)?", re.ASCII)
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


class CaptureError(Exception):
    """The capture cannot be decoded. The message names the cause."""


class Given(NamedTuple):
    """The options that the user gave. Each overrides what the file says."""

    channel: str | None
    sample_hz: float | None
    time_unit: str | None
    decimal_mark: str | None
    threshold_v: tuple[float, float] | None  # low below the first, high above the second


class Channel(NamedTuple):
    name: str
    path: str  # another name for it: with its scopes in VCD, or from a table's header
    key: str  # identifies the signal in each change; two names of one signal share a key
    analog: bool = False
    has_unit: bool = False  # the file says that its numbers are volts


# The time in ns, the channel's key, and the value: a logic level as text, or volts.
Change = tuple[int, str, str | float]


class Capture(Protocol):
    """A file whose header has been read."""

    channels: list[Channel]
    sample_hz: float | None  # from the user, the header or the spacing of the rows
    tick_ns: float  # the smallest time that the file can express; 0 if there is none
    line_number: int
    now_ns: int  # the last time read; after the last change, the end of the capture
    notes: list[Note]  # what was assumed or skipped; more may be added during reading
    # A simulator can change a signal twice in no time. An instrument cannot.
    has_zero_time_changes: bool

    def changes(self, keys: Container[str]) -> Iterator[Change]:
        """An analog channel yields every sample, changed or not."""


def parse_rate_hz(text: str) -> float | None:
    """Parse a rate as sigrok writes it: "24 MHz", "12.5 kHz" or "1000000"."""
    match = _RATE.fullmatch(text.strip())
    return (float(match[1]) * _PREFIXES[match[2]] or None) if match else None


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
