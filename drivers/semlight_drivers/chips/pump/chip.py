"""What the three charge pumps share: sinks, LDOs and shutdown."""

from abc import abstractmethod

from ...links.protocols import Links
from ..base import Chip, Outputs
from ..settings import ChipSettings
from .power import Power
from .regulators import Ldos
from .sinks import SinkBacklight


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
        self.regulators.check(wanted.ldo_uv)  # before anything has changed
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
        """Let it out, and wait until it listens."""
