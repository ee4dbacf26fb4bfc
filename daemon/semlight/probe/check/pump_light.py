"""The steps of --lit on a charge pump. They write the backlight's registers, and no other."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

from semlight_drivers.chips.pump.sinks import ENABLE, LEVEL, SinkSettings
from semlight_drivers.clock import Clock

from .steps import DECLINED, NEEDS_LIT, NO_LEDS, Examination, Step, Verdict, failed, ok, skipped

Writes = Sequence[tuple[int, int]]

_DIM_UA = 2000


class PumpExamination(Examination):
    settings: SinkSettings
    clock: Clock
    causes_of_darkness: str
    _lit = False

    @abstractmethod
    def play(self, writes: Writes) -> None:
        """Make these writes, starting from a dark chip."""

    def prepare_to_light(self, current: str) -> Verdict | None:
        """A verdict if the LEDs must not be lit."""
        agreed = self.job.agrees(f"The LEDs will be lit at {current}. Go on?")
        return None if agreed else skipped(DECLINED)

    def reports_open_led(self) -> bool:
        """Whether the chip flags the one sink that is on as open."""
        return False

    def light_steps(self) -> Iterator[Step]:
        if not (self.settings.leds and self.job.lit):
            yield "light", lambda: skipped(NEEDS_LIT if self.settings.leds else NO_LEDS)
            return
        yield "light", self._check_light
        yield "sinks", self._check_sinks

    @property
    def _dim_code(self) -> int:
        return max(code for code, ua in self.settings.usable_ua.items() if ua <= _DIM_UA)

    def _light(self, sinks: Sequence[int]) -> None:
        self.play([(LEVEL, self._dim_code), (ENABLE, sum(1 << sink - 1 for sink in sinks))])
        self.clock.sleep(self.LIT_S)

    def _check_light(self) -> Verdict:
        current = f"{self.settings.usable_ua[self._dim_code] / 1000:g} mA"
        if refusal := self.prepare_to_light(current):
            return refusal
        self._light(self.settings.leds)
        self._lit = not self.job.person or self.job.person.sees("backlight", "Is any LED lit?")
        if self._lit:
            return ok(f"The LEDs {'light at' if self.job.person else 'were set to'} {current}.")
        return failed(
            "The LEDs stay dark. These causes look alike: they are reversed or not connected; "
            f"they are on other sinks than leds names; {self.causes_of_darkness}."
        )

    def _check_sinks(self) -> Verdict:
        if not self._lit:
            return skipped("The LEDs have not lit.")
        person, sinks, dark = self.job.person, sorted(self.settings.leds), []
        for sink in sinks if len(sinks) > 1 or not person else ():
            self._light([sink])
            question = f"Only BL{sink} is on. Is an LED lit?"
            if not person.sees("backlight", question) if person else self.reports_open_led():
                dark.append(f"BL{sink}")
        if dark:
            return failed(
                f"Nothing lights on {' or '.join(dark)}. Either the LED there is open or "
                "reversed, or none is fitted, and then leds must not name that sink."
            )
        return ok(f"Each sink in leds {'lights an LED' if person else 'was set to light in turn'}.")
