"""The SC624's receiver: it measures the bit time on the Sample pair, and keeps it for the frame."""

from collections.abc import Callable, Iterator
from math import ceil, floor
from typing import NamedTuple

from .events import Event, Note, Violation, Write, doubted
from .timing import Lookahead, Run, Sampling, length, place

# The datasheet's Electrical Characteristics, and its six steps of a write.
_SHORTEST_BIT_NS, _LONGEST_BIT_NS = 1e9 / 75_000, 1e9 / 10_000
_HEADER_RUNS = 4  # OSC On and Sample: low, high, low, high
# Bits are counted from the Sample pair: 2 is Start, 3 to 7 the address, 8 to 15 the value.
_FIRST_BIT, _END_BIT = 3, 16
_STANDBY_BITS = 5

# The datasheet gives no tolerance. We assume that the chip samples the middle of each bit.
_EDGE_TOLERANCE_BITS = 0.25
_RATE_MARGIN = 1.05  # the chip samples at twenty times the bit rate
_CLOCK_MARGIN = 1.001  # for the analyser's own clock
_LONGEST_RUN_BITS = 14  # no level lasts longer within a frame
_IDLE_NS = _LONGEST_RUN_BITS * _LONGEST_BIT_NS
_LEAST_SAMPLES_PER_BIT = 4
_MAX_RUNS = 64  # a frame has 18 at most


class _Frame(NamedTuple):
    events: list[Event]
    run_count: int  # how many runs belong to this frame alone
    end_ns: int
    bit_ns: float


class SemWireReceiver:
    pin = "SWIF"
    start_up_rule = "t_EN"
    shortest_pulse_ns = _SHORTEST_BIT_NS
    longest_low_ns = int(_IDLE_NS * _RATE_MARGIN)

    def __init__(self, sampling: Sampling, is_valid: Callable[[int, int], bool]) -> None:
        if _LEAST_SAMPLES_PER_BIT * sampling.period_ns > _LONGEST_BIT_NS:
            raise sampling.too_slow("no SemWire bit would last four samples")
        self.sampling = sampling
        self._is_valid = is_valid

    def receive(self, runs: Iterator[Run], just_woken: bool) -> Iterator[Event]:
        line = Lookahead(runs)
        in_step = just_woken  # the next low is expected to begin a frame
        proven = just_woken  # and that is known from idle time, not guessed from the bits
        excused = False  # a lost frame has been reported
        high_ns = 0
        previous: _Frame | None = None
        while run := line.peek():
            if run.level:
                high_ns = run.duration_ns
                if high_ns > _IDLE_NS:
                    in_step = proven = True
                line.pop()
                continue
            # Writes may be concatenated: after a last bit of 0, OSC On has no edge of its own.
            start_ns = max(run.start_ns, previous.end_ns) if previous else run.start_ns
            if previous:
                yield from self._check_standby(previous, start_ns)
            frame = self._frame(line, start_ns)
            if isinstance(frame, _Frame) and (in_step or self._convincing(frame, high_ns)):
                proven = proven or high_ns > _LONGEST_RUN_BITS * frame.bit_ns
                if not (proven or in_step):
                    yield Note(
                        start_ns,
                        "the capture does not show where this frame begins. The writes are sure "
                        "only after 1.5 ms of idle",
                    )
                yield from frame.events if proven else map(doubted, frame.events)
                for _ in range(frame.run_count):
                    line.pop()
                in_step, previous = True, frame
                continue
            if in_step and not isinstance(frame, _Frame):
                yield frame
            elif not excused:
                yield Note(start_ns, "the capture begins in mid-write; that one is left out")
            in_step, proven, excused, previous = False, False, True, None
            line.pop()

    def _convincing(self, frame: _Frame, high_ns: int) -> bool:
        """Whether this is a frame, and not data that looks like a header."""
        if high_ns > (_STANDBY_BITS + 0.5) * frame.bit_ns:
            return not any(isinstance(e, Violation) and e.rule == "header" for e in frame.events)
        return all(
            isinstance(event, Write) and self._is_valid(event.register, event.value)
            for event in frame.events
            if not isinstance(event, Note)
        )

    def _check_standby(self, previous: _Frame, start_ns: int) -> Iterator[Violation]:
        bits = (start_ns - previous.end_ns) / previous.bit_ns
        if 0.5 < bits < _STANDBY_BITS - 0.5:
            detail = f"high for {bits:.1f} bits between two writes, but it must be 5, or none"
            yield Violation(previous.end_ns, "standby", detail)

    def _frame(self, line: Lookahead, start_ns: int) -> _Frame | Violation | Note:
        """Decode the next frame, but leave its runs in `line`."""
        header = [run for index in range(_HEADER_RUNS) if (run := line.peek(index))]
        lengths_ns = [run.end_ns - max(run.start_ns, start_ns) for run in header]
        idle = next((run for run in header if run.duration_ns > _IDLE_NS), None)
        if not idle and (len(header) < _HEADER_RUNS or header[-1].last):
            return Note(start_ns, "this write is cut short")
        if idle:
            level = "high" if idle.level else "low"
            detail = f"{level} for {length(idle.duration_ns)} where a header's bit belongs"
            return Violation(idle.start_ns, "header", f"{detail}: this is no write")

        pair_ns = lengths_ns[2] + lengths_ns[3]
        bit_ns = pair_ns / 2
        slack_ns = _EDGE_TOLERANCE_BITS * bit_ns + self.sampling.period_ns
        even = all(abs(length_ns - bit_ns) <= slack_ns for length_ns in lengths_ns)
        if even and bit_ns < _LEAST_SAMPLES_PER_BIT * self.sampling.period_ns:
            raise self.sampling.too_slow(f"the bits at {place(start_ns)} last under four samples")
        events: list[Event] = []
        if not even:
            listed = ", ".join(map(length, lengths_ns))
            detail = f"the header's four bits should be equally long, but last {listed}"
            if not _SHORTEST_BIT_NS / _RATE_MARGIN <= bit_ns <= _LONGEST_BIT_NS * _RATE_MARGIN:
                return Violation(start_ns, "header", f"{detail}: what the chip takes is unknown")
            events.append(Violation(start_ns, "header", detail))
        slow = self.sampling.too_long(pair_ns, 2 * _LONGEST_BIT_NS * _CLOCK_MARGIN)
        if slow or self.sampling.too_short(pair_ns, 2 * _SHORTEST_BIT_NS / _CLOCK_MARGIN):
            detail = f"the bit rate is {1e6 / bit_ns:.4g} kbit/s, but must be 10 to 75"
            events.append(Violation(header[2].start_ns, "f_SWIF", detail))
        return self._read_bits(line, start_ns, _Clock(header, self.sampling), events)

    def _read_bits(
        self, line: Lookahead, start_ns: int, clock: "_Clock", events: list[Event]
    ) -> _Frame | Violation | Note:
        bits = [False] * 2
        is_sure = True
        for index in range(_HEADER_RUNS, _MAX_RUNS):
            if not (run := line.peek(index)):
                break
            # Some exports stop at the last edge. Assume that the line then keeps its level.
            stays = run.last and run.level and not run.duration_ns
            end_bit = _END_BIT + 1 if stays else clock.boundary(run)
            if run.last and end_bit < _END_BIT:
                break
            if stays and len(bits) < _END_BIT:
                events.append(
                    Note(run.start_ns, "the capture ends here; the rest is taken as high")
                )
            elif not run.last and end_bit <= _END_BIT:
                events += clock.check(run, end_bit, spike=end_bit <= len(bits))
            if is_sure and not stays and not clock.decides(run):
                is_sure = False
                events.append(Note(run.end_ns, "the samples do not show which bit ends here"))
            bits += [run.level] * (min(end_bit, _END_BIT) - len(bits))
            if end_bit >= _END_BIT:
                word = int("".join("01"[bit] for bit in bits[_FIRST_BIT:]), 2)
                events.append(Write(start_ns, word >> 8, word & 0xFF, doubtful=bool(events)))
                used = index + (end_bit == _END_BIT)
                return _Frame(events, used, clock.time_ns(_END_BIT), clock.bit_ns)
        else:
            return Violation(start_ns, "edge", f"over {_MAX_RUNS} edges in one frame: it is noise")
        return Note(start_ns, "this write is cut short")


class _Clock:
    """The range of possible bit times. The header gives it, and each later edge narrows it."""

    def __init__(self, header: list[Run], sampling: Sampling) -> None:
        self._sampling = sampling
        self._error_ns = sampling.period_ns
        self._origin_ns = header[2].start_ns
        pair_ns = header[3].end_ns - self._origin_ns
        self._measured = (max(pair_ns - self._error_ns, 1) / 2, (pair_ns + self._error_ns) / 2)
        self._least_ns, self._most_ns = self._measured

    @property
    def bit_ns(self) -> float:
        return (self._least_ns + self._most_ns) / 2

    def time_ns(self, bit: int) -> int:
        return self._origin_ns + round(bit * self.bit_ns)

    def boundary(self, run: Run) -> int:
        """The number of the first bit after this run."""
        elapsed_ns = run.end_ns - self._origin_ns
        early_ns, late_ns = elapsed_ns - self._error_ns, elapsed_ns + self._error_ns
        first, last = floor(early_ns / self._most_ns) + 1, ceil(late_ns / self._least_ns) - 1
        if run.last or first > min(last, _END_BIT):
            return round(elapsed_ns / self.bit_ns)
        if first < last:
            raise self._sampling.too_slow(f"the edge at {place(run.end_ns)} fits several bits")
        self._least_ns = max(self._least_ns, early_ns / first)
        self._most_ns = min(self._most_ns, late_ns / first)
        return first

    def decides(self, run: Run) -> bool:
        """Whether the run ends at the same bit, wherever between two samples each edge lay."""
        elapsed_ns = run.end_ns - self._origin_ns
        first = round((elapsed_ns - self._error_ns) / self._measured[1])
        last = round((elapsed_ns + self._error_ns) / self._measured[0])
        return first == last or first >= _END_BIT

    def check(self, run: Run, bit: int, spike: bool) -> Iterator[Violation]:
        elapsed_ns = run.end_ns - self._origin_ns
        late_ns = elapsed_ns - self._error_ns - bit * self._measured[1]
        early_ns = bit * self._measured[0] - elapsed_ns - self._error_ns
        if spike:
            level = "high" if run.level else "low"
            detail = f"{level} for {length(run.duration_ns)}, which misses the middle of any bit"
            yield Violation(run.start_ns, "edge", detail)
        elif max(late_ns, early_ns) > _EDGE_TOLERANCE_BITS * self.bit_ns:
            off_bits = abs(elapsed_ns / self.bit_ns - bit)
            detail = f"an edge lies {off_bits:.2f} bits from the nearest boundary between bits"
            yield Violation(run.end_ns, "edge", detail)
