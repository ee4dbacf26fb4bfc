"""Dim, then go dark, when nothing has happened for a while."""

import math

from ...config.dimming import IdleOptions


class IdleRule:
    def __init__(self, options: IdleOptions, now_s: float) -> None:
        self._dim_level = options.dim_level
        self.set_times(options.dim_s or 0, options.off_s or 0)
        self.active_s = now_s
        self.inhibited = False
        self.can_wake = True  # if not, no stage is dark

    def set_times(self, dim_s: float, off_s: float) -> None:
        """Both count from the last activity, even if that was before this call. 0 is never."""
        stages = ((dim_s, self._dim_level), (off_s, 0))
        self._stages = [(after_s, level) for after_s, level in stages if after_s]

    def note_activity(self, now_s: float) -> None:
        self.active_s = now_s

    def set_inhibited(self, now_s: float, inhibited: bool) -> None:
        """The wait starts again when the last inhibitor goes, so a film's end blanks nothing."""
        self.inhibited, self.active_s = inhibited, now_s

    def limit(self, now_s: float) -> int | None:
        """The highest level to show, if there is one."""
        return min((level for at_s, level in self._schedule() if at_s <= now_s), default=None)

    def next_change_s(self, now_s: float) -> float:
        """When the limit changes if nothing else happens; infinity for never."""
        return min((at_s for at_s, _ in self._schedule() if at_s > now_s), default=math.inf)

    def _schedule(self) -> list[tuple[float, int]]:
        stages = [] if self.inhibited else self._stages
        darkest = 0 if self.can_wake else self._dim_level or IdleOptions.dim_level
        return [(self.active_s + after_s, max(level, darkest)) for after_s, level in stages]
