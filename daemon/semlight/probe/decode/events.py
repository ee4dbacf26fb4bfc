"""What the decoder finds."""

from typing import NamedTuple


class Write(NamedTuple):
    time_ns: int  # of its first edge
    register: int
    value: int
    # A limit was broken, or the capture shows too little: a real chip may take it otherwise.
    doubtful: bool


class Violation(NamedTuple):
    time_ns: int
    rule: str  # the datasheet's symbol, where it has one
    detail: str


class Note(NamedTuple):
    time_ns: int
    detail: str


Event = Write | Violation | Note
