"""From a file, as editors save it, to a TOML table."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from .model import ConfigError

MAX_BYTES = 1 << 20
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    (r"^[^#]*[\udc80-\udcff]", "this line is not UTF-8; save the file as UTF-8"),
    (r"=\s*\d+,\d", "write decimals with a point, as in 2.8"),
    (r"[\u2018\u2019\u201c\u201d]", 'use straight quotes (")'),
    (r"[\xa0\u2000-\u200b\u202f\ufeff]", "this line has an invisible or non-breaking space"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)", "write true or false"),
    (r"=\s*[\d.]+\s*[a-zA-Zµ]+\s*(#|$)", "write the number without its unit"),
    (r"=\s*[a-zA-Z/]", "put text in quotes"),
)


def read_bytes(path: Path, advice: str, room_bytes: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(room_bytes + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; {advice}") from error
    if len(data) > room_bytes:
        raise ConfigError(
            f"{path}: over the limit of 1 MiB for the config with its drop-ins; "
            "is it the right file?"
        )
    return data


def parse_bytes(data: bytes, source: str) -> dict[str, Any]:
    return parse_table(_decode(data, source), source)


def parse_table(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{source}: {error}{_context(text, str(error))}") from error
    except (RecursionError, ValueError) as error:
        raise ConfigError(f"{source}: a value is too long, or too deeply nested") from error


def _decode(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        # Bytes of an unknown code page do no harm in a comment. In a value they are refused.
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise ConfigError(f"{source}: not valid {encoding}; save it as UTF-8") from error
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))


def _context(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1][:120]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f": {line.strip()!r}{hint}"
