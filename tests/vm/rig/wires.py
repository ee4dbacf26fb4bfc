"""Receivers for the two single wires, written from the SC653 and SC624 datasheets.

Each takes the edges of a line that starts high and returns the (register, value) pairs that a
chip would latch. That includes what a frame spoilt by a stall would really have written.
"""

from bisect import bisect_right
from itertools import groupby

from tests.vm.rig.trace import Edge


def transitions(levels):
    edges = [next(same) for _, same in groupby(levels, key=lambda edge: edge.level)]
    return edges[1:] if edges and edges[0].level else edges


def low_pulses(levels):
    """(fall, rise) times."""
    times = [edge.time_us for edge in transitions(levels)]
    return list(zip(times[::2], times[1::2], strict=False))


def decode_sempulse(levels):
    hold_min_us, address_hold_max_us = 500, 5000

    trains = []
    for fall, rise in low_pulses(levels):
        if not trains or fall - trains[-1][-1][1] >= hold_min_us:
            trains.append([])
        trains[-1].append((fall, rise))

    writes, address = [], None
    for train in trains:
        if address and train[0][0] - address[-1][1] <= address_hold_max_us:
            # One rising edge stands for zero. Too long a train voids the write.
            if len(address) <= 32 and len(train) <= 64:
                writes.append((len(address) - 1, len(train) - 1))
            address = None
        else:
            address = train
    return writes


def decode_semwire(levels):
    slowest_bit_us, fastest_bit_us = 1e6 / 10_000, 1e6 / 75_000
    # The datasheet does not say how long the oscillator waits for the rest of a frame.
    idle_us = 10 * slowest_bit_us

    edges = transitions(levels)
    times = [edge.time_us for edge in edges]
    writes, at = [], 0
    # A frame opens low, high (oscillator on), low, high (sample), low (start).
    while at + 4 < len(edges):
        start_us = times[at + 4]
        bit_us = (start_us - times[at + 2]) / 2
        # A tenth of slack, as a sender may run at the very limit and these times have jitter.
        in_range = 0.9 * fastest_bit_us <= bit_us <= 1.1 * slowest_bit_us
        if not in_range or times[at + 2] - times[at] > idle_us:
            at += 2
            continue
        word = 0
        for bit in range(1, 14):
            word = word << 1 | edges[bisect_right(times, start_us + (bit + 0.5) * bit_us) - 1].level
        writes.append((word >> 8, word & 0xFF))
        at = bisect_right(times, start_us + 13.5 * bit_us)
        at += at % 2
    return writes


def inverted_mosi(chunks):
    """The waveform of traced SPI transfers behind an inverter, so idling high between them."""
    levels, time_us = [], 0.0
    for chunk in chunks:
        if chunk["at"] == "0":
            levels.append(Edge(time_us, 1))
            time_us += 20_000
        for byte in bytes.fromhex(chunk["mosi"]):
            for bit in f"{byte:08b}":
                levels.append(Edge(time_us, 1 - int(bit)))
                time_us += 1e6 / int(chunk["hz"])
    return [*levels, Edge(time_us, 1)]
