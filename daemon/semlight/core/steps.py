"""Work out the level after a relative step."""

from collections import deque
from collections.abc import Callable

from ..contract import MAX_LEVEL

# In the dark, the eye notices the ratio between two currents. The lowest 50 levels can span a ratio
# of 60, so a fine step is limited to this ratio.
_FINE_RATIO = 2


class Stepper:
    """A step always changes the light, so on a coarse chip it may go further than asked.

    The steps are remembered, so that opposite steps go back through the same levels.
    """

    def __init__(self, output_ua: Callable[[int], float], min_level: int) -> None:
        self._output_ua = output_ua
        self._min_level = min_level
        self._taken: deque[tuple[int, bool, int]] = deque(maxlen=MAX_LEVEL)  # delta, fine, origin
        self.stepping = False  # whether the level was last changed by a step

    def forget(self) -> None:
        """The level was set some other way."""
        self._taken.clear()
        self.stepping = False

    def step(self, origin: int, delta: int, *, fine: bool = False) -> int:
        """Return the new level, which is never 0. `delta` must not be 0.

        A `fine` step is shortened where it would more than double or halve the current.
        """
        self.stepping = True
        if self._taken and self._taken[-1][:2] == (-delta, fine):
            return self._taken.pop()[2]

        # Below the minimum level, a step down does nothing, and a step up reaches the minimum.
        lowest = self._min_level if delta > 0 else max(min(self._min_level, origin), 1)
        level = min(max(origin + delta, lowest), MAX_LEVEL)
        direction, last = (1, MAX_LEVEL) if delta > 0 else (-1, lowest)
        origin_ua = self._output_ua(origin)
        nearest = max(origin + direction, lowest)
        while fine and (level - nearest) * direction > 0 and self._is_far(level, origin_ua):
            level -= direction
        while level != last and self._output_ua(level) == origin_ua:
            level += direction

        if origin < self._min_level or (self._taken and self._taken[-1][0] * delta < 0):
            self._taken.clear()
        if origin >= self._min_level and self._output_ua(level) != origin_ua:
            self._taken.append((delta, fine, origin))
        return level

    def _is_far(self, level: int, origin_ua: float) -> bool:
        return not origin_ua / _FINE_RATIO <= self._output_ua(level) <= origin_ua * _FINE_RATIO
