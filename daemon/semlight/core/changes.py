"""Tell a device's subscribers that something may have changed. Each one checks what it was."""

import asyncio
import math
from collections.abc import Callable

from semlight_drivers.clock import Clock

_MERGE_S = 0.01  # changes within this time may share one notice


class Changes:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._subscribers: list[Callable[[], object]] = []
        self._owed = self._is_urgent = self._timer_runs = False
        self._notified_s = -math.inf
        # Saves the device's state for the next run of the daemon, if that state has changed.
        self.record: Callable[[], object] = lambda: None

    def subscribe(self, callback: Callable[[], object]) -> None:
        self._subscribers.append(callback)

    def notify(self) -> None:
        self._owed = self._is_urgent = False
        self._notified_s = self._clock.now_s()
        self.record()
        for callback in self._subscribers:
            callback()

    def notify_soon(self, *, level_only: bool = False) -> None:
        """Notify after a short delay, so that one notice covers a request and its outcome."""
        self._owed = True
        self._is_urgent |= not level_only
        if not self._timer_runs:
            self._timer_runs = True
            asyncio.get_running_loop().call_later(_MERGE_S, self._on_timer)

    async def notify_of_level(self) -> None:
        """Notify after a write of the level. If nothing else has changed, the notice may wait.

        A slider makes hundreds of changes a second, and no subscriber needs every one.
        """
        if not self._is_urgent:
            await asyncio.sleep(0)  # the caller's reply goes first
        if self._is_urgent or self._clock.now_s() >= self._notified_s + _MERGE_S:
            self.notify()
        else:
            self.notify_soon(level_only=True)

    def record_requests(self) -> None:
        """Save new requests before they reach the chip or get a reply, so a crash loses none."""
        if self._owed:
            self.record()

    def _on_timer(self) -> None:
        self._timer_runs = False
        if self._owed:
            self.notify()
