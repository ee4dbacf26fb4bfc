"""From a file, as editors save it, to a TOML table."""

import json
import os
import re
import stat
import tomllib
from pathlib import Path
from typing import Any

from .model import ConfigError

MAX_BYTES = 1 << 20
MAX_NESTING = 8  # the parts of a dotted key, or brackets within brackets
MAX_KEY_LENGTH = 200
_MAX_DOTS = 100_000  # each may make a table; 256 devices with every key have fewer
_SMALL_FILE_COUNT = 200  # of lines, and of brackets
# Comments and TOML's four kinds of string. The closing quote is optional, so nothing backtracks.
_NOT_SYNTAX = "|".join(
    (
        r"#.*",
        r'"""(?:[^"\\]+|\\[\s\S]|"(?!""))*"{0,5}',
        r"'''(?:[^']+|'(?!''))*'{0,5}",
        r'"(?:[^"\\\n]+|\\.)*"?',
        r"'[^'\n]*'?",
    )
)
_INHERITED_FILES = ("/dev/stdin", "/dev/fd/", "/proc/self/fd/")
_HINTS = (
    (r"^[^#]*[\udc80-\udcff]", "this line is not UTF-8; save the file as UTF-8"),
    (r"=\s*\d+,\d", "write decimals with a point, as in 2.8"),
    (r"[\u2018\u2019\u201c\u201d]", 'use straight quotes (")'),
    (r"[\xa0\u2000-\u200b\u202f\ufeff]", "this line has an invisible or non-breaking space"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)", "write true or false"),
    (r"=\s*[\d.]+\s*[a-zA-Zµ]+\s*(#|$)", "write the number without its unit"),
    (r"=\s*[a-zA-Z/]", "put text in quotes"),
)


def unreadable(path: Path, error: OSError, advice: str) -> ConfigError:
    for link in (path, *path.parents) if isinstance(error, FileNotFoundError) else ():
        if link.is_symlink() and not link.exists():
            text = f"{link}: a link to {link.readlink()}, which is missing; is it mounted?"
            return ConfigError(text, may_pass=True)
    return ConfigError(f"{path}: {error.strerror}; {advice}")


def read_bytes(path: Path, advice: str, room_bytes: int = MAX_BYTES) -> bytes:
    try:
        mode = path.stat().st_mode
        # A FIFO or a device could make us wait for ever. A shell's pipe has a writer, and ends.
        piped = stat.S_ISFIFO(mode) and str(path).startswith(_INHERITED_FILES)
        if not (stat.S_ISREG(mode) or piped or path.samefile(os.devnull)):
            raise ConfigError(f"{path}: not a regular file; {advice}")
        with path.open("rb") as file:
            data = file.read(room_bytes + 1)
    except OSError as error:
        raise unreadable(path, error, advice) from error
    if piped and not data:
        raise ConfigError(f"{path}: the pipe is empty, or has been read already; {advice}")
    if len(data) > room_bytes:
        raise ConfigError(
            f"{path}: over the limit of 1 MiB for the config with its drop-ins; "
            "is it the right file?"
        )
    return data


def parse_bytes(data: bytes, source: str) -> dict[str, Any]:
    return parse_table(decode(data, source), source)


def decode(data: bytes, source: str) -> str:
    encoding = json.detect_encoding(data)
    try:
        # Bytes of an unknown code page do no harm in a comment. In a value they are refused.
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError as error:
        raise ConfigError(f"{source}: not valid {encoding}; save it as UTF-8") from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def parse_table(text: str, source: str) -> dict[str, Any]:
    _check_nesting(text, source)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{source}: {error}{_context(text, str(error))}") from error
    except ValueError as error:
        raise ConfigError(f"{source}: a number is too long") from error
    _check_key_lengths(table, f"{source}: ")
    return table


def _check_nesting(text: str, source: str) -> None:
    """Refuse deep nesting. tomllib is quadratic in a key's parts, and recurses at each bracket."""
    lines = text.split("\n")
    if (
        max(len(lines), text.count("[") + text.count("{")) <= _SMALL_FILE_COUNT
        and max(line.count(".") for line in lines) < MAX_NESTING
    ):
        return  # too small to trouble the parser, and the scan would delay the first light
    dots = all_dots = brackets = 0
    for token in re.finditer(rf"{_NOT_SYNTAX}|[][{{}}.,=\n]", text):
        if token[0] == ".":
            dots, all_dots = dots + 1, all_dots + 1
            if all_dots > _MAX_DOTS:
                raise ConfigError(f"{source}: more dotted keys than any config could have")
        elif token[0] in ("[", "{"):
            brackets += 1
        elif token[0] in ("]", "}"):
            brackets -= 1
        elif token[0] in (",", "=", "\n"):
            dots = 0
        if dots >= MAX_NESTING or brackets > MAX_NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise ConfigError(
                f"{source}: line {line} is too deeply nested; a key may have {MAX_NESTING} "
                f"dotted parts, and {MAX_NESTING} brackets may be open at once"
            )


def _check_key_lengths(table: dict[str, Any], prefix: str) -> None:
    """A table's name is repeated in the full name of each of its keys, so it must be short."""
    for key, value in table.items():
        if len(key) > MAX_KEY_LENGTH:
            text = f"this key is over the limit of {MAX_KEY_LENGTH} characters"
            raise ConfigError(f"{prefix}{key[:40]}...: {text}")
        if isinstance(value, dict):
            _check_key_lengths(value, f"{prefix}{key}.")


def _context(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1][:120]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f": {line.strip()!r}{hint}"
