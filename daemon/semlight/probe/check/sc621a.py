"""The examination of an SC621A. Its LDO register is never written, and a live LDO is left on."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

from semlight_drivers import SC621ASettings
from semlight_drivers.chips.pump.sc621a_flash import FL, FLASH_CONTROL, FLASH_OFF
from semlight_drivers.chips.pump.sinks import BL, ENABLE, LEVEL
from semlight_drivers.links.protocols import OutputLine

from .hardware import Board, other_polarity
from .i2c_chip import I2cExamination
from .identify import Place, Sighting
from .pump_light import PumpLight, PumpLink, Writes
from .steps import DECLINED, Person, Step, Verdict, differs, failed, ok, skipped

_FADE_STEPS, _FADE_END_S = 4, 0.2  # 32 ms each, with room to spare
_LEAST_FLASH = FLASH_OFF | FL(1)  # 50 mA, with the safety timer
_LONGEST_FLASH_MS, _FLASH_REST_S = 100, 1.0
_UNGATED = (
    "The flash LED lights at 50 mA while FLEN should be low. Either the pin is in fact high, or "
    "FLEN does not gate currents of 250 mA and less. Then Arm lights the LED at once, so arm it "
    "only with 300 mA or more."
)


class SC621AExamination(I2cExamination):
    MARKER = (LEVEL, 0x01)
    SUPPLY = "VIN may be under 3 V"

    def __init__(
        self,
        chip: str,
        settings: SC621ASettings,
        board: Board,
        person: Person | None,
        configured: Collection[Place],
    ) -> None:
        super().__init__(chip, settings, board, person, configured)
        self._wiring = settings
        self._flen: OutputLine | None = None  # once it has been driven

    def steps(self) -> Iterator[Step]:
        settings = self._wiring
        yield from self.lines.steps(
            ("enable_gpio", "EN", settings.enable_gpio), ("flash_gpio", "FLEN", settings.flash_gpio)
        )
        yield self.bus_step()
        yield from self.register_steps()
        yield "fade-read-back", self._check_fade_read_back
        link = PumpLink(_ask_to_light, self._play, "the pump's capacitors are missing")
        yield from PumpLight(settings, link, self.clock, self.person).steps()
        if self.person and settings.flash_trigger:
            yield "flash", partial(self._check_flash, self.person)

    def has_live_ldo(self, seen: Sighting) -> bool:
        """Also for a chip that was not recognised, since it may be ours all the same."""
        return seen.chip in ("SC621A", None) and seen.ldo_on

    def why_not_test(self) -> str:
        live = self.seen and self.has_live_ldo(self.seen)
        return "an LDO reads as on, and something may depend on it" if live else ""

    def why_not_wake(self) -> str:
        # It is awake, and a line that is inverted or released again would shut it down.
        return self.why_not_test()

    def darken(self) -> None:
        try:
            self.hold(FLASH_CONTROL, FLASH_OFF)
        finally:
            if self._flen:
                self._flen.set(False)
        self.hold(ENABLE, 0)
        self.bus.write(LEVEL, 0)

    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        # Every other register switches something on. The fade bits go with an unchanged level.
        yield LEVEL, (0x55, 0x8A, 0xAA, 0x0A)

    def _check_fade_read_back(self) -> Verdict:
        if why_not := self.why_not_test():
            return skipped(f"No fade was started: {why_not}.")
        fading = self._wiring.SINKS.fade_en(1)
        self.bus.write(LEVEL, fading)
        self.bus.write(LEVEL, fading | BL(_FADE_STEPS))
        code = BL.of(self.bus.read(LEVEL))
        self.clock.sleep(_FADE_END_S)
        self.darken()
        if code == _FADE_STEPS:
            return ok("With fading on, the level reads back as written.")
        return differs(
            f"With fading on, level code {_FADE_STEPS} reads back as {code}: the fade's position, "
            "not its target. The driver allows for that, so nothing needs changing."
        )

    def _play(self, writes: Writes) -> None:
        self.darken()
        for register, value in writes:
            self.bus.write(register, value)

    def _check_flash(self, person: Person) -> Verdict:
        trigger, spec = self._wiring.flash_trigger, self._wiring.flash_gpio
        if spec and "FLEN" not in self.lines.sound:
            return skipped("FLEN must be put right first.")
        self.darken()
        idle = " Keep the camera idle." if trigger == "external" else ""
        if not person.agrees(f"The flash will blink at 50 mA. Do not look into it.{idle} Go on?"):
            return skipped(DECLINED)
        self._flen = self.lines.output("FLEN")
        while_low = trigger != "software" and self._blinks(person, flen=False)
        if trigger == "external":
            return differs(_UNGATED) if while_low else ok("With FLEN low the flash stays dark.")
        if self._blinks(person, flen=True):
            return differs(_UNGATED) if while_low else ok("The flash lights when it should.")
        if spec and while_low:
            return failed(
                "The flash lights while FLEN is driven low, and not while it is driven high, so "
                f"the line is inverted. For flash_gpio, {other_polarity(spec)}."
            )
        flen = "flash_gpio is the wrong line" if spec else "FLEN is not tied high"
        return failed(f"The flash stays dark. Either its LED is open or reversed, or {flen}.")

    def _blinks(self, person: Person, *, flen: bool) -> bool:
        self.clock.sleep(_FLASH_REST_S)
        if self._flen:
            self._flen.set(flen)
        self.bus.write(FLASH_CONTROL, _LEAST_FLASH)
        # Half the LED's rating, as Linux may be late.
        self.clock.sleep(min(self._wiring.max_strobe_ms / 2, _LONGEST_FLASH_MS) / 1000)
        self.take_over()
        return person.sees("flash", "Did the flash LED blink just now?")


def _ask_to_light(person: Person, current: str) -> str:
    return "" if person.agrees(f"The LEDs will be lit at {current}. Go on?") else DECLINED
