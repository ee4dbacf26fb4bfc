"""A write that is not marked doubtful was really sent, however bad the capture is."""

import math
import random
from bisect import bisect_right
from collections import Counter
from itertools import groupby

import pytest

from semlight.command import Failure

from .captures import IDLE, changes, sampled, sempulse, semwire, train, vcd


def between(chance, least, most):
    """Each power of ten is as likely as any other."""
    return least * (most / least) ** chance.random()


def legal_sempulse(chance, longest_us=250, longest_hold_us=5000):
    """Each level has a width of its own, and now and then a pulse has another."""
    widths_us = [between(chance, 0.75, longest_us) for _ in range(2)]
    write = chance.randrange(5), chance.randrange(8)
    waveform = []
    for level, us in sempulse(*write, pulse_us=1):
        if us > 1:
            waveform.append((1, between(chance, 500, longest_hold_us)))
        elif chance.random() < 0.1:
            waveform.append((level, between(chance, 0.75, longest_us)))
        else:
            waveform.append((level, widths_us[level]))
    return write, waveform


def legal_semwire(chance):
    """After the header, each edge is up to a fifth of a bit out of place."""
    write, bit_us = (chance.randrange(32), chance.getrandbits(8)), between(chance, 13.4, 100)
    shifts = [0] * 5 + [chance.uniform(-0.2, 0.2) for _ in range(13)] + [0] * 6
    return write, [
        (level, bit_us * (1 + shifts[index + 1] - shifts[index]))
        for index, (level, _) in enumerate(semwire(*write))
    ]


class Wire:
    """A waveform, and the writes in it by the time of their first edge."""

    def __init__(self, lead, frames, tail=()):
        self.sent, waveform = [], list(lead)
        for write, frame in frames:
            self.sent.append((sum(us for _, us in waveform), write))
            waveform += frame
        edges, self.end_us = changes([*waveform, *tail])
        self.times_us, self.levels = zip(*edges, strict=True)

    def at(self, time_us):
        return self.levels[bisect_right(self.times_us, time_us) - 1]

    def within(self, start_us, end_us):
        first, last = (bisect_right(self.times_us, us) for us in (start_us, end_us))
        return self.levels[first - 1 : last]

    def seen_changes(self, period_us, start_us, end_us):
        """The first sample, each sample that differs from the one before, and the last."""
        after_edges = {math.ceil((us - start_us) / period_us) for us in self.times_us}
        times_us = [start_us + n * period_us for n in sorted({0, *after_edges}) if n >= 0]
        kept = [next(same) for _, same in groupby(times_us, self.at)]
        last_us = end_us - (end_us - start_us) % period_us
        return [(us, self.at(us)) for us in [*(us for us in kept if us < last_us), last_us]]

    def judge(self, decode, content, *arguments, period_us, chip="SC653"):
        """Count the outcomes, and fail on a false write that is called sure."""
        try:
            found = decode(content, *arguments, chip=chip)
        except Failure:
            return Counter(refused=1)
        outcomes = Counter()
        for entry, write in zip(found.json["writes"], found.writes, strict=True):
            near = (w for us, w in self.sent if abs(us - entry["time_s"] * 1e6) < 3 * period_us + 1)
            is_true = write in near
            assert is_true or entry["doubtful"], (entry, self.sent, period_us)
            outcomes["false" if not is_true else "doubtful" if entry["doubtful"] else "sure"] += 1
        return outcomes


@pytest.mark.parametrize(
    ("chip", "send", "slowest_us"), [("SC653", legal_sempulse, 40), ("SC624", legal_semwire, 25)]
)
def test_a_list_of_changes_at_any_rate_and_cut_anywhere(decode, chip, send, slowest_us):
    chance, outcomes = random.Random(chip), Counter()
    for _ in range(100):
        wire = Wire([(1, 6000)], [send(chance) for _ in range(3)], [(1, 6000)])
        period_us = between(chance, 0.04, slowest_us)
        start_us = chance.choice([chance.random(), chance.uniform(5000, wire.sent[1][0])])
        end_us = chance.choice([wire.end_us, chance.uniform(wire.sent[2][0], wire.end_us - 6000)])
        digits = chance.choice([".9f", ".9f", ".7f", ".6f", ".6g"])
        rows = wire.seen_changes(period_us, start_us, end_us)
        content = "Time [s],D0\n" + "".join(f"{us / 1e6:{digits}},{v}\n" for us, v in rows)
        stated = chance.choice([[], ["--sample-rate", f"{1e6 / period_us:.0f}"]])
        outcomes += wire.judge(decode, content, *stated, period_us=period_us, chip=chip)
    assert min(outcomes[kind] for kind in ("sure", "doubtful", "false", "refused")) > 0
    assert outcomes["sure"] > 20


def point_sample(wires, index, period_us):
    return 3.3 * wires[0].at(index * period_us)


def peak_pair(wires, index, period_us):
    start_us = index // 2 * 2 * period_us
    return 3.3 * (min if index % 2 else max)(wires[0].within(start_us, start_us + 2 * period_us))


def maximum(wires, index, period_us):
    return 3.3 * max(wires[0].within(index * period_us, (index + 1) * period_us))


def packed(wires, index, period_us):
    return 4 + 2 * wires[1].at(index * period_us) + wires[0].at(index * period_us)


def table(row, wires, period_us):
    rows = (f"{row(wires, n, period_us)}\n" for n in range(int(wires[0].end_us / period_us)))
    label = "Data" if row is packed else "CH1 (V)"
    return f"Sample interval,{period_us}us\n{label}\n" + "".join(rows)


@pytest.mark.parametrize("row", [point_sample, peak_pair, maximum, packed])
def test_a_row_for_each_sample_at_any_rate(decode, row):
    chance, outcomes = random.Random(row.__name__), Counter()
    for period_us in [0.37, *(between(chance, 0.4, 20) for _ in range(5))]:
        waking = [(0, 300), (1, 1020 + chance.random())]
        wires = [
            Wire(waking, [legal_sempulse(chance, 12 * period_us, 520)], [(1, 20)]) for _ in range(2)
        ]
        outcomes += wires[0].judge(decode, table(row, wires, period_us), period_us=period_us)
    assert outcomes["refused"]
    assert outcomes["sure"] or row is not point_sample


@pytest.mark.parametrize(("chip", "send"), [("SC653", legal_sempulse), ("SC624", legal_semwire)])
def test_a_capture_made_as_the_manual_says_is_sure(decode, chip, send):
    chance = random.Random(chip)
    wire = Wire([(1, 5100)], [send(chance) for _ in range(40)], [(1, 600)])
    rows = wire.seen_changes(0.25, 0, wire.end_us)
    content = "Time [s],D0\n" + "".join(f"{us / 1e6:.9f},{v}\n" for us, v in rows)
    outcomes = wire.judge(decode, content, "--sample-rate", "4M", period_us=0.25, chip=chip)
    assert outcomes == {"sure": 40}


def test_a_pulse_between_two_samples_leaves_no_trace_so_the_rate_alone_decides(decode):
    content = vcd(IDLE + sempulse(0, 4) * 2, rate="1 MHz")
    found = decode(content)
    assert (found.writes, found.doubtful) == ([(0, 4)] * 2, [True, True])
    assert found.notes.count("at 1 MHz, the capture can miss a pulse of 750 ns") == 1


@pytest.mark.parametrize(
    ("rate_hz", "doubtful"), [(30_000, True), (1e6, True), (4e6, False), (24e6, False)]
)
def test_without_a_stated_rate_the_edges_must_show_a_high_one(decode, rate_hz, doubtful):
    found = decode(vcd(sampled(IDLE + sempulse(2, 12, pulse_us=104.17), rate_hz)))
    assert (found.writes, found.doubtful) == ([(2, 12)], [doubtful])
    assert ("Give --sample-rate" in found.notes) == doubtful


def test_the_pairing_is_sure_only_with_idle_time_before_or_after_the_burst(decode):
    """These could also be the value 0, and then the address 4 of the next write."""
    late = [(1, 1200), *sempulse(0, 4)]
    assert decode(late).doubtful == [True]
    assert "which pulses are addresses" in decode(late).notes
    assert decode(late + IDLE).doubtful == [False]
    assert decode(late + train(1) + IDLE + sempulse(0, 1)).doubtful == [True, False]


def test_semwire_is_sure_only_after_idle_time(decode):
    found = decode([(1, 300), *semwire(0, 1) * 2, *IDLE, *semwire(0, 2)], chip="SC624")
    assert found.doubtful == [True, True, False]
    assert "where this frame begins" in found.notes


@pytest.mark.parametrize("period_us", [0.25, 0.5])
def test_peak_detect_mode_is_named(decode, period_us):
    wire = Wire([(1, 100.1)], [((0, 4), train(4, hold_us=100))])
    with pytest.raises(Failure, match="peak-detect mode"):
        decode(table(peak_pair, [wire], period_us))
