"""Streams the rows of a table whose shape is known."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from itertools import chain

from ..capture import MAX_HEADER_CHARS, MAX_LINE_CHARS, CaptureError, Change, Channel, Given, quoted
from ..events import Note
from . import cells
from .layout import Column, find_layout, is_filler
from .timebase import Timebase

_HEAD_LINES = 500  # from which the shape is worked out
_NO_SAMPLE = ("", "nan", "-nan", "+nan")


class Table:
    tick_ns = 0.0
    has_zero_time_changes = False

    def __init__(self, lines: Iterable[str], given: Given) -> None:
        self.line_number = 0
        self.now_ns = 0
        self._ends_in_newline = True
        self._lines = self._checked(lines)
        self._head = self._read_head()
        self._layout = find_layout(self._head, given.decimal_mark)
        self._time = Timebase(self._layout, given)
        self.sample_hz = self._time.sample_hz
        self.notes = self._time.notes
        self._columns = self._time.other_columns
        if not self._columns:
            raise CaptureError("it has a time column, but no column with a channel's samples")
        stated = self._layout.header.channel_names(len(self._columns))
        self.channels = [
            Channel(
                name,
                other_name or name,
                str(column.index),
                self._is_analog(column, given),
                column.is_in_volts or any(map(cells.unit_of, column.cells)),
            )
            for column, name, other_name in zip(
                self._columns, self._names(stated), stated, strict=True
            )
        ]
        self._note_unusual_label(given)

    def changes(self, keys: Container[str]) -> Iterator[Change]:
        wanted = [
            (channel.key, column.index, channel.analog, _volts_per_unit(column))
            for channel, column in zip(self.channels, self._columns, strict=True)
            if channel.key in keys
        ]
        mark = self._layout.decimal_mark
        last_cells: dict[str, str] = {}
        # Scopes leave cells empty at either end of a record. In between, a sample is lost.
        empty_since: dict[str, int] = {}
        for row in self._rows(every_one=any(channel.analog for channel in self.channels)):
            for key, index, analog, scale in wanted:
                cell = row[index].strip()
                if not analog and cell == last_cells.get(key) and key not in empty_since:
                    continue
                if cell.lower() in _NO_SAMPLE:
                    if key not in empty_since:
                        empty_since[key] = self.line_number
                        yield self.now_ns, key, "x"
                    continue
                if key in empty_since:
                    self._resume(empty_since.pop(key), had_samples=key in last_cells)
                last_cells[key] = cell
                try:
                    value = cells.number(cell, mark) * scale if analog else _level(cell, mark)
                except ValueError:
                    raise self._broken(f"{quoted(cell)} is not a voltage") from None
                yield self.now_ns, key, value
        for line_number in empty_since.values():
            self.notes.append(Note(self.now_ns, f"there are no samples from line {line_number} on"))

    def _resume(self, empty_since: int, had_samples: bool) -> None:
        if had_samples:
            raise CaptureError(f"line {empty_since}: the channel's sample is missing")
        self.notes.append(Note(self.now_ns, f"there are no samples before line {self.line_number}"))

    def _rows(self, every_one: bool) -> Iterator[list[str]]:
        """Yield the rows, and set `now_ns` for each.

        Without `every_one`, a table that has no time column skips repeated rows, for speed.
        """
        layout, time = self._layout, self._time
        width = layout.columns[-1].index + 1
        skips_repeats = not (every_one or time.column)
        previous_line = None
        row_count = fillers = fillers_within = first_filler = 0
        lines = chain(self._head[layout.first_row :], self._lines)
        for self.line_number, line in enumerate(lines, layout.first_row + 1):
            if skips_repeats and line == previous_line and not fillers:
                row_count += 1
                continue
            row = cells.split(line, layout.separator)
            if not line[:1].isdigit() and is_filler(line, row):
                if not line.startswith(("META ", "FRAME-")):
                    fillers += 1
                    first_filler = first_filler or self.line_number
                continue
            fillers_within, fillers = fillers_within + fillers, 0
            if len(row) != width:
                self._check_width(row, width)
            try:
                self.now_ns = time.row_ns(row, row_count)
            except ValueError as error:
                raise self._broken(str(error)) from None
            if not row_count:
                start_ns = self.now_ns
            previous_line, row_count = line, row_count + 1
            yield row
        if fillers_within:
            passed = f"{fillers_within} in all, the first at line {first_filler}"
            self.notes.append(Note(self.now_ns, f"lines without values are passed over: {passed}"))
        if not time.column:
            self.now_ns = time.row_ns([], row_count)
        elif row_count and not time.period_ns and self._ends_in_newline:
            self._extend_to_stated_length(start_ns)

    def _extend_to_stated_length(self, start_ns: int) -> None:
        """A list of changes may stop at the last edge, and state its length in the header."""
        count = self._layout.header.sample_count
        if not (count and self.sample_hz):
            return
        if (end_ns := start_ns + round(count * 1e9 / self.sample_hz)) > self.now_ns:
            taken = "the rows end here; the last level is taken to last as long as the header says"
            self.notes.append(Note(self.now_ns, taken))
            self.now_ns = end_ns

    def _check_width(self, row: list[str], width: int) -> None:
        """Text after the last column is a remark. A value there means a damaged row."""
        if len(row) < width or cells.is_value(row[width].strip()):
            raise self._broken(
                f"expected {width} columns, found {len(row)}: "
                f"{quoted(self._layout.separator.join(row))}"
            )

    def _read_head(self) -> list[str]:
        head, chars = [], 0
        for line in self._lines:
            head.append(line)
            chars += len(line)
            if len(head) == _HEAD_LINES or chars > MAX_HEADER_CHARS:
                break
        return head

    def _checked(self, lines: Iterable[str]) -> Iterator[str]:
        line = "\n"
        for line_number, line in enumerate(lines, 1):
            if len(line) >= MAX_LINE_CHARS:
                raise CaptureError(
                    f"line {line_number}: it is longer than {MAX_LINE_CHARS} characters"
                )
            yield line.rstrip("\n")
        self._ends_in_newline = line.endswith("\n")

    def _note_unusual_label(self, given: Given) -> None:
        """In a table of one column, a word may be the label or a damaged first sample."""
        column, *others = self._layout.columns
        if not others and column.label not in ("", given.channel) and not column.has_usual_label:
            text = f"{quoted(column.label)} is taken for the channel's name, and not for a sample"
            self.notes.append(Note(0, text))

    def _names(self, stated: list[str]) -> list[str]:
        labels = [
            name if name and column.label in ("", column.unit) else column.label
            for column, name in zip(self._columns, stated, strict=True)
        ]
        # sigrok's default labels are units, such as "logic"; the names are in its comment.
        listed = self._layout.sigrok_channels
        if "logic" in labels or (listed and all(c.label == c.unit for c in self._columns)):
            labels = listed[: len(labels)] + [""] * (len(labels) - len(listed))
        uses = Counter(labels)
        return [
            label if label and uses[label] == 1 else f"{label} {index}".lstrip()
            for index, label in enumerate(labels)
        ]

    def _is_analog(self, column: Column, given: Given) -> bool:
        levels = [_level(cell, self._layout.decimal_mark) for cell in column.cells]
        others = [level for level in levels if level not in cells.LEVELS]
        if len(others) > len(levels) / 10 and any(map(cells.is_value, others)):
            return True
        # A column of zeros could be logic levels or volts, so go by its unit.
        in_volts = column.is_in_volts or given.threshold_v
        return bool(in_volts) and "1" not in levels

    def _broken(self, problem: str) -> CaptureError:
        return CaptureError(f"line {self.line_number}: {problem}")


def _level(cell: str, decimal_mark: str) -> str:
    """A logic level in any spelling as "0", "1", "x" or "z". Anything else stays as it is."""
    if level := cells.LEVELS.get(cell.lower()):
        return level
    number = cells.try_number(cell, decimal_mark)
    return str(int(number)) if number is not None and number in (0, 1) else cell


def _volts_per_unit(column: Column) -> float:
    in_mv = column.is_in_volts and column.unit[0] in "mM"
    return 1e-3 if in_mv and not any(map(cells.unit_of, column.cells)) else 1.0
