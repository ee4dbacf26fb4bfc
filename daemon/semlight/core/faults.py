"""Watch a chip's fault pin and register, and keep a history."""

import asyncio
import time
from collections.abc import Callable, Iterable

from semlight_drivers.chips.base import Faults
from semlight_drivers.clock import Clock

from .cause import Cause, caused_by
from .fault_history import FaultEvent, FaultHistory
from .fault_problems import FaultProblems
from .health import Health
from .scheduler import Scheduler
from .worker import NEVER

# Each edge on the fault pin is handled at once, until this allowance of edges is used up. A pin
# that keeps toggling uses it up, and is then read only once a second. That limits the processor
# time and the number of D-Bus signals.
_EDGE_BURST = 128
_EDGES_PER_S = 4
_CHATTER_PAUSE_S = 1.0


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
        self._problems = FaultProblems(health.problems)
        self._clock = clock
        self._paused = paused
        self.active: frozenset[str] = frozenset()
        self.indicators: dict[str, bool] = {}
        self.history = FaultHistory()
        self.on_event: list[Callable[[FaultEvent], object]] = []
        self._due_s = NEVER
        self._watched_fd: int | None = None
        self._allowance: float = _EDGE_BURST
        self._allowance_at_s = clock.now_s()
        scheduler.jobs.append(self)
        scheduler.on_offline.append(lambda error: self._unwatch())

    @property
    def due_s(self) -> float:
        if self._paused():
            self._due_s = -NEVER  # a shutdown resets the chip's latches, so read them on waking
            return NEVER
        return self._due_s

    def saved(self) -> tuple[str, ...]:
        """The active faults, for `restore` in the next process."""
        return tuple(sorted(self.active))

    def restore(self, active: Iterable[str]) -> None:
        """Restore the faults after a restart. Call this on the loop, before the device runs."""
        self.active = frozenset(active)
        self._driver.inherit(self.active)
        self._problems.show(self.active)

    async def run(self) -> None:
        with caused_by(Cause("faults")):
            await self.read()

    async def read(self) -> None:
        # The worker may close the descriptor, so the loop must stop watching it first.
        self._unwatch()
        if self._paused():
            self._due_s = -NEVER
            return
        self._due_s = NEVER
        report = await self._scheduler.call(self._driver.read)
        self.indicators = report.indicators
        self._update(report.active, report.passed)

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
        """Note a Clear. A chip that is shut down cannot be read, but its latches are reset."""
        if self._paused():
            self.indicators = dict.fromkeys(self.indicators, False)
            self._update(frozenset(), frozenset())
        self._problems.forget_chatter()

    def _update(self, active: frozenset[str], passed: frozenset[str]) -> None:
        before, self.active = self.active, active
        if active == before and not passed:
            return
        for name in sorted(before - active):
            self._record(name, raised=False)
        for name in sorted(active - before):
            self._record(name, raised=True)
        for name in sorted(passed):
            self._record(name, raised=True)
            self._record(name, raised=False)
        self._problems.show(active)

    def _on_edge(self) -> None:
        self._unwatch()
        self._due_s = -NEVER
        self._scheduler.wake()

    def _unwatch(self) -> None:
        if self._watched_fd is not None:
            asyncio.get_running_loop().remove_reader(self._watched_fd)
            self._watched_fd = None

    def _record(self, name: str, *, raised: bool) -> None:
        event = FaultEvent(time.time_ns() // 1000, name, raised)
        self.history.append(event)
        if raised:
            self._problems.note_raised(name)
        for listener in self.on_event:
            listener(event)
