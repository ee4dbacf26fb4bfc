"""A connection to the bus: one socket, calls that always end, and subscriptions to signals."""

import asyncio
import logging
import math
import re
import socket
from collections.abc import Callable, Sequence
from typing import Self

from dbus_next.constants import MessageFlag, MessageType

from ..text import plain, shorten
from .handshake import OPEN_ERRORS, open_socket
from .limits import MAX_ARGUMENT_BYTES, MAX_ERROR_LENGTH, MAX_ERROR_LINES
from .names import DISCONNECTED, DRIVER, ERROR, NO_OWNER, TIMED_OUT, TIMEOUT_S, DBusError
from .wire import Message, Reader, Received, pack, pack_reply

Target = tuple[str, str, str]  # bus name, path, interface

_Subscription = tuple[dict[str, str], Callable[[Message], object]]  # a rule's keys, and its handler

_log = logging.getLogger(__name__)


class Connection:
    """Made by `open`. A lost connection is never restored: calls fail, and messages are dropped."""

    @classmethod
    async def open(
        cls, bus: str, *, pass_fds: bool = False, timeout_s: float | None = TIMEOUT_S
    ) -> Self:
        """`bus` is "system", "session" or an address. Every failure is a DBusError."""
        self = None
        try:
            async with asyncio.timeout(timeout_s):
                self = cls(await open_socket(bus, pass_fds))
                self.unique_name = (await self.request(DRIVER, "Hello", timeout_s=None)).body[0]
        except (*OPEN_ERRORS, DBusError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "no answer"
            raise DBusError(
                DISCONNECTED,
                f"cannot connect to the {bus} bus: {cause}. Start dbus, or name another bus with "
                "--bus system|session|ADDRESS; `dbus-run-session` makes a private session bus",
            ) from error
        finally:
            if self and not self.unique_name:
                self.disconnect()
        return self

    def __init__(self, sock: socket.socket) -> None:
        self.unique_name = ""
        self.connected = True
        self.on_call: Callable[[Received], object] = self._refuse_unknown
        self.max_body_bytes = math.inf  # of a reply or a signal
        # Any user can send a signal straight to us. Only the bus's and this sender's are read.
        self.trusted_sender = ""
        self._sock = sock
        self._reader = Reader(sock, self._wants)
        self._unsent = bytearray()
        self._waiting_to_write = False
        self._serial = 0
        self._replies: dict[int, asyncio.Future[Received | None]] = {}
        self._serials_with_fds: set[int] = set()
        # Grouped by the rule's arg0, because there is a rule for each of many watched names.
        self._subscriptions: dict[str | None, dict[object, _Subscription]] = {}
        self._closed = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(sock, self._read)

    def disconnect(self) -> None:
        if not self.connected:
            return
        self.connected = False
        self._loop.remove_reader(self._sock)
        self._loop.remove_writer(self._sock)
        self._sock.close()
        self._unsent.clear()
        self._closed.set()
        for reply in self._replies.values():
            if not reply.done():
                reply.set_result(None)

    async def closed(self) -> None:
        await self._closed.wait()

    async def request(
        self,
        target: Target,
        member: str,
        signature: str = "",
        body: Sequence[object] = (),
        *,
        timeout_s: float | None = TIMEOUT_S,
        autostart: bool = True,
        interactive: bool = False,
        keep_fds: bool = False,
    ) -> Message:
        """Call `member`. Ends with the reply or a DBusError."""
        flags = MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION if interactive else MessageFlag.NONE
        if not autostart:
            flags |= MessageFlag.NO_AUTOSTART
        call = Message(*target, member, flags=flags, signature=signature, body=list(body))
        self.send(call)
        self._replies[call.serial] = future = self._loop.create_future()
        if keep_fds:
            self._serials_with_fds.add(call.serial)
        try:
            async with asyncio.timeout(timeout_s):
                return _checked(await future if self.connected else None)
        except BaseException as error:
            # The reply may have come in the same turn as a time-out or a cancellation.
            if future.done() and not future.cancelled() and (reply := future.result()):
                reply.close_fds()
            if isinstance(error, TimeoutError):
                text = f"{target[0]} did not answer in {timeout_s:g} s"
                raise DBusError(TIMED_OUT, text) from None
            raise
        finally:
            del self._replies[call.serial]
            self._serials_with_fds.discard(call.serial)

    def tell(self, target: Target, member: str, signature: str, body: Sequence[object]) -> None:
        """Call `member` and ask for no reply."""
        flags = MessageFlag.NO_REPLY_EXPECTED | MessageFlag.NO_AUTOSTART
        self.send(Message(*target, member, flags=flags, signature=signature, body=list(body)))

    async def subscribe(
        self, rule: str, handler: Callable[[Message], object]
    ) -> Callable[[], None]:
        """Pass the signals that match `rule` to `handler`, until the result is called.

        The bus checks a rule's sender, and we cannot. So if another rule on this connection names
        no sender, `handler` may also get signals from other senders.
        """

        def unsubscribe() -> None:
            if group.pop(unsubscribe, None):
                if not group:
                    del self._subscriptions[keys.get("arg0")]
                self.tell(DRIVER, "RemoveMatch", "s", [f"type='signal',{rule}"])

        keys = dict(re.findall(r"(\w+)='([^']*)'", rule))
        group = self._subscriptions.setdefault(keys.get("arg0"), {})
        group[unsubscribe] = keys, handler
        try:
            await self.request(DRIVER, "AddMatch", "s", [f"type='signal',{rule}"])
        except BaseException:
            unsubscribe()
            raise
        return unsubscribe

    async def watch_owner(self, name: str, on_owner: Callable[[str], object]) -> Callable[[], None]:
        """Report the unique name that owns `name`, or "": now, and at each change."""
        changed = False

        def on_signal(signal: Message) -> None:
            nonlocal changed
            changed = True
            on_owner(signal.body[2])

        rule = f"sender='{DRIVER[0]}',member='NameOwnerChanged',arg0='{name}'"
        unsubscribe = await self.subscribe(rule, on_signal)
        try:
            owner = (await self.request(DRIVER, "GetNameOwner", "s", [name])).body[0]
        except BaseException as error:
            owner = ""
            if not (isinstance(error, DBusError) and error.type == NO_OWNER):
                unsubscribe()
                raise
        if not changed:  # if a signal came meanwhile, it is at least as new as the reply
            on_owner(owner)
        return unsubscribe

    def reply(self, call: Received, signature: str, result: object, error_name: str = "") -> int:
        """Returns the number of bytes sent."""
        # The sender is unknown if the header could not be followed that far.
        if not call.sender or not call.wants_reply:
            return 0
        data = pack_reply(self.next_serial(), call, signature, result, error_name)
        self.write(data)
        return len(data)

    def refuse(self, call: Received, error_name: str, text: str) -> int:
        # The bus drops a connection that sends it a NUL, or a message over its limit.
        lines = text.split("\n")
        if (extra := len(lines) - MAX_ERROR_LINES) > 0:
            lines[MAX_ERROR_LINES:] = [f"and {extra} more"]
        text = "\n".join(shorten(plain(line), MAX_ERROR_LENGTH) for line in lines)
        return self.reply(call, "s", text, error_name)

    def send(self, message: Message) -> None:
        message.serial = self.next_serial()
        self.write(pack(message))

    def next_serial(self) -> int:
        self._serial = self._serial % 0xFFFF_FFFF + 1
        return self._serial

    @property
    def unsent_bytes(self) -> int:
        """More than 0 while the bus is not reading, so that what is sent only piles up."""
        return len(self._unsent)

    def write(self, data: bytes) -> None:
        if self.connected:
            self._unsent += data
            if not self._waiting_to_write:
                self._flush()

    def _flush(self) -> None:
        try:
            del self._unsent[: self._sock.send(self._unsent, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except OSError:
            self.disconnect()
            return
        if self._unsent:
            self._loop.add_writer(self._sock, self._flush)
        elif self._waiting_to_write:
            self._loop.remove_writer(self._sock)
        self._waiting_to_write = bool(self._unsent)

    def _wants(self, message: Received, body_bytes: int) -> bool:
        """Whether a body is worth keeping. Any user of the bus can send us calls and signals."""
        if message.message_type is MessageType.METHOD_CALL:
            return body_bytes <= MAX_ARGUMENT_BYTES
        if message.message_type is MessageType.SIGNAL:
            asked_for = message.destination is None or message.sender in (
                DRIVER[0],
                self.trusted_sender,
            )
        else:  # the system bus passes on a reply only from whoever was called
            asked_for = message.reply_serial in self._replies
        return asked_for and body_bytes <= self.max_body_bytes

    def _read(self) -> None:
        try:
            for message in self._reader.read(with_fds=bool(self._serials_with_fds)):
                self._dispatch(message)
        except BlockingIOError:
            pass
        except Exception as error:
            if not isinstance(error, OSError | EOFError):
                _log.error("cannot follow the stream from the bus", exc_info=error)
            self.disconnect()

    def _dispatch(self, message: Received) -> None:
        kind, readable = message.message_type, message.packed_body is not None
        is_reply = kind is MessageType.METHOD_RETURN or kind is MessageType.ERROR
        future = self._replies.get(message.reply_serial) if is_reply else None
        if not future or future.done() or message.reply_serial not in self._serials_with_fds:
            message.close_fds()
        if kind is MessageType.METHOD_CALL:
            _run(self.on_call, message)
        elif kind is MessageType.SIGNAL and readable and _unpack(message):
            for keys, handler in self._subscriptions_to(message):
                if _matches(message, keys):
                    _run(handler, message)
        elif future and not future.done():
            future.set_result(message)

    def _subscriptions_to(self, signal: Message) -> list[_Subscription]:
        """Those that name no arg0, and those that name this signal's."""
        names = None, *(first for first in signal.body[:1] if isinstance(first, str))
        return [each for name in names for each in self._subscriptions.get(name, {}).values()]

    def _refuse_unknown(self, call: Received) -> None:
        if (call.interface, call.member) == (f"{DRIVER[2]}.Peer", "Ping"):
            self.reply(call, "", None)
        else:
            self.refuse(call, f"{ERROR}.UnknownMethod", "this connection serves no objects")


def _run(handler: Callable[[Received], object], message: Received) -> None:
    try:
        handler(message)
    except Exception:
        _log.exception("internal error in handling %s", message.member)


def _checked(reply: Received | None) -> Received:
    if reply is None:
        raise DBusError(DISCONNECTED, "the connection to the bus was lost")
    if reply.packed_body is None:
        raise DBusError(f"{ERROR}.LimitsExceeded", "the reply is too large")
    if not _unpack(reply):
        raise DBusError(f"{ERROR}.InconsistentMessage", "the reply cannot be parsed")
    if reply.message_type is MessageType.ERROR:
        raise DBusError(reply.error_name, str(reply.body[0] if reply.body else ""))
    return reply


def _unpack(message: Received) -> bool:
    try:
        message.unpack(message.signature)
    except Exception as error:  # only this message is lost; the stream is still in step
        _log.debug("cannot parse a message from %s: %s", message.sender, type(error).__name__)
        return False
    return True


def _matches(signal: Message, keys: dict[str, str]) -> bool:
    if keys.get("sender") == DRIVER[0] != signal.sender:
        return False
    fields = ("path", "interface", "member")
    return all(keys[field] == getattr(signal, field) for field in fields if field in keys)
