"""A model of the SC621A."""

from types import MappingProxyType
from typing import Any

from ...clock import Clock
from ..model import I2cModel
from .sinks import SC62X_MA, SC62X_READINGS, Sinks, sc62x_outputs, sc62x_store

# Table 2, by FL[2:0].
_SPOTLIGHT_MA = (0, 50, 100, 150, 200, 250, 250, 250)
_FLASH_MA = (0, 300, 350, 400, 400, 400, 400, 400)
_FLASH_RATED_S = 0.5  # "FL/SPLB"


class SC621AModel(I2cModel):
    READINGS = MappingProxyType(
        {
            **I2cModel.READINGS,
            **SC62X_READINGS,
            "level-reads-live": "during a fade BL reads back as it is, not as the target",
            "open-led-clears-enable": "float detection clears the BLEN bit of an open LED",
            "flen-gates-flash-only": "FLEN does not switch currents of 250 mA and less",
            "timer-ends-flash-only": "the safety timer does not end currents of 250 mA and less",
        }
    )
    REGISTERS = MappingProxyType(  # "Register Map"
        {0x00: (0x00, 0xFF), 0x01: (0x00, 0x0F), 0x02: (0x10, 0x1F), 0x03: (0x00, 0x7F)}
    )

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, board.address, en_wired=bool(board.enable_gpio))
        self.sinks = Sinks(self, SC62X_MA, board.leds)
        self.safety_timer_s = 1.0  # t_FL(MAX) in "Electrical Characteristics": 0.75 to 1.25
        self.pins["FLEN"] = board.flash_trigger == "software"
        self._has_flash_led = bool(board.flash_trigger)
        self._camera_holds_flen = board.flash_trigger == "external"
        self._lit_at_s: float | None = None
        self._in_flash_range = False
        self._refused_while_lit = False

    def outputs(self) -> dict[str, float]:
        timed_out = (
            self._lit_at_s is not None
            and self.registers[0x02] & 0x10
            and self.now_s() - self._lit_at_s >= self.safety_timer_s
            and (self._in_flash_range or not self.assumes("timer-ends-flash-only"))
        )
        flash_ua = 0 if timed_out else self._commanded_ma() * 1000
        return sc62x_outputs(self, self.sinks) | {"flash_ua": flash_ua}

    def fetch(self, register: int) -> int:
        value = super().fetch(register)
        if register == 0x00 and self.assumes("level-reads-live"):
            return value & 0xE0 | self.sinks.code()
        if register == 0x01 and self.assumes("open-led-clears-enable"):
            self.registers[register] = self.sinks.conducting(self.registers[register])
            return self.sinks.conducting(value)
        return value

    def trigger_flash(self, level: bool) -> None:
        if not self._camera_holds_flen:
            super().trigger_flash(level)
        self.set_pin("FLEN", level)

    def acknowledges(self, address: int) -> bool:
        # If the bus fails just as a strobe is due to end, its length is not the driver's fault.
        if not self.responding and self._lit_at_s is not None:
            self._refused_while_lit |= self.now_s() - self._lit_at_s >= _FLASH_RATED_S * 0.9
        return super().acknowledges(address)

    def _commanded_ma(self) -> int:
        control = self.registers[0x02]
        table = _FLASH_MA if control & 0x01 else _SPOTLIGHT_MA
        ignores_flen = not control & 0x01 and self.assumes("flen-gates-flash-only")
        return table[control >> 1 & 0x07] if self.pins["FLEN"] or ignores_flen else 0

    def _store(self, register: int, value: int) -> None:
        sc62x_store(self, self.sinks, register, value)
        if register == 0x02 and value & 0x0E:
            if not self._has_flash_led:
                self.forbid("flash sink enabled, which has no LED")
            if value & 0x01 and not value & 0x10:
                self.forbid("flash range without the safety timer")

    def _reset(self) -> None:
        super()._reset()
        self.sinks.reset()

    def _changed(self) -> None:
        lit_at_s, was_flash = self._lit_at_s, self._in_flash_range
        self._in_flash_range = self._commanded_ma() > 250
        if not self._commanded_ma():
            self._lit_at_s = None
        elif lit_at_s is None:
            self._lit_at_s, self._refused_while_lit = self.now_s(), False
        super()._changed()
        drivers_doing = not (self._camera_holds_flen or self._refused_while_lit)
        if was_flash and not self._in_flash_range and lit_at_s is not None and drivers_doing:
            held_s = self.now_s() - lit_at_s
            if held_s > _FLASH_RATED_S:
                self.forbid(f"flash held for {held_s * 1000:.0f} ms")
