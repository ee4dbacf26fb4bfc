"""The SC621A's flash sink, held within the LED's ratings whatever is asked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ...errors import EarlyRequest, InvalidRequest, UnsupportedRequest
from ...links.protocols import Links
from ...wiring import LineSpec
from ..base import FlashMode, I2cWrite
from ..registers import Context, Field, I2cRegisters, Register, by_code
from ..settings import I2cSettings, Problem, within
from .chip import Power


def _current(code: int, context: Context) -> str:
    """Codes beyond the highest current of each range give that current."""
    if not code:
        return "off"
    is_flash = FL_SPLB.of(context.registers[FLASH_CONTROL])
    currents_ua = [ua for ua, bits in _CURRENTS.items() if FL_SPLB.of(bits) == is_flash]
    return f"{currents_ua[:code][-1] // 1000} mA"


# "Register Map"
FLASH_CONTROL = 0x02
FL = Field("FL", 1, 3, _current)
FL_SPLB = Field("FL/SPLB", 0, 1, by_code("spotlight", "flash"))
FLTO = Field("FLTO", 4, 1, by_code("no time-out", "1 s time-out"))
FLASH_OFF = FLTO(1)
FLASH_REGISTER = Register("flash control", FLASH_OFF, (FL, FL_SPLB, FLTO))

# Table 2
_SPOTLIGHT = {50_000 * code: FL(code) for code in range(1, 6)}
_CURRENTS = _SPOTLIGHT | {250_000 + 50_000 * code: FL(code) | FL_SPLB(1) for code in range(1, 4)}
_CHIP_MAX_STROBE_MS = 500  # "FL/SPLB"
_SAFETY_TIMER_MAX_S = 1.25  # t_FL(MAX) in "Electrical Characteristics"

_DEFAULT_ARMED_MS = 60_000
# The off-write takes time and may wait for the bus, so it starts this long before the rating.
_GUARD_MS = 20
# The LED stays dark for at least this many times a strobe's length.
_REST_FACTOR = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FlashSettings(I2cSettings):
    """The keys of the camera flash."""

    flash_trigger: Literal["software", "gpio", "external"] | None = None
    flash_gpio: LineSpec | None = None
    flash_max_ma: float | None = field(default=None, metadata=within(50, 5000))
    flash_max_ms: int | None = field(default=None, metadata=within(10, 10_000))
    torch_max_ma: float | None = field(default=None, metadata=within(1, 5000))
    torch_max_s: float | None = field(default=None, metadata=within(0.1, 86_400))
    flash_max_armed_ms: int = field(default=_DEFAULT_ARMED_MS, metadata=within(1, 3_600_000))

    @property
    def has_flash(self) -> bool:
        return self.flash_trigger is not None

    @property
    def strobe_ua(self) -> tuple[int, ...]:
        return tuple(ua for ua in _CURRENTS if ua <= (self.flash_max_ma or 0) * 1000)

    @property
    def torch_ua(self) -> tuple[int, ...]:
        limit_ma = min(self.torch_max_ma or 0, self.flash_max_ma or 0)
        return tuple(ua for ua in _SPOTLIGHT if ua <= limit_ma * 1000)

    @property
    def max_strobe_ms(self) -> int:
        return min(self.flash_max_ms or 0, _CHIP_MAX_STROBE_MS)

    def facts(self) -> Iterator[tuple[str, str]]:
        yield from super().facts()
        if self.flash_trigger:
            strobe = f"up to {self.strobe_ua[-1] // 1000} mA for {self.max_strobe_ms} ms"
            yield "flash", f"{strobe}, {self.flash_trigger} trigger"
            yield "torch", f"up to {self.torch_ua[-1] // 1000} mA" if self.torch_ua else "none"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        armable = self.flash_trigger == "external"
        if self.flash_max_armed_ms != _DEFAULT_ARMED_MS and not armable:
            yield 'flash_max_armed_ms has no effect without flash_trigger = "external"'
        if self.torch_max_s and (armable or not self.torch_ua):
            yield "torch_max_s has no effect: this device has no torch"
        if self.has_flash and not (armable or self.torch_ua):
            yield f"there is no torch: torch_max_ma is under {min(_SPOTLIGHT) // 1000} mA"
        if (self.torch_max_ma or 0) > (self.flash_max_ma or 0):
            yield "torch_max_ma is above flash_max_ma; are the two ratings swapped?"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        for key in ("flash_max_ma", "flash_max_ms", "torch_max_ma"):
            if self.flash_trigger and getattr(self, key) is None:
                yield key, "required with flash_trigger: take it from the LED's datasheet"
            if not self.flash_trigger and getattr(self, key) is not None:
                yield key, "has no effect without flash_trigger"
        if (self.flash_trigger == "gpio") != (self.flash_gpio is not None):
            yield "flash_gpio", 'it and flash_trigger = "gpio" go together'


class FlashLed:
    def __init__(
        self, settings: FlashSettings, registers: I2cRegisters, links: Links, power: Power
    ) -> None:
        self._power = power
        self._registers = registers
        self._clock = links.clock
        self._flen = links.output(settings.flash_gpio, "FLEN") if settings.flash_gpio else None
        self._continuous_ua = (settings.torch_max_ma or 0) * 1000
        self.trigger = str(settings.flash_trigger)
        self.off_write = I2cWrite(settings.i2c_bus, settings.address, FLASH_CONTROL, FLASH_OFF)
        self.torch_ua = settings.torch_ua
        self.strobe_ua = settings.strobe_ua
        self.max_strobe_ms = settings.max_strobe_ms
        self.max_armed_ms = settings.flash_max_armed_ms
        self._torch_max_s = settings.torch_max_s

        self.mode: FlashMode = "off"
        self.current_ua = 0
        self.ends_at_s: float | None = None
        self._rest_s = 0.0  # the dark time still owed when the LED last went on or off
        self._changed_s = self._clock.now_s()

    @property
    def may_be_lit(self) -> bool:
        return self.mode != "off"

    @property
    def rest_owed_s(self) -> float:
        if self.mode in ("flash", "armed"):
            return self._rest_after_s(_SAFETY_TIMER_MAX_S, self.current_ua)
        return self._rest_left_s()

    def owe_rest(self, duration_s: float) -> None:
        # No strobe earns more than this, so a damaged record cannot lock the flash for good.
        longest_s = self._rest_after_s(_SAFETY_TIMER_MAX_S, max(_CURRENTS))
        self._rest_s = max(self._rest_left_s(), min(duration_s, longest_s))
        self._changed_s = self._clock.now_s()

    def torch(self, current_ua: int) -> None:
        self._check("the torch", current_ua, self.torch_ua, external=False)
        self._power.wake()
        if self.mode == "flash":
            self._put_out()
        # Changing the current of a lit torch does not restart torch_max_s.
        ends_at_s = self.ends_at_s
        if ends_at_s is None and self._torch_max_s:
            ends_at_s = self._clock.now_s() + self._torch_max_s
        self._light("torch", current_ua, _SPOTLIGHT[current_ua], ends_at_s)

    def strobe(self, current_ua: int, duration_ms: int) -> None:
        self._check("a strobe", current_ua, self.strobe_ua, external=False)
        if not 1 <= duration_ms <= self.max_strobe_ms:
            raise InvalidRequest(f"a strobe lasts 1 to {self.max_strobe_ms} ms, not {duration_ms}")
        guard_ms = min(_GUARD_MS, self.max_strobe_ms // 2)
        self._fire("flash", current_ua, min(duration_ms, self.max_strobe_ms - guard_ms))

    def arm(self, current_ua: int, expires_ms: int) -> None:
        self._check("arming", current_ua, self.strobe_ua, external=True)
        if not 1 <= expires_ms <= self.max_armed_ms:
            raise InvalidRequest(f"arming lasts 1 to {self.max_armed_ms} ms, not {expires_ms}")
        self._fire("armed", current_ua, expires_ms)

    def stop(self) -> None:
        self._put_out()
        self._power.release()

    def force_off(self) -> None:
        """Put the LED out, whoever lit it: a killed process may have left it in mid-strobe."""
        try:
            unknown = not (self.may_be_lit or self._power.is_down)
            control = self._registers.read(FLASH_CONTROL) if unknown else 0
            if FL.of(control) and FLTO.of(control):
                self.owe_rest(self._rest_after_s(_SAFETY_TIMER_MAX_S, self.strobe_ua[-1]))
        finally:
            self._put_out()

    def _put_out(self) -> None:
        # Either one alone puts the LED out, so try both.
        try:
            if self._flen:
                self._flen.set(False)
        finally:
            if not self._power.is_down:
                self._registers.rewrite(FLASH_CONTROL, FLASH_OFF)
        if self.mode in ("flash", "armed"):
            lit_s = min(self._clock.now_s() - self._changed_s, _SAFETY_TIMER_MAX_S)
            self._rest_s = self._rest_after_s(lit_s, self.current_ua)
        if self.mode != "off":
            self._changed_s = self._clock.now_s()
        self.mode, self.current_ua, self.ends_at_s = "off", 0, None

    def _check(self, what: str, ua: int, allowed_ua: tuple[int, ...], *, external: bool) -> None:
        if external != (self.trigger == "external"):
            raise UnsupportedRequest(f'{what} is not possible with flash_trigger "{self.trigger}"')
        if ua not in allowed_ua:
            raise InvalidRequest(f"{what} cannot use {ua} µA; allowed: {list(allowed_ua)}")

    def _rest_after_s(self, lit_s: float, current_ua: int) -> float:
        # Long enough, too, to keep the mean current under the continuous rating.
        return lit_s * max(_REST_FACTOR, current_ua / self._continuous_ua)

    def _rest_left_s(self) -> float:
        dark_s = self._clock.now_s() - self._changed_s if self.mode == "off" else 0
        return max(self._rest_s - dark_s, 0)

    def _fire(self, mode: FlashMode, current_ua: int, duration_ms: int) -> None:
        if self.mode in ("flash", "armed"):
            # Rewriting the current would restart the safety timer.
            raise EarlyRequest("the flash is in use; stop it, or wait for it to end")
        if rest_s := self._rest_left_s():
            raise EarlyRequest(
                f"the LED must rest in the dark for {int(rest_s * 1000) + 1} ms more"
            )
        self._power.wake()
        # No bit shows that the safety timer has tripped; clearing the current resets it.
        self._put_out()
        ends_at_s = self._clock.now_s() + duration_ms / 1000
        self._light(mode, current_ua, FLTO(1) | _CURRENTS[current_ua], ends_at_s)

    def _light(self, mode: FlashMode, ua: int, control: int, ends_at_s: float | None) -> None:
        # Noted first: a write that fails may still have arrived.
        self._rest_s, self._changed_s = self._rest_left_s(), self._clock.now_s()
        self.mode, self.current_ua = mode, ua
        self.ends_at_s = ends_at_s
        self._registers.rewrite(FLASH_CONTROL, control)
        if self._flen:
            self._flen.set(True)
