"""Single-wire waveforms, and how one is played with a timestamp around every edge."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

# Both chips' datasheets: low for this long resets the chip.
SHUTDOWN_NS = 10_000_000
# Covers the 1 ms start-up time, and the 10 ms after which SemPulse forgets half a write.
WAKE_S = 0.011
SHUTDOWN_S = 0.012

NO_REGISTER: frozenset[int] = frozenset()
EVERY_REGISTER = frozenset(range(32))
NO_LIMIT_NS = 1 << 62


class Segment(NamedTuple):
    level: bool
    duration_ns: int
    limit_ns: int = NO_LIMIT_NS


class Waveform(NamedTuple):
    """Alternating levels from idle high. The last one is the rest that ends the write.

    A clocked waveform has its edges at fixed times from the first. In the other kind each
    segment lasts at least its duration, however late it began.
    """

    segments: tuple[Segment, ...]
    clocked: bool
    value: int = 0  # what it writes, for the trace


# When the call that made an edge began and returned, in ns. The edge lies somewhere between.
Edge = tuple[int, int]


class WireCode(Protocol):
    """A single-wire protocol, free of I/O."""

    @property
    def recovery_s(self) -> float:
        """How long the line must idle after a doubtful frame."""

    @property
    def slowest_edge_ns(self) -> int:
        """The most that making one edge may usually take."""

    @property
    def spi_byte_ns(self) -> int:
        """A time of which every segment is a whole number."""

    def encode(self, address: int, value: int) -> Waveform: ...

    def doubted(self, address: int, waveform: Waveform, edges: Sequence[Edge]) -> frozenset[int]:
        """The registers whose content is unknown after `waveform` went out as `edges`."""


def play(
    waveform: Waveform,
    set_level: Callable[[bool], object],
    now_ns: Callable[[], int],
    wait_until_ns: Callable[[int], int],
) -> list[Edge]:
    """Make the edges. Once a segment is over its limit, stop as soon as the line is high.

    `wait_until_ns` returns the time at which it stopped waiting.
    """
    edges: list[Edge] = []
    clocked = waveform.clocked
    overran = False
    due_ns = now_ns()
    deadline_ns = NO_LIMIT_NS
    for level, duration_ns, limit_ns in waveform.segments:
        before_ns = wait_until_ns(due_ns)
        if before_ns > deadline_ns and not level:
            break
        set_level(level)
        after_ns = now_ns()
        edges.append((before_ns, after_ns))
        overran = overran or after_ns > deadline_ns
        if overran and level:
            break
        deadline_ns = before_ns + limit_ns
        due_ns = (due_ns if clocked else after_ns) + duration_ns
    return edges
