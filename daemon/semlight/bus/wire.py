"""Splits the stream from the bus into messages, at a bounded cost whatever they hold.

dbus-next keeps and parses every message whole, up to the bus's 32 MiB, and gives up the connection
over one that it dislikes. Here a header is walked as it arrives, a body that is not wanted is
never kept, and dbus-next parses only the bodies that somebody asks for.
"""

import array
import functools
import socket
import struct
from collections.abc import Callable, Generator, Iterator
from typing import Any

from dbus_next._private.unmarshaller import MAX_UNIX_FDS, Unmarshaller
from dbus_next.constants import MessageType
from dbus_next.message import Message
from dbus_next.signature import SignatureTree

from .limits import MAX_PATH_BYTES

# One read for each turn of the loop, of about ten calls, so that a flood cannot hold up timers.
_READ_BYTES = 1024
_LONGEST_READ_BYTES = 64 * 1024

# From the D-Bus specification, "Message Format".
_FIXED_HEADERS = {ord("l"): struct.Struct("<4B3I"), ord("B"): struct.Struct(">4B3I")}
_FIELD_STARTS = {ord("l"): struct.Struct("<B3sI"), ord("B"): struct.Struct(">B3sI")}
_TYPES = {kind.value: kind for kind in MessageType}
_FIELD_NAMES = {
    1: "path",
    2: "interface",
    3: "member",
    4: "error_name",
    5: "reply_serial",
    6: "destination",
    7: "sender",
    8: "signature",
}
_MAX_FIELDS = 16  # nine are defined

# dbus-next would keep every signature that it ever saw, at up to 45 KiB each.
_signature_tree = functools.lru_cache(maxsize=128)(SignatureTree)
SignatureTree._get = staticmethod(_signature_tree)  # type: ignore[method-assign]

_unmarshaller: Any = Unmarshaller(None)


def _padded(size: int) -> int:
    return (size + 7) & ~7


class Received(Message):
    """A message whose header the bus has validated. It has no `body` until `unpack`."""

    path: Any = None
    interface: Any = None
    member: Any = None
    error_name: Any = None
    reply_serial: Any = None
    destination: Any = None
    sender: Any = None
    signature: str = ""
    # None if the body was skipped, or the path was too long.
    packed_body: bytearray | None = None

    def __init__(self, byte_order: int, kind: Any, flags: Any, serial: int) -> None:
        self._byte_order = byte_order
        self.message_type = kind
        self.flags = flags
        self.serial = serial

    def unpack(self, signature: str) -> None:
        """Parse the body's first values. `signature` is the message's own, or its beginning."""
        reader = _unmarshaller
        reader.buf, reader.offset, reader.endian = self.packed_body, 0, self._byte_order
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
        try:
            data = self._read_fds(size) if with_fds else self._sock.recv(max(size, _READ_BYTES))
        except BlockingIOError:
            return iter(())
        if not data:
            raise EOFError
        self._data += data
        return iter(self._parser.__next__, None)

    def _read_fds(self, size: int) -> bytes:
        """Reads no further than the present message, so that the descriptors are its own."""
        fds = array.array("i")
        room = socket.CMSG_LEN(MAX_UNIX_FDS * fds.itemsize)
        data, extras, _, _ = self._sock.recvmsg(size, room, socket.MSG_CMSG_CLOEXEC)
        for level, kind, packed in extras:
            if (level, kind) == (socket.SOL_SOCKET, socket.SCM_RIGHTS):
                fds.frombytes(packed)
        self._fds += fds
        return data

    def _parse(self) -> Iterator[Received | None]:
        """Yields each message, and None whenever it has run out of data."""
        data, last_packed, whole = self._data, None, False
        fields: dict[str, object] = {}
        while True:
            fixed = yield from self._take(16)
            order, kind, flags, _, body_bytes, serial, fields_bytes = _FIXED_HEADERS[
                fixed[0]
            ].unpack(fixed)
            message = Received(order, _TYPES.get(kind), flags, serial)
            fields_bytes = _padded(fields_bytes)
            # A slider sends the same header fields over and over.
            packed = (order, data[:fields_bytes]) if fields_bytes <= len(data) else None
            if packed and packed == last_packed:
                del data[:fields_bytes]
            else:
                fields, whole = yield from self._parse_fields(order, fields_bytes)
                last_packed = packed
            vars(message).update(fields)
            if whole and self._wanted(message, body_bytes):
                message.packed_body = yield from self._take(body_bytes)
            else:
                yield from self._skip(body_bytes)
            message.unix_fds, self._fds = self._fds, []
            yield message

    def _parse_fields(
        self, order: int, left_bytes: int
    ) -> Generator[None, None, tuple[dict[str, object], bool]]:
        """The fields by name, and whether every one could be read."""
        fields: dict[str, object] = {}
        whole = True
        for _ in range(_MAX_FIELDS):
            if not left_bytes:
                return fields, whole
            start = yield from self._take(8)
            code, kind, number = _FIELD_STARTS[order].unpack(start)
            left_bytes -= 8
            value: object = number
            if kind in (b"\1s\0", b"\1o\0"):
                left_bytes -= (size := _padded(number + 1))
                if number > MAX_PATH_BYTES:
                    whole = False
                    yield from self._skip(size)
                    continue
                value = (yield from self._take(size))[:number].decode()
            elif kind == b"\1g\0":
                left_bytes -= (size := _padded(start[4] + 6) - 8)
                value = (start + (yield from self._take(size)))[5 : 5 + start[4]].decode()
            elif kind != b"\1u\0":
                break
            if code in _FIELD_NAMES:
                fields[_FIELD_NAMES[code]] = value
        yield from self._skip(left_bytes)
        return fields, False

    def _take(self, size: int) -> Generator[None, None, bytearray]:
        data = self._data
        while len(data) < size:
            self._missing_bytes = size - len(data)
            yield
        taken = data[:size]
        del data[:size]
        return taken

    def _skip(self, size: int) -> Iterator[None]:
        data = self._data
        while len(data) < size:
            self._missing_bytes = size = size - len(data)
            data.clear()
            yield None
        del data[:size]
