"""Reads the settings, such as the sample rate, from the lines above a table."""

import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from .cells import PREFIXES, try_number

_RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|abtastrate"
_INTERVAL = (
    r"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|[xt]?[ _]?inc(?:rement)?|delta[ _]?[tx]"
)
_START = r"start|t0|x[ _]?org|x[ _]?origin"
_COUNT = r"sample count"
_TIME_UNIT = r"(?:horizontal|x|time)[ _]?units?"
_SOURCE = re.compile(r"[#;%/ ]*(?:source|channel)(?: name)?\s*(?:[:=](.*))?", re.IGNORECASE)
_CHANNELS = re.compile(r"[;#] *Channels \(\d+/\d+\):(.*)")

_SCALES = PREFIXES | {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_UNIT = r"(?P<prefix>[pnuµμmkKMG]?) ?(?i:Hz|Sa?/s|sps|s|sec|seconds?|samples)?"
_QUANTITY = re.compile(rf"\(?(?:\w+: ?)?(?P<number>[-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?{_UNIT}\)?")
_ONLY_UNIT = re.compile(_UNIT)


def _statement(key: str) -> re.Pattern[str]:
    return re.compile(
        rf"[#;%/ ]*(?:META )?(?:{key}) ?(?:[(\[](?P<unit>[^)\]]*)[)\]])?"
        r"(?:$|\s*[:=\s](?P<rest>.*))",
        re.IGNORECASE,
    )


_ANY_STATEMENT = _statement("|".join((_RATE, _INTERVAL, _COUNT, _TIME_UNIT)))


def is_statement(cell: str) -> bool:
    return bool(_ANY_STATEMENT.fullmatch(cell) or _CHANNELS.fullmatch(cell))


def sigrok_channels(lines: list[str]) -> list[str]:
    """The names in sigrok's opening comment."""
    for line in lines:
        if match := _CHANNELS.fullmatch(line.strip()):
            return [name.strip() for name in re.split("[,;]", match[1]) if name.strip()]
    return []


class Header:
    def __init__(self, rows: list[list[str]], decimal_mark: str) -> None:
        self._rows = rows
        self._marks = (decimal_mark, "," if decimal_mark == "." else ".")
        # Prefer the interval. A stated rate may be the converter's, with fewer rows saved.
        interval_s = self._quantity(_INTERVAL)
        rate_hz = 1 / interval_s if interval_s else self._quantity(_RATE)
        self.sample_hz = float(f"{rate_hz:.9g}") if rate_hz and 1e-3 < rate_hz < 1e15 else None
        self.start_s = self._quantity(_START) or 0.0
        self.sample_count = self._quantity(_COUNT)
        self.time_unit = next(self._texts(_TIME_UNIT), "")

    def channel_names(self, count: int) -> list[str]:
        """The names in a row such as "Source,CH1,CH2". All are empty unless it names `count`."""
        for row in self._rows:
            texts = list(filter(None, row))
            if texts and _SOURCE.fullmatch(texts[0]):
                values = (m[1] or "" if (m := _SOURCE.fullmatch(text)) else text for text in texts)
                if len(names := list(filter(None, map(str.strip, values)))) == count:
                    return names
        return [""] * count

    def _quantity(self, key: str) -> float | None:
        for text in self._texts(key):
            if match := _QUANTITY.fullmatch(text):
                for mark in self._marks:
                    if (value := try_number(match["number"], mark)) is not None:
                        return value * _SCALES[match["prefix"]] if abs(value) < 1e15 else None
        return None

    def _texts(self, key: str) -> Iterator[str]:
        """Yield candidates for a key's value: the rest of its cell, the next, the one below."""
        pattern = _statement(key)
        for row, next_row in zip_longest(self._rows, self._rows[1:], fillvalue=[""]):
            for column, cell in enumerate(row):
                if not (match := pattern.fullmatch(cell)):
                    continue
                following = (row[index] for index in range(column + 1, len(row)))
                rest = (match["rest"] or "").strip()
                texts = list(islice(filter(None, chain([rest], following)), 2))
                unit = match["unit"] or ""
                if len(texts) > 1 and _ONLY_UNIT.fullmatch(texts[1]):
                    unit = texts[1]
                for text in (*texts[:1], *next_row[column : column + 1]):
                    yield text + unit if text[-1:].isdigit() else text
