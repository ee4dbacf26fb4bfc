"""The default examination of an I2C chip. It uses the chip's driver to darken and light it."""

from collections.abc import Iterator
from dataclasses import replace

from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.settings import I2cSettings

from .hardware import Hardware
from .i2c_chip import I2cExamination
from .steps import DECLINED, NEEDS_LIT, Job, Step, Verdict, failed, ok, only_eyes, skipped

_DIM_SHARE = 1 / 32


class GeneralExamination(I2cExamination):
    def __init__(self, job: Job, settings: I2cSettings, hardware: Hardware) -> None:
        super().__init__(job, settings, hardware)
        # The driver gets no EN, so that only the examination's rules can lower it.
        without_en = replace(settings, enable_gpio=None, shutdown_when_dark=False, hand_over=False)
        self.driver = CHIPS[self.chip](without_en, hardware.links)

    def dark_steps(self) -> Iterator[Step]:
        yield from self.lines.steps(("enable_gpio", "EN", self._settings.enable_gpio))
        yield "i2c_bus", self.check_bus
        yield from self.register_steps()

    def later_steps(self) -> Iterator[Step]:
        yield "light", self._check_light
        if self.job.unattended:
            yield only_eyes("that the LEDs light")

    def darken(self) -> None:
        self.driver.apply(Outputs())

    def _check_light(self) -> Verdict:
        backlight, faults = self.driver.backlight, self.driver.faults
        dim_ua = backlight.nearest_ua(backlight.max_ua * _DIM_SHARE)
        current = f"{dim_ua / 1000:.3g} mA"
        if not self.job.agrees(f"The LEDs will be lit at {current}. Go on?"):
            return skipped(DECLINED if self.job.lit else NEEDS_LIT)
        self.driver.apply(Outputs(dim_ua))
        self.clock.sleep(self.LIT_S)
        if faults and (active := faults.read().active):
            return failed(f"The chip reports {', '.join(sorted(active))}.")
        if self.job.person and not self.job.person.sees("backlight", "Is any LED lit?"):
            return failed("The LEDs stay dark. Look at their supply and their wiring.")
        return ok(f"The LEDs {'light at' if self.job.person else 'were set to'} {current}.")
