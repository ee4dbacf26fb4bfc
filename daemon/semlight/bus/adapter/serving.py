"""The service's end of a connection: finds each call's handler, and replies."""

import asyncio
import itertools
import logging
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, NamedTuple

from dbus_next import introspection
from dbus_next.constants import BusType, ErrorType, MessageFlag, MessageType
from dbus_next.errors import DBusError
from dbus_next.message import Message
from dbus_next.signature import Variant

from ...text import plain
from .export import Interface
from .transport import FAILED, OBJECT_MANAGER, PROPERTIES, Connection

_log = logging.getLogger(__name__)


class Call(NamedTuple):
    sender: str
    number: int  # in order of arrival; handlers may finish in any order
    interactive: bool
    interface: Interface
    member: str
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
            call = Call(msg.sender, number, interactive, interface, msg.member, method.fn, msg.body)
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
