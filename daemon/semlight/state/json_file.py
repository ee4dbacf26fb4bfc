"""The format that all saved files share: versioned JSON, with a table for each device."""

import json
from pathlib import Path
from typing import Any, TypeGuard

from ..contract import MAX_LEVEL

VERSION = 1  # later releases only add keys, so that a rollback can still read the files
_MAX_BYTES = 4 << 20


def is_count(value: object) -> TypeGuard[int]:
    return type(value) is int and 0 <= value < 1 << 63


def is_level(value: object) -> TypeGuard[int]:
    return is_count(value) and value <= MAX_LEVEL


def encode(content: dict[str, Any]) -> bytes:
    return json.dumps({"version": VERSION, **content}).encode() + b"\n"


def read(path: Path) -> dict[str, Any]:
    """The content, with "devices" a table of tables. A ValueError says what is wrong with it."""
    with path.open("rb") as file:
        try:
            content = json.loads(file.read(min(path.stat().st_size, _MAX_BYTES)))
        except RecursionError:
            raise ValueError("too deeply nested") from None
    if not isinstance(content, dict) or content.get("version") != VERSION:
        raise ValueError(f"not format version {VERSION}")
    devices = content.get("devices")
    if not isinstance(devices, dict) or {type(v) for v in devices.values()} - {dict}:
        raise ValueError("no table of devices")
    return content
