"""Reads CSV as sigrok writes it (a row a sample) and as Saleae does (a row a change)."""

import csv
import re
from collections.abc import Callable, Container, Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain

from .capture import MAX_LINE_CHARS, CaptureError, Change, Channel, parse_rate_hz, quoted

_RATE_LINE = re.compile(r"(?:[;#]|META) *samplerate:(.*)", re.IGNORECASE)
_CHANNELS_LINE = re.compile(r"[;#] *Channels \(\d+/\d+\):(.*)")
_NOT_DATA = (";", "#", "META ", "FRAME-")
_TIME_WITH_UNIT = re.compile(r"time ?[\[(]([mµun]?s)[\])]")
_UNIT_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "µs": 1e3, "ns": 1.0}
_SIGROK_TIME = re.compile(r"time( \(sample_rate\))?|(milli|micro|nano|pico)seconds")
_DATE = re.compile(r"(\d{4}-\d\d-\d\dT[\d:]{8})(\.\d+)?(.*)")
_MAX_TIME_NS = 1e24


class CsvFile:
    def __init__(self, lines: Iterable[str], sample_hz: float | None) -> None:
        self.sample_hz = sample_hz
        self.tick_ns = 0.0
        self.line_number = 0
        self.now_ns = 0
        self._listed: list[str] = []
        self._epoch: datetime | None = None
        rows = self._data_lines(lines)
        first_row = next(rows, "")
        labels = self._labels(first_row)
        if labels and not (first_row := next(rows, "")):
            raise CaptureError("it is not VCD, and as CSV it has a heading but no samples")
        if not first_row:
            raise CaptureError("it holds no samples")
        self._rows = chain([first_row], rows)
        self._width = len(labels) or first_row.count(",") + 1
        # sigrok can leave the labels out. A column beyond its list of channels is then the time.
        unlabelled_time = not labels and self._listed and self._width > len(self._listed)
        label = labels[0].lower() if labels else "time" if unlabelled_time else ""
        self._time_ns = self._time_reader(label, first_row.partition(",")[0].strip())
        self._name_channels(labels, first_column=1 if self._time_ns else 0)
        self._period_ns = 0.0 if self._time_ns else self._stated_period_ns()

    def changes(self, keys: Container[str]) -> Iterator[Change]:
        columns = {c.key: int(c.key) for c in self.channels if c.key in keys}
        values = dict.fromkeys(columns, "")
        previous_row, count, start_ns = "", 0, None
        for count, row in enumerate(self._rows, 1):
            if row == previous_row:
                continue
            previous_row, cells = row, row.split(",")
            if len(cells) != self._width:
                raise self._broken(f"expected {self._width} columns, found {len(cells)}")
            time_ns = self._row_time_ns(cells[0], count - 1)
            if start_ns is None:
                start_ns = time_ns
            elif time_ns < self.now_ns:
                raise self._broken("time runs backwards")
            self.now_ns = time_ns
            for key, column in columns.items():
                if (value := cells[column].strip(' "')) != values[key]:
                    values[key] = value
                    yield time_ns, key, value
        if not self._time_ns:
            self.now_ns = round(count * self._period_ns)
        elif count > 1 and self.now_ns == start_ns:
            raise CaptureError(
                "its time column stands still; sigrok-cli does that when it converts a file, "
                "so leave time=true out"
            )

    def _data_lines(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            self.line_number += 1
            if len(line) >= MAX_LINE_CHARS:
                raise self._broken(f"it is longer than {MAX_LINE_CHARS} characters")
            line = line.strip()
            if not line.startswith(_NOT_DATA):
                if line:
                    yield line
            elif match := _RATE_LINE.fullmatch(line):
                self.sample_hz = self.sample_hz or parse_rate_hz(match[1])
            elif match := _CHANNELS_LINE.fullmatch(line):
                self._listed = [name.strip() for name in match[1].split(",")]

    def _labels(self, row: str) -> list[str]:
        """Empty if the row is already data."""
        try:
            cells = [cell.strip() for cell in next(csv.reader([row], skipinitialspace=True), [])]
        except csv.Error as error:
            raise self._broken(str(error)) from None
        return [] if all(re.fullmatch(r"[-+.e\d]+", cell) for cell in cells) else cells

    def _name_channels(self, labels: list[str], first_column: int) -> None:
        # sigrok's default labels are units, "logic" for all; the names are in its comment.
        names = labels[first_column:]
        if not names or "logic" in names:
            names = self._listed
        self.channels = []
        for index, column in enumerate(range(first_column, self._width)):
            name = names[index] if index < len(names) else str(index)
            self.channels.append(Channel(name, name, str(column)))

    def _time_reader(self, label: str, first_cell: str) -> Callable[[str], float] | None:
        """None if the first column is no time."""
        if label.startswith("time") and _DATE.fullmatch(first_cell):
            return self._date_ns
        if match := _TIME_WITH_UNIT.fullmatch(label):
            unit_ns = _UNIT_NS[match[1]]
        elif label in ("sample", "samples"):
            unit_ns = self._stated_period_ns()
        elif _SIGROK_TIME.fullmatch(label):
            if label == "time" and not self._listed and not self.sample_hz:
                unit_ns = _UNIT_NS["s"]
            else:
                unit_ns = self._sigrok_unit_ns(first_cell)
        else:
            return None
        return lambda cell: float(cell) * unit_ns

    def _sigrok_unit_ns(self, first_cell: str) -> float:
        """The largest of s, ms, µs and so on that is no longer than a sample."""
        period_ns, unit_ns = self._stated_period_ns(), 1e9
        while unit_ns > period_ns * (1 + 1e-9):
            unit_ns /= 1000
        # libsigrok 0.5 starts at one period and adds it up rounded down: 41 ns at 24 MHz.
        rounded_period = int(period_ns / unit_ns + 1e-9)
        return period_ns / rounded_period if first_cell == str(rounded_period) else unit_ns

    def _date_ns(self, cell: str) -> float:
        """Saleae's ISO 8601 times, from the first one's whole second. datetime stops at µs."""
        if not (match := _DATE.fullmatch(cell.strip())):
            raise ValueError(cell)
        second = datetime.fromisoformat(match[1] + match[3])
        second = second.replace(tzinfo=second.tzinfo or UTC)
        self._epoch = self._epoch or second
        return ((second - self._epoch).total_seconds() + float(match[2] or 0)) * 1e9

    def _row_time_ns(self, cell: str, index: int) -> int:
        if not self._time_ns:
            return round(index * self._period_ns)
        try:
            if abs(time_ns := self._time_ns(cell.strip('"'))) < _MAX_TIME_NS:
                return round(time_ns)
        except ValueError:
            pass
        raise self._broken(f"{quoted(cell)} is not a time")

    def _stated_period_ns(self) -> float:
        if not self.sample_hz:
            raise CaptureError(
                "it is not VCD, and as CSV it has neither a time column nor a sample rate; "
                "if it is CSV, give --sample-rate"
            )
        return 1e9 / self.sample_hz

    def _broken(self, problem: str) -> CaptureError:
        return CaptureError(f"line {self.line_number}: {problem}")
