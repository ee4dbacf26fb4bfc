"""How long a backlight has been lit, and at what current. LEDs age faster at a high current.

Each boot counts its own seconds under a random name, and the totals are the sum over all boots.
So the same saved count can be merged any number of times, in any order, and is counted once.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from semlight_drivers.clock import Clock

_MAX_BOOTS = 16  # beyond this many, the oldest boots are added together


class Use(NamedTuple):
    lit_s: float = 0
    full_current_s: float = 0
    derated_s: float = 0  # while the heat limit reduced the light


def total(uses: Iterable[Use]) -> Use:
    return Use(*map(sum, zip(*uses, strict=True)))


class SavedUsage(NamedTuple):
    """This boot's count is `counted`, plus `rate` for each second since `since_s`.

    So the count stays right through a crash, during which the light stays on.
    """

    boot: str
    resets: int
    counted: Use
    rate: Use
    since_s: float


class Usage:
    """`rate` returns what one second adds to each count at present."""

    def __init__(self, rate: Callable[[], Use], clock: Clock) -> None:
        self._present_rate = rate
        self._clock = clock
        self._own = SavedUsage(os.urandom(4).hex(), 0, Use(), Use(), 0)
        self._earlier: dict[str, Use] = {}  # by boot
        self.on_reset: list[Callable[[], object]] = []

    @property
    def resets(self) -> int:
        return self._own.resets

    def update(self) -> None:
        """Call this whenever the rate may have changed."""
        if (rate := self._present_rate()) != self._own.rate:
            self._go_on_at(rate)

    def stop(self) -> None:
        """Stop counting. After its exit, the daemon cannot know whether the light is on."""
        self._go_on_at(Use())

    def saved(self) -> SavedUsage:
        return self._own

    def restore(self, saved: SavedUsage) -> None:
        self._own = saved

    def reset(self) -> None:
        self._own = self._own._replace(
            resets=self.resets + 1, counted=Use(), since_s=self._clock.now_s()
        )
        self._earlier = {}
        for listener in self.on_reset:
            listener()

    def merge(self, boots: Mapping[str, Use], resets: int) -> None:
        """Merge the counts from a file. Counts from before the latest reset are dropped."""
        if resets < self.resets:
            return
        if resets > self.resets:
            self._own, self._earlier = self._own._replace(resets=resets), {}
        # Known boots go last, because the first boots are summed into one entry. A boot that lost
        # its name that way would be added again when its file is next read.
        merged = {boot: use for boot, use in boots.items() if boot not in self._earlier}
        merged |= {boot: max(use, boots.get(boot, use)) for boot, use in self._earlier.items()}
        merged.pop(self._own.boot, None)
        if old := list(merged)[: -_MAX_BOOTS + 1]:
            merged = {old[0]: total([merged.pop(boot) for boot in old]), **merged}
        self._earlier = merged

    def by_boot(self) -> dict[str, Use]:
        """Each boot's count, in whole seconds."""
        counted = Use(*map(round, self._counted_by(self._clock.now_s())))
        return self._earlier | {self._own.boot: counted} if any(counted) else dict(self._earlier)

    def totals_s(self) -> dict[str, int]:
        return {key: int(s) for key, s in total(self.by_boot().values())._asdict().items()}

    def _counted_by(self, now_s: float) -> Use:
        _, _, counted, rate, since_s = self._own
        passed_s = max(now_s - since_s, 0)
        return Use(*[s + passed_s * share for s, share in zip(counted, rate, strict=True)])

    def _go_on_at(self, rate: Use) -> None:
        now_s = self._clock.now_s()
        self._own = SavedUsage(self._own.boot, self.resets, self._counted_by(now_s), rate, now_s)
