"""What the two chips do alike: they shut down, start up, and listen in between."""

from collections.abc import Generator, Iterable, Iterator
from math import gcd
from typing import Protocol

from .capture import CaptureError
from .events import Event, Note, Violation, Write
from .timing import Lookahead, Run, Sampling, length

# Both datasheets' Electrical Characteristics.
_START_UP_NS = 1_000_000
_SHUTDOWN_NS = 10_000_000

_MAX_HELD_EVENTS = 256
# A grid may be the sender's own. It is mentioned if it could hide one of semlight's pulses, or
# could explain a violation.
_COARSE_GRID_NS, _FINE_GRID_NS = 16_000, 1000


class Receiver(Protocol):
    """One protocol. It reads the datasheet on its own, and shares nothing with the sender."""

    pin: str
    start_up_rule: str
    longest_low_ns: int  # within a write
    sampling: Sampling

    def receive(self, runs: Iterator[Run], just_woken: bool) -> Iterator[Event]:
        """Decode up to a shutdown, a gap or the end. Unless just woken, it may be in mid-write."""


def decode(runs: Iterable[Run], receiver: Receiver) -> Iterator[Event]:
    grid = _Grid()
    if not receiver.sampling.stated:
        runs = grid.watch(runs)
    violated = False
    for event in _in_order(_events(Lookahead(runs), receiver)):
        violated = violated or isinstance(event, Violation)
        yield event
    yield from grid.notes(_FINE_GRID_NS if violated else _COARSE_GRID_NS)


def _events(runs: Lookahead, receiver: Receiver) -> Iterator[Event]:
    while first := runs.peek():
        off = not first.level and first.duration_ns > receiver.longest_low_ns
        if first.last:
            runs.pop()
            state = "high" if first.level else "low, and the chip off," if off else "low"
            yield Note(first.start_ns, f"the line stays {state} to the end")
        elif not off or (yield from _start_up(runs, receiver)):
            yield from receiver.receive(_until_shutdown(runs, receiver.sampling), off)


def _start_up(runs: Lookahead, receiver: Receiver) -> Generator[Event, None, bool]:
    """Pass over all that a chip that is off does not hear. False if it never starts."""
    reported = False
    while run := runs.peek():
        if run.level and not receiver.sampling.too_short(run.duration_ns, _START_UP_NS):
            yield Note(run.start_ns, "the line goes high: the chip starts")
            return True
        runs.pop()
        if not run.level and run.duration_ns > receiver.longest_low_ns:
            reported = False
            yield Note(run.start_ns, f"low for {length(run.duration_ns)}: the chip is off")
        if run.last:
            break
        if run.level and not reported:
            reported = True
            yield Violation(
                run.start_ns,
                receiver.start_up_rule,
                f"high for {length(run.duration_ns)}, but the chip needs 1 ms to start, "
                "and ignores what comes sooner. Is the line inverted?",
            )
    return False


def _until_shutdown(runs: Lookahead, sampling: Sampling) -> Iterator[Run]:
    while run := runs.peek():
        if not run.level and not sampling.too_short(run.duration_ns, _SHUTDOWN_NS):
            return
        runs.pop()
        yield run
        if run.last:
            return


def _in_order(events: Iterator[Event]) -> Iterator[Event]:
    """A write is known only at its end, but belongs before the violations within it."""
    held: list[Event] = []
    try:
        for event in events:
            held.append(event)
            if isinstance(event, Write) or len(held) >= _MAX_HELD_EVENTS:
                yield from sorted(held, key=lambda event: event.time_ns)
                held.clear()
    except CaptureError:
        yield from held
        raise
    yield from sorted(held, key=lambda event: event.time_ns)


class _Grid:
    """Guesses at a sample rate that the file does not state."""

    def __init__(self) -> None:
        self._step_ns = 0
        self._shortest: Run | None = None

    def watch(self, runs: Iterable[Run]) -> Iterator[Run]:
        for index, run in enumerate(runs):
            if index and not run.last:
                self._step_ns = gcd(self._step_ns, run.duration_ns)
                if not self._shortest or run.duration_ns < self._shortest.duration_ns:
                    self._shortest = run
            yield run

    def notes(self, harmless_ns: int) -> Iterator[Note]:
        run = self._shortest
        if run and self._step_ns > max(harmless_ns, run.duration_ns / 4):
            yield Note(
                run.start_ns,
                f"all edges lie on a grid of {length(self._step_ns)}. If that is the analyser's, "
                "its sample rate is too low, and the writes may be wrong",
            )
