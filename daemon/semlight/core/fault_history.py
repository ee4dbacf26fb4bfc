"""When each fault was raised and cleared, in a list of bounded length."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

HISTORY_LENGTH = 256


class FaultEvent(NamedTuple):
    realtime_us: int
    name: str
    raised: bool


class FaultHistory:
    """Events, oldest first. When the list is full, the most frequent fault loses its oldest event.

    So a fault that keeps coming and going does not push the other faults out.
    """

    def __init__(self) -> None:
        # Saved events and this run's events are kept in separate lists. On a board with no
        # real-time clock, the times alone do not give their order.
        self._saved: list[FaultEvent] = []
        self._own: list[FaultEvent] = []

    def __iter__(self) -> Iterator[FaultEvent]:
        return iter(self._saved + self._own)

    def __len__(self) -> int:
        return len(self._saved) + len(self._own)

    def append(self, event: FaultEvent) -> None:
        self._own.append(event)
        self._trim()

    def merge(self, saved: Iterable[FaultEvent]) -> None:
        """Add what earlier processes recorded, except for the events that are here already."""
        known = set(self)
        new = [event for event in dict.fromkeys(saved) if event not in known]
        self._saved = list(heapq.merge(new, self._saved, key=lambda event: event.realtime_us))
        self._trim()

    def _trim(self) -> None:
        if len(self) <= HISTORY_LENGTH:
            return
        # An event's rank is the number of newer events of the same fault. Keep the lowest ranks.
        newer: Counter[str] = Counter()
        ranked = []
        for age, event in enumerate(reversed(self._saved + self._own)):
            ranked.append((newer[event.name], age))
            newer[event.name] += 1
        kept = {len(self) - 1 - age for _, age in sorted(ranked)[:HISTORY_LENGTH]}
        self._own = [e for index, e in enumerate(self._own, len(self._saved)) if index in kept]
        self._saved = [e for index, e in enumerate(self._saved) if index in kept]
