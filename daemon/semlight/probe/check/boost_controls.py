"""The few states in which the probe puts an SC5014 or SC5014A, and the ways between them."""

from collections.abc import Callable
from enum import IntEnum

from semlight_drivers import SC5014Settings
from semlight_drivers.chips.boost.settings import BoostSettings
from semlight_drivers.links.protocols import OutputLine, Pwm, RegisterBus

STATUS, CONTROL, IDAC, DUTY_HIGH, DUTY_LOW, FREQUENCY = range(6)
PLL = (0x06, 0x07, 0x08)
FADE_OPTIONS, FADE_RATE = 0x09, 0x0A
FULL_DUTY = 0x3FF


class Mode(IntEnum):
    """The control register: 10 bits, fault checks, and a row of the SC5014's Table 1."""

    DIRECT = 0x10
    INDIRECT = 0x11
    I2C = 0x13


class BoostControls:
    def __init__(
        self, settings: BoostSettings, bus: RegisterBus, hold: Callable[[int, int], None]
    ) -> None:
        self.settings = settings
        self.has_generator = isinstance(settings, SC5014Settings)
        self.line: OutputLine | None = None
        self.pwm: Pwm | None = None
        self._bus = bus
        self._hold = hold

    @property
    def drives_pwmi(self) -> bool:
        return bool(self.line or self.pwm)

    @property
    def configured_mode(self) -> Mode:
        source = getattr(self.settings, "duty_source", "pwmi-direct")
        return Mode[source.removeprefix("pwmi-").upper()]

    def set_pwmi(self, level: bool) -> None:
        """Does nothing unless the pin is ours."""
        if self.line:
            self.line.set(level)
        if self.pwm:
            self.run_pwm(self.settings.frequency_hz, float(level))

    def run_pwm(self, frequency_hz: float, duty: float) -> None:
        assert self.pwm is not None
        period_ns = round(1e9 / frequency_hz)
        self.pwm.start(period_ns)
        self.pwm.set(round(period_ns * duty))

    def set_duty(self, duty: int) -> None:
        """Takes effect whichever byte the chip waits for."""
        high, low = divmod(duty, 0x100)
        for register, value in ((DUTY_HIGH, high), (DUTY_LOW, low), (DUTY_HIGH, high)):
            self._bus.write(register, value)

    def darken(self) -> None:
        """No current and, as far as it is up to us, no duty either."""
        try:
            self.set_pwmi(False)
        finally:
            self._hold(IDAC, 0)
        if isinstance(self.settings, SC5014Settings):
            self._bus.write(FADE_OPTIONS, 0)
            self.set_duty(0)
            self._bus.write(FREQUENCY, 0)
            for register, value in zip(PLL, self.settings.pll_divider.to_bytes(3), strict=True):
                self._bus.write(register, value)
            self._hold(CONTROL, Mode.I2C)

    def show(self, mode: Mode, pwmi: bool, idac: int = 1) -> None:
        """With IDAC at 1, no duty and no wiring mistake can give over a 31st of full scale."""
        self.darken()
        if self.has_generator:
            self._hold(CONTROL, mode)
            self.set_duty(FULL_DUTY if mode is Mode.I2C else 0)
        self.set_pwmi(pwmi)
        self._hold(IDAC, idac)
