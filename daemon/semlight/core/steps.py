"""Where a relative step leads."""

from collections import deque
from collections.abc import Callable

from ..contract import MAX_LEVEL


class Stepper:
    """A step always changes the light, so on a coarse chip it may go further than it was asked to.

    The way is remembered, so that the opposite steps lead back through the same levels.
    """

    def __init__(self, output_ua: Callable[[int], float], min_level: int) -> None:
        self._output_ua = output_ua
        self._min_level = min_level
        self._taken: deque[tuple[int, int]] = deque(maxlen=MAX_LEVEL)  # delta and origin
        self.stepping = False  # whether the level was last changed by a step

    def forget(self) -> None:
        """The level was set some other way."""
        self._taken.clear()
        self.stepping = False

    def step(self, origin: int, delta: int) -> int:
        """`delta` is not 0. The result is never dark."""
        self.stepping = True
        if self._taken and self._taken[-1][0] == -delta:
            return self._taken.pop()[1]

        # From under the minimum, down goes nowhere and up goes at least to it.
        lowest = self._min_level if delta > 0 else max(min(self._min_level, origin), 1)
        level = min(max(origin + delta, lowest), MAX_LEVEL)
        direction, last = (1, MAX_LEVEL) if delta > 0 else (-1, lowest)
        origin_ua = self._output_ua(origin)
        while level != last and self._output_ua(level) == origin_ua:
            level += direction

        if origin < self._min_level or (self._taken and self._taken[-1][0] * delta < 0):
            self._taken.clear()
        if origin >= self._min_level and self._output_ua(level) != origin_ua:
            self._taken.append((delta, origin))
        return level
