"""Serves a fixed tree of objects to callers who may be hostile, on one bus after another."""

import asyncio
import itertools
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import NamedTuple

from .connection import Connection
from .export import Call, Interface, Method
from .limits import MAX_NEIGHBOUR_BYTES, MAX_UNSENT_BYTES, TOO_LARGE, Quota, Refusal, Refusals
from .names import ERROR, FAILED, DBusError
from .tree import Tree
from .unread import UnreadReplies
from .wire import Message, Received, pack_changes

_log = logging.getLogger(__name__)


class _Session(NamedTuple):
    """What lasts as long as one connection. A new bus reuses the old one's unique names."""

    connection: Connection
    run: Callable[[Call], Awaitable[object]]
    unread: UnreadReplies
    early_calls: list[Received]
    early_quota: Quota


class Server:
    def __init__(self, root: str, interfaces: Sequence[Interface]) -> None:
        self.refusals = Refusals()
        self._tree = Tree(root, interfaces)
        self._announced: dict[Interface, list[object]] = {each: [] for each in interfaces}
        self._session: _Session | None = None
        self._started = False
        self._numbers = itertools.count()
        self._tasks: dict[int, asyncio.Task[None]] = {}  # the event loop keeps only weak references

    @property
    def connection(self) -> Connection | None:
        session = self._session
        return session.connection if session and session.connection.connected else None

    @property
    def backed_up(self) -> bool:
        """Whether the bus has stopped reading, so that a signal would only pile up."""
        return bool(self._session and self._session.connection.unsent_bytes)

    def attach(self, connection: Connection, run: Callable[[Call], Awaitable[object]]) -> None:
        """Take the calls of `connection`. `run` carries out those to our own interfaces."""
        self._session = _Session(connection, run, UnreadReplies(connection), [], Quota())
        connection.on_call = partial(self._on_call, self._session)
        connection.max_body_bytes = MAX_NEIGHBOUR_BYTES
        if self._started:
            self.start()

    def start(self) -> None:
        """Start answering, beginning with the calls that have waited for this."""
        self._started = True
        if (session := self._session) and session.connection.connected:
            self._announced = {each: _values(each) for each in self._announced}
            while session.early_calls:
                self._on_call(session, session.early_calls.pop(0))

    def announce(self, interface: Interface) -> None:
        """Emit PropertiesChanged for whatever differs from the last announcement."""
        if self._session and (bus := self._session.connection).connected:
            old, new = self._announced[interface], _values(interface)
            if new != old:
                self._announced[interface] = new
                pairs = zip(interface.changing.items(), old, new, strict=True)
                changes = [(name, kind, now) for (name, (kind, _)), was, now in pairs if now != was]
                bus.write(pack_changes(bus.next_serial(), interface.path, interface.name, changes))

    def signal_to(self, receiver: str, interface: Interface, member: str, *values: object) -> None:
        """Send one of `interface.signals` to a single connection."""
        if bus := self.connection:
            signature = "".join(interface.signals[member].values())
            signal = Message.new_signal(
                interface.path, interface.name, member, signature, [*values]
            )
            signal.destination = receiver
            bus.send(signal)

    def _on_call(self, session: _Session, call: Received) -> None:
        try:
            if session.connection.unsent_bytes > MAX_UNSENT_BYTES:
                raise Refusal("unanswered", "the bus is not taking our replies")
            if session.unread.too_many(call.sender):
                raise Refusal("unanswered", "the caller is not reading its replies")
            if call.packed_body is None:
                raise Refusal("too_large", TOO_LARGE)
            if self._started:
                self._start_call(session, call)
            else:
                session.early_quota.take(call.sender)
                session.early_calls.append(call)
        except Exception as error:
            self._fail(session, call, error)

    def _start_call(self, session: _Session, call: Received) -> None:
        interface, method = self._tree.find(call.path, call.interface, call.member)
        signature = method.in_signature
        if call.signature != signature:
            text = f'{call.member} takes "{signature}", not "{call.signature}"'
            raise DBusError(f"{ERROR}.InvalidArgs", text)
        # The value of Properties.Set is left unparsed, since it is refused whatever it is.
        call.unpack(signature.removesuffix("v"))
        if interface is None:
            if call.wants_reply:
                _reply(session, call, method, method.function(call.path, *call.body))
            return
        number, interactive = next(self._numbers), call.interactive
        request = Call(
            call.sender, number, interactive, interface, call.member, method.function, call.body
        )
        self._tasks[number] = asyncio.create_task(self._answer(session, call, method, request))

    async def _answer(
        self, session: _Session, call: Received, method: Method, request: Call
    ) -> None:
        try:
            _reply(session, call, method, await session.run(request))
        except asyncio.CancelledError:
            self._fail(session, call, DBusError(FAILED, "the call was cancelled"))
            raise
        except Exception as error:
            self._fail(session, call, error)
        finally:
            del self._tasks[request.number]

    def _fail(self, session: _Session, call: Received, error: Exception) -> None:
        if isinstance(error, DBusError):
            name, text = error.type, error.text
        elif isinstance(error, Refusal):
            self.refusals.note(error, call.member or "a call", call.sender)
            if error.reason == "unanswered":
                return
            denied = error.reason in ("denied", "sender_gone")
            name, text = f"{ERROR}.{'AccessDenied' if denied else 'LimitsExceeded'}", str(error)
        else:
            _log.error("internal error in %s", call.member, exc_info=error)
            name, text = FAILED, "internal error; see the daemon's log"
        session.unread.add(call.sender, session.connection.refuse(call, name, text))


def _values(interface: Interface) -> list[object]:
    return [getter(interface) for _, getter in interface.changing.values()]


def _reply(session: _Session, call: Received, method: Method, result: object) -> None:
    session.unread.add(call.sender, session.connection.reply(call, method.out_signature, result))
