"""A thread for calls that block, so that the event loop never does.

Theory of operation

Each adapter has one worker, shared by its chips, so no two transfers on it overlap. The event
loop appends calls to a queue and rings a doorbell. The thread makes the calls in order, and hands
each outcome back to the loop. It is idle, in a call, or held by an exclusive deadline.

A deadline is work that the thread starts by itself, however busy the loop is, and it goes before
any queued call. While a deadline is exclusive, only calls that make no I/O run, so no slow transfer
can make it late. Only this thread changes a deadline, from inside a call or a deadline's action.
That is why there is no lock. No exception ends the thread: each goes to the caller, or to the log.
"""

import asyncio
import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from semlight_drivers.clock import Clock, MonotonicClock

from .cause import NO_CAUSE, Cause

_T = TypeVar("_T")
_Job = tuple[asyncio.Future[Any], Callable[[], object], Cause]

NEVER = math.inf

_log = logging.getLogger(__name__)


def settle(future: asyncio.Future[Any], result: object, error: BaseException | None) -> None:
    """Give a future its outcome, unless it is already done or cancelled."""
    if future.done():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)


class Deadline:
    def __init__(self, action: Callable[[], object], cause: Cause) -> None:
        self.action = action
        self.cause = cause
        self.due_s = NEVER
        self.exclusive = False  # until it is due, nothing else may use the hardware


class Worker:
    """Runs calls one at a time, in order.

    This is not a ThreadPoolExecutor. Python waits for an executor's threads at exit, so a stuck
    transfer would keep the daemon from exiting.
    """

    def __init__(self, name: str, clock: Clock | None = None) -> None:
        self._clock = clock or MonotonicClock()
        self._jobs: deque[_Job] = deque()
        self._jobs_without_io: deque[_Job] = deque()
        self._doorbell: SimpleQueue[None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._busy_since_s: float | None = None
        self.deadlines: list[Deadline] = []
        self.cause = NO_CAUSE  # of the call under way

    @property
    def busy_for_s(self) -> float:
        since_s = self._busy_since_s
        return 0 if since_s is None else self._clock.now_s() - since_s

    def run(
        self, call: Callable[[], _T], cause: Cause = NO_CAUSE, *, io: bool = True
    ) -> asyncio.Future[_T]:
        """A call that makes no `io` need not wait for an exclusive deadline."""
        future: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        (self._jobs if io else self._jobs_without_io).append((future, call, cause))
        self.wake()
        return future

    def wake(self) -> None:
        """Have the thread check its queues and deadlines again."""
        if self._thread.ident is None:
            self._thread.start()
        if self._doorbell.empty():
            self._doorbell.put(None)

    def _serve(self) -> None:
        while True:
            if wait_s := self._step():
                with suppress(Empty):
                    self._doorbell.get(timeout=None if wait_s == NEVER else wait_s)

    def _step(self) -> float:
        """Run the most urgent call or deadline. If none is due, return how long to wait."""
        wait_s, held = NEVER, False
        if self.deadlines:
            exclusive = [each for each in self.deadlines if each.exclusive]
            deadline = min(exclusive or self.deadlines, key=lambda each: each.due_s)
            wait_s, held = deadline.due_s - self._clock.now_s(), deadline.exclusive
            if wait_s <= 0:
                deadline.due_s, deadline.exclusive = NEVER, False
                if error := self._call(deadline.action, deadline.cause)[1]:
                    _log.error("internal error", exc_info=error)
                return 0
        queue = self._jobs_without_io if held or self._jobs_without_io else self._jobs
        if not queue:
            return wait_s
        future, call, cause = queue.popleft()
        outcome = self._call(call, cause)
        with suppress(RuntimeError):  # the loop has closed
            future.get_loop().call_soon_threadsafe(settle, future, *outcome)
        return 0

    def _call(self, call: Callable[[], object], cause: Cause) -> tuple[object, Exception | None]:
        self.cause, self._busy_since_s = cause, self._clock.now_s()
        try:
            return call(), None
        except Exception as error:
            return None, error
        finally:
            self._busy_since_s = None
