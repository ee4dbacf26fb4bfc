"""Tell a device's subscribers that something may have changed. Each one checks what it was."""

import asyncio
from collections.abc import Callable

_OUTCOME_WAIT_S = 0.01


class Changes:
    def __init__(self) -> None:
        self._subscribers: list[Callable[[], object]] = []
        self._owed = self._timer_runs = False
        # Saves the device's state for the next run of the daemon, if that state has changed.
        self.record: Callable[[], object] = lambda: None

    def subscribe(self, callback: Callable[[], object]) -> None:
        self._subscribers.append(callback)

    def notify(self) -> None:
        self._owed = False
        self.record()
        for callback in self._subscribers:
            callback()

    def notify_soon(self) -> None:
        """Notify after a short delay, so that one notice covers a request and its outcome."""
        self._owed = True
        if not self._timer_runs:
            self._timer_runs = True
            asyncio.get_running_loop().call_later(_OUTCOME_WAIT_S, self._on_timer)

    def record_requests(self) -> None:
        """Save new requests before they reach the chip or get a reply, so a crash loses none."""
        if self._owed:
            self.record()

    def _on_timer(self) -> None:
        self._timer_runs = False
        if self._owed:
            self.notify()
