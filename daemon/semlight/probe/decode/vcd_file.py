"""Reads a value change dump (IEEE 1364, clause 18) as logic analysers write it.

pyvcd is not in Debian, and its reader refuses sigrok's META line and names with a space.
"""

import re
from collections.abc import Container, Iterable, Iterator

from .capture import (
    MAX_HEADER_CHARS,
    MAX_LINE_CHARS,
    CaptureError,
    Change,
    Channel,
    parse_rate_hz,
    quoted,
)
from .events import Note

_TIMESCALE = re.compile(r"([1-9]\d{0,8})(?:\.0*)?([munpf]?)s", re.ASCII)
_UNIT_FS = {"": 10**15, "m": 10**12, "u": 10**9, "n": 10**6, "p": 10**3, "f": 1}
_TIME = re.compile(r"#-?\d{1,30}", re.ASCII)
_SIGROK_RATE = re.compile(r"Acquisition with \S+ channels at (.*)")


class VcdFile:
    has_zero_time_changes = True

    def __init__(self, pieces: Iterable[str], sample_hz: float | None) -> None:
        """`pieces` are the file's lines. A long line may be split into several pieces."""
        self.channels: list[Channel] = []
        self.sample_hz = sample_hz
        self.line_number = 1
        self.now_ns = 0
        self.notes: list[Note] = []
        self._tick_fs = 0
        self._declared: set[str] = set()
        self._tokens = self._split(pieces)
        self._header_chars = 0
        self._read_header()
        self.tick_ns = self._tick_fs / 1e6

    def changes(self, keys: Container[str]) -> Iterator[Change]:
        ticks = None
        for token in self._tokens:
            kind = token[0]
            if kind == "#":
                if not _TIME.fullmatch(token):
                    raise self._broken(f"{quoted(token)} is not a time")
                before, ticks = ticks, int(token[1:])
                if before is not None and ticks < before:
                    raise self._broken(f"time runs backwards, from #{before} to {token}")
                self.now_ns = (ticks * self._tick_fs + 500_000) // 1_000_000
                continue
            if kind in "01xXzZuUwWlLhH-":  # with VHDL's levels
                value, key = kind, token[1:] or next(self._tokens, "")
            elif kind in "bBrRsS":
                value, key = token[-1], next(self._tokens, "")
            else:
                self._skip_command(token)
                continue
            if key not in self._declared:
                raise self._broken(f"{quoted(token)} changes a signal that no $var declares")
            if key in keys:
                yield self.now_ns, key, value

    def _split(self, pieces: Iterable[str]) -> Iterator[str]:
        rest = ""
        for piece in pieces:
            tokens = (rest + piece).split()
            rest = "" if piece[-1].isspace() else tokens.pop()
            if len(rest) > MAX_LINE_CHARS:
                raise self._broken(f"a word is longer than {MAX_LINE_CHARS} characters")
            yield from tokens
            self.line_number += piece[-1] == "\n"
        yield from rest.split()

    def _read_header(self) -> None:
        scopes: list[str] = []
        for keyword in self._tokens:
            if keyword == "META":
                self._read_meta()
                continue
            if not keyword.startswith("$"):
                raise self._broken(f"{quoted(keyword)} comes before $enddefinitions")
            words = [self._counted(word) for word in self._until_end(keyword)]
            if keyword == "$enddefinitions":
                if not self._tick_fs:
                    raise CaptureError("it has no $timescale, so its times mean nothing")
                return
            if keyword == "$timescale":
                if not (match := _TIMESCALE.fullmatch("".join(words))):
                    raise self._broken(f"{quoted(' '.join(words))} is not a $timescale")
                self._tick_fs = int(match[1]) * _UNIT_FS[match[2]]
            elif keyword == "$scope":
                scopes.append(" ".join(words[1:]))
            elif keyword == "$upscope":
                del scopes[-1:]
            elif keyword == "$var":
                self._declare(words, scopes)
            elif match := _SIGROK_RATE.fullmatch(" ".join(words)):
                self.sample_hz = self.sample_hz or parse_rate_hz(match[1])
        raise CaptureError("it ends before $enddefinitions")

    def _declare(self, words: list[str], scopes: list[str]) -> None:
        if len(words) < 4:
            raise self._broken("a $var needs a type, a width, a code and a name")
        kind, width, key, *name_words = words
        self._declared.add(key)
        if width == "1" and kind not in ("real", "event", "string"):
            name = " ".join(name_words).replace(" [", "[")
            self.channels.append(Channel(name, self._counted(".".join([*scopes, name])), key))

    def _read_meta(self) -> None:
        """sigrok-cli puts "META samplerate: 1000000" into what it converts."""
        name, value = next(self._tokens, ""), next(self._tokens, "")
        if name == "samplerate:":
            self.sample_hz = self.sample_hz or parse_rate_hz(value)

    def _skip_command(self, token: str) -> None:
        if token == "META":
            self._read_meta()
        elif token == "$comment":
            for _ in self._until_end(token):
                pass
        elif token not in ("$dumpvars", "$dumpall", "$dumpon", "$dumpoff", "$end"):
            raise self._broken(f"{quoted(token)} is neither a time nor a change")

    def _until_end(self, keyword: str) -> Iterator[str]:
        line_number = self.line_number
        for token in self._tokens:
            if token == "$end":
                return
            yield token
        raise CaptureError(f"line {line_number}: the file ends within {quoted(keyword)}")

    def _counted(self, text: str) -> str:
        """Count the header text that stays in memory, and enforce its limit."""
        self._header_chars += len(text) + 1
        if self._header_chars > MAX_HEADER_CHARS:
            raise self._broken(f"the header is longer than {MAX_HEADER_CHARS} characters")
        return text

    def _broken(self, problem: str) -> CaptureError:
        return CaptureError(f"line {self.line_number}: {problem}")
