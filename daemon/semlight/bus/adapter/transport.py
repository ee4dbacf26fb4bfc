"""A connection to the bus: reading, writing, and calls that always end."""

import asyncio
import os
import socket
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from dbus_next._private.unmarshaller import Unmarshaller
from dbus_next.aio.message_bus import MessageBus
from dbus_next.constants import BusType, ErrorType, MessageFlag, MessageType
from dbus_next.errors import AuthError, DBusError, InvalidAddressError
from dbus_next.message import Message

DRIVER = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
DISCONNECTED = ErrorType.DISCONNECTED.value
FAILED = ErrorType.FAILED.value
NO_REPLY = ErrorType.NO_REPLY.value

TIMEOUT_S = 25.0
_MESSAGES_PER_WAKE_UP = 16
_BUS_TYPES = {"system": BusType.SYSTEM, "session": BusType.SESSION}


class _PatientSocket(NamedTuple):
    """dbus-next's writer takes a full socket for a dead one."""

    sock: socket.socket

    def send(self, data: memoryview) -> int:
        try:
            return self.sock.send(data)
        except BlockingIOError:
            return 0


class Connection(MessageBus):
    _writer: Any
    _unmarshaller: Any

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
        self._writer.sock = _PatientSocket(self._sock)
        self._serials_with_fds: set[int] = set()

    @property
    def backed_up(self) -> bool:
        """Whether the bus has stopped reading, so that what is sent now only piles up."""
        return self._writer.buf is not None

    async def request(
        self,
        target: tuple[str, str, str],
        member: str,
        signature: str = "",
        body: Sequence[object] = (),
        *,
        timeout_s: float = TIMEOUT_S,
        autostart: bool = True,
        interactive: bool = False,
        keep_fds: bool = False,
    ) -> Message:
        """Call `member` at (name, path, interface). Always ends: with the reply or a DBusError."""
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
            raise DBusError(ErrorType.TIMEOUT, text) from None
        finally:
            self._method_return_handlers.pop(call.serial, None)
            self._serials_with_fds.discard(call.serial)
        if reply is None:
            raise DBusError(DISCONNECTED, "the connection to the bus was lost")
        if reply.message_type is MessageType.ERROR:
            raise DBusError(reply.error_name, str(reply.body[0] if reply.body else ""))
        return reply

    async def subscribe(self, rule: str, handler: Callable[[Message], object]) -> None:
        """`handler` sees every signal that arrives: anyone may send one, so check its sender."""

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
        """Write at once; dbus-next would wait for the next turn of the loop."""
        if self._disconnected:
            return
        msg.serial = msg.serial or self.next_serial()
        waiting = self.backed_up
        self._writer.buffer_message(msg)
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

    def _create_unmarshaller(self) -> Unmarshaller:
        # Straight from the socket: messages left in a buffer would not wake the loop.
        return Unmarshaller(None, self._sock)

    def _message_reader(self) -> None:
        """Return to the loop now and then, so that a flood cannot hold up timers."""
        for _ in range(_MESSAGES_PER_WAKE_UP):
            reader = self._unmarshaller
            try:
                message = reader.unmarshall()
            except Exception as error:
                self._finalize(error)
                return
            if message is None:
                return
            self._unmarshaller = self._create_unmarshaller()
            is_reply = message.message_type is MessageType.METHOD_RETURN
            if not (is_reply and message.reply_serial in self._serials_with_fds):
                while reader.unix_fds:
                    os.close(reader.unix_fds.pop())
            self._on_message(message)  # type: ignore[no-untyped-call]

    def _finalize(self, err: Exception | None = None) -> None:
        super()._finalize(err)  # type: ignore[no-untyped-call]
        self._disconnect_future.exception()  # or asyncio prints it at exit
