"""A connection to the bus: reading, writing, and calls that always end."""

import asyncio
import logging
import math
import os
import socket
from collections.abc import Callable, Sequence
from typing import Any, Self

from dbus_next.aio.message_bus import MessageBus
from dbus_next.constants import BusType, ErrorType, MessageFlag, MessageType
from dbus_next.errors import AuthError, DBusError, InvalidAddressError
from dbus_next.message import Message

from ..contract import LIMITS_EXCEEDED
from .limits import MAX_ARGUMENT_BYTES, MAX_PATH_BYTES, Refusal
from .wire import Reader, Received

DRIVER = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
DISCONNECTED = ErrorType.DISCONNECTED.value
FAILED = ErrorType.FAILED.value
NO_REPLY = ErrorType.NO_REPLY.value
NO_OWNER = ErrorType.NAME_HAS_NO_OWNER.value
TIMED_OUT = ErrorType.TIMEOUT.value
NO_REPLY_EXPECTED = MessageFlag.NO_REPLY_EXPECTED.value
INTERACTIVE = MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION.value

TIMEOUT_S = 25.0
_BUS_TYPES = {"system": BusType.SYSTEM, "session": BusType.SESSION}
_REPLIES = (MessageType.METHOD_RETURN, MessageType.ERROR)

_log = logging.getLogger(__name__)


def too_large() -> Refusal:
    return Refusal(
        "too_large",
        f"the call is too large: its arguments may take {MAX_ARGUMENT_BYTES} bytes, "
        f"and its path {MAX_PATH_BYTES}",
    )


class _PatientSocket:
    """dbus-next's writer takes a full socket for a dead one."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self.unsent_bytes = 0

    def send(self, data: bytes | memoryview) -> int:
        try:
            sent_bytes = self._sock.send(data)
        except BlockingIOError:
            return 0
        self.unsent_bytes -= sent_bytes
        return sent_bytes


class Connection(MessageBus):
    _writer: Any
    # Of replies and broadcasts, which come only from those whom we asked.
    _max_neighbour_bytes: float = math.inf

    @classmethod
    async def open(cls, bus: str, *, pass_fds: bool = False) -> Self:
        """`bus` is "system", "session" or an address. Every failure is a DBusError."""
        try:
            address = None if bus in _BUS_TYPES else bus
            connection = cls(address, _BUS_TYPES.get(bus, BusType.SESSION), pass_fds)
            async with asyncio.timeout(TIMEOUT_S):
                await connection.connect()
        except (OSError, EOFError, KeyError, ValueError, AuthError, InvalidAddressError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "no answer"
            raise DBusError(
                DISCONNECTED,
                f"cannot connect to the {bus} bus: {cause}. Start dbus, or name another bus with "
                "--bus system|session|ADDRESS; `dbus-run-session` makes a private session bus",
            ) from error
        return connection

    def __init__(self, address: str | None, bus_type: BusType, pass_fds: bool) -> None:
        super().__init__(address or "", bus_type, negotiate_unix_fd=pass_fds)
        self._writer.sock = self._outlet = _PatientSocket(self._sock)
        self._reader = Reader(self._sock, self._wants)
        self._serials_with_fds: set[int] = set()

    @property
    def backed_up(self) -> bool:
        """Whether the bus has stopped reading, so that what is sent now only piles up."""
        return self._writer.buf is not None

    @property
    def unsent_bytes(self) -> int:
        return self._outlet.unsent_bytes

    async def request(
        self,
        target: tuple[str, str, str],
        member: str,
        signature: str = "",
        body: Sequence[object] = (),
        *,
        timeout_s: float | None = TIMEOUT_S,
        autostart: bool = True,
        interactive: bool = False,
        keep_fds: bool = False,
    ) -> Message:
        """Call `member` at (name, path, interface). Ends with the reply or a DBusError."""
        flags = MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION if interactive else MessageFlag.NONE
        if not autostart:
            flags |= MessageFlag.NO_AUTOSTART
        call = Message(*target, member, flags=flags, signature=signature, body=list(body))
        call.serial = self.next_serial()
        if keep_fds:
            self._serials_with_fds.add(call.serial)
        # In place before the send, which may itself find that the bus has gone.
        replies: asyncio.Queue[Message | None] = asyncio.Queue()
        self._method_return_handlers[call.serial] = lambda reply, error: replies.put_nowait(reply)
        try:
            self.send(call)
            async with asyncio.timeout(timeout_s):
                reply = await replies.get() if self.connected else None
        except TimeoutError:
            text = f"{target[0]} did not answer in {timeout_s:g} s"
            raise DBusError(TIMED_OUT, text) from None
        finally:
            self._method_return_handlers.pop(call.serial, None)
            self._serials_with_fds.discard(call.serial)
        if reply is None:
            raise DBusError(DISCONNECTED, "the connection to the bus was lost")
        if reply.message_type is MessageType.ERROR:
            raise DBusError(reply.error_name, str(reply.body[0] if reply.body else ""))
        return reply

    def tell(
        self, target: tuple[str, str, str], member: str, signature: str, body: Sequence[object]
    ) -> None:
        """Call `member` and ask for no reply."""
        flags = MessageFlag.NO_REPLY_EXPECTED | MessageFlag.NO_AUTOSTART
        self.send(Message(*target, member, flags=flags, signature=signature, body=list(body)))

    async def subscribe(self, rule: str, handler: Callable[[Message], object]) -> None:
        """`handler` sees the broadcasts that match any rule of ours, and the bus's own signals."""

        def on_message(message: Message) -> None:
            if message.message_type is MessageType.SIGNAL:
                handler(message)

        self.add_message_handler(on_message)
        await self.request(DRIVER, "AddMatch", "s", [f"type='signal',{rule}"])

    async def closed(self) -> None:
        await asyncio.wait([self._disconnect_future])

    def next_serial(self) -> int:
        self._serial: int = self._serial % 0xFFFF_FFFF + 1
        return self._serial

    def send(self, msg: Message) -> None:
        msg.serial = msg.serial or self.next_serial()
        self._write(msg._marshall(self._negotiate_unix_fd), msg.unix_fds or ())

    def _write(self, data: bytes, fds: Sequence[int] = ()) -> None:
        """Write at once; dbus-next would wait for the next turn of the loop."""
        if self._disconnected:
            return
        waiting = self.backed_up
        self._outlet.unsent_bytes += len(data)
        if not waiting and not fds:
            try:
                data = data[self._outlet.send(data) :]
            except OSError as error:
                self._finalize(error)
                return
            if not data:
                return
        self._writer.messages.put_nowait((data, list(fds), None))
        if not waiting:
            self._writer.write_callback()
            if self.backed_up and not self._disconnected:
                self._loop.add_writer(self._fd, self._writer.write_callback)

    async def _auth_readline(self) -> str:
        # dbus-next spins for ever if the bus hangs up here.
        line = b""
        while not line.endswith(b"\r\n"):
            if not (data := await self._loop.sock_recv(self._sock, 256)):
                raise EOFError("it hung up")
            line += data
        return line[:-2].decode()

    def _wants(self, message: Received, body_bytes: int) -> bool:
        """Whether a body is worth keeping. Any user of the bus can send us calls and signals."""
        kind = message.message_type
        if kind is MessageType.METHOD_CALL:
            return body_bytes <= MAX_ARGUMENT_BYTES
        if kind is MessageType.SIGNAL:
            asked_for = message.destination is None or message.sender == DRIVER[0]
        else:
            # The system bus passes on a reply only from whoever was called.
            asked_for = kind in _REPLIES and message.reply_serial in self._method_return_handlers
        return asked_for and body_bytes <= self._max_neighbour_bytes

    def _message_reader(self) -> None:
        try:
            for message in self._reader.read(with_fds=bool(self._serials_with_fds)):
                self._dispatch(message)
        except Exception as error:
            self._finalize(error)

    def _dispatch(self, message: Received) -> None:
        kind = message.message_type
        readable = message.packed_body is not None
        if message.unix_fds and not (
            readable
            and kind is MessageType.METHOD_RETURN
            and message.reply_serial in self._serials_with_fds
        ):
            while message.unix_fds:
                os.close(message.unix_fds.pop())
        if kind is MessageType.METHOD_CALL:
            self._on_call(message)
        elif readable:
            self._deliver(message)
        elif kind in _REPLIES:
            message.message_type, message.error_name = (
                MessageType.ERROR,
                LIMITS_EXCEEDED,
            )
            message.body = ["the reply is too large"]
            self._on_message(message)  # type: ignore[no-untyped-call]

    def _on_call(self, call: Received) -> None:
        if call.packed_body is None:
            if call.sender and not call.flags & NO_REPLY_EXPECTED:
                self.send(Message.new_error(call, LIMITS_EXCEEDED, str(too_large())))
        else:
            self._deliver(call)

    def _deliver(self, message: Received) -> None:
        try:
            message.unpack(message.signature)
        except Exception as error:  # the bus found it valid, so the connection is still good
            _log.debug("cannot parse a message from %s: %s", message.sender, type(error).__name__)
        else:
            self._on_message(message)  # type: ignore[no-untyped-call]

    def _finalize(self, err: Exception | None = None) -> None:
        super()._finalize(err)  # type: ignore[no-untyped-call]
        self._disconnect_future.exception()  # or asyncio prints it at exit
