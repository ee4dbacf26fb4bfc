"""SemWire: plain levels at a rate that the receiver measures once, early in each frame."""

import math
from collections.abc import Sequence
from itertools import groupby

from ..waveform import EVERY_REGISTER, NO_REGISTER, Edge, Segment, Waveform

_HEADER = "01010"  # oscillator on, the pair that sets the rate, start
_STANDBY = "11111"
# Indices of the falling edges around the rate pair. Bits are counted from the second.
_PAIR_BEGINS, _START = 2, 4
_FIRST_DATA_BIT, _END_BIT = 6, 14

# The receiver samples the middle of each bit. The other 0.2 bit allows for rise times and jitter.
_EDGE_TOLERANCE_BITS = 0.3
_RATE_TOLERANCE = 0.03
_SPI_BYTES_PER_BIT = 4


class SemWire:
    # One frame at the slowest rate: the receiver may take the end of a bad frame for a new start.
    recovery_s = 0.0025

    def __init__(self, bits_per_s: int) -> None:
        self.spi_byte_ns = math.ceil(1e9 / bits_per_s / _SPI_BYTES_PER_BIT)
        self._bit_ns = self.spi_byte_ns * _SPI_BYTES_PER_BIT
        self.slowest_edge_ns = self._bit_ns // 2

    def encode(self, address: int, value: int) -> Waveform:
        if not (0 <= address < 32 and 0 <= value < 256):
            raise ValueError(f"SemWire cannot write {value} to {address}")
        runs = groupby(f"{_HEADER}{address:05b}{value:08b}{_STANDBY}")
        # No segment has a time limit, so a late frame is finished. Stopping it would write ones.
        segments = (Segment(bit == "1", len(list(run)) * self._bit_ns) for bit, run in runs)
        return Waveform(tuple(segments), clocked=True, value=value)

    def doubted(self, address: int, waveform: Waveform, edges: Sequence[Edge]) -> frozenset[int]:
        # Every edge is late by the time of the quickest call, which does no harm. Only the time
        # that a call took beyond that makes its edge uncertain.
        call_ns = min(after_ns - before_ns for before_ns, after_ns in edges)
        spans = [(before_ns, after_ns - call_ns) for before_ns, after_ns in edges]
        grids = [
            (start_ns, (start_ns - pair_ns) / 2)
            for start_ns in spans[_START]
            for pair_ns in spans[_PAIR_BEGINS]
        ]
        if any(abs(bit_ns / self._bit_ns - 1) > _RATE_TOLERANCE for _, bit_ns in grids):
            return EVERY_REGISTER

        bit = -_START
        for segment, span in zip(waveform.segments, spans, strict=True):
            error_ns = max(
                abs(edge_ns - start_ns - bit * bit_ns)
                for start_ns, bit_ns in grids
                for edge_ns in span
            )
            if error_ns > _EDGE_TOLERANCE_BITS * self._bit_ns:
                ended_in_time = spans[-1][1] < spans[_START][0] + (_END_BIT + 1) * self._bit_ns
                only_data = bit > _FIRST_DATA_BIT and ended_in_time
                return frozenset({address}) if only_data else EVERY_REGISTER
            bit += segment.duration_ns // self._bit_ns
        return NO_REGISTER
