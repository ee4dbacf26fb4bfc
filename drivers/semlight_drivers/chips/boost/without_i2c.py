"""An SC5014 or SC5014A with no I2C. It runs at its reset values, and PWMI alone dims it."""

from collections.abc import Callable
from types import MappingProxyType

from ...links.protocols import Links
from ..base import Backlight, Chip, Outputs
from .dimmer import HostPwmDuty
from .enable_pin import STRING_CHECK_S, EnablePin
from .faults import BoostFaults
from .settings import BoostSettings


class _DutyBacklight(Backlight):
    def __init__(
        self, pwmi: HostPwmDuty, full_scale_ua: float, show_duty: Callable[[int], None]
    ) -> None:
        self._pwmi = pwmi
        self._show_duty = show_duty
        self._step_ua = full_scale_ua / pwmi.full
        self.min_ua = self._step_ua * pwmi.least
        self.max_ua = self.full_scale_ua = full_scale_ua

    def nearest_ua(self, current_ua: float) -> float:
        return self._step_ua * self._duty(current_ua)

    def present_ua(self) -> float:
        return self._step_ua * self._pwmi.value

    def set(self, current_ua: float) -> None:
        self._show_duty(self._duty(current_ua))

    def _duty(self, current_ua: float) -> int:
        if current_ua <= 0:
            return 0
        return min(max(round(current_ua / self._step_ua), self._pwmi.least), self._pwmi.full)


class BoostWithoutI2c(Chip):
    REGISTERS = MappingProxyType({})

    faults: BoostFaults | None

    def __init__(self, settings: BoostSettings, links: Links) -> None:
        super().__init__(settings, links)
        assert settings.pwm
        as_found = settings.takes_over
        self._pwmi = HostPwmDuty(links.pwm(settings.pwm, as_found=as_found), settings.pwmi_signal)
        self._en: EnablePin | None = None
        if settings.enable_gpio:
            line = links.output(settings.enable_gpio, "EN", as_found=as_found)
            self._en = EnablePin(line, links.clock, STRING_CHECK_S)
        self._shuts_down = settings.shutdown_when_dark
        self._is_enabled = self._is_shut_down = False
        self.backlight = _DutyBacklight(self._pwmi, settings.full_scale_ma * 1000, self._show_duty)
        if settings.fault_gpio:
            self.faults = BoostFaults(None, links.input(settings.fault_gpio, "FLT"), self, {})

    @property
    def is_shut_down(self) -> bool:
        return self._is_shut_down

    @property
    def can_reset(self) -> bool:
        return self._en is not None

    def take_over(self, promised: Outputs) -> float:
        self._learn_pins()
        return self.backlight.present_ua() if self._is_enabled else 0

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._learn_pins()
        self.backlight.set(wanted.backlight_ua)

    def check(self) -> bool:
        """A reset loses nothing. Reading EN shows whether its GPIO controller is still there."""
        return self._is_shut_down or self._en is None or self._en.level() is not None

    def dump_registers(self) -> dict[int, int]:
        return {}

    def power_down(self) -> None:
        if self._en:
            self._is_enabled = False
            self._en.turn_off()
            if self.faults:
                self.faults.note_reset()

    def _learn_pins(self) -> None:
        self._pwmi.learn()
        self._is_enabled = self._en is None or bool(self._en.level())

    def _show_duty(self, duty: int) -> None:
        # The duty comes first, so that the chip never wakes to a brighter one.
        self._pwmi.set(duty)
        self._is_shut_down = self._shuts_down and not duty
        if self._is_shut_down:
            self.power_down()
        elif self._en and not self._is_enabled:
            self._en.turn_on()
            self._is_enabled = True
