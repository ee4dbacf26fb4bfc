"""A backlight whose current is one of a table of steps, and its settings."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .base import Backlight
from .settings import ChipSettings, Problem


def _nearest_code(steps_ua: Mapping[int, int], current_ua: float) -> int:
    return min(steps_ua, key=lambda code: abs(steps_ua[code] - current_ua))


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class SteppedSettings(ChipSettings):
    @property
    def steps_ua(self) -> Mapping[int, int]:
        """The chip's currents, by register code. Darkness is not among them."""
        raise NotImplementedError

    @property
    def usable_ua(self) -> dict[int, int]:
        """The steps that `max_current_ma` allows."""
        limit_ua = (self.max_current_ma or float("inf")) * 1000
        return {code: ua for code, ua in self.steps_ua.items() if ua <= limit_ua}

    def brightest_ma(self, trim_percent: float) -> float | None:
        if not self.has_backlight:
            return None
        steps_ua = self.usable_ua
        return steps_ua[_nearest_code(steps_ua, max(steps_ua.values()) * trim_percent / 100)] / 1000

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if not self.usable_ua:
            least_ma = min(self.steps_ua.values()) / 1000
            yield "max_current_ma", f"the smallest current is {least_ma:g} mA"


class SteppedBacklight(Backlight):
    """Picks the step for a current. A subclass writes `_lit` and `_code` to its chip."""

    def __init__(self, settings: SteppedSettings) -> None:
        self._steps_ua = settings.usable_ua
        self._has_leds = settings.has_backlight
        self.min_ua = min(self._steps_ua.values())
        self.max_ua = max(self._steps_ua.values())
        self.full_scale_ua = max(settings.steps_ua.values())
        self._lit = False
        self._code = _nearest_code(self._steps_ua, 0)

    def nearest_ua(self, current_ua: float) -> float:
        return self._steps_ua[_nearest_code(self._steps_ua, current_ua)] if current_ua > 0 else 0

    def present_ua(self) -> float:
        return self._steps_ua[self._code] if self._lit else 0

    def want(self, current_ua: float) -> None:
        """Pick the step, but do not write it yet."""
        self._lit = current_ua > 0 and self._has_leds
        self._code = _nearest_code(self._steps_ua, current_ua)

    def set(self, current_ua: float) -> None:
        self.want(current_ua)
        self._commit()

    @abstractmethod
    def _commit(self) -> None:
        """Write the chosen step to the chip."""
