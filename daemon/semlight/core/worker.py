"""A thread for calls that block, so that the event loop never does."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")


def settle(future: asyncio.Future[Any], result: object, error: BaseException | None) -> None:
    """Give a future its outcome, unless its waiter has left."""
    if future.done():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)


class Worker:
    """Runs calls one at a time, in order.

    Not a ThreadPoolExecutor: Python joins those at exit, and a wedged bus would hang it there.
    """

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[asyncio.Future[Any], Callable[[], object]]] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._busy_since_s: float | None = None
        # A span in which users start nothing but urgent work, so that it finds the thread free.
        self.reserved_s = (0.0, 0.0)

    @property
    def busy_for_s(self) -> float:
        since_s = self._busy_since_s
        return 0 if since_s is None else time.monotonic() - since_s

    def run(self, call: Callable[[], _T]) -> asyncio.Future[_T]:
        if self._thread.ident is None:
            self._thread.start()
        future: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        self._jobs.put((future, call))
        return future

    def _serve(self) -> None:
        while True:
            future, call = self._jobs.get()
            self._busy_since_s = time.monotonic()
            outcome: tuple[object, Exception | None]
            try:
                outcome = call(), None
            except Exception as error:
                outcome = None, error
            self._busy_since_s = None
            with suppress(RuntimeError):  # the loop has closed
                future.get_loop().call_soon_threadsafe(settle, future, *outcome)
