"""The analog half of an SC5014 or SC5014A: strings, IDAC, PWMI and the fault logic."""

from collections.abc import Callable
from typing import Any, ClassVar

from ...clock import Clock
from ...errors import InvalidRequest
from ..model import I2cModel

_STATUS_BITS = {"led-short": 0x20, "led-open": 0x10, "over-temperature": 0x04, "over-voltage": 0x02}
_FAULTS = (*_STATUS_BITS, "under-voltage")
_SHORT_DETECTION_S = 10e-6


class BoostModel(I2cModel):
    STRINGS: ClassVar[int]
    UA_AT_25K5: ClassVar[float]

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, board.address, en_wired=bool(board.enable_gpio))
        self.full_scale_ua = self.UA_AT_25K5 * 25.5 / board.riset_kohm
        # Where we do not drive PWMI, the board ties it as its mode needs.
        grounded = getattr(board, "duty_source", None) == "i2c"
        self.pwmi_duty = 0.0 if board.pwm or board.pwmi_gpio or grounded else 1.0
        self.pwmi_hz = 0.0
        self.pins |= {"PWMI": bool(self.pwmi_duty), "FLT": True}
        self.on_flt: Callable[[bool], object] = lambda level: None
        self._causes: set[str] = set()
        self._flags: set[str] = set()  # until CLF or a reset
        self._latched: set[str] = set()  # until a reset

    @property
    def running(self) -> bool:
        return super().running and "under-voltage" not in self._causes

    def dimming(self) -> tuple[float, float]:
        """The duty from 0 to 1, and its frequency in Hz: 0 for a steady level."""
        return self.pwmi_duty, self.pwmi_hz

    def on_time_s(self) -> float:
        duty, frequency_hz = self.dimming()
        if not (self.running and duty and self.registers[0x02]):
            return 0
        return duty / frequency_hz if frequency_hz and duty < 1 else float("inf")

    def outputs(self) -> dict[str, float]:
        lit = self.running and "over-temperature" not in self._causes
        peak_ua = self.full_scale_ua * self.registers[0x02] / 31 if lit else 0
        mean_ua = peak_ua * self.dimming()[0]
        strings = {f"led{n}_ua": mean_ua for n in range(1, self.STRINGS + 1)}
        # An open LED is in the first string, a shorted one in the second.
        for name, fault in (("led1_ua", "led-open"), ("led2_ua", "led-short")):
            if fault in self._latched:
                strings[name] = 0
        return {"backlight_ua": max(strings.values()), "peak_ua": peak_ua, **strings}

    def set_pwm(self, period_ns: int, on_ns: int) -> None:
        self.pwmi_duty, self.pwmi_hz = on_ns / period_ns, 1e9 / period_ns
        if not 100 <= round(self.pwmi_hz) <= 30_000:
            self.forbid(f"PWMI at {self.pwmi_hz:.0f} Hz")
        self._changed()

    def set_fault(self, name: str, present: bool) -> None:
        if name not in _FAULTS:
            raise InvalidRequest(f"no fault {name!r}; there are {', '.join(_FAULTS)}")
        (self._causes.add if present else self._causes.discard)(name)
        if name == "under-voltage" and present:
            self._reset()
        self._changed()

    def fetch(self, register: int) -> int:
        if register != 0x00:
            return super().fetch(register)
        self._detect()
        shown = self._flags | (self._causes & {"over-voltage"})
        return sum(_STATUS_BITS[name] for name in shown) | bool(shown)

    def _checks_strings(self) -> bool:
        return True

    def _store(self, register: int, value: int) -> None:
        if register != 0x00:
            self.registers[register] = value
        elif value:
            self._flags.clear()

    def _pin_changed(self, pin: str, level: bool) -> None:
        super()._pin_changed(pin, level)
        if pin == "PWMI":
            self.pwmi_duty = float(level)

    def _reset(self) -> None:
        super()._reset()
        self._flags.clear()
        self._latched.clear()

    def _changed(self) -> None:
        self._detect()
        super()._changed()

    def _detect(self) -> None:
        on_time_s = self.on_time_s() if self._checks_strings() else 0
        detectable = {
            "over-temperature": self.running,
            "led-open": on_time_s > 0,
            "led-short": on_time_s >= _SHORT_DETECTION_S,
        }
        seen = {name for name in self._causes if detectable.get(name)}
        self._flags |= seen
        self._latched |= seen
        flt = not (self._latched or (self.running and "over-voltage" in self._causes))
        if flt != self.pins["FLT"]:
            self.pins["FLT"] = flt
            self.on_flt(flt)
