"""Handles each call before its method runs: quotas, rights and order. It also names errors."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Hashable
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from semlight_drivers.errors import EarlyRequest, HardwareError, InvalidRequest, UnsupportedRequest

from ..bus import FAILED, Call, DBusError, exported_method
from ..bus.limits import Quota
from ..contract import HARDWARE_ERROR, INVALID_ARGS, LIMITS_EXCEEDED, NOT_SUPPORTED
from ..core.cause import Cause, Requester, current_cause
from ..core.device import Device
from ..core.scheduler import confirmation
from .access import Access, Identity, Right, caller

_F = TypeVar("_F", bound=Callable[..., Any])

# After a read-only call, the same user's next such call waits. The wait is the first call's
# duration multiplied by this ratio.
_READING_REST_RATIO = 3
_LONG_WAIT_S = 0.1

_log = logging.getLogger(__name__)

call_number: ContextVar[int] = ContextVar("call_number")

_ERROR_NAMES: dict[type[Exception], str] = {
    InvalidRequest: INVALID_ARGS,
    UnsupportedRequest: NOT_SUPPORTED,
    EarlyRequest: LIMITS_EXCEEDED,
    HardwareError: HARDWARE_ERROR,
}


class _Rule(NamedTuple):
    right: Right | None
    queued: bool
    on_arrival: Callable[..., None] | None = None
    reads: bool = True
    errs_safe: bool = False


_RULES: dict[Callable[..., Any], _Rule] = {}
_STANDARD_RULE = _Rule(None, queued=False)


def method(
    right: Right | None,
    *,
    queued: bool = False,
    on_arrival: Callable[..., None] | None = None,
    reads: bool = True,
    errs_safe: bool = False,
    returns: str | None = None,
) -> Callable[[_F], _F]:
    """Export a method. `queued` is for a command that waits in the chip's queue.

    With no `right`, anybody may call the method. Such calls are rate-limited, unless `reads` is
    false.

    `on_arrival` is called with the method's arguments as soon as the caller is known to have the
    right. It does not wait for the caller's earlier calls, and it may be called twice.

    A queued command is dropped if its caller disconnects while it waits, unless `errs_safe` is set.
    """

    def decorate(function: _F) -> _F:
        _RULES[function] = _Rule(right, queued, on_arrival, reads, errs_safe)
        return exported_method(returns)(function)

    return decorate


class _Locks:
    """First-come, first-served locks by key, each kept for as long as it is in use."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    def __getitem__(self, key: Hashable) -> asyncio.Lock:
        return self._locks.setdefault(key, asyncio.Lock())


class Gate:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._closed = False
        # Until a connection's user is known, its calls count against a quota for the connection.
        self._unidentified = Quota()
        self._waiting = Quota()
        # These locks keep a caller's calls in order, first while D-Bus identifies the caller, and
        # then while polkit checks the right.
        self._identifying = _Locks()
        self._checking = _Locks()
        # Each caller has at most one command in a chip's queue, so that callers take turns.
        self._turns = _Locks()
        self._readings = _Locks()

    def close(self) -> None:
        self._closed = True

    async def run(self, call: Call) -> object:
        right, queued, on_arrival, reads, errs_safe = _RULES.get(call.function, _STANDARD_RULE)
        sender, name = call.sender, call.function.__name__
        _log.debug("%s calls %s%s on %s", sender, name, call.arguments, call.interface.path)
        identity = self._access.known(sender)
        if identity is None or sender in self._unidentified:
            identity = await self._identify(sender)
        # System services all run as root, so each of their connections gets its own quota.
        holder = sender if identity.trusted else identity.uid
        self._waiting.take(holder)
        caller.set(identity)
        try:
            if not identity.trusted:
                if on_arrival and right and identity.has(right):
                    on_arrival(call.interface, *call.arguments)
                async with self._checking[sender]:
                    if right and not identity.has(right):
                        await self._access.ask_polkit(call, identity, right)
                if right is None and reads:
                    return await self._read(call, identity, queued)
            if not queued:
                return await self._handle(call, identity)
            if on_arrival:
                on_arrival(call.interface, *call.arguments)
            return await self._queue(call, identity, errs_safe)
        except tuple(_ERROR_NAMES) as error:
            raise DBusError(_ERROR_NAMES[type(error)], str(error)) from error
        finally:
            self._waiting.give_back(holder)

    async def _identify(self, sender: str) -> Identity:
        self._unidentified.take(sender)
        try:
            async with self._identifying[sender]:
                return await self._access.identify(sender)
        finally:
            self._unidentified.give_back(sender)

    async def _queue(self, call: Call, identity: Identity, errs_safe: bool) -> object:
        loop, device = asyncio.get_running_loop(), _device_of(call)
        doubt_from_s = loop.time() + _LONG_WAIT_S

        async def confirm() -> None:
            """Drop the command if its caller has left, because that caller assumes it failed."""
            if loop.time() > doubt_from_s and await self._access.has_left(call.sender):
                raise EarlyRequest("the caller left the bus before its command's turn came")

        async with self._turns[call.sender, device]:
            # A caller may learn of the wake-up before the chip has been rewritten.
            if device and device.resuming:
                await asyncio.shield(device.resuming)
            confirmation.set(None if errs_safe else confirm)
            return await self._handle(call, identity)

    async def _read(self, call: Call, identity: Identity, queued: bool) -> object:
        """Anyone may read, so limit each user to a share of each chip's time and the daemon's."""
        lock = self._readings[identity.uid, _device_of(call) if queued else None]
        await lock.acquire()
        loop, began_s = asyncio.get_running_loop(), time.monotonic()

        def rest(_: object) -> None:
            loop.call_later((time.monotonic() - began_s) * _READING_REST_RATIO, lock.release)

        # Start the pause when the task ends, so that the time to pack the reply counts too.
        task = asyncio.current_task()
        assert task is not None
        task.add_done_callback(rest)
        return await self._handle(call, identity)

    def _handle(self, call: Call, identity: Identity) -> Awaitable[object]:
        if self._closed:
            raise DBusError(FAILED, "the daemon is stopping")
        call_number.set(call.number)
        current_cause.set(Cause("dbus", call, Requester(*identity[:3])))
        return call.function(call.interface, *call.arguments)


def _device_of(call: Call) -> Device | None:
    return getattr(call.interface, "device", None)
