"""What the three charge pumps share: sinks, LDOs and shutdown."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ...links.protocols import Links
from ..base import Chip, Outputs
from ..settings import ChipSettings
from .regulators import Ldos
from .sinks import SinkBacklight


@dataclass(kw_only=True)
class Power:
    """A chip with nothing to do is held in reset, and woken by whatever needs it."""

    may_shut_down: Callable[[], bool]
    shut_down: Callable[[], None]
    start_up: Callable[[], None]
    is_down: bool = False

    def wake(self) -> None:
        if self.is_down:
            # Noted first: a start that fails may still have raised the line.
            self.is_down = False
            self.start_up()

    def release(self) -> None:
        if not self.is_down and self.may_shut_down():
            self.shut_down()
            self.is_down = True

    def run(self, write: Callable[[], None]) -> None:
        """Write to the chip, unless it is shut down and may stay so."""
        if not (self.is_down and self.may_shut_down()):
            self.wake()
            write()
            self.release()


class PumpChip(Chip):
    backlight: SinkBacklight
    regulators: Ldos

    def __init__(self, settings: ChipSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._clock = links.clock
        self._power = Power(
            may_shut_down=lambda: settings.shutdown_when_dark and not self._in_use(),
            shut_down=self._shut_down,
            start_up=self._start_up,
        )

    @property
    def is_shut_down(self) -> bool:
        return self._power.is_down

    def _want(self, wanted: Outputs) -> None:
        self.regulators.survey()
        self.regulators.check(wanted.ldo_uv)  # before any register has changed
        self.backlight.want_sinks(wanted.lit_sinks)
        self.backlight.want(wanted.backlight_ua)
        self.regulators.want(wanted.ldo_uv)

    def _in_use(self) -> bool:
        flash_on = self.flash is not None and self.flash.may_be_lit
        return self.backlight.shines or self.regulators.any_live or flash_on

    @abstractmethod
    def _shut_down(self) -> None:
        """Hold the chip in reset."""

    @abstractmethod
    def _start_up(self) -> None:
        """End the reset, and wait until the chip listens."""
