"""The way of a call to its handler: limits, rights, order, and errors by their D-Bus names."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from semlight_drivers.errors import EarlyRequest, HardwareError, InvalidRequest, UnsupportedRequest

from ..contract import HARDWARE_ERROR, INVALID_ARGS, LIMITS_EXCEEDED, NOT_SUPPORTED
from .access import Access, Right
from .adapter import FAILED, Call, DBusError, exported_method

_F = TypeVar("_F", bound=Callable[..., Any])

MAX_WAITING_PER_CALLER = 256
# Past this, only a caller with nothing waiting gets in, so that a flood locks nobody out.
MAX_WAITING = 1024

_log = logging.getLogger(__name__)

call_number: ContextVar[int] = ContextVar("call_number")
# Set in the task of a call that has been allowed, for as long as its handler runs.
current_call: ContextVar[Call | None] = ContextVar("current_call", default=None)

_ERROR_NAMES: dict[type[Exception], str] = {
    InvalidRequest: INVALID_ARGS,
    UnsupportedRequest: NOT_SUPPORTED,
    EarlyRequest: LIMITS_EXCEEDED,
    HardwareError: HARDWARE_ERROR,
}


class _Rule(NamedTuple):
    right: Right | None
    queued: bool


_RULES: dict[Callable[..., Any], _Rule] = {}


def method(
    right: Right | None, *, queued: bool = False, returns: str | None = None
) -> Callable[[_F], _F]:
    """Export a method. None is for reading. `queued` is for one that takes a turn on the chip."""

    def decorate(function: _F) -> _F:
        _RULES[function] = _Rule(right, queued)
        return exported_method(returns)(function)

    return decorate


class _Caller:
    def __init__(self) -> None:
        self.waiting = 0
        # Locks are first come, first served: a caller's calls keep their order behind polkit.
        self.checking = asyncio.Lock()
        # One command per caller in a chip's queue, so that callers take turns.
        self.turns: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)


class Gate:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._callers: defaultdict[str, _Caller] = defaultdict(_Caller)
        self._waiting = 0
        self._closed = False

    def close(self) -> None:
        self._closed = True

    async def run(self, call: Call) -> object:
        right, queued = _RULES[call.function]
        name = call.function.__name__
        _log.debug("%s calls %s%s on %s", call.sender, name, call.arguments, call.interface.path)
        caller = self._callers[call.sender]
        limit = MAX_WAITING_PER_CALLER if self._waiting < MAX_WAITING else 1
        if caller.waiting >= limit:
            raise DBusError(
                LIMITS_EXCEEDED,
                f"too many calls are waiting ({MAX_WAITING_PER_CALLER} for one caller, "
                f"{MAX_WAITING} in all); wait for replies",
            )
        caller.waiting += 1
        self._waiting += 1
        try:
            async with caller.checking:
                if right:
                    await self._access.check(call, right)
            if self._closed:
                raise DBusError(FAILED, "the daemon is stopping")
            call_number.set(call.number)
            current_call.set(call)
            if not queued:
                return await call.function(call.interface, *call.arguments)
            async with caller.turns[getattr(call.interface, "device", None)]:
                return await call.function(call.interface, *call.arguments)
        except tuple(_ERROR_NAMES) as error:
            raise DBusError(_ERROR_NAMES[type(error)], str(error)) from error
        finally:
            caller.waiting -= 1
            self._waiting -= 1
            if not caller.waiting:
                del self._callers[call.sender]
