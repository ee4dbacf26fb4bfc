"""What the decoder finds."""

from typing import NamedTuple


class Write(NamedTuple):
    time_ns: int  # of its first edge
    register: int
    value: int
    # The chip may have received something else. A violation or a note gives the reason.
    doubtful: bool


class Violation(NamedTuple):
    time_ns: int
    rule: str  # the datasheet's symbol, where it has one
    detail: str


class Note(NamedTuple):
    time_ns: int
    detail: str


Event = Write | Violation | Note


def doubted(event: Event) -> Event:
    """Mark a write as doubtful. Any other event stays as it is."""
    if isinstance(event, Write):
        return Write(event.time_ns, event.register, event.value, doubtful=True)
    return event
