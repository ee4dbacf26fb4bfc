"""Tell a device's subscribers that something may have changed. They find out what."""

import asyncio
from collections.abc import Callable

_OUTCOME_WAIT_S = 0.01


class Changes:
    def __init__(self) -> None:
        self._subscribers: list[Callable[[], object]] = []
        self._timer: asyncio.TimerHandle | None = None

    def subscribe(self, callback: Callable[[], object]) -> None:
        self._subscribers.append(callback)

    def notify(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        for callback in self._subscribers:
            callback()

    def notify_soon(self) -> None:
        """For a request: its outcome usually follows at once, and one notice then tells both."""
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_OUTCOME_WAIT_S, self.notify)
