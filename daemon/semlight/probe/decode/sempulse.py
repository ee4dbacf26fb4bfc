"""The SC653's receiver: two trains of pulses make a write, and N + 1 rising edges mean N."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from .events import Event, Note, Violation, Write
from .timing import Run, Sampling, length

# The datasheet's Electrical Characteristics.
_SHORTEST_PULSE_NS, _LONGEST_PULSE_NS = 750, 250_000
_HOLD_NS, _LONGEST_ADDRESS_HOLD_NS = 500_000, 5_000_000
_BUS_RESET_NS = 10_000_000
_ADDRESSES, _VALUES = 32, 64

_SEMLIGHT_PULSE_NS = 16_000  # the shortest that semlight sends
_USUAL_HOLD_NS = 2 * _HOLD_NS  # few senders wait longer than this
_MAX_LOOKAHEAD = 256


@dataclass
class _Train:
    """The pulses of one address or value."""

    start_ns: int
    lead: Run | None  # the capture's first run, if this train may have begun before it
    count: int = -1
    longest_pulse_ns: int = 0
    doubtful: bool = False
    pairing_guessed: bool = False  # it is taken for an address, but may be a value
    hold: Run | None = None  # None if the train is cut short


class SemPulseReceiver:
    pin = "SPIF"
    start_up_rule = "t_SU"
    shortest_pulse_ns: float = _SHORTEST_PULSE_NS
    longest_low_ns = _LONGEST_PULSE_NS

    def __init__(self, sampling: Sampling, is_valid: Callable[[int, int], bool]) -> None:
        if sampling.period_ns >= _SEMLIGHT_PULSE_NS:
            raise sampling.too_slow("semlight's own pulses of 16 µs can fall between two samples")
        self.sampling = sampling
        self._is_valid = is_valid

    def receive(self, runs: Iterator[Run], just_woken: bool) -> Iterator[Event]:
        items = self._trains(runs, just_woken)
        address, unsure = None, False
        for item in self._aligned(items):
            if not isinstance(item, _Train):
                yield item
                continue
            unsure |= item.pairing_guessed
            if item.hold is None:
                yield Note((address or item).start_ns, "this write is cut short")
                address = None
            elif item.count >= (_VALUES if address else _ADDRESSES):
                part, most = ("value", _VALUES) if address else ("address", _ADDRESSES)
                detail = f"the {part} has {item.count + 1} rising edges, and may have {most}"
                yield Violation(item.start_ns, "pulse count", f"{detail}: the write is ignored")
                address = None
            elif address:
                if item.hold.last and item.hold.duration_ns < _HOLD_NS:
                    item.doubtful = True
                    yield Note(item.hold.start_ns, "the capture ends before the data hold does")
                doubtful = unsure or address.doubtful or item.doubtful
                yield Write(address.start_ns, address.count, item.count, doubtful)
                address, unsure = None, unsure and not self._resets(item.hold)
            elif self._resets(item.hold):
                # Between 5 and 10 ms the chip may or may not have forgotten the address.
                unsure = item.hold.duration_ns < _BUS_RESET_NS
                yield Violation(
                    item.hold.start_ns,
                    "t_HOLDA",
                    f"high for {length(item.hold.duration_ns)} after address {item.count:#04x}, "
                    "but its value must follow within 5 ms: nothing is written",
                )
            else:
                address = item
        if address:
            yield Note(address.start_ns, "this write is cut short")

    def _resets(self, hold: Run) -> bool:
        return self.sampling.too_long(hold.duration_ns, _LONGEST_ADDRESS_HOLD_NS)

    def _ends_burst(self, train: _Train) -> bool:
        return train.hold is not None and self._resets(train.hold)

    def _trains(self, runs: Iterator[Run], just_woken: bool) -> Iterator[_Train | Event]:
        first = next(runs)
        lead = None if just_woken or self._resets(first) else first
        train = None if first.level else _Train(first.start_ns, lead, count=0)
        for run in runs:
            if train is None:
                train = _Train(run.start_ns, lead)
            lead = None
            # Some exports stop at the last edge. Assume that the line then keeps its level.
            stays = run.last and not 0 < run.duration_ns <= _LONGEST_PULSE_NS
            if run.level and (stays or not self.sampling.too_short(run.duration_ns, _HOLD_NS)):
                train.hold = run
                yield train
                train = None
            elif not run.last:
                train.count += not run.level
                train.longest_pulse_ns = max(train.longest_pulse_ns, run.duration_ns)
                for event in self._check_pulse(run):
                    train.doubtful |= isinstance(event, Violation)
                    yield event
        if train:
            yield train

    def _check_pulse(self, run: Run) -> Iterator[Event]:
        sampling, duration_ns = self.sampling, run.duration_ns
        if sampling.too_short(duration_ns, _SHORTEST_PULSE_NS):
            limit = "a pulse must last 750 ns"
        elif sampling.too_long(duration_ns, _LONGEST_PULSE_NS):
            limit = "a pulse may last 250 µs" + (" and a hold needs 500 µs" if run.level else "")
        else:
            return
        rule, level = ("t_HI", "high") if run.level else ("t_LO", "low")
        yield Violation(run.start_ns, rule, f"{level} for {length(duration_ns)}, but {limit}")

    def _aligned(self, items: Iterator[_Train | Event]) -> Iterator[_Train | Event]:
        """Leave out the rest of a write that began before the capture did."""
        seen: list[_Train | Event] = []
        trains: list[_Train] = []
        for item in items:
            seen.append(item)
            if isinstance(item, _Train):
                trains.append(item)
                if not trains[0].lead or self._ends_burst(item):
                    break
            if len(seen) == _MAX_LOOKAHEAD:
                break
        if trains and (lead := trains[0].lead):
            partial_count = self._count_partial(lead, trains)
            partial, whole = trains[:partial_count], trains[partial_count:]
            if partial:
                yield Note(lead.start_ns, "the capture begins in mid-write; that one is left out")
            elif lead.duration_ns <= _LONGEST_PULSE_NS:
                trains[0].doubtful = True
                yield Note(lead.start_ns, "the capture begins so late that pulses may be missing")
            # A burst ends with a value, so idle time after an even count proves the pairing.
            if whole and (len(whole) % 2 or not self._ends_burst(whole[-1])):
                whole[0].pairing_guessed = True
                yield Note(
                    lead.start_ns,
                    "the capture does not show which pulses are addresses and which are values. "
                    "Begin it with over 5 ms of idle to be sure of the first writes",
                )
            seen = [item for item in seen if not any(item is train for train in partial)]
        yield from chain(seen, items)

    def _count_partial(self, lead: Run, trains: list[_Train]) -> int:
        """Guess how many of the first trains belong to a write that began before the capture.

        Addresses and values look alike, so prefer the pairing that gives more valid writes.
        """
        longest_pulse_ns = max(train.longest_pulse_ns for train in trains[:3])
        lead_is_pulse = lead.duration_ns <= min(2 * longest_pulse_ns, _LONGEST_PULSE_NS)
        if not lead.level and not lead_is_pulse:
            return 1  # the edge that woke the chip
        as_address = 2 if lead_is_pulse else 0
        invalid = [self._count_invalid(trains[skip:]) for skip in (as_address, 1)]
        if invalid[0] != invalid[1]:
            return as_address if invalid[0] < invalid[1] else 1
        # If the capture begins with more idle time than an address hold, an address is next.
        next_hold = trains[1].hold if len(trains) > 1 else None
        if next_hold and lead.duration_ns >= min(next_hold.duration_ns, _USUAL_HOLD_NS):
            return as_address
        complete = trains[-1].hold and (trains[-1].hold.last or self._resets(trains[-1].hold))
        return 1 if complete and len(trains) % 2 else as_address

    def _count_invalid(self, trains: list[_Train]) -> int:
        """Count the invalid writes. If the last address has no value, assume the value 0."""
        counts = [train.count for train in trains if train.hold] + [0]
        return sum(
            not self._is_valid(*pair) for pair in zip(counts[::2], counts[1::2], strict=False)
        )
