"""The steps of --lit on a charge pump. They write the backlight's registers, and no other."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from semlight_drivers.chips.pump.sinks import ENABLE, LEVEL, SinkSettings
from semlight_drivers.clock import Clock

from .steps import DECLINED, NEEDS_LIT, Person, Step, Verdict, differs, failed, ok, skipped

Writes = Sequence[tuple[int, int]]

_DIM_UA, _FADE_TO_UA = 2000, 6000
_FADE_END_S = 0.5  # nine steps of 32 ms, with room to spare
_NOT_LIT = "The LEDs have not lit."


class PumpLink(NamedTuple):
    # Gets ready for a current in words, and says why not if the person will not have it.
    prepare: Callable[[Person, str], str]
    # Makes these writes, starting from a dark chip.
    play: Callable[[Writes], None]
    causes_of_darkness: str


class PumpLight:
    def __init__(
        self, settings: SinkSettings, link: PumpLink, clock: Clock, person: Person | None
    ) -> None:
        self._settings = settings
        self._link = link
        self._clock = clock
        self._person = person
        self._lit = False

    def steps(self) -> Iterator[Step]:
        person = self._person
        if not self._settings.leds:
            yield "light", lambda: skipped("The device has no LEDs.")
        elif person is None:
            yield "light", lambda: skipped(NEEDS_LIT)
        else:
            yield "light", lambda: self._check_light(person)
            yield "sinks", lambda: self._check_sinks(person) if self._lit else skipped(_NOT_LIT)
            yield "fade", lambda: self._check_fade(person) if self._lit else skipped(_NOT_LIT)

    def _code(self, limit_ua: int) -> int:
        return max(code for code, ua in self._settings.usable_ua.items() if ua <= limit_ua)

    def _dim(self, sinks: Sequence[int]) -> Writes:
        return [(LEVEL, self._code(_DIM_UA)), (ENABLE, sum(1 << sink - 1 for sink in sinks))]

    def _check_light(self, person: Person) -> Verdict:
        current = f"{self._settings.usable_ua[self._code(_DIM_UA)] / 1000:g} mA"
        if why_not := self._link.prepare(person, current):
            return skipped(why_not)
        self._link.play(self._dim(self._settings.leds))
        self._lit = person.sees("backlight", "Is any LED lit?")
        if self._lit:
            return ok(f"The LEDs light at {current}.")
        return failed(
            "The LEDs stay dark. These causes look alike: they are reversed or not connected; "
            f"they are on other sinks than leds names; {self._link.causes_of_darkness}."
        )

    def _check_sinks(self, person: Person) -> Verdict:
        sinks, dark = sorted(self._settings.leds), []
        for sink in sinks if len(sinks) > 1 else ():
            self._link.play(self._dim([sink]))
            if not person.sees("backlight", f"Only BL{sink} is on. Is an LED lit?"):
                dark.append(f"BL{sink}")
        if dark:
            return failed(
                f"Nothing lights on {' or '.join(dark)}. Either the LED there is open or "
                "reversed, or none is fitted, and then leds must not name that sink."
            )
        return ok("Each sink in leds lights an LED.")

    def _check_fade(self, person: Person) -> Verdict:
        """Start a fade up, cancel it as the datasheet describes, and ask for the old level."""
        layout, current_ua = self._settings.SINKS, self._settings.usable_ua
        low, high = self._code(_DIM_UA), self._code(_FADE_TO_UA)
        if not self._settings.fade_engine:
            return skipped("The fade engine is not in use.")
        if current_ua[high] < 2 * current_ua[low]:
            return skipped("max_current_ma leaves no room for a fade that could be seen.")
        on = layout.fade_en(1)
        if layout.fade_register == LEVEL:
            fade = [(LEVEL, on | low), (LEVEL, on | high), (LEVEL, high)]
        else:
            fade = [(layout.fade_register, on), (LEVEL, high), (layout.fade_register, 0)]
        steady = self._dim(self._settings.leds)
        self._link.play(steady)
        if not person.agrees("Note how bright the LEDs are. They will blink. Go on?"):
            return skipped(DECLINED)
        self._link.play([*steady, *fade, (LEVEL, low)])
        self._clock.sleep(_FADE_END_S)
        if person.sees("change", "Are they brighter than before?"):
            return differs(
                "A fade cannot be cancelled as the datasheet describes, so a level that is set "
                "during one may be lost. Set fade_engine = false."
            )
        return ok("A fade can be cancelled.")
