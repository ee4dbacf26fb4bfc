"""The examination of an SC621A. Its LDO register is never written, and a live LDO is left on."""

from collections.abc import Iterable, Iterator

from semlight_drivers import SC621ASettings
from semlight_drivers.chips.pump.sc621a_flash import FL, FLASH_CONTROL, FLASH_OFF
from semlight_drivers.chips.pump.sinks import ENABLE, LEVEL
from semlight_drivers.links.protocols import OutputLine

from .hardware import Hardware
from .i2c_chip import I2cExamination
from .pump_light import PumpExamination, Writes
from .steps import DECLINED, Job, Step, Verdict, differs, failed, ok, only_eyes, skipped

_LEAST_FLASH = FLASH_OFF | FL(1)  # 50 mA, with the safety timer
_LONGEST_FLASH_MS, _FLASH_REST_S = 100, 1.0
_IGNORES_FLEN = (
    "The flash LED lights at 50 mA while FLEN should be low. Either the pin is in fact high, or "
    "FLEN does not switch currents of 250 mA and less. Then Arm lights the LED at once, so arm it "
    "only with 300 mA or more."
)


class SC621AExamination(I2cExamination, PumpExamination):
    SUPPLY = "VIN may be under 3 V"
    causes_of_darkness = "the pump's capacitors are missing"
    settings: SC621ASettings

    def __init__(self, job: Job, settings: SC621ASettings, hardware: Hardware) -> None:
        super().__init__(job, settings, hardware)
        self.settings = settings
        self._flen: OutputLine | None = None  # once it has been driven

    def dark_steps(self) -> Iterator[Step]:
        settings = self.settings
        yield from self.lines.steps(
            ("enable_gpio", "EN", settings.enable_gpio), ("flash_gpio", "FLEN", settings.flash_gpio)
        )
        yield "i2c_bus", self.check_bus
        yield from self.register_steps()

    def later_steps(self) -> Iterator[Step]:
        yield from self.light_steps()
        if self.job.lit and self.settings.flash_trigger:
            yield "flash", self._check_flash
        if self.job.unattended:
            yield only_eyes("that each LED lights, since this chip need not report an open one")

    def darken(self) -> None:
        try:
            self.hold(FLASH_CONTROL, FLASH_OFF)
        finally:
            if self._flen:
                self._flen.set(False)
        self.hold(ENABLE, 0)
        self.bus.write(LEVEL, 0)

    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        # These include the fade bits. No fade starts, because the level never changes while
        # FADE_EN is set.
        yield LEVEL, (0x55, 0x8A, 0xAA, 0x0A)

    def play(self, writes: Writes) -> None:
        self.darken()
        for register, value in writes:
            self.bus.write(register, value)

    def reports_open_led(self) -> bool:
        """The chip switches off a sink whose LED is open, and may clear its enable bit."""
        return not self.bus.read(ENABLE) & self.table[ENABLE].stored

    def _check_flash(self) -> Verdict:
        trigger, spec = self.settings.flash_trigger, self.settings.flash_gpio
        if spec and "FLEN" not in self.lines.usable:
            return skipped("FLEN must be put right first.")
        if trigger == "external" and self.job.unattended:
            return skipped("Only the camera can fire the flash.")
        self.darken()
        idle = " Keep the camera idle." if trigger == "external" else ""
        if not self.job.agrees(f"The flash will blink at 50 mA. Do not look into it.{idle} Go on?"):
            return skipped(DECLINED)
        self._flen = self.lines.output("FLEN")
        if self.job.unattended:
            self._blinks(flen=True)
            return ok("The flash was set to blink at 50 mA.")
        while_low = trigger != "software" and self._blinks(flen=False)
        if trigger == "external":
            return (
                differs(_IGNORES_FLEN) if while_low else ok("With FLEN low the flash stays dark.")
            )
        if self._blinks(flen=True):
            return differs(_IGNORES_FLEN) if while_low else ok("The flash lights when it should.")
        if spec and while_low:
            return failed(
                "The flash lights while FLEN is driven low, and not while it is driven high, so "
                f"the line is inverted. For flash_gpio, {self.lines.other_polarity('FLEN')}."
            )
        flen = "flash_gpio is the wrong line" if spec else "FLEN is not tied high"
        return failed(f"The flash stays dark. Either its LED is open or reversed, or {flen}.")

    def _blinks(self, *, flen: bool) -> bool:
        self.clock.sleep(_FLASH_REST_S)
        if self._flen:
            self._flen.set(flen)
        self.hold(FLASH_CONTROL, _LEAST_FLASH)
        # Use at most half of the LED's rated time, because Linux may wake us late.
        self.clock.sleep(min(self.settings.max_strobe_ms / 2, _LONGEST_FLASH_MS) / 1000)
        self.take_over()
        question = f"FLEN was {'high' if flen else 'low'}. Did the flash LED blink just now?"
        return bool(self.job.person and self.job.person.sees("flash", question))
