"""The one module that imports dbus-next, and works round its faults.

It overrides private names of version 0.2.3. tests/daemon/test_adapter.py has a test for each.
"""

import asyncio
import itertools
import logging
import os
import socket
import typing
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar

# Python 3.15 drops this decorator, and dbus-next imports it.
vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)

from dbus_next import introspection, service  # noqa: E402
from dbus_next._private.unmarshaller import Unmarshaller  # noqa: E402
from dbus_next.aio.message_bus import MessageBus  # noqa: E402
from dbus_next.constants import (  # noqa: E402
    BusType,
    ErrorType,
    MessageFlag,
    MessageType,
    PropertyAccess,
)
from dbus_next.errors import AuthError, DBusError, InvalidAddressError  # noqa: E402
from dbus_next.message import Message  # noqa: E402
from dbus_next.signature import Variant  # noqa: E402

from ..text import plain  # noqa: E402

__all__ = ["Call", "Connection", "DBusError", "Interface", "Message", "Server", "Variant"]

_F = TypeVar("_F", bound=Callable[..., Any])

DRIVER = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
PROPERTIES = "org.freedesktop.DBus.Properties"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
DISCONNECTED = ErrorType.DISCONNECTED.value
FAILED = ErrorType.FAILED.value
NO_REPLY = ErrorType.NO_REPLY.value

TIMEOUT_S = 25.0
_MESSAGES_PER_WAKE_UP = 16
_BUS_TYPES = {"system": BusType.SYSTEM, "session": BusType.SESSION}

_log = logging.getLogger(__name__)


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


def _camel_case(name: str) -> str:
    return name.title().replace("_", "")


def exported_method(returns: str | None = None) -> Callable[[_F], _F]:
    """Export an async method under its CamelCase name. `returns` names its result."""

    def decorate(function: _F) -> _F:
        wrapper = service.method(_camel_case(function.__name__))(function)
        for argument in vars(wrapper)["__DBUS_METHOD"].introspection.out_args:
            argument.name = returns
        return typing.cast(_F, wrapper)

    return decorate


def exported_property(getter: Callable[[Any], object]) -> property:
    export = service.dbus_property(PropertyAccess.READ, _camel_case(getter.__name__))
    return typing.cast(property, export(getter))


class Interface(service.ServiceInterface):
    def __init__(self, name: str, path: str) -> None:
        super().__init__(name)
        self.path = path
        self._getters = [
            (each.name, each.signature, each.prop_getter)
            for each in self._get_properties(self)  # type: ignore[no-untyped-call]
        ]
        self._announced: dict[str, object] = {}

    def values(self) -> dict[str, Variant]:
        return {name: Variant(kind, getter(self)) for name, kind, getter in self._getters}

    def take_changes(self) -> dict[str, Variant]:
        """The properties that differ from when this was last called."""
        changes = {}
        for name, kind, getter in self._getters:
            if (value := getter(self)) != self._announced.get(name):
                self._announced[name] = value
                changes[name] = Variant(kind, value)
        return changes


class Call(NamedTuple):
    sender: str
    number: int  # in order of arrival; handlers may finish in any order
    interactive: bool
    interface: Interface
    function: Callable[..., Awaitable[object]]
    arguments: list[Any]


class Server(Connection):
    """Serves a fixed tree of objects, with an ObjectManager at its root."""

    def __init__(self, address: str | None, bus_type: BusType, pass_fds: bool) -> None:
        super().__init__(address, bus_type, pass_fds)
        self._root = ""
        self._methods: dict[tuple[str, str | None, str], tuple[Interface, Any]] = {}
        self._early_calls: list[Message] | None = []
        self._numbers = itertools.count()
        self._tasks: set[asyncio.Task[None]] = set()  # the loop holds them only weakly

    def serve(
        self, root: str, interfaces: Sequence[Interface], run: Callable[[Call], Awaitable[object]]
    ) -> None:
        """Start answering, beginning with the calls that have waited for this."""
        self._root, self._run = root, run
        for interface in interfaces:
            interface.take_changes()
            self.export(interface.path, interface)
            for method in interface._get_methods(interface):  # type: ignore[no-untyped-call]
                # A caller may leave the interface out.
                for name in (interface.name, None):
                    self._methods[interface.path, name, method.name] = interface, method
        early_calls, self._early_calls = self._early_calls or [], None
        for message in early_calls:
            self._on_message(message)  # type: ignore[no-untyped-call]

    def announce(self, interface: Interface) -> None:
        if changes := interface.take_changes():
            body = [interface.name, changes, []]
            self.send(
                Message.new_signal(
                    interface.path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body
                )
            )

    def _process_message(self, msg: Message) -> None:
        if msg.message_type is not MessageType.METHOD_CALL:
            super()._process_message(msg)  # type: ignore[no-untyped-call]
        elif self._early_calls is not None:
            self._early_calls.append(msg)
        elif found := self._methods.get((msg.path, msg.interface, msg.member)):
            task = self._loop.create_task(self._answer(msg, next(self._numbers), *found))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        elif msg.member == "GetManagedObjects" and msg.path == self._root:
            self._reply(msg, "a{oa{sa{sv}}}", [dict(self._managed_objects())])
        elif msg.interface == OBJECT_MANAGER:
            self._refuse(msg, ErrorType.UNKNOWN_METHOD.value, f"only {self._root} manages objects")
        else:
            self._machine_id = None  # dbus-next garbles the reply that it has cached
            try:
                self._standard_call(msg)
            except DBusError as error:
                self._refuse(msg, error.type, error.text)

    def _standard_call(self, msg: Message) -> None:
        handler = self._find_message_handler(msg)  # type: ignore[no-untyped-call]
        if handler is None:
            known = msg.path in self._path_exports
            kind = ErrorType.UNKNOWN_METHOD if known else ErrorType.UNKNOWN_OBJECT
            raise DBusError(kind, f"{msg.path} has no method {msg.interface}.{msg.member}")
        handler(msg, self._send_reply(msg))  # type: ignore[no-untyped-call]

    async def _answer(self, msg: Message, number: int, interface: Interface, method: Any) -> None:
        interactive = bool(msg.flags & MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION)
        try:
            if msg.signature != method.in_signature:
                wanted = f'{msg.member} takes "{method.in_signature}", not "{msg.signature}"'
                raise DBusError(ErrorType.INVALID_ARGS, wanted)
            call = Call(msg.sender, number, interactive, interface, method.fn, msg.body)
            result = await self._run(call)
            self._reply(msg, method.out_signature, [result] if method.out_signature else [])
        except DBusError as error:
            self._refuse(msg, error.type, error.text)
        except asyncio.CancelledError:
            self._refuse(msg, FAILED, "the call was cancelled")
            raise
        except Exception:
            _log.exception("internal error in %s", msg.member)
            self._refuse(msg, FAILED, "internal error; see the daemon's log")

    def _reply(self, call: Message, signature: str, body: list[object]) -> None:
        if not call.flags & MessageFlag.NO_REPLY_EXPECTED:
            self.send(Message.new_method_return(call, signature, body))

    def _refuse(self, call: Message, name: str, text: str) -> None:
        if not call.flags & MessageFlag.NO_REPLY_EXPECTED:
            self.send(Message.new_error(call, name, plain(text)))

    def _managed_objects(self) -> Iterator[tuple[str, dict[str, dict[str, Variant]]]]:
        for path, interfaces in self._path_exports.items():
            if path != self._root:
                yield path, {interface.name: interface.values() for interface in interfaces}

    def _introspect_export_path(self, path: str) -> introspection.Node:
        node = introspection.Node(path)
        if path in self._path_exports:
            standard = introspection.Node.default(path).interfaces
            node.interfaces = [
                *(each for each in standard if each.name != OBJECT_MANAGER or path == self._root),
                *(interface.introspect() for interface in self._path_exports[path]),
            ]
        # By whole components: dbus-next finds a child "0" of led1 in led10.
        prefix = path.rstrip("/") + "/"
        below = (
            each.removeprefix(prefix) for each in self._path_exports if each.startswith(prefix)
        )
        names = sorted({each.partition("/")[0] for each in below})
        node.nodes = [introspection.Node(name, is_root=False) for name in names]
        return node

    # The tree stands as long as the name does, and dbus-next sends these from the wrong path.
    def _emit_interface_added(self, path: str, interface: object) -> None:
        pass
