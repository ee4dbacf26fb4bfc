"""Keeps a device's events in bounded memory. Every request adds events, so adding must be fast."""

import threading
from collections import deque
from typing import Literal, Protocol

from ..core.cause import NO_CAUSE, Cause

CAPACITY = 2048  # events in each of the three rings

Kind = Literal["write", "read", "output", "input", "pwm", "wake", "shutdown", "repeat", "dropped"]
# An event is the time, the cause, the kind, a register or pin, a value, and what went wrong. The
# last is an error's text, or the registers that a badly timed frame may have changed. An event is a
# plain tuple, because that is the quickest to make.
Event = tuple[float, Cause, Kind, int | str | None, float | None, str | frozenset[int] | None]

# These causes repeat for as long as the daemon runs. Each repetition, or round, has a new Cause
# object.
_ROUTINE = frozenset({"poll", "refresh", "recovery"})


class CauseSource(Protocol):
    @property
    def cause(self) -> Cause: ...


class _Ring:
    def __init__(self, name: str) -> None:
        self.name = name
        self.events: deque[Event] = deque(maxlen=CAPACITY)
        self.count = 0

    def snapshot(self) -> list[Event]:
        count, events = self.count, list(self.events)
        if count <= CAPACITY:
            return events
        return [(events[0][0], NO_CAUSE, "dropped", self.name, count - CAPACITY, None), *events]


class Recorder:
    """Has three ring buffers: for start-up, for routine rounds, and for all other events.

    So frequent events of one group cannot push out those of another. A round that equals the
    previous round is only counted. Only the adapter's thread may call `add`, but any thread may
    call `snapshot`.
    """

    def __init__(self, source: CauseSource) -> None:
        self._source = source
        self._start, self._routine, self._other = _Ring("start"), _Ring("routine"), _Ring("other")
        self._round = _Ring("routine")  # the round in progress
        self._last_round: list[object] = []
        self._cause = NO_CAUSE
        self._ring = self._other
        self._lock = threading.Lock()

    def add(
        self,
        time_s: float,
        kind: Kind,
        target: int | str | None,
        value: float | None,
        problem: str | frozenset[int] | None = None,
    ) -> None:
        cause = self._source.cause
        if cause is not self._cause:
            self._turn_to(cause)
        ring = self._ring
        ring.events.append((time_s, cause, kind, target, value, problem))
        ring.count += 1

    def snapshot(self) -> list[Event]:
        with self._lock:
            rings = (self._start, self._other, self._routine, self._round)
            events = [event for ring in rings for event in ring.snapshot()]
        return sorted(events, key=lambda event: event[0])

    def _turn_to(self, cause: Cause) -> None:
        if self._round.count:
            with self._lock:
                self._end_round()
        self._cause = cause
        if cause[0] in _ROUTINE:
            self._ring = self._round
        else:
            self._ring = self._start if cause[0] == "start" else self._other
            self._last_round = []

    def _end_round(self) -> None:
        events, kept = self._round.events, self._routine.events
        content: list[object] = [self._cause[0], *(event[2:] for event in events)]
        if content != self._last_round:
            kept.extend(events)
            self._routine.count += self._round.count
        elif kept[-1][2] == "repeat":
            _, cause, _, _, repeats, _ = kept[-1]
            kept[-1] = (events[0][0], cause, "repeat", None, (repeats or 0) + 1, None)
        else:
            kept.append((events[0][0], kept[-1][1], "repeat", None, 1, None))
            self._routine.count += 1
        self._last_round = content
        events.clear()
        self._round.count = 0
