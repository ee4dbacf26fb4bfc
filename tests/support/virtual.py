"""Time that passes only when somebody waits, under the real drivers and the real core."""

import asyncio
import selectors

from semlight.core.worker import NEVER, Worker


class VirtualClock:
    def __init__(self):
        self.time_s = 100.0

    def now_s(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s


class _Selector(selectors.EpollSelector):
    def __init__(self, clock):
        super().__init__()
        self._clock = clock

    def select(self, timeout=None):
        ready = super().select(0)
        assert ready or timeout is not None, "nothing is left that could end this wait"
        self._clock.sleep(1e-6 + (0 if ready else timeout))
        return ready


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock):
        super().__init__(_Selector(clock))
        self._clock = clock

    def time(self):
        return self._clock.now_s()


class InlineWorker(Worker):
    """The real worker's order of work, on the loop's thread."""

    _timer = None

    def wake(self):
        self._schedule(0)

    def _schedule(self, wait_s):
        if self._timer:
            self._timer.cancel()
        loop = asyncio.get_running_loop()
        self._timer = None if wait_s == NEVER else loop.call_later(wait_s, self._turn)

    def _turn(self):
        self._schedule(self._step())
