"""Opens a capture in either format, picks its channel and turns that into runs."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import TextIO

from .capture import MAX_LINE_CHARS, Capture, CaptureError, Channel, quoted
from .csv_file import CsvFile
from .timing import Run
from .vcd_file import VcdFile

# An undriven line is high through its pull-up.
_LEVELS = {"0": False, "1": True, "z": True, "Z": True, "x": None, "X": None}
_LINES_TO_TELL_FORMAT = 16
_NAMES_TO_LIST = 16


def open_channel(
    file: TextIO, name: str | None, pin: str, sample_hz: float | None
) -> tuple[Capture, Channel]:
    """Unless named: the only channel, or the one called like the pin, or the one that changes."""
    capture = _open(file, sample_hz)
    channels = capture.channels
    if not channels:
        raise CaptureError("it has no channel that is one bit wide")
    if name is not None:
        return capture, _named(channels, name)
    for found in (channels, [c for c in channels if c.name.upper() == pin]):
        if len({channel.key for channel in found}) == 1:
            return capture, found[0]
    if not file.seekable():
        raise CaptureError(f"it has several channels; give --channel, one of {_list(channels)}")
    channel = _only_one_to_change(capture)
    file.seek(0)
    return _open(file, sample_hz), channel


def runs(capture: Capture, channel: Channel) -> Iterator[Run]:
    start_ns, level = 0, None
    for time_ns, new_level in _settled_levels(capture, channel):
        if new_level != level:
            if level is not None:
                yield Run(start_ns, level, time_ns - start_ns, last=new_level is None)
            start_ns, level = time_ns, new_level
    if level is not None:
        yield Run(start_ns, level, capture.now_ns - start_ns, last=True)


def _settled_levels(capture: Capture, channel: Channel) -> Iterator[tuple[int, bool | None]]:
    """Of several changes at one time, the last counts."""
    pending = None
    for time_ns, _, value in capture.changes({channel.key}):
        if value not in _LEVELS:
            raise CaptureError(
                f"line {capture.line_number}: channel {quoted(channel.name)} has the value "
                f"{quoted(value)}, which is no logic level"
            )
        if pending and pending[0] != time_ns:
            yield pending
        pending = time_ns, _LEVELS[value]
    if not pending:
        raise CaptureError(f"it holds no samples of channel {quoted(channel.name)}")
    yield pending


def _open(file: TextIO, sample_hz: float | None) -> Capture:
    pieces = iter(partial(file.readline, MAX_LINE_CHARS), "")
    head = []
    for piece in pieces:
        head.append(piece)
        if len(head) == _LINES_TO_TELL_FORMAT or (piece.strip() and not piece.startswith("META ")):
            break
    if not head:
        raise CaptureError("it is empty")
    if head[0].startswith("PK\x03\x04"):
        raise CaptureError("it is an analyser's own session file; export it as VCD or CSV")
    if "\0" in head[-1] or head[-1].startswith(("\ufffd", "\x1f")):
        raise CaptureError("it is not text in UTF-8, so neither VCD nor CSV")
    reader = VcdFile if head[-1].lstrip().startswith("$") else CsvFile
    return reader(chain(head, pieces), sample_hz)


def _named(channels: list[Channel], name: str) -> Channel:
    found = [c for c in channels if c.path == name] or [c for c in channels if c.name == name]
    if not found:
        raise CaptureError(f"it has no channel {quoted(name)}, only {_list(channels)}")
    if len({channel.key for channel in found}) > 1:
        paths = ", ".join(quoted(channel.path) for channel in found[:_NAMES_TO_LIST])
        raise CaptureError(f"channel {quoted(name)} is ambiguous: it could be {paths}")
    return found[0]


def _only_one_to_change(capture: Capture) -> Channel:
    by_key = {channel.key: channel for channel in reversed(capture.channels)}
    first_values: dict[str, bool] = {}
    changing: list[Channel] = []
    for _, key, value in capture.changes(by_key):
        level = _LEVELS.get(value)
        if level is not None and first_values.setdefault(key, level) != level:
            if by_key[key] not in changing:
                changing.append(by_key[key])
            if len(changing) > 1:
                raise CaptureError(
                    f"the channel is ambiguous, as {_list(changing, ' and ')} both change; "
                    f"give --channel, one of {_list(capture.channels)}"
                )
    if not changing:
        raise CaptureError(f"none of its channels ever changes: {_list(capture.channels)}")
    return changing[0]


def _list(channels: Iterable[Channel], separator: str = ", ") -> str:
    names = [quoted(channel.name) for channel in channels]
    more = f" and {len(names) - _NAMES_TO_LIST} more" if len(names) > _NAMES_TO_LIST else ""
    return separator.join(names[:_NAMES_TO_LIST]) + more
