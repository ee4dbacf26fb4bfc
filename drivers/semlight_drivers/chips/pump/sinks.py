"""The backlight of the charge-pump chips: four sinks, one current code, a stepping fade."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ...clock import Clock
from ...errors import InvalidRequest
from ..registers import Bits, Registers
from ..settings import ChipSettings, Problem

# "Register Map"
LEVEL = 0x00
BL = Bits(0, 5)
ENABLE = 0x01

_STEP_S = (0.032, 0.024, 0.016, 0.008)  # "FADE[1:0]"; the SC653's Table 4
# Its rates are coarse: a fade this far outside their span is still given to the engine.
_TOLERANCE = 0.25


class SinkLayout(NamedTuple):
    current_ua: Mapping[int, int]  # by code, rising
    fade_register: int
    fade_en: Bits
    fade_rate: Bits


@dataclass(frozen=True, kw_only=True)
class SinkSettings(ChipSettings):
    SINKS: ClassVar[SinkLayout]

    leds: tuple[int, ...]

    @property
    def has_backlight(self) -> bool:
        return bool(self.leds)

    @property
    def usable_ua(self) -> dict[int, int]:
        limit_ua = (self.max_current_ma or float("inf")) * 1000
        return {code: ua for code, ua in self.SINKS.current_ua.items() if ua <= limit_ua}

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        if not self.leds:
            yield "sinks", "none, so no backlight"
            return
        yield "sinks", ", ".join(map(str, sorted(self.leds)))
        yield "full scale", f"{max(self.SINKS.current_ua.values()) / 1000:g} mA per LED"
        yield "level 1000", f"{max(self.usable_ua.values()) / 1000:g} mA per LED"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        full_ma, limit_ma = max(self.SINKS.current_ua.values()) / 1000, self.max_current_ma
        if not self.leds and limit_ma:
            yield "max_current_ma has no effect with leds = []"
        elif limit_ma and limit_ma > full_ma:
            yield (
                f"max_current_ma = {limit_ma:g} has no effect: the limit is for each LED, "
                f"and this chip gives at most {full_ma:g} mA"
            )
        if not (self.leds or self.fade_engine):
            yield "fade_engine has no effect with leds = []"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if len(set(self.leds) & {1, 2, 3, 4}) != len(self.leds):
            yield "leds", "list each sink that has an LED once, from 1, 2, 3 and 4"
        if not (self.leds or self.ldos or self.has_flash):
            yield "leds", "is empty, and with no LDO or flash either there is nothing to drive"
        if not self.usable_ua:
            least_ma = min(self.SINKS.current_ua.values()) / 1000
            yield "max_current_ma", f"the smallest current is {least_ma:g} mA"


class SinkBacklight:
    """Keeps what is wanted; `write_out` makes it so from whatever is known of the registers.

    `commit` is the chip's way to run `write_out`, with any retries.
    """

    def __init__(
        self,
        settings: SinkSettings,
        registers: Registers,
        clock: Clock,
        commit: Callable[[], None],
        may_fade: Callable[[], bool] = lambda: True,
    ) -> None:
        self._layout = settings.SINKS
        self._current_ua = settings.usable_ua
        self.wired = tuple(sorted(settings.leds))
        self._selected = frozenset(self.wired)
        self._registers = registers
        self._clock = clock
        self._commit = commit
        self._may_fade = may_fade if settings.fade_engine else lambda: False
        self.min_ua = min(self._current_ua.values())
        self.max_ua = max(self._current_ua.values())

        # Dark is always "no sink enabled": no code means it on every chip.
        self._lit = False
        self._code = self._from_code = min(self._current_ua)
        self._rate: int | None = None
        self._began_s: float | None = None
        self._hide_the_halt = False

    @property
    def fading(self) -> bool:
        return self._rate is not None

    @property
    def shines(self) -> bool:
        return self._lit and bool(self._selected)

    def nearest_ua(self, current_ua: float) -> float:
        return self._current_ua[self._nearest_code(current_ua)] if current_ua > 0 else 0

    def present_ua(self) -> float:
        return self._current_ua[self._present_code()] if self._lit else 0

    def engine_floor_ua(self, brightest_ua: float) -> float:
        return 0

    def want_sinks(self, lit: frozenset[int] | None) -> None:
        if lit and (unwired := lit.difference(self.wired)):
            raise InvalidRequest(f"sink {min(unwired)} has no LED; wired: {list(self.wired)}")
        self._selected = frozenset(self.wired if lit is None else lit)

    def select(self, lit: frozenset[int]) -> None:
        self.want_sinks(lit)
        self._commit()

    def want(self, current_ua: float) -> None:
        self._weigh_halt(current_ua)
        self._lit = current_ua > 0 and bool(self.wired)
        self._code = self._nearest_code(current_ua)
        self._rate = None

    def set(self, current_ua: float) -> None:
        self.want(current_ua)
        self._commit()

    def fade(self, current_ua: float, duration_s: float, *, perceptual: bool) -> float | None:
        start, goal = self._present_code(), self._nearest_code(current_ua)
        steps = abs(goal - start)
        shortest_s, longest_s = steps * min(_STEP_S), steps * max(_STEP_S)
        in_reach = shortest_s * (1 - _TOLERANCE) <= duration_s <= longest_s * (1 + _TOLERANCE)
        if not (in_reach and self._selected and self._may_fade()):
            return None
        rate = min(range(len(_STEP_S)), key=lambda rate: abs(steps * _STEP_S[rate] - duration_s))
        self._weigh_halt(0)
        self._lit = True
        self._from_code, self._code, self._rate, self._began_s = start, goal, rate, None
        self._commit()
        return steps * _STEP_S[rate]

    def harmless_write(self) -> tuple[int, int]:
        """A register and value that do no harm, whatever the chip holds."""
        if ENABLE in self._registers.known:
            return ENABLE, self._registers.known[ENABLE]
        return (ENABLE, 0) if self._hide_the_halt or not self._lit else (LEVEL, BL(self._code))

    def write_out(self) -> None:
        if self._hide_the_halt or not self._lit:
            self._registers.write(ENABLE, 0)
        if self._rate is None:
            self._rest_at(self._code)
        else:
            self._run(self._rate)
        if self._lit:
            self._registers.write(ENABLE, sum(1 << (sink - 1) for sink in self._selected))
        self._hide_the_halt = False

    def _weigh_halt(self, next_ua: float) -> None:
        """Stopping the engine may show its goal. Go dark instead where that is the smaller jump."""
        present_ua = self.present_ua()
        overshoot_ua = self._current_ua[self._code] - max(present_ua, next_ua)
        self._hide_the_halt = self.fading and overshoot_ua > present_ua

    def _nearest_code(self, current_ua: float) -> int:
        return min(self._current_ua, key=lambda code: abs(self._current_ua[code] - current_ua))

    def _present_code(self) -> int:
        if self._rate is None:
            return self._code
        if self._began_s is None:
            return self._from_code
        steps = int((self._clock.now_s() - self._began_s) / _STEP_S[self._rate])
        if self._code > self._from_code:
            return min(self._from_code + steps, self._code)
        return max(self._from_code - steps, self._code)

    def _rest_at(self, code: int) -> None:
        """Stop the engine at `code`, whether or not the chip takes a level during a fade.

        One that does stays where it is told. One that does not jumps to its old goal when the
        fade ends, and takes the level from the second write.
        """
        layout, registers = self._layout, self._registers
        fade_byte = registers.known.get(layout.fade_register)
        if fade_byte is None or layout.fade_en.of(fade_byte):
            registers.write(LEVEL, BL(code))
            if layout.fade_register != LEVEL:
                registers.write(layout.fade_register, 0)
            del registers.known[LEVEL]
        registers.write(LEVEL, BL(code))

    def _run(self, rate: int) -> None:
        layout = self._layout
        fade_bits = layout.fade_en(1) | layout.fade_rate(rate)
        writes = {layout.fade_register: fade_bits}
        writes[LEVEL] = writes.get(LEVEL, 0) | BL(self._code)
        if self._began_s is not None and writes.items() <= self._registers.known.items():
            return
        self._from_code, self._began_s = self._present_code(), None
        self._rest_at(self._from_code)
        if layout.fade_register == LEVEL:
            # FADE_EN may apply only to a level that comes after it.
            self._registers.write(LEVEL, fade_bits | BL(self._from_code))
        for register, value in writes.items():
            self._registers.write(register, value)
        self._began_s = self._clock.now_s()
