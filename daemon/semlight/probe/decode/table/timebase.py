"""Which column is the time, in what unit, and whether each row is one sample."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import groupby, pairwise

from ..capture import CaptureError, Given, quoted
from ..events import Note
from ..timing import length, rounding_ns
from . import cells
from .layout import Column, Layout

UNITS_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}
SAMPLES = "samples"

_COUNTS_SAMPLES = re.compile(r"(?:samples?|sequence|index|points?)(?:[ _]?(?:no\.?|number|#))?")
_SIGROK_TIME = re.compile(r"|time( \(sample_rate\))?|(milli|micro|nano|pico)seconds")
# Times without a unit are read as seconds only if the rows are at most this far apart. Read as
# milliseconds, the same numbers would mean 50 million samples a second, or illegally short pulses.
_LONGEST_SAMPLE_S, _LONGEST_PULSE_S = 20e-6, 300e-6
_ROWS_TO_SHOW_SPACING = 8
_MAX_TIME_NS = 1e24


class Timebase:
    def __init__(self, layout: Layout, given: Given) -> None:
        self._layout = layout
        self._given = given
        self.sample_hz = given.sample_hz or layout.header.sample_hz
        self.notes: list[Note] = []
        self._epoch: datetime | None = None
        self._numbers = {c.index: self._read_numbers(c) for c in layout.columns}

        # The first is the time. Any others are row numbers, or copies of the time.
        time_columns = dict.fromkeys(self._time_columns())
        self.column = next(iter(time_columns), None)
        self.other_columns = [c for c in layout.columns if c not in time_columns]
        self.period_ns = 0.0  # from row to row, if each row is a sample
        self._start_ns = 0.0
        self._unit_ns = 1.0
        self._first_row_ns = self._rounding_ns = 0.0
        self._read: Callable[[str, str], float] = cells.number
        self._counts_rows = False  # the times are too coarse, so the rows are counted
        self._keeps_stated_period = False
        self._previous_ns: float | None = None
        if self.column:
            self._read_column(self.column)
        else:
            self.period_ns = self._stated_period_ns("it has no time column")
            self._start_ns = layout.header.start_s * 1e9

    def row_ns(self, row: list[str], row_index: int) -> int:
        """Call it for the rows in their order. Raises ValueError, with what is wrong."""
        if not self.column:
            return round(self._start_ns + row_index * self.period_ns)
        cell = row[self.column.index]
        try:
            time_ns = self._read(cell, self._layout.decimal_mark) * self._unit_ns
        except ValueError:
            time_ns = math.nan
        if not abs(time_ns) < _MAX_TIME_NS:
            raise ValueError(f"{quoted(cell.strip())} is not a time")
        previous_ns, self._previous_ns = self._previous_ns, time_ns
        if previous_ns is not None and time_ns < previous_ns:
            raise ValueError("time runs backwards")
        if previous_ns is not None and self._begins_rounding(previous_ns, time_ns):
            self._count_from(row_index - 1, previous_ns, error_ns=self.period_ns)
        if self._counts_rows:
            counted_ns = self._first_row_ns + row_index * self.period_ns
            if abs(time_ns - counted_ns) > self._rounding_ns + rounding_ns(round(time_ns)):
                raise ValueError("its time does not fit the sample rate; rows are missing")
            return round(self._start_ns + counted_ns)
        if previous_ns is not None and 0 < 2.5 * self.period_ns < time_ns - previous_ns:
            raise ValueError(
                f"the time jumps by {length(time_ns - previous_ns)}, though the first rows are "
                f"{length(self.period_ns)} apart: rows are missing, or the times are rounded. "
                "If rounded, delete the time column and give --sample-rate"
            )
        return round(self._start_ns + time_ns)

    def _begins_rounding(self, previous_ns: float, time_ns: float) -> bool:
        """With a fixed number of digits, the times grow coarser as they pass a power of ten."""
        if self._counts_rows or not self._keeps_stated_period:
            return False
        error_ns = abs(time_ns - previous_ns - self.period_ns)
        return error_ns > self.period_ns / 2 and error_ns < rounding_ns(round(time_ns))

    def _read_numbers(self, column: Column) -> list[float]:
        if _is_clock(column):
            found = []
            for cell in column.cells:
                try:
                    found.append(self._clock_s(cell, ""))
                except ValueError:
                    continue  # refused, with its line, once the rows are read
            return found
        numbers = (cells.try_number(cell, self._layout.decimal_mark) for cell in column.cells)
        return [number for number in numbers if number is not None]

    def _time_columns(self) -> list[Column]:
        columns, listed = self._layout.columns, self._layout.sigrok_channels
        # A column beyond sigrok's channels and its trigger is the time, whatever it is called.
        if listed and sum(c.label != "Trigger" for c in columns) > len(listed):
            return columns[:1]
        rising = {c.index for c in columns if self._rises(c)}
        found = [c for c in columns if c.index in rising or c.is_called_time or _is_clock(c)]
        found.sort(
            key=lambda c: (
                c.index not in rising,
                not c.is_called_time,
                not cells.time_unit(c.unit),
                _is_row_number(self._numbers[c.index]),
            )
        )
        for other in found[1:]:
            if other.label and other.label == found[0].label and other.cells != found[0].cells:
                raise CaptureError("its channels have times of their own; export only one channel")
        return found

    def _rises(self, column: Column) -> bool:
        """Whether the numbers nearly always rise. A row out of order gets its own error later."""
        numbers = self._numbers[column.index]
        if len(set(numbers)) < 3 or column.is_in_volts:
            return False
        steps = _steps(numbers)
        if column is self._layout.columns[0] and min(steps) >= 0 and len(set(numbers)) > 4:
            return True  # rounded times repeat
        return sum(step > 0 for step in steps) >= 0.9 * len(steps)

    def _read_column(self, column: Column) -> None:
        numbers = self._numbers[column.index]
        step = self._even_step(numbers)
        if _is_clock(column):
            self._read, self._unit_ns = self._clock_s, 1e9
        else:
            self._unit_ns = self._find_unit_ns(column, numbers, step)
        times_ns = [number * self._unit_ns for number in numbers]
        fits_stated_period = self._fits_stated_period(times_ns)
        if step and self.sample_hz and fits_stated_period:
            self.period_ns, self._keeps_stated_period = 1e9 / self.sample_hz, True
        elif step:
            self.period_ns = step * self._unit_ns
            # Use the lower rate: a scope may save fewer rows than it sampled, or interpolate.
            if not self.sample_hz or 1e9 / self.period_ns < 0.99 * self.sample_hz:
                self.sample_hz = float(f"{1e9 / self.period_ns:.4g}")
        elif _repeats(numbers, 2 if fits_stated_period else 3):
            self._count_rows(times_ns)

    def _fits_stated_period(self, times_ns: list[float]) -> bool:
        if not self.sample_hz or len(times_ns) < _ROWS_TO_SHOW_SPACING:
            return False
        mean_step_ns = (times_ns[-1] - times_ns[0]) / (len(times_ns) - 1)
        return abs(mean_step_ns * self.sample_hz / 1e9 - 1) < 0.01

    def _even_step(self, numbers: list[float]) -> float | None:
        """The time from row to row, if the rows are samples and not just the changes."""
        if len(numbers) < _ROWS_TO_SHOW_SPACING:
            return None
        steps = _steps(numbers)
        usual = sorted(steps)[len(steps) // 2]
        regular = [step for step in steps if 0 < step < 2.5 * usual]
        if len(regular) < 0.95 * len(steps) or max(regular) > 2.01 * min(regular):
            return None
        channels = self.other_columns
        rows = zip(*(c.cells for c in channels), strict=True)
        repeats = sum(a == b for a, b in pairwise(rows))
        is_analog = any(len(set(c.cells)) > 4 for c in channels)
        step = sum(regular) / len(regular)
        return step if (is_analog or repeats > 2) and 1e-18 < step < 1e18 else None

    def _count_rows(self, times_ns: list[float]) -> None:
        """The times have too few digits to tell the rows apart."""
        if times_ns[0] == times_ns[-1]:
            raise CaptureError(
                "its time column stands still. If each row is a sample, delete that column and "
                "give --sample-rate; with sigrok-cli, leave time=true out"
            )
        self.period_ns = self._stated_period_ns("its times are rounded so far that they repeat")
        self._count_from(0, times_ns[0], error_ns=max(_steps(times_ns)))

    def _count_from(self, row_index: int, time_ns: float, error_ns: float) -> None:
        self._counts_rows, self._rounding_ns = True, error_ns
        self._first_row_ns = time_ns - row_index * self.period_ns
        text = "the times are rounded from here on, so the rows are counted instead"
        self.notes.append(Note(round(time_ns), text))

    def _find_unit_ns(self, column: Column, numbers: list[float], step: float | None) -> float:
        label = column.label.lower()
        name = f"its time column {quoted(column.label)}" if label else "its time column"
        if any(cells.unit_of(cell) == "s" for cell in column.cells):
            self._read = _number_with_unit
            return 1e9
        is_sigrok = self._layout.sigrok_channels or any(
            other.label == "logic" for other in self._layout.columns
        )
        unit = self._given.time_unit
        if not unit and is_sigrok and _SIGROK_TIME.fullmatch(label):
            return self._sigrok_unit_ns(column.cells[0])
        unit = unit or cells.time_unit(column.unit)
        if not unit and any(map(_COUNTS_SAMPLES.fullmatch, (label, column.unit.lower()))):
            unit = SAMPLES
        if not unit and _is_row_number(numbers) and (self.sample_hz or not column.is_called_time):
            unit = SAMPLES
        if unit == SAMPLES:
            self._start_ns = self._layout.header.start_s * 1e9
            return self._stated_period_ns(f"{name} counts samples")
        if unit := unit or cells.time_unit(self._layout.header.time_unit):
            return UNITS_NS[unit]
        if column.unit:
            raise CaptureError(f"{name} has an unknown unit; give --time-unit")
        return self._deduce_unit_ns(name, numbers, step)

    def _deduce_unit_ns(self, name: str, numbers: list[float], step: float | None) -> float:
        closest = step or min((gap for gap in _steps(numbers) if gap > 0), default=0)
        # If the rows are samples, a stated rate shows the unit.
        fitting = [
            unit_ns
            for unit_ns in UNITS_NS.values()
            if step and self.sample_hz and abs(step * unit_ns * self.sample_hz / 1e9 - 1) < 0.01
        ]
        if fitting != [1e9] and closest <= (_LONGEST_SAMPLE_S if step else _LONGEST_PULSE_S):
            self.notes.append(Note(0, f"{name} states no unit, and is read as seconds"))
            return 1e9
        if not fitting:
            raise CaptureError(
                f"{name} states no unit, and as seconds its rows would be at least "
                f"{length(closest * 1e9)} apart, which is too slow for this wire; give --time-unit"
            )
        return fitting[0]

    def _sigrok_unit_ns(self, first_cell: str) -> float:
        """sigrok uses the largest of s, ms, µs and so on that is no longer than a sample."""
        period_ns, unit_ns = self._stated_period_ns("sigrok's times depend on the rate"), 1e9
        while unit_ns > period_ns * (1 + 1e-9):
            unit_ns /= 1000
        # libsigrok 0.5 starts at one period and adds it up rounded down: 41 ns at 24 MHz.
        rounded_period = int(period_ns / unit_ns + 1e-9)
        return period_ns / rounded_period if first_cell == str(rounded_period) else unit_ns

    def _clock_s(self, cell: str, _decimal_mark: str) -> float:
        """Seconds since the first row's whole second. datetime would drop the nanoseconds."""
        if not (match := cells.CLOCK.fullmatch(cell.strip())):
            raise ValueError(cell)
        date, time, fraction, zone = match.groups("")
        second = datetime.fromisoformat(f"{date or '2000-01-01'}T{time}{zone}")
        second = second.replace(tzinfo=second.tzinfo or UTC)
        self._epoch = self._epoch or second
        return (second - self._epoch).total_seconds() + float(f"0.{fraction[1:]}")

    def _stated_period_ns(self, why_needed: str) -> float:
        if not self.sample_hz:
            raise CaptureError(f"{why_needed}, and no sample rate is stated; give --sample-rate")
        return 1e9 / self.sample_hz


def _steps(numbers: list[float]) -> list[float]:
    return [after - before for before, after in pairwise(numbers)]


def _repeats(numbers: list[float], count: int) -> bool:
    """Whether `count` rows in succession have the same number."""
    return any(len(list(same)) >= count for _, same in groupby(numbers))


def _is_row_number(numbers: list[float]) -> bool:
    return len(numbers) > 2 and set(_steps(numbers)) == {1}


def _is_clock(column: Column) -> bool:
    return any(map(cells.CLOCK.fullmatch, column.cells[:3]))


def _number_with_unit(cell: str, decimal_mark: str) -> float:
    value = cells.number(cell, decimal_mark)
    if value and cells.unit_of(cell.strip()) != "s":
        raise ValueError(cell)
    return value
