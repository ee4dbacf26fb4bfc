"""Watch a chip's fault pin and register, and keep a history."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from semlight_drivers.chips.base import Faults
from semlight_drivers.clock import Clock

from .cause import Cause, caused_by
from .health import Health
from .scheduler import Scheduler
from .worker import NEVER

HISTORY_LENGTH = 256
# Edges are served at once while this allowance lasts. A chattering pin uses it up, and is then
# read once a second: that bounds the processor time, the signals and the log together.
_EDGE_BURST = 128
_EDGES_PER_S = 4
_CHATTER_PAUSE_S = 1.0

_log = logging.getLogger(__name__)


class FaultEvent(NamedTuple):
    realtime_us: int
    name: str
    raised: bool


class FaultMonitor:
    def __init__(
        self,
        driver: Faults,
        scheduler: Scheduler,
        health: Health,
        clock: Clock,
        paused: Callable[[], bool],
    ) -> None:
        self._driver = driver
        self._scheduler = scheduler
        self._health = health
        self._clock = clock
        self._paused = paused
        self.active: frozenset[str] = frozenset()
        self.indicators: dict[str, bool] = {}
        self.history: deque[FaultEvent] = deque(maxlen=HISTORY_LENGTH)
        self.on_event: list[Callable[[FaultEvent], object]] = []
        self._due_s = NEVER
        self._watched_fd: int | None = None
        self._allowance: float = _EDGE_BURST
        self._allowance_at_s = clock.now_s()
        scheduler.jobs.append(self)
        scheduler.on_offline.append(lambda error: self._unwatch())

    @property
    def due_s(self) -> float:
        return NEVER if self._due_s == NEVER or self._paused() else self._due_s

    async def run(self) -> None:
        with caused_by(Cause("faults")):
            await self.read()

    async def read(self) -> None:
        # The worker may close the descriptor, so the loop must let go of it first.
        self._unwatch()
        if self._paused():
            self._due_s = -NEVER
            return
        self._due_s = NEVER
        report = await self._scheduler.call(self._driver.read)
        for name in sorted(self.active - report.active):
            self._record(name, raised=False)
        for name in sorted(report.active - self.active):
            self._record(name, raised=True)
        for name in sorted(report.passed):
            self._record(name, raised=True)
            self._record(name, raised=False)
        self.active, self.indicators = report.active, report.indicators

        now_s = self._clock.now_s()
        earned = (now_s - self._allowance_at_s) * _EDGES_PER_S
        allowance = min(self._allowance + earned, _EDGE_BURST) - report.edge_count
        self._allowance, self._allowance_at_s = max(allowance, 0), now_s
        if allowance < 0:
            self._due_s = now_s + _CHATTER_PAUSE_S
        elif (fd := self._driver.fileno()) is not None:
            asyncio.get_running_loop().add_reader(fd, self._on_edge)
            self._watched_fd = fd

    def note_cleared(self) -> None:
        """A chip that is shut down cannot be read, but its latches have been reset all the same."""
        if self._paused():
            for name in sorted(self.active):
                self._record(name, raised=False)
            self.active, self.indicators = frozenset(), dict.fromkeys(self.indicators, False)

    def _on_edge(self) -> None:
        self._unwatch()
        self._due_s = -NEVER
        self._scheduler.wake()

    def _unwatch(self) -> None:
        if self._watched_fd is not None:
            asyncio.get_running_loop().remove_reader(self._watched_fd)
            self._watched_fd = None

    def _record(self, name: str, *, raised: bool) -> None:
        self.history.append(FaultEvent(time.time_ns() // 1000, name, raised))
        for listener in self.on_event:
            listener(self.history[-1])
        device = self._health.name
        _log.log(
            logging.WARNING if raised else logging.INFO,
            "%s: fault %s %s",
            device,
            name,
            "raised" if raised else "cleared",
            extra={"SEMLIGHT_DEVICE": device, "SEMLIGHT_FAULT": name},
        )
