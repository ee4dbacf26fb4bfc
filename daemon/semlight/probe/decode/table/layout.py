"""Where a table's rows begin, which columns hold values, and what they are called."""

import re
from collections import Counter
from dataclasses import dataclass

from ..capture import CaptureError, quoted
from . import cells
from .header import Header, is_statement, sigrok_channels

_LINES_THAT_VOTE = 24  # taken from the end of the first lines, to be past the header
_MAX_COLUMNS = 1024
_COMMENTS = ("#", ";", "%")

_VOLTS = re.compile(r"(?:m|milli)?(?:v|volts?)(?: dc)?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_TIME = re.compile(
    r"(?<![a-z])(?:time(?:stamp)?s?|zeit|temps|tiempo|tempo|x-axis|[a-z]*seconds?)(?![a-z])|时间",
    re.IGNORECASE,
)
_PACKED = re.compile(r"[(\[](?:hex|bin|oct|dec)[a-z]*[)\]]$", re.IGNORECASE)
_USUAL_NAME = re.compile(r"(?:d|ch|channel)[ _]?\d+|spif|swif|logic", re.IGNORECASE)
_OVER_THE_NAMES = ("", "x", "t", "source", "channel")
_WORD = re.compile(r"(?!(?:nan|n/?a|null|none)$)(?:[(\[%]|#.*[a-z]|[^\W\d])", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[^a-z ]+")


@dataclass(eq=False)
class Column:
    index: int
    cells: list[str]  # of the first rows
    label: str = ""
    unit: str = ""  # as the file spells it

    @property
    def is_called_time(self) -> bool:
        """A bare "S" or "MS" is not enough: that could be a channel."""
        has_time_unit = self.unit != self.label and cells.time_unit(self.unit)
        return bool(has_time_unit or _TIME.search(self.label))

    @property
    def has_usual_label(self) -> bool:
        return bool(self.unit or _USUAL_NAME.fullmatch(self.label))

    @property
    def is_in_volts(self) -> bool:
        return bool(_VOLTS.fullmatch(self.unit))


@dataclass
class Layout:
    separator: str
    decimal_mark: str
    first_row: int  # an index into the lines
    columns: list[Column]
    header: Header
    sigrok_channels: list[str]


def is_filler(line: str, row: list[str]) -> bool:
    """Whether a line among the rows is empty or a comment, and so cannot be a damaged row."""
    if line.startswith(("META ", "FRAME-")) or not any(cell.strip(" \t\x1a") for cell in row):
        return True
    is_comment = line.startswith(_COMMENTS) and line != line.upper()
    return is_comment and not any(cells.is_value(cell.strip()) for cell in row)


def find_layout(lines: list[str], decimal_mark: str | None) -> Layout:
    voters = [line for line in lines if line.strip(' \t,;"')][-_LINES_THAT_VOTE:]
    separator = cells.find_separator(voters)
    rows = [[cell.strip() for cell in cells.split(line, separator)] for line in lines]
    voting_rows = [[cell.strip() for cell in cells.split(line, separator)] for line in voters]
    used = _value_columns(voting_rows)
    if not used:
        raise CaptureError(
            f"it is not VCD, and as CSV it has no samples in its first {len(lines)} lines"
        )
    if len(used) > _MAX_COLUMNS:
        raise CaptureError(f"it has more than {_MAX_COLUMNS} columns; export fewer channels")
    picked = [[row[i] if i < len(row) else "" for i in used] for row in rows]
    if len(used) == 1 and not any(voting_rows[-1][: used[0]]):
        # The header's keys may be in the empty column, with their values above the samples.
        picked = [["".join(row[: used[0] + 1])] for row in rows]
    listed = sigrok_channels(lines)
    first = _first_row(picked, listed)
    body = [n for n in range(first, len(rows)) if not is_filler(lines[n], rows[n])]
    columns = [Column(index, [picked[n][i] for n in body]) for i, index in enumerate(used)]
    _label(columns, lines[:first], separator)
    _refuse_packed(rows[:first], [rows[n] for n in body])

    found = (cell for column in columns for cell in column.cells)
    decimal_mark = decimal_mark or cells.find_decimal_mark(found, separator)
    # A setting has blanks between its words, so do not split it at blanks.
    above = (
        [[line.strip()] for line in lines[:first]] if separator == cells.BLANKS else rows[:first]
    )
    # Some scopes write their settings beside the rows.
    beside = [row[: used[0]] + row[used[-1] + 1 :] for row in rows[first:]]
    header = Header(above + [row for row in beside if any(row)], decimal_mark)
    return Layout(separator, decimal_mark, first, columns, header, listed)


def _value_columns(rows: list[list[str]]) -> tuple[int, ...]:
    """The columns that most rows have values in. A row with words in it counts for less."""
    votes: Counter[tuple[int, ...]] = Counter()
    for row in rows:
        if used := tuple(i for i, cell in enumerate(row) if cells.is_value(cell)):
            votes[used] += 3 if len(used) == sum(map(bool, row)) else 1
    return votes.most_common(1)[0][0] if votes else ()


def _first_row(rows: list[list[str]], listed: list[str]) -> int:
    first = next((n for n, row in enumerate(rows) if all(map(cells.is_value, row))), 0)
    row, above = rows[first], [n for n in range(first) if any(rows[n])]
    # Channels may be labelled with their numbers.
    counts_up = len(row) > 2 and row == [str(n) for n in range(len(row))]
    if (row == listed or counts_up) and not (above and "logic" in rows[above[-1]]):
        return first + 1
    # A damaged row must not pass for part of the header.
    while above:
        row = rows[index := above.pop()]
        is_damaged = above and _is_damaged(row, labels=rows[above[-1]])
        if any(map(_is_word, row)) and not is_damaged:
            break
        first = index
    return first


def _refuse_packed(above: list[list[str]], body: list[list[str]]) -> None:
    """A label such as "Data[Hex]" marks a column whose numbers have one bit for each wire."""
    for index, label in enumerate(above[-1] if above else []):
        values = (row[index] for row in body if index < len(row))
        if _PACKED.search(label) and not _TIME.search(label) and set(values) - {"0", "1"}:
            raise CaptureError(
                f"the column {quoted(label)} packs several channels into one number; "
                "export one column for each channel"
            )


def _is_word(cell: str) -> bool:
    if cell.startswith(";"):
        return True
    return bool(_WORD.match(cell)) and not _SPREADSHEET_ERROR.fullmatch(cell)


def _is_damaged(row: list[str], labels: list[str]) -> bool:
    """Whether a row with a word in it is a row of samples, given the row above it."""
    if is_statement(row[0]):
        return False
    if len(row) == 1:
        is_label = _USUAL_NAME.fullmatch(row[0]) or _unit_in(row[0]) or row[0].startswith(_COMMENTS)
        return not is_label and bool(_USUAL_NAME.fullmatch(labels[0]) or _is_unit(labels[0]))
    has_one_word = sum(map(cells.is_value, row)) == len(row) - 1
    follows_labels = all(labels) and _TIME.search(labels[0])
    return bool(has_one_word and follows_labels and not _TIME.search(row[0]))


def _label(columns: list[Column], lines: list[str], separator: str) -> None:
    """Take the labels from the last line above the rows, or the last two if one has units."""
    candidates = []
    for line in lines[-8:]:
        bare = line if line.startswith(separator) else line.lstrip("#;% ")
        row = _label_cells(bare, separator, columns[-1].index + 1)
        labels = [row[c.index] if c.index < len(row) else "" for c in columns]
        is_comment = line.startswith(("#", "; ", "%", "META ")) and not _TIME.match(labels[0])
        if any(labels) and not is_comment:
            candidates.append(labels)
    if not candidates or is_statement((names := candidates[-1])[0]):
        return
    units = [_unit_in(name) for name in names]
    if len(candidates) > 1 and all(_is_unit(n) or _BRACKETED.match(n) for n in names if n):
        before = candidates[-2]
        bracketed = any(name.startswith(("(", "[")) for name in names)
        if bracketed or before[0].lower() in _OVER_THE_NAMES or _TIME.search(before[0]):
            names = before
    for column, name, unit in zip(columns, names, units, strict=True):
        column.label, column.unit = name, unit or _unit_in(name)


def _label_cells(line: str, separator: str, width: int) -> list[str]:
    if separator == cells.BLANKS and '"' not in line:
        # A label may have blanks of its own, as "Channel 0" and "Time (s)" do.
        for gap in (r"\s\s+|\t", r"\s+(?![(\[])", r"\s+(?![(\[\d])"):
            if len(row := re.split(gap, line.strip())) == width:
                return row
    return [cell.strip() for cell in cells.split(line, separator)]


def _is_unit(word: str) -> bool:
    return bool(cells.time_unit(word) or _VOLTS.fullmatch(word)) or word.lower() == "sequence"


def _unit_in(label: str) -> str:
    """The "us" of "Time [us]", "time_us", "t/us" or "us"."""
    if match := _BRACKETED.search(label):
        return match[1].strip()
    return next(filter(_is_unit, (label, re.split("[ _/]", label)[-1])), "")
