"""The form that all saved files share: JSON with a version, read into checked and typed values."""

import json
import math
import os
import stat
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from ..text import has_surrogate

_MAX_BYTES = 16 << 20
_MAX_TEXT_LENGTH = 1000


def read_bytes(path: Path | str, directory_fd: int | None = None) -> bytes:
    """Read a file without blocking. A FIFO, or any other special file, reads as empty."""
    fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC, dir_fd=directory_fd)
    try:
        found = os.fstat(fd)
        return os.read(fd, min(found.st_size, _MAX_BYTES)) if stat.S_ISREG(found.st_mode) else b""
    finally:
        os.close(fd)


def is_read_only(directory: Path) -> bool:
    nearest = next(d for d in (directory, *directory.absolute().parents) if os.path.exists(d))
    return not os.access(nearest, os.W_OK)


def decode(data: bytes, *versions: int) -> dict[str, Any]:
    """A ValueError says what is wrong with the file."""
    try:
        content = json.loads(data)
    except RecursionError:
        raise ValueError("too deeply nested") from None
    if not isinstance(content, dict) or content.get("version") not in versions:
        raise ValueError(f"not format version {versions[-1]}")
    return content


def devices_in(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    devices = content.get("devices")
    if not isinstance(devices, dict) or {type(entry) for entry in devices.values()} - {dict}:
        raise ValueError("no table of devices")
    return devices


def checked(kind: Any, value: Any) -> Any:
    """Convert `value` to `kind`, or return None. A NamedTuple is saved as a list of its fields."""
    try:
        return _convert(kind, value)
    except (TypeError, ValueError, OverflowError):
        return None


def _convert(kind: Any, value: Any) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        options = (checked(each, value) for each in inner)
        found = next((option for option in options if option is not None), None)
        if found is not None or (value is None and NoneType in inner):
            return found
    elif origin is Annotated:
        if _convert(inner[0], value) in inner[1]:
            return value
    elif origin is Literal:
        if value in inner:
            return value
    elif origin is dict:
        if type(value) is dict:
            keys = (int(key) if inner[0] is int else key for key in value)
            pairs = zip(keys, value.values(), strict=True)
            return {_convert(inner[0], key): _convert(inner[1], each) for key, each in pairs}
    elif type(value) is list:
        if origin is tuple:
            kinds = inner[:1] * len(value) if inner[-1] is ... else inner
            return tuple(_convert(*each) for each in zip(kinds, value, strict=True))
        if len(value) <= len(fields := getattr(kind, "__annotations__", {})) > 0:
            return kind(*map(_convert, fields.values(), value))
    elif _is_plain(kind, value):
        return value
    raise ValueError


def _is_plain(kind: object, value: Any) -> bool:
    if kind is float:
        return type(value) in (int, float) and value >= 0 and math.isfinite(value)
    if kind is not type(value):
        return False
    if kind is str:  # D-Bus disconnects a sender of a NUL or a lone surrogate
        return len(value) <= _MAX_TEXT_LENGTH and "\0" not in value and not has_surrogate(value)
    return kind is bool or (kind is int and 0 <= value < 1 << 63)
