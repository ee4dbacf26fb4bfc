"""What the SC5014 and SC5014A share: getting from any state to a level, without a glitch."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ...catalogue import LazyModule
from ...errors import HardwareError
from ...links.protocols import Links
from ..base import Chip, Outputs
from ..registers import Field, I2cRegisters, adopt_enable, is_disabled
from .dimmer import DARK, Dimmer, Duty, GpioDuty, HostPwmDuty, Point
from .enable_pin import STRING_CHECK_S, WHOLE_START_UP_S, EnablePin
from .faults import BoostFaults
from .register_map import ANALOG_DIMMING, IDAC_FULL
from .settings import BoostSettings

if TYPE_CHECKING:
    from . import without_i2c
else:
    without_i2c = LazyModule("chips.boost.without_i2c")


class BoostChip(Chip):
    backlight: Dimmer
    faults: BoostFaults

    def __new__(cls, settings: BoostSettings, links: Links) -> Any:
        """With no I2C the two chips need the same, much simpler driver."""
        return (
            super().__new__(cls)
            if settings.uses_i2c
            else without_i2c.BoostWithoutI2c(settings, links)
        )

    def __init__(
        self, settings: BoostSettings, links: Links, indicators: Mapping[str, Field]
    ) -> None:
        super().__init__(settings, links)
        self._settings = settings
        self._clock = links.clock
        bus = links.i2c(settings.i2c_bus, settings.address)
        self._registers = I2cRegisters(bus, self.REGISTERS, self.statistics)

        # True until `_learn_pins` has checked EN, which can read low although it is high.
        self._en_is_unproven = as_found = settings.takes_over
        self._found_duty_share = 0.0  # of a chip that was found lit, until the first `apply`
        self._en: EnablePin | None = None
        if settings.enable_gpio:
            # A chip that may wake at full current gets the shorter wait, so it is dimmed sooner.
            wakes_dark = settings.drives_pwmi or settings.shutdown_when_dark
            start_up_s = WHOLE_START_UP_S if wakes_dark else STRING_CHECK_S
            line = links.output(settings.enable_gpio, "EN", as_found=as_found)
            self._en = EnablePin(line, self._clock, start_up_s)
        self._is_shut_down = False
        self._needs_soft_start = False
        flt = links.input(settings.fault_gpio, "FLT") if settings.fault_gpio else None
        self.faults = BoostFaults(self._registers, flt, self, indicators)

        self._grounds_pwmi = settings.grounds_pwmi  # cached: it is read before every job
        self._pwmi = Duty()
        if settings.pwm:
            pwm = links.pwm(settings.pwm, as_found=as_found)
            self._pwmi = HostPwmDuty(pwm, settings.pwmi_signal)
        elif settings.pwmi_gpio:
            self._pwmi = GpioDuty(links.output(settings.pwmi_gpio, "PWMI", as_found=as_found))
        self._duty: Duty = self._pwmi
        self.backlight = Dimmer(self._registers, self._duty, self._clock, settings.scale, self)

    @property
    def is_shut_down(self) -> bool:
        return self._is_shut_down

    @property
    def can_reset(self) -> bool:
        return self._en is not None

    @property
    def reset_peak_ua(self) -> float:
        return self.backlight.full_scale_ua if self.reset_mean_ua else 0

    @property
    def reset_mean_ua(self) -> float:
        # A reset puts IDAC at full scale, and takes the duty from PWMI.
        if self._is_shut_down or self._grounds_pwmi:
            return 0
        return self.backlight.full_scale_ua * self._pwmi.value / self._pwmi.full

    def is_held_in_reset(self) -> bool:
        return self._en is not None and is_disabled(self._en.line, self._registers)

    def take_over(self, promised: Outputs) -> float:
        self._learn_pins()
        if self._en and not self._en.level():
            return 0
        # If this fails, PWMI is left alone: the panel may be lit while the I2C bus is not ready.
        idac, share = self._registers.learn(ANALOG_DIMMING), self._learn_duty_share()
        if share is None and idac and self._settings.lit_by_pwmi:
            # The panel may be lit, so do not blank it. Its brightness is known only if the boot
            # loader has left the IDAC that was promised; otherwise there is no fade.
            self._found_duty_share = 1
            is_as_promised = self.backlight.point(promised.backlight_ua).idac == idac != IDAC_FULL
            return promised.backlight_ua if is_as_promised else 0
        self._found_duty_share = share if share and idac else 0
        return self.backlight.full_scale_ua * idac / IDAC_FULL * self._found_duty_share

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        found_share, self._found_duty_share = self._found_duty_share, 0
        if found_share and wanted.backlight_ua > 0:
            with self._dark_on_failure():
                self._go_on_from(found_share, wanted.backlight_ua)
            return
        if wanted.backlight_ua > 0 or not self._settings.shutdown_when_dark:
            self._bring_up(wanted.backlight_ua)
            return
        assert self._en is not None
        try:
            self._learn_pins()
            self._pwmi.set(0)
            if self._en.level():
                self._bring_up(0)  # EN may not reset the registers, and the chip must wake dark
        finally:
            self.after_dark()

    def check(self) -> bool:
        intact = self._is_shut_down or self._registers.intact(self._unchecked_bits)
        if not intact:
            self._pwmi.set(0)  # IDAC is back at full scale
        return intact

    def dump_registers(self) -> dict[int, int]:
        return dict(self._registers.reset_values) if self._is_shut_down else self._registers.dump()

    def before_light(self) -> None:
        # The chip may have reset while it was dark. Then IDAC is at full scale, and it needs
        # its soft start.
        if self._is_shut_down or self._registers.read(ANALOG_DIMMING) != DARK.idac:
            self._bring_up(0)

    def after_dark(self) -> None:
        if self._settings.shutdown_when_dark:
            self.power_down()
            self._is_shut_down = True

    def power_down(self) -> None:
        if self._en:
            self._en.turn_off()
            self.backlight.forget()
            self.faults.note_reset()

    @property
    def _unchecked_bits(self) -> Mapping[int, int]:
        """By register, the bits that `check` does not compare."""
        return {}

    def _learn_pins(self) -> None:
        self._pwmi.learn()
        if self._en and self._en_is_unproven:
            adopt_enable(self._en.line, self._registers)
        self._en_is_unproven = False

    def _learn_duty_share(self) -> float | None:
        """The duty that the chip shows, from 0 to 1. None if Linux cannot tell."""
        return self._pwmi.value / self._pwmi.full if self._pwmi.is_known else None

    def _go_on_from(self, found_share: float, current_ua: float) -> None:
        """Bring a chip that was found lit to this current, with no soft start and so no blink."""
        self.backlight.move(self.backlight.point(current_ua))

    def _bring_up(self, current_ua: float) -> None:
        self._is_shut_down = False
        last_idac = self._registers.known.get(ANALOG_DIMMING)
        self._registers.known.clear()
        self.faults.note_start_up()
        self._learn_pins()
        with self._dark_on_failure():
            if self._en and not (level := self._en.level()):
                # Only an EN known to be low proves a reset. Otherwise the panel may be lit.
                self._needs_soft_start |= level is not None
                last_idac = DARK.idac
                self._pwmi.set(0)
                self._en.turn_on()
            self._needs_soft_start |= self._has_reset(last_idac)
            self._load(current_ua)

    @contextmanager
    def _dark_on_failure(self) -> Iterator[None]:
        try:
            yield
        except HardwareError:
            # The chip may be without power, and would come back at full current.
            with suppress(HardwareError):
                self._pwmi.set(0)
            raise

    def _load(self, current_ua: float) -> None:
        # IDAC is lowered first, because a chip that has just woken is rising to full current.
        limit_ua = current_ua
        if self._needs_soft_start:
            limit_ua = 0
            self._pwmi.set(0)
        self.backlight.cap_idac(limit_ua)
        self._set_up(limit_ua)
        # No bit says whether soft start is over. While dark, running it again does no harm.
        if self.backlight.present_ua() == 0:
            self.backlight.cap_idac(0)
            self._soft_start()
            self._needs_soft_start = False
        self.backlight.move(self.backlight.point(current_ua))

    def _has_reset(self, last_idac: int | None) -> bool:
        idac = self._registers.learn(ANALOG_DIMMING)
        return idac == IDAC_FULL and last_idac not in (None, IDAC_FULL)

    def _set_up(self, limit_ua: float) -> None:
        """Write the registers that do not follow the level, showing no more than `limit_ua`."""

    def _soft_start(self) -> None:
        """Run the chip's soft start at full duty and no current.

        Its timer runs only while the PWM is high, so at a low level it would take seconds. PWMI is
        raised even if the duty comes from the registers, in case the timer follows that pin.
        """
        self.backlight.move(Point(DARK.idac, self._duty.full))
        self._pwmi.set(self._pwmi.full)
        self._clock.sleep(self._soft_start_wait_s)
        self.backlight.move(DARK)
        self._pwmi.set(0)

    @property
    def _soft_start_wait_s(self) -> float:
        return self._settings.soft_start_s + max(self._pwmi.lag_s, 1 / self._settings.frequency_hz)
