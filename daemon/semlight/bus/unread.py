"""Keeps count of the replies that callers have not read.

dbus-daemon charges a queued message to its sender, and stops reading from a sender that has
127 MiB queued. So a caller that never reads could silence the service for everyone.
"""

import asyncio
import logging

from .connection import Connection
from .limits import MAX_UNREAD_BYTES, UNREAD_ALLOWANCE_BYTES
from .names import DRIVER, ERROR, NO_OWNER, TIMED_OUT, DBusError

_STATISTICS = (*DRIVER[:2], "org.freedesktop.DBus.Debug.Stats")
# Ask the bus early, so that its answer comes before a well-behaved caller reaches the allowance.
_CHECK_AT_BYTES = UNREAD_ALLOWANCE_BYTES // 2
_UNCHECKED_CALLERS = 256
_PASSING_ERRORS = (TIMED_OUT, f"{ERROR}.NoMemory", f"{ERROR}.LimitsExceeded")
_FIRST_RECHECK_S, _LAST_RECHECK_S = 0.01, 5.0

_log = logging.getLogger(__name__)


class UnreadReplies:
    """Counts every reply as unread until the bus's statistics say that it has been read."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._bytes: dict[str, int] = {}
        self._total_bytes = 0
        self._checks: dict[str, asyncio.Task[None]] = {}
        self._bus_has_statistics = True

    def too_many(self, caller: str) -> bool:
        return (
            self._total_bytes > MAX_UNREAD_BYTES
            and self._bytes.get(caller, 0) > UNREAD_ALLOWANCE_BYTES
        )

    def add(self, caller: str, size_bytes: int) -> None:
        if not (size_bytes and self._bus_has_statistics):
            return
        if caller not in self._bytes and len(self._bytes) >= _UNCHECKED_CALLERS:
            # Check the oldest caller, which has probably left. If not, it moves to the back.
            oldest = next(iter(self._bytes))
            self._bytes[oldest] = self._bytes.pop(oldest)
            self._start_check(oldest)
        self._total_bytes += size_bytes
        self._bytes[caller] = unread_bytes = self._bytes.get(caller, 0) + size_bytes
        if unread_bytes > _CHECK_AT_BYTES:
            self._start_check(caller)

    def _start_check(self, caller: str) -> None:
        if caller not in self._checks:
            self._checks[caller] = asyncio.create_task(self._check(caller))

    async def _check(self, caller: str) -> None:
        pause_s = _FIRST_RECHECK_S
        while True:
            sent_bytes = self._bytes[caller]
            read_bytes = sent_bytes - await self._still_queued(caller, sent_bytes)
            self._total_bytes -= read_bytes
            self._bytes[caller] -= read_bytes
            if self._bytes[caller] <= _CHECK_AT_BYTES:
                break
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LAST_RECHECK_S)
        del self._checks[caller]
        if not self._bytes[caller]:
            del self._bytes[caller]

    async def _still_queued(self, caller: str, sent_bytes: int) -> int:
        try:
            reply = await self._connection.request(_STATISTICS, "GetConnectionStats", "s", [caller])
        except DBusError as error:
            if error.type in _PASSING_ERRORS:
                return sent_bytes
            if error.type != NO_OWNER:
                _log.debug("the bus does not say which replies are unread: %s", error.text)
                self._bus_has_statistics = False
            return 0
        queued = reply.body[0].get("OutgoingBytes")
        return min(queued.value, sent_bytes) if queued else 0
