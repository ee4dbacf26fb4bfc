"""The backlight of the charge-pump chips: four sinks and one current code.

Their fade engine is kept disabled. A fade that is stopped jumps to its goal, and the only way to
hide that is darkness, so a held key would make the panel flicker.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ...errors import InvalidRequest
from ..registers import Context, Field, Register, Registers, by_code
from ..settings import Problem
from ..stepped import SteppedBacklight, SteppedSettings


def _enabled_sinks(code: int, _: Context) -> str:
    return " ".join(f"BL{bit + 1}" for bit in range(4) if code >> bit & 1) or "all off"


# "Register Map"
LEVEL = 0x00
BL = Field("BL", 0, 5)
ENABLE = 0x01
ENABLE_REGISTER = Register("backlight enable", 0x00, (Field("BLEN", 0, 4, _enabled_sinks),))
# "FADE[1:0]"; the SC653's Table 4
FADE_RATES = by_code(*(f"{step_ms} ms a step" for step_ms in (32, 24, 16, 8)))


class SinkLayout(NamedTuple):
    current_ua: Mapping[int, int]  # by code, rising
    fade_register: int
    fade_en: Field
    fade_rate: Field

    @property
    def level(self) -> Field:
        """BL, with this chip's currents. Of the codes below the first, 0 is off."""
        return BL._replace(
            meaning=lambda code, _: f"{self.current_ua.get(code, 0) / 1000:g} mA",
            reserved_codes=range(1, min(self.current_ua)),
        )


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class SinkSettings(SteppedSettings):
    """The keys of a chip with current sinks."""

    IMPLEMENTS = frozenset({"hand_over", "shutdown_when_dark"})
    SINKS: ClassVar[SinkLayout]

    leds: tuple[int, ...]

    @property
    def has_backlight(self) -> bool:
        return bool(self.leds)

    @property
    def steps_ua(self) -> Mapping[int, int]:
        return self.SINKS.current_ua

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        if not self.leds:
            yield "sinks", "none, so no backlight"
            return
        yield "sinks", ", ".join(map(str, sorted(self.leds)))
        yield "full scale", f"{max(self.SINKS.current_ua.values()) / 1000:g} mA per LED"
        yield "level 1000", f"{self.brightest_ma(self.trim_percent):g} mA per LED"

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
        if not self.fade_engine:
            yield "fade_engine = false has no effect: here every fade is stepped in software anyway"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if len(set(self.leds) & {1, 2, 3, 4}) != len(self.leds):
            yield "leds", "list each sink that has an LED once, from 1, 2, 3 and 4"
        if not (self.leds or self.ldos or self.has_flash):
            yield "leds", "is empty, and with no LDO or flash either there is nothing to drive"


class SinkBacklight(SteppedBacklight):
    """Keeps what is wanted; `write_out` makes it so from whatever is known of the registers.

    `run_write_out` is the chip's way to run `write_out`, with any retries.
    """

    def __init__(
        self, settings: SinkSettings, registers: Registers, run_write_out: Callable[[], None]
    ) -> None:
        super().__init__(settings)
        self._layout = settings.SINKS
        self.wired = tuple(sorted(settings.leds))
        self._selected = frozenset(self.wired)
        self._registers = registers
        self._run_write_out = run_write_out

    @property
    def shines(self) -> bool:
        return self._lit and bool(self._selected)

    def shown_ua(self, level_register: int, enable_register: int) -> float:
        """What the wired LEDs get from a chip that holds these values."""
        is_lit = any(enable_register >> (sink - 1) & 1 for sink in self.wired)
        return self._layout.current_ua.get(BL.of(level_register), 0) if is_lit else 0

    def want_sinks(self, lit: frozenset[int] | None) -> None:
        if lit and (unwired := lit.difference(self.wired)):
            raise InvalidRequest(f"sink {min(unwired)} has no LED; wired: {list(self.wired)}")
        self._selected = frozenset(self.wired if lit is None else lit)

    def select(self, lit: frozenset[int]) -> None:
        self.want_sinks(lit)
        self._commit()

    def harmless_write(self) -> tuple[int, int]:
        """A register and value that do no harm, whatever the chip holds."""
        if ENABLE in self._registers.known:
            return ENABLE, self._registers.known[ENABLE]
        return (LEVEL, BL(self._code)) if self._lit else (ENABLE, 0)

    def write_out(self) -> None:
        # Darkness is always "no sink enabled", because no code means it on every chip.
        if not self._lit:
            self._registers.write(ENABLE, 0)
        if self._layout.fade_register not in self._registers.known:
            self._disable_engine()
        self._registers.write(LEVEL, BL(self._code))
        if self._lit:
            self._registers.write(ENABLE, sum(1 << (sink - 1) for sink in self._selected))

    def _commit(self) -> None:
        self._run_write_out()

    def _disable_engine(self) -> None:
        """Another program may have left a fade running, and stopping it jumps to its goal.

        So make our level the goal first. A chip that takes no level during a fade ignores that
        write, and needs the level again afterwards.
        """
        self._registers.write(LEVEL, BL(self._code))
        if self._layout.fade_register != LEVEL:
            self._registers.write(self._layout.fade_register, 0)
        del self._registers.known[LEVEL]
