"""Dim, then go dark, when nothing has happened for a while."""

import math

from ...config.dimming import IdleOptions


class IdleRule:
    def __init__(self, options: IdleOptions, now_s: float) -> None:
        stages = ((options.dim_s, options.dim_level), (options.off_s, 0))
        self._stages = [(after_s, level) for after_s, level in stages if after_s is not None]
        self._active_s = now_s
        self.inhibited = False

    def note_activity(self, now_s: float) -> None:
        self._active_s = now_s

    def set_inhibited(self, now_s: float, inhibited: bool) -> None:
        """The wait begins anew when the last inhibitor goes: a film's end is no time to blank."""
        self.inhibited, self._active_s = inhibited, now_s

    def limit(self, now_s: float) -> int | None:
        """The highest level to show, if there is one."""
        return min((level for at_s, level in self._schedule() if at_s <= now_s), default=None)

    def next_change_s(self, now_s: float) -> float:
        """When the limit changes if nothing else happens; infinity for never."""
        return min((at_s for at_s, _ in self._schedule() if at_s > now_s), default=math.inf)

    def _schedule(self) -> list[tuple[float, int]]:
        stages = [] if self.inhibited else self._stages
        return [(self._active_s + after_s, level) for after_s, level in stages]
