"""The SC621A's flash sink, which stays within the LED's ratings whatever is asked.

The LED gives two kinds of light. A steady light is the torch, or an arming at a current that the
LED may carry continuously: the chip's safety timer is off, and heat lowers the current. A pulse is
a strobe or any other arming: the safety timer is on, and heat refuses a current that is too high.
A pulse above the continuous rating is followed by a cool-down in the dark.
"""

import math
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
# The off-write takes time and may wait for I2C, so it starts this long before the rating ends.
_GUARD_MS = 20
# The LED stays dark for at least this many times a strobe's length.
_COOL_DOWN_FACTOR = 4
_ROUNDING_UA = 1


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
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
            steady = "spotlight" if self.flash_trigger == "external" else "torch"
            yield steady, f"up to {self.torch_ua[-1] // 1000} mA" if self.torch_ua else "none"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        armable = self.flash_trigger == "external"
        if self.flash_max_armed_ms != _DEFAULT_ARMED_MS and not armable:
            yield 'flash_max_armed_ms has no effect without flash_trigger = "external"'
        if self.torch_max_s and not self.torch_ua:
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
        self.asked_ua = 0  # heat may keep the current below this
        self.ends_at_s: float | None = None
        self._is_steady = False
        self._is_inherited = False  # from the previous process, and not yet checked on the chip
        self._share = 1.0  # of each rating, as the heat allows
        self._needs_cool_down = False  # after the pulse that is on
        self._cool_down_s = 0.0  # what was left of it when the LED last went on or off
        self._changed_s = self._clock.now_s()

    @property
    def may_be_lit(self) -> bool:
        return self.mode != "off"

    @property
    def cool_down_owed_s(self) -> float:
        if self._needs_cool_down:
            return self._cool_down_after_s(_SAFETY_TIMER_MAX_S, self.current_ua)
        return self._cool_down_left_s()

    def owe_cool_down(self, duration_s: float) -> None:
        # No strobe earns more than this, so a damaged record cannot lock the flash for good.
        longest_s = self._cool_down_after_s(_SAFETY_TIMER_MAX_S, max(_CURRENTS))
        self._cool_down_s = max(self._cool_down_left_s(), min(duration_s, longest_s))
        self._changed_s = self._clock.now_s()

    def torch(self, current_ua: int) -> None:
        self._check("the torch", current_ua, self.torch_ua, external=False)
        # Changing the current of a lit torch does not restart torch_max_s.
        ends_at_s = self.ends_at_s if self.mode == "torch" else None
        if ends_at_s is None and self._torch_max_s:
            ends_at_s = self._clock.now_s() + self._torch_max_s
        self._light_steady("torch", current_ua, ends_at_s)

    def strobe(self, current_ua: int, duration_ms: int) -> None:
        self._check("a strobe", current_ua, self.strobe_ua, external=False)
        if not 1 <= duration_ms <= self.max_strobe_ms:
            raise InvalidRequest(f"a strobe lasts 1 to {self.max_strobe_ms} ms, not {duration_ms}")
        guard_ms = min(_GUARD_MS, self.max_strobe_ms // 2)
        self._pulse("flash", current_ua, min(duration_ms, self.max_strobe_ms - guard_ms))

    def arm(self, current_ua: int, expires_ms: int) -> None:
        self._check("arming", current_ua, self.strobe_ua, external=True)
        if not 1 <= expires_ms <= self.max_armed_ms:
            raise InvalidRequest(f"arming lasts 1 to {self.max_armed_ms} ms, not {expires_ms}")
        # The camera may keep FLEN high throughout, so the whole arming must fit in torch_max_s.
        if self._may_be_steady(current_ua, expires_ms / 1000):
            self._refuse_during_a_pulse()
            self._light_steady("armed", current_ua, self._clock.now_s() + expires_ms / 1000)
        else:
            self._pulse("armed", current_ua, expires_ms)

    def stop(self) -> None:
        self._put_out()
        self._power.release()

    def derate(self, share: float) -> None:
        self._share = share
        if self._is_steady:
            if not (current_ua := self._steady_within_share_ua(self.asked_ua)):
                self.stop()
            elif current_ua != self.current_ua:
                self._light(self.mode, current_ua, _SPOTLIGHT[current_ua], self.ends_at_s)
        elif self.mode == "armed":
            self._needs_cool_down |= self.current_ua not in self._derated(self.torch_ua)
            # A lower current would need a write, and that would restart the safety timer.
            if self.current_ua not in self._derated(self.strobe_ua):
                self.stop()

    def inherit(self, mode: FlashMode, asked_ua: int, ends_at_s: float | None) -> None:
        is_torch = mode == "torch"
        allowed_ua = self.torch_ua if is_torch else self.strobe_ua
        if mode == ("armed" if self.trigger == "external" else "torch") and asked_ua in allowed_ua:
            longest_s = (self._torch_max_s or math.inf) if is_torch else self.max_armed_ms / 1000
            ends_at_s = min(ends_at_s or math.inf, self._clock.now_s() + longest_s)
            self.ends_at_s = ends_at_s if ends_at_s < math.inf else None
            self.mode, self.asked_ua, self._is_inherited = mode, asked_ua, True

    def force_off(self) -> None:
        """Put the LED out, whoever lit it, unless it is a light that has just been inherited."""
        inherited, self._is_inherited, goes_on = self._is_inherited, False, False
        try:
            if inherited:
                goes_on = self._adopt(self._registers.learn(FLASH_CONTROL))
            elif not (self.may_be_lit or self._power.is_down):
                self._cool_down_after_stranger(self._registers.read(FLASH_CONTROL))
        finally:
            if not goes_on:
                self._put_out()

    def _adopt(self, control: int) -> bool:
        """Take over the inherited light, if the chip still has it and the config allows it."""
        steady_ua = {_SPOTLIGHT[ua]: ua for ua in self.torch_ua if ua <= self.asked_ua}
        left_s = self.ends_at_s - self._clock.now_s() if self.ends_at_s else math.inf
        if control in steady_ua and self._may_be_steady(self.asked_ua, left_s):
            self._is_steady = True
            self._light(self.mode, steady_ua[control], control, self.ends_at_s)
            return True
        if self.mode == "armed" and control == FLTO(1) | _CURRENTS[self.asked_ua]:
            self.current_ua = self.asked_ua  # with no write, which would restart the safety timer
            self._needs_cool_down = self.asked_ua not in self.torch_ua
            return True
        return False

    def _cool_down_after_stranger(self, control: int) -> None:
        """A process that was killed may have left a strobe on for as long as the timer allows."""
        continuous = [FLTO(1) | _SPOTLIGHT[ua] for ua in self.torch_ua]
        if FL.of(control) and FLTO.of(control) and control not in continuous:
            self.owe_cool_down(self._cool_down_after_s(_SAFETY_TIMER_MAX_S, self.strobe_ua[-1]))

    def _put_out(self) -> None:
        # A low FLEN and a cleared register each put the LED out, so try both.
        try:
            if self._flen:
                self._flen.set(False)
        finally:
            if not self._power.is_down:
                self._registers.rewrite(FLASH_CONTROL, FLASH_OFF)
        if self._needs_cool_down:
            lit_s = min(self._clock.now_s() - self._changed_s, _SAFETY_TIMER_MAX_S)
            earned_s = self._cool_down_after_s(lit_s, self.current_ua)
            self._cool_down_s = max(self._cool_down_s, earned_s)
        if self.mode != "off":
            self._changed_s = self._clock.now_s()
        self.mode, self.current_ua, self.ends_at_s = "off", 0, None
        self.asked_ua, self._is_steady, self._needs_cool_down = 0, False, False

    def _check(self, what: str, ua: int, allowed_ua: tuple[int, ...], *, external: bool) -> None:
        if external != (self.trigger == "external"):
            raise UnsupportedRequest(f'{what} is not possible with flash_trigger "{self.trigger}"')
        if ua not in allowed_ua:
            raise InvalidRequest(f"{what} cannot use {ua} µA; allowed: {list(allowed_ua)}")

    def _may_be_steady(self, current_ua: int, duration_s: float) -> bool:
        return current_ua in self.torch_ua and duration_s <= (self._torch_max_s or math.inf)

    def _derated(self, currents_ua: tuple[int, ...]) -> list[int]:
        """The currents that are within the allowed share of the highest one."""
        return [ua for ua in currents_ua if ua <= currents_ua[-1] * self._share + _ROUNDING_UA]

    def _steady_within_share_ua(self, asked_ua: int) -> int:
        """0 if even the lowest current is too high."""
        return min(asked_ua, max(self._derated(self.torch_ua), default=0))

    def _cool_down_after_s(self, lit_s: float, current_ua: int) -> float:
        # Also long enough to keep the mean current under the continuous rating.
        return lit_s * max(_COOL_DOWN_FACTOR, current_ua / self._continuous_ua)

    def _cool_down_left_s(self) -> float:
        dark_s = self._clock.now_s() - self._changed_s if self.mode == "off" else 0
        return max(self._cool_down_s - dark_s, 0)

    def _refuse_during_a_pulse(self) -> None:
        """Rewriting the current would restart the safety timer."""
        if self.may_be_lit and not self._is_steady:
            raise EarlyRequest("the flash is in use; stop it, or wait for it to end")

    def _light_steady(self, mode: FlashMode, asked_ua: int, ends_at_s: float | None) -> None:
        if not (current_ua := self._steady_within_share_ua(asked_ua)):
            raise EarlyRequest("the heat limit allows no steady light; wait for the board to cool")
        self._power.wake()
        if self.mode == "flash":
            self._put_out()
        self.asked_ua, self._is_steady = asked_ua, True
        self._light(mode, current_ua, _SPOTLIGHT[current_ua], ends_at_s)

    def _pulse(self, mode: FlashMode, current_ua: int, duration_ms: int) -> None:
        self._refuse_during_a_pulse()
        if current_ua not in (allowed_ua := self._derated(self.strobe_ua)):
            raise EarlyRequest(
                f"the heat limit allows at most {max(allowed_ua, default=0)} µA; "
                "ask for less, or wait for the board to cool"
            )
        needs_cool_down = current_ua not in self._derated(self.torch_ua)
        if needs_cool_down and (left_s := self._cool_down_left_s()):
            raise EarlyRequest(
                f"the LED must cool down in the dark for {int(left_s * 1000) + 1} ms more"
            )
        self._power.wake()
        # No bit shows that the safety timer has tripped. Clearing the current resets the timer.
        self._put_out()
        self.asked_ua, self._needs_cool_down = current_ua, needs_cool_down
        ends_at_s = self._clock.now_s() + duration_ms / 1000
        self._light(mode, current_ua, FLTO(1) | _CURRENTS[current_ua], ends_at_s)

    def _light(self, mode: FlashMode, ua: int, control: int, ends_at_s: float | None) -> None:
        # Noted before the write, because a write that fails may still have arrived.
        self._cool_down_s, self._changed_s = self._cool_down_left_s(), self._clock.now_s()
        self.mode, self.current_ua = mode, ua
        self.ends_at_s = ends_at_s
        self._registers.rewrite(FLASH_CONTROL, control)
        if self._flen:
            self._flen.set(True)
