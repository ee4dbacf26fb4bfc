"""Opens a capture in either format, picks its channel and turns that into runs."""

import codecs
import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple, TextIO

from .capture import MAX_LINE_CHARS, Capture, CaptureError, Channel, Given, quoted
from .table import Table
from .timing import Run
from .vcd_file import VcdFile
from .volts import Histogram, Threshold, to_levels

# Verilog's levels and VHDL's. An undriven line is high through its pull-up.
_LEVELS: dict[str | float, bool | None] = {
    **dict.fromkeys("0lL", False),
    **dict.fromkeys("1hHzZ", True),
    **dict.fromkeys("xXuUwW-", None),
}
_LINES_TO_FIND_FORMAT = 16
_NAMES_TO_LIST = 16

# Windows programs write the µ of µs in their code page, which is not valid UTF-8.
_OR_LATIN_1 = "semlight-latin-1"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_OR_LATIN_1, _as_latin_1)


class Signal(NamedTuple):
    capture: Capture
    channel: Channel
    threshold: Threshold | None  # for an analog channel


def as_text(file: io.BufferedReader) -> TextIO:
    start = file.peek(4)
    if start.startswith(b"PK\x03\x04"):
        raise CaptureError("it is a session file or a workbook; export it as VCD or CSV")
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return io.TextIOWrapper(file, "utf-16", "replace")
    if b"\0" in start[:512] or start.startswith(b"\x1f"):
        raise CaptureError("it is not text in UTF-8 or UTF-16; export it as VCD or CSV")
    return io.TextIOWrapper(file, "utf-8-sig", _OR_LATIN_1)


def open_signal(file: TextIO, given: Given, pin: str) -> Signal:
    """Open the capture, and choose the channel and its threshold.

    By default, take the only channel, or the one named like the pin, or the only one that changes.
    """
    capture = _open(file, given)
    channels = _candidates(capture.channels, given.channel, pin)
    threshold = Threshold(*given.threshold_v) if given.threshold_v else None
    channel = channels[0]
    several = len({channel.key for channel in channels}) > 1
    if several or (channel.analog and not threshold):
        if not file.seekable():
            raise CaptureError(
                f"it has several channels; give --channel, one of {_list(channels)}"
                if several
                else "volts are read twice to find the threshold; give a file, or --threshold"
            )
        channel, threshold = _survey(capture, channels, threshold)
        file.seek(0)
        capture = _open(file, given)
    if threshold and not channel.analog:
        raise CaptureError(f"channel {quoted(channel.name)} is not in volts; leave --threshold out")
    return Signal(capture, channel, threshold)


def runs(signal: Signal) -> Iterator[Run]:
    start_ns, level = 0, None
    for time_ns, new_level in _settled_levels(*signal):
        if new_level != level:
            if level is not None:
                yield Run(start_ns, level, time_ns - start_ns, last=new_level is None)
            start_ns, level = time_ns, new_level
    if level is not None:
        yield Run(start_ns, level, signal.capture.now_ns - start_ns, last=True)


def _settled_levels(
    capture: Capture, channel: Channel, threshold: Threshold | None
) -> Iterator[tuple[int, bool | None]]:
    """Yield the channel's logic levels. Of several changes at one time, the last one wins."""
    changes = capture.changes({channel.key})
    pending, is_first = None, True
    for time_ns, _, value in to_levels(changes, threshold) if threshold else changes:
        if value not in _LEVELS:
            raise CaptureError(
                f"line {capture.line_number}: channel {quoted(channel.name)} has the value "
                f"{quoted(str(value))}, which is no logic level; if it is volts, give --threshold"
            )
        if pending and pending[0] != time_ns:
            yield pending
            is_first = False
        elif not (is_first or capture.has_zero_time_changes) and pending != (
            time_ns,
            _LEVELS[value],
        ):
            raise CaptureError(
                f"line {capture.line_number}: two edges have the same time, so a pulse would be "
                "lost; export the times with more digits"
            )
        pending = time_ns, _LEVELS[value]
    if not pending:
        clear = " that are clear of the threshold" if threshold else ""
        raise CaptureError(f"it holds no samples of channel {quoted(channel.name)}{clear}")
    yield pending


def _open(file: TextIO, given: Given) -> Capture:
    pieces = iter(partial(file.readline, MAX_LINE_CHARS), "")
    head = []
    for piece in pieces:
        head.append(piece)
        if len(head) == _LINES_TO_FIND_FORMAT or (piece.strip() and not piece.startswith("META ")):
            break
    if not head:
        raise CaptureError("it is empty")
    if head[-1].lstrip().startswith("$"):
        return VcdFile(chain(head, pieces), given.sample_hz)
    return Table(chain(head, pieces), given)


def _candidates(channels: list[Channel], name: str | None, pin: str) -> list[Channel]:
    if not channels:
        raise CaptureError("it has no channel that is one bit wide")
    if name is None:
        found = [c for c in channels if c.name.upper() == pin]
        return found if len({channel.key for channel in found}) == 1 else channels
    found = [c for c in channels if c.path == name] or [c for c in channels if c.name == name]
    if not found:
        raise CaptureError(f"it has no channel {quoted(name)}, only {_list(channels)}")
    if len({channel.key for channel in found}) > 1:
        paths = ", ".join(quoted(channel.path) for channel in found[:_NAMES_TO_LIST])
        raise CaptureError(f"channel {quoted(name)} is ambiguous: it could be {paths}")
    return found


def _survey(
    capture: Capture, channels: list[Channel], given: Threshold | None
) -> tuple[Channel, Threshold | None]:
    """Read the whole capture to find the one channel that changes, and its threshold."""
    by_key = {channel.key: channel for channel in reversed(channels)}
    histograms = {key: Histogram() for key, channel in by_key.items() if channel.analog}
    first_levels: dict[str, bool] = {}
    changing: dict[str, Threshold | None] = {}
    for _, key, value in capture.changes(by_key):
        if isinstance(value, str):
            level = _LEVELS.get(value)
        elif given:
            level = True if value > given.rising_v else False if value < given.falling_v else None
        else:
            histograms[key].add(value)
            continue
        if level is not None and first_levels.setdefault(key, level) != level:
            changing[key] = given
            if len(changing) > 1:
                break
    for key, histogram in reversed(histograms.items()):
        if histogram.may_be_packed and not by_key[key].has_unit:
            raise CaptureError(
                f"channel {quoted(by_key[key].name)} holds whole numbers without a unit, which may "
                "be several wires packed into one column; export one column for each channel. "
                "If the numbers are an oscilloscope's samples, give --threshold"
            )
        if threshold := histogram.threshold():
            changing[key] = threshold

    found = [by_key[key] for key in changing]
    if len(found) > 1:
        raise CaptureError(
            f"the channel is ambiguous, as {_list(found[:2], ' and ')} both change; "
            f"give --channel, one of {_list(channels)}"
        )
    if found:
        return found[0], changing[found[0].key]
    if histograms and not given:
        key, histogram = histograms.popitem()
        raise CaptureError(
            f"no channel shows two distinct levels: {quoted(by_key[key].name)} "
            f"{histogram.describe()}. If that is the wire and it has pulses, give --threshold"
        )
    raise CaptureError(f"none of its channels ever changes: {_list(channels)}")


def _list(channels: Iterable[Channel], separator: str = ", ") -> str:
    names = [quoted(channel.name) for channel in channels]
    more = f" and {len(names) - _NAMES_TO_LIST} more" if len(names) > _NAMES_TO_LIST else ""
    return separator.join(names[:_NAMES_TO_LIST]) + more
