"""Messages to and from bytes. See "Message Format" in the D-Bus specification.

Any user may send us a message of 32 MiB. So we parse each header as it arrives, discard a body that
we do not want, and let dbus-next parse a body only when its values are needed.
"""

import array
import functools
import os
import socket
import struct
from collections.abc import Callable, Generator, Iterator
from typing import Any

from dbus_next._private.marshaller import Marshaller
from dbus_next._private.unmarshaller import Unmarshaller
from dbus_next.constants import MessageFlag, MessageType
from dbus_next.message import Message as Message
from dbus_next.signature import SignatureTree
from dbus_next.signature import Variant as Variant

from .limits import MAX_PATH_BYTES
from .names import PROPERTIES

# Each turn of the event loop reads about ten calls, so that a flood cannot hold up timers.
_READ_BYTES = 1024
_LONGEST_READ_BYTES = 64 * 1024
_FDS_ROOM_BYTES = socket.CMSG_LEN(16 * 4)

_UINT32 = struct.Struct("<I")
_ORDERS = {ord("l"): "<", ord("B"): ">"}
_TYPES = {kind.value: kind for kind in MessageType}
_RETURN, _ERROR, _SIGNAL = 2, 3, 4
_NO_REPLY = MessageFlag.NO_REPLY_EXPECTED.value
_INTERACTIVE = MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION.value
_FIELD_NAMES = "path interface member error_name reply_serial destination sender signature"
_FIELDS = dict(enumerate(_FIELD_NAMES.split(), 1))  # by their codes
_MAX_FIELDS = 16  # nine are defined

# dbus-next would keep every signature that it ever saw, at up to 45 KiB each.
_signature_tree = functools.lru_cache(maxsize=128)(SignatureTree)
SignatureTree._get = staticmethod(_signature_tree)  # type: ignore[method-assign]

_unmarshaller: Any = Unmarshaller(None)

Change = tuple[str, str, object]  # a property's name, signature and value


def _aligned(size: int) -> int:
    return (size + 7) & ~7


class Received(Message):
    """A message whose header the bus has validated. It has no `body` until `unpack`."""

    packed_body: bytearray | None = None  # None if the body or a header field was skipped

    def __init__(self, fixed: bytearray, serial: int, fields: dict[str, object]) -> None:
        self._order, kind, flags = fixed[:3]
        vars(self).update(fields, message_type=_TYPES.get(kind), flags=flags, serial=serial)
        self.wants_reply, self.interactive = not flags & _NO_REPLY, bool(flags & _INTERACTIVE)

    def close_fds(self) -> None:
        while self.unix_fds:
            os.close(self.unix_fds.pop())

    def unpack(self, signature: str) -> None:
        """Parse the body's first values. `signature` is the message's own, or its beginning."""
        if signature == "u" and self.packed_body:  # a level, which a slider sends very often
            self.body = [*struct.unpack_from(f"{_ORDERS[self._order]}I", self.packed_body)]
            return
        reader = _unmarshaller
        reader.buf, reader.offset, reader.endian = self.packed_body, 0, self._order
        try:
            self.body = [reader.read_argument(each) for each in _signature_tree(signature).types]
        finally:
            reader.buf = None


class Reader:
    def __init__(self, sock: socket.socket, wanted: Callable[[Received, int], bool]) -> None:
        """`wanted` says, from a header and the size of its body, whether to keep that body."""
        self._sock = sock
        self._wanted = wanted
        self._data = bytearray()
        self._missing_bytes = 1
        self._fds: list[int] = []
        self._parser = self._parse()

    def read(self, *, with_fds: bool) -> Iterator[Received]:
        """Read once. Unless `with_fds`, the kernel discards any descriptors that were sent."""
        size = min(self._missing_bytes, _LONGEST_READ_BYTES)
        if with_fds:  # stop at the end of this message, so that any descriptors belong to it
            data, extras, _, _ = self._sock.recvmsg(size, _FDS_ROOM_BYTES, socket.MSG_CMSG_CLOEXEC)
            self._fds += (fd for _, _, packed in extras for fd in array.array("i", packed))
        else:
            data = self._sock.recv(max(size, _READ_BYTES))
        if not data:
            raise EOFError
        self._data += data
        return iter(self._parser.__next__, None)

    def _parse(self) -> Iterator[Received | None]:
        """Yields each message, and None whenever it has run out of data."""
        data, last_packed, whole = self._data, None, False
        fields: dict[str, object] = {}
        while True:
            fixed = yield from self._take(16)
            order = _ORDERS[fixed[0]]
            body_bytes, serial, fields_bytes = struct.unpack_from(f"{order}3I", fixed, 4)
            fields_bytes = _aligned(fields_bytes)
            # A slider sends the same header fields over and over, so the last ones are kept.
            packed = (order, data[:fields_bytes]) if fields_bytes <= len(data) else None
            if packed and packed == last_packed:
                del data[:fields_bytes]
            else:
                fields, whole = yield from self._parse_fields(order, fields_bytes)
                last_packed = packed
            message = Received(fixed, serial, fields)
            if whole and self._wanted(message, body_bytes):
                message.packed_body = yield from self._take(body_bytes)
            else:
                yield from self._skip(body_bytes)
            message.unix_fds, self._fds = self._fds, []
            yield message

    def _parse_fields(
        self, order: str, left_bytes: int
    ) -> Generator[None, None, tuple[dict[str, object], bool]]:
        """The fields by name, and whether every one could be read."""
        fields: dict[str, object] = {**dict.fromkeys(_FIELDS.values()), "signature": ""}
        whole = True
        for _ in range(_MAX_FIELDS):
            if not left_bytes:
                return fields, whole
            start = yield from self._take(8)
            code, kind, number = struct.unpack(f"{order}B3sI", start)
            left_bytes -= 8
            value: object = number
            if kind in (b"\1s\0", b"\1o\0"):
                left_bytes -= (size := _aligned(number + 1))
                if number > MAX_PATH_BYTES:  # skip it, but find the sender for the error reply
                    whole = False
                    yield from self._skip(size)
                    continue
                value = (yield from self._take(size))[:number].decode()
            elif kind == b"\1g\0":
                left_bytes -= (size := _aligned(start[4] + 6) - 8)
                value = (start + (yield from self._take(size)))[5 : 5 + start[4]].decode()
            elif kind != b"\1u\0":
                break
            if code in _FIELDS:
                fields[_FIELDS[code]] = value
        yield from self._skip(left_bytes)
        return fields, False

    def _take(self, size: int) -> Generator[None, None, bytearray]:
        while len(self._data) < size:
            self._missing_bytes = size - len(self._data)
            yield
        taken = self._data[:size]
        del self._data[:size]
        return taken

    def _skip(self, size: int) -> Iterator[None]:
        while len(self._data) < size:
            self._missing_bytes = size = size - len(self._data)
            self._data.clear()
            yield None
        del self._data[:size]


def pack(message: Message) -> bytes:
    return bytes(message._marshall(negotiate_unix_fd=True))


# Nearly every request causes a reply and PropertiesChanged. With `pack`, those two would add
# almost half to the cost of a call, so their constant parts are packed once, and cached.


def pack_reply(serial: int, call: Message, signature: str, result: object, error: str) -> bytes:
    fields = _fields((6, "s", call.sender), (4, "s", error), (8, "g", signature), (5, "u", 1))
    body = _marshal(signature, result) if signature else b""
    kind = _ERROR if error else _RETURN
    return _message(kind, serial, fields[:-4] + _UINT32.pack(call.serial), body)


def pack_changes(serial: int, path: str, interface: str, changes: list[Change]) -> bytes:
    # An entry begins on a multiple of 8, so it is the same bytes wherever it stands.
    entries = b""
    for name, signature, value in changes:
        entries += bytes(-len(entries) % 8)
        if signature == "u":
            entries += _number_entry(name)[:-4] + _UINT32.pack(value)
        else:
            entries += _marshal("(sv)", [name, Variant(signature, value)])
    fields, start = _signal_start(path, interface)
    body = _padded(start + _UINT32.pack(len(entries))) + _padded(entries, 4) + bytes(4)
    return _message(_SIGNAL, serial, fields, body)


@functools.cache  # the objects are fixed
def _signal_start(path: str, interface: str) -> tuple[bytes, bytes]:
    member = (3, "s", "PropertiesChanged")
    fields = _fields((1, "o", path), (2, "s", PROPERTIES), member, (8, "g", "sa{sv}as"))
    return fields, _padded(_marshal("s", interface), 4)


def _marshal(signature: str, value: object) -> bytes:
    return bytes(Marshaller(signature, [value]).marshall())


def _padded(data: bytes, alignment: int = 8) -> bytes:
    return data + bytes(-len(data) % alignment)


@functools.cache  # the properties are few, and fixed
def _number_entry(name: str) -> bytes:
    return _marshal("(sv)", [name, Variant("u", 0)])


@functools.lru_cache(maxsize=256)
def _fields(*fields: tuple[int, str, object]) -> bytes:
    """Packs those (code, signature, value) that have a value, without the array's length."""
    return _marshal("a(yv)", [[code, Variant(kind, v)] for code, kind, v in fields if v])[8:]


def _message(kind: int, serial: int, fields: bytes, body: bytes) -> bytes:
    fixed = struct.pack("<c3B3I", b"l", kind, 0, 1, len(body), serial, len(fields))
    return fixed + _padded(fields) + body
