"""SemPulse: an address and a value, each sent as that many rising edges plus one."""

from collections.abc import Sequence

from ..waveform import EVERY_REGISTER, SHUTDOWN_NS, WAKE_S, Edge, Segment, Waveform

# The limits are the SC653 datasheet's. The shorter a write is, the less often a stall hits it.
_PULSE_NS = 16_000  # 0.75 µs at least
_PULSE_LIMIT_NS = 250_000
_HOLD_NS = 640_000  # 500 µs at least
_ADDRESS_HOLD_LIMIT_NS = 5_000_000

_LOW = Segment(False, _PULSE_NS, _PULSE_LIMIT_NS)
_HIGH = Segment(True, _PULSE_NS, _PULSE_LIMIT_NS)


def pulse_counts(waveform: Waveform) -> list[int]:
    """How many rising edges make a write's address, and how many its value."""
    counts = [0]
    for segment in waveform.segments:
        counts[-1] += segment.level
        if segment.duration_ns >= _HOLD_NS:
            counts.append(0)
    return counts[:-1]


class SemPulse:
    recovery_s = WAKE_S
    # A pulse's measured length includes the two calls that make its edges.
    slowest_edge_ns = _PULSE_LIMIT_NS // 4
    spi_byte_ns = _PULSE_NS

    def encode(self, address: int, value: int) -> Waveform:
        if not (0 <= address < 32 and 0 <= value < 64):
            raise ValueError(f"SemPulse cannot write {value} to {address}")
        segments = (
            *(_LOW, _HIGH) * address,
            _LOW,
            Segment(True, _HOLD_NS, _ADDRESS_HOLD_LIMIT_NS),
            *(_LOW, _HIGH) * value,
            _LOW,
            Segment(True, _HOLD_NS),
        )
        return Waveform(segments, clocked=False, value=value)

    def doubted(self, address: int, waveform: Waveform, edges: Sequence[Edge]) -> frozenset[int]:
        doubts = set() if len(edges) == len(waveform.segments) else {address}
        for index in range(len(edges) - 1):
            segment = waveform.segments[index]
            longest_ns = edges[index + 1][1] - edges[index][0]
            if longest_ns <= segment.limit_ns:
                continue
            if not segment.level and longest_ns >= SHUTDOWN_NS:
                return EVERY_REGISTER
            doubts.add(address)
            if segment.level:
                # The stall may have ended the address early. The chip then takes the rising edge
                # that returns the line to idle as the value 0 for that lower address.
                doubts.add(min(index // 2, address))
        return frozenset(doubts)
