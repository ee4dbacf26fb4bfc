"""How a line splits into cells, and how a cell spells its value."""

import csv
import math
import re
from collections.abc import Iterable

from ..capture import CaptureError, quoted

BLANKS = " "  # as a separator, it stands for any run of white space
_SEPARATORS = (",", ";", "\t", "|", BLANKS)

PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
LEVELS = {
    **dict.fromkeys(("0", "l", "low", "false"), "0"),
    **dict.fromkeys(("1", "h", "high", "true"), "1"),
    "x": "x",
    "z": "z",
}
CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d:\d\d:\d\d)([.,]\d+)?(Z|[-+][\d:]+)?", re.ASCII)

_SECONDS = re.compile(r"([pnuµμm]|pico|nano|micro|milli|)(?:s|secs?|seconds?)")
_SPELLED = {"milli": "m", "micro": "u", "µ": "u", "μ": "u", "nano": "n", "pico": "p"}
_MINUS = "\N{MINUS SIGN}"
_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"  # between groups of digits
_QUANTITY = re.compile(
    rf"(?P<sign>[-+{_MINUS}]?)"
    rf"(?P<digits>[.,]?\d+(?:[.,]\d+|[{_GAPS}]\d{{3}})*\.?)(?P<exponent>[eE][-+]?\d+)?"
    r"(?: ?(?P<prefix>[pnuµμm]?)(?P<unit>[sV]))?",
    re.ASCII,
)
# What a scope writes for a sample beyond its range.
_OVER_RANGE = re.compile(rf"([-+{_MINUS}]?)(?:∞|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(rf"[1-9]\d{{0,2}}(?:[,{_GAPS}]\d{{3}})+(?:\.\d*)?"),
    ",": re.compile(rf"[1-9]\d{{0,2}}(?:[.{_GAPS}]\d{{3}})+(?:,\d*)?"),
}


def split(line: str, separator: str) -> list[str]:
    """The cells, which may have blanks around them."""
    if '"' not in line:
        return line.split(None if separator == BLANKS else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_value(cell: str) -> bool:
    """Whether it could be a time, a level or a voltage, with either decimal mark."""
    return cell.lower() in LEVELS or any(p.fullmatch(cell) for p in (_QUANTITY, CLOCK, _OVER_RANGE))


def unit_of(cell: str) -> str | None:
    """The "s" of "1.2 ms", or the "V" of "30mV"."""
    match = _QUANTITY.fullmatch(cell)
    return match["unit"] if match else None


def time_unit(text: str) -> str | None:
    """The "us" of "µs", "usec" or "Microseconds"."""
    match = _SECONDS.fullmatch(text.lower())
    return _SPELLED.get(match[1], match[1]) + "s" if match else None


def number(cell: str, decimal_mark: str) -> float:
    """Raises ValueError. A cell that has its own unit comes out in seconds or volts."""
    try:
        if decimal_mark == ".":
            return float(cell)
        if "." not in cell:
            return float(cell.replace(",", "."))
    except ValueError:
        pass
    cell = cell.strip()
    if match := _OVER_RANGE.fullmatch(cell):
        return math.inf if match[1] in ("", "+") else -math.inf
    if not (match := _QUANTITY.fullmatch(cell)):
        raise ValueError(cell)
    digits = match["digits"]
    if _GROUPED[decimal_mark].fullmatch(digits):
        digits = re.sub(rf"[^\d{decimal_mark}]", "", digits)
    elif ("," if decimal_mark == "." else ".") in digits:
        raise ValueError(cell)
    value = float(digits.replace(",", ".") + (match["exponent"] or ""))
    return (value if match["sign"] in ("", "+") else -value) * PREFIXES[match["prefix"] or ""]


def find_separator(lines: list[str]) -> str:
    """Choose the separator that gives the most cells with values, and the fewest without."""

    def score(line: str, separator: str) -> int:
        cells = filter(None, map(str.strip, split(line, separator)))
        return max(sum(1 if is_value(cell) else -1 for cell in cells), 0)

    def rank(separator: str) -> tuple[int, int]:
        return sum(score(line, separator) for line in lines), sum(separator in x for x in lines)

    return max(_SEPARATORS, key=rank)


def find_decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Decide by the cells that have only one reading: 0,25 has one, and 1,250 has two."""
    votes_for_comma, ambiguous = 0, None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = (try_number(cell, mark) is not None for mark in ".,")
            votes_for_comma += comma - point
            # 1.250 is ambiguous only with semicolons, which usually mean a decimal comma.
            if point and comma and ("," in cell or separator == ";"):
                ambiguous = ambiguous or cell
    if ambiguous and not votes_for_comma:
        raise CaptureError(
            f"{quoted(ambiguous)} may have a decimal mark or a thousands separator; "
            "give --decimal-mark point or --decimal-mark comma"
        )
    return "," if votes_for_comma > 0 else "."


def try_number(cell: str, decimal_mark: str) -> float | None:
    try:
        value = number(cell, decimal_mark)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
