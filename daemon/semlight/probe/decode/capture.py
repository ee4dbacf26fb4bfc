"""What the readers of the two file formats have in common."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple, Protocol

MAX_LINE_CHARS = 1 << 16
MAX_HEADER_CHARS = 1 << 22

_RATE = re.compile(r"(\d{1,15}(?:\.\d{1,15})?) ?([kKMG]?)(?:Hz)?", re.ASCII)
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


class CaptureError(Exception):
    """The capture cannot be decoded. The message names the cause."""


class Channel(NamedTuple):
    name: str
    path: str  # with its scopes, where the format has any
    key: str  # what its changes carry; two names of one signal share it


# The time in ns, the channel's key, and the value as the file gives it.
Change = tuple[int, str, str]


class Capture(Protocol):
    """A file whose header has been read."""

    channels: list[Channel]
    sample_hz: float | None  # where the file or the user states it
    tick_ns: float  # the smallest time that the file can express; 0 if there is none
    line_number: int
    now_ns: int  # the last time read, which in the end is the capture's end

    def changes(self, keys: Container[str]) -> Iterator[Change]: ...


def parse_rate_hz(text: str) -> float | None:
    """As sigrok writes it: "24 MHz", "12.5 kHz" or "1000000"."""
    match = _RATE.fullmatch(text.strip())
    return (float(match[1]) * _PREFIXES[match[2]] or None) if match else None


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
