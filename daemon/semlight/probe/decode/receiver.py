"""The behaviour that both chips share: shutdown, start-up, and receiving in between."""

from collections.abc import Generator, Iterable, Iterator
from typing import Protocol

from .capture import CaptureError
from .certainty import Certainty
from .events import Event, Note, Violation, Write
from .timing import Lookahead, Run, Sampling, length

# Both datasheets' Electrical Characteristics.
_START_UP_NS = 1_000_000
_SHUTDOWN_NS = 10_000_000

_MAX_HELD_EVENTS = 256


class Receiver(Protocol):
    """One protocol. It shares no code with the drivers, so it can find their mistakes."""

    pin: str
    start_up_rule: str
    shortest_pulse_ns: float
    longest_low_ns: int  # within a write
    sampling: Sampling

    def receive(self, runs: Iterator[Run], just_woken: bool) -> Iterator[Event]:
        """Decode up to a shutdown, a gap or the end.

        Unless the chip has just woken, the runs may begin in the middle of a write.
        """


def decode(runs: Iterable[Run], receiver: Receiver, certainty: Certainty) -> Iterator[Event]:
    summary = _Summary()
    kinds: set[type] = set()
    line = Lookahead(summary.watch(certainty.watch(runs)))
    for event in certainty.mark(_in_order(_events(line, receiver))):
        kinds.add(type(event))
        yield event
    if Write not in kinds:
        reason = summary.why_no_write(receiver, violated=Violation in kinds)
        yield Note(summary.end_ns, f"no write was found: {reason}")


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
    """Skip the runs that a chip ignores while it is off. Return whether the chip starts."""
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
    """Sort by time. A write is found at its end, but is listed before the violations in it."""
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


class _Summary:
    """Facts about the whole capture, for the notes at its end."""

    def __init__(self) -> None:
        self.end_ns = 0
        self._run_count = self._edge_count = 0
        self._high_ns = self._low_ns = 0
        self._shortest: Run | None = None

    def watch(self, runs: Iterable[Run]) -> Iterator[Run]:
        for run in runs:
            self.end_ns = run.end_ns
            self._run_count += 1
            self._edge_count += not run.last
            if run.level:
                self._high_ns += run.duration_ns
            else:
                self._low_ns += run.duration_ns
            is_pulse = self._run_count > 1 and not run.last
            if is_pulse and (not self._shortest or run.duration_ns < self._shortest.duration_ns):
                self._shortest = run
            yield run

    def why_no_write(self, receiver: Receiver, violated: bool) -> str:
        if not self._run_count:
            return "the line's level is unknown throughout"
        if not self._edge_count:
            return (
                f"the line has no edge in {length(self._high_ns + self._low_ns)}. Check the "
                "channel, and trigger on a falling edge while the brightness is set"
            )
        if self._shortest and self._shortest.duration_ns > receiver.longest_low_ns:
            return (
                f"the shortest pulse lasts {length(self._shortest.duration_ns)}, too long for "
                "this wire. Check the channel, and the unit of time"
            )
        if self._low_ns > self._high_ns:
            return "the line is mostly low, but must idle high. Is it inverted, or the chip off?"
        if violated:
            return (
                "its pulses break the limits above. Check --chip, the channel and the sample rate"
            )
        return "the capture holds only part of one. Capture for longer, with idle time before it"
