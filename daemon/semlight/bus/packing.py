"""Packs the two messages that every request causes: its reply, and PropertiesChanged.

dbus-next checks and packs each header field as a variant, which took longer than all the rest
of a call. It still packs the bodies, apart from changed numbers.
"""

import functools
import struct

from dbus_next._private.marshaller import Marshaller
from dbus_next.constants import MessageType
from dbus_next.signature import Variant

from .connection import PROPERTIES

# From the D-Bus specification, "Message Format".
_FIXED_HEADER = struct.Struct("<c3B3I")
_UINT32 = struct.Struct("<I")
_PATH, _INTERFACE, _MEMBER, _ERROR_NAME, _REPLY_SERIAL, _DESTINATION, _, _SIGNATURE = range(1, 9)
_RETURN, _ERROR, _SIGNAL = (
    kind.value for kind in (MessageType.METHOD_RETURN, MessageType.ERROR, MessageType.SIGNAL)
)


def _pack(signature: str, *values: object) -> bytes:
    return bytes(Marshaller(signature, list(values)).marshall())


def _padded(data: bytes, alignment: int = 8) -> bytes:
    return data + bytes(-len(data) % alignment)


def _fields(*fields: tuple[int, str, object]) -> bytes:
    """Those that have a value."""
    present = ([code, Variant(kind, value)] for code, kind, value in fields if value)
    return _pack("a(yv)", list(present))[8:]  # without the array's length


def _message(kind: int, serial: int, fields: bytes, body: bytes) -> bytes:
    return (
        _FIXED_HEADER.pack(b"l", kind, 0, 1, len(body), serial, len(fields))
        + _padded(fields)
        + body
    )


@functools.lru_cache(maxsize=64)
def _reply_fields(destination: str, error_name: str, signature: str) -> bytes:
    """All but the last four bytes, which are the call's serial."""
    return _fields(
        (_DESTINATION, "s", destination),
        (_ERROR_NAME, "s", error_name),
        (_SIGNATURE, "g", signature),
        (_REPLY_SERIAL, "u", 1),
    )[:-4]


def pack_reply(
    serial: int, caller: str, call_serial: int, signature: str, result: object, error_name: str
) -> bytes:
    fields = _reply_fields(caller, error_name, signature) + _UINT32.pack(call_serial)
    body = _pack(signature, result) if signature else b""
    return _message(_ERROR if error_name else _RETURN, serial, fields, body)


@functools.cache  # the tree is fixed
def _signal_start(path: str, interface: str) -> tuple[bytes, bytes]:
    fields = _fields(
        (_PATH, "o", path),
        (_INTERFACE, "s", PROPERTIES),
        (_MEMBER, "s", "PropertiesChanged"),
        (_SIGNATURE, "g", "sa{sv}as"),
    )
    return fields, _padded(_pack("s", interface), 4)


@functools.cache
def _number_entry_start(name: str) -> bytes:
    return _pack("(sv)", [name, Variant("u", 0)])[:-4]


def pack_changes(
    serial: int, path: str, interface: str, changes: list[tuple[str, str, object]]
) -> bytes:
    """`changes` has each property's name, signature and value."""
    # An entry begins on a multiple of 8, so it is the same bytes wherever it stands.
    entries = b""
    for name, kind, value in changes:
        if kind == "u":
            entries = _padded(entries) + _number_entry_start(name) + _UINT32.pack(value)
        else:
            entries = _padded(entries) + _pack("(sv)", [name, Variant(kind, value)])
    fields, start = _signal_start(path, interface)
    body = _padded(start + _UINT32.pack(len(entries))) + entries
    # Nothing is ever invalidated, so the last array is empty.
    return _message(_SIGNAL, serial, fields, _padded(body, 4) + _UINT32.pack(0))
