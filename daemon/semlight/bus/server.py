"""The service's end of a connection: finds each call's handler, and replies."""

import asyncio
import itertools
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple

from dbus_next.constants import BusType, ErrorType
from dbus_next.errors import DBusError

from ..contract import ACCESS_DENIED, LIMITS_EXCEEDED
from ..text import plain, shorten
from .connection import FAILED, INTERACTIVE, NO_REPLY_EXPECTED, Connection, too_large
from .export import Interface
from .limits import (
    MAX_ERROR_LENGTH,
    MAX_NEIGHBOUR_BYTES,
    MAX_UNSENT_BYTES,
    Quota,
    Refusal,
    Refusals,
)
from .packing import pack_changes, pack_reply
from .tree import Method, Tree
from .unread import UnreadReplies
from .wire import Received

_ERROR_NAMES = {
    "denied": ACCESS_DENIED,
    "sender_gone": ACCESS_DENIED,
    "too_large": LIMITS_EXCEEDED,
    "too_many": LIMITS_EXCEEDED,
}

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
    """Serves a fixed tree of objects to callers who may be hostile."""

    _max_neighbour_bytes = MAX_NEIGHBOUR_BYTES

    def __init__(self, address: str | None, bus_type: BusType, pass_fds: bool) -> None:
        super().__init__(address, bus_type, pass_fds)
        self.refusals = Refusals()
        self._tree: Tree | None = None
        self._early_calls: list[Received] = []
        self._early_quota = Quota()
        self._unread = UnreadReplies(self)
        self._numbers = itertools.count()
        self._tasks: set[asyncio.Task[None]] = set()  # the loop holds them only weakly

    def serve(
        self, root: str, interfaces: Sequence[Interface], run: Callable[[Call], Awaitable[object]]
    ) -> None:
        """Start answering, beginning with the calls that have waited for this."""
        self._tree, self._run = Tree(root, interfaces), run
        for interface in interfaces:
            interface.take_changes()
        for message in self._early_calls:
            self._on_call(message)
        self._early_calls.clear()

    def announce(self, interface: Interface) -> None:
        if changes := interface.take_changes():
            self._write(pack_changes(self.next_serial(), interface.path, interface.name, changes))

    def _on_call(self, call: Received) -> None:
        try:
            if self.unsent_bytes > MAX_UNSENT_BYTES:
                raise Refusal("unanswered", "the bus is not taking our replies")
            if self._unread.too_many(call.sender):
                raise Refusal("unanswered", "the caller is not reading its replies")
            if call.packed_body is None:
                raise too_large()
            if self._tree is None:
                self._early_quota.take(call.sender)
                self._early_calls.append(call)
            else:
                self._start(call, self._tree.find(call.path, call.interface, call.member))
        except Exception as error:
            self._fail(call, error)

    def _start(self, call: Received, method: Method) -> None:
        if call.signature != method.in_signature:
            given = shorten(call.signature, 32)
            wanted = f'{call.member} takes "{method.in_signature}", not "{given}"'
            raise DBusError(ErrorType.INVALID_ARGS, wanted)
        # Without the value of Properties.Set, which is refused whatever it is.
        call.unpack(method.in_signature.removesuffix("v"))
        if method.interface is not None:
            task = self._loop.create_task(self._answer(call, next(self._numbers), method))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        elif not call.flags & NO_REPLY_EXPECTED:
            self._reply(call, method.out_signature, method.function(call.path, *call.body))

    async def _answer(self, call: Received, number: int, method: Method) -> None:
        assert method.interface is not None
        interactive = bool(call.flags & INTERACTIVE)
        request = Call(
            call.sender,
            number,
            interactive,
            method.interface,
            call.member,
            method.function,
            call.body,
        )
        try:
            self._reply(call, method.out_signature, await self._run(request))
        except asyncio.CancelledError:
            self._refuse(call, FAILED, "the call was cancelled")
            raise
        except Exception as error:
            self._fail(call, error)

    def _reply(self, call: Received, signature: str, result: object, error_name: str = "") -> None:
        # The sender is unknown if the header could not be followed that far.
        if call.sender and not call.flags & NO_REPLY_EXPECTED:
            serial = self.next_serial()
            data = pack_reply(serial, call.sender, call.serial, signature, result, error_name)
            self._write(data)
            self._unread.add(call.sender, len(data))

    def _refuse(self, call: Received, error_name: str, text: str) -> None:
        self._reply(call, "s", shorten(plain(text), MAX_ERROR_LENGTH), error_name)

    def _fail(self, call: Received, error: Exception) -> None:
        if isinstance(error, DBusError):
            self._refuse(call, error.type, error.text)
        elif isinstance(error, Refusal):
            self.refusals.note(error, shorten(call.member or "a call", 32), call.sender)
            if error.reason in _ERROR_NAMES:
                self._refuse(call, _ERROR_NAMES[error.reason], str(error))
        else:
            _log.error("internal error in %s", call.member, exc_info=error)
            self._refuse(call, FAILED, "internal error; see the daemon's log")
