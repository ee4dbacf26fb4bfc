"""How long a backlight has been lit, and how hard: LEDs age with their current."""

from collections.abc import Callable, Mapping

from semlight_drivers.clock import Clock


class Usage:
    """`share` gives the present share of the chip's full current."""

    def __init__(self, share: Callable[[], float], clock: Clock) -> None:
        self._present_share = share
        self._clock = clock
        self._share = self._since_s = self._lit_s = self._full_current_s = 0.0

    def update(self) -> None:
        """Call this whenever the share may have changed."""
        now_s = self._clock.now_s()
        if self._share:
            self._lit_s += now_s - self._since_s
            self._full_current_s += (now_s - self._since_s) * self._share
        self._share, self._since_s = self._present_share(), now_s

    def totals_s(self) -> dict[str, int]:
        self.update()
        return {"lit_s": round(self._lit_s), "full_current_s": round(self._full_current_s)}

    def add(self, totals_s: Mapping[str, int]) -> None:
        self._lit_s += totals_s.get("lit_s", 0)
        self._full_current_s += totals_s.get("full_current_s", 0)
