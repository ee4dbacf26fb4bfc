"""The analog half of an SC5014 or SC5014A: strings, IDAC, PWMI, start-up and the fault logic."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ...clock import Clock
from ...errors import InvalidRequest
from ..model import I2cModel

# Fault Status Register. FAULT, bit 0, stands for all faults, those with no flag among them.
_STATUS_BITS = {
    "led-short": 0x20,
    "led-open": 0x10,
    "over-temperature": 0x04,
    "over-voltage": 0x02,
    "unspecified": 0x00,
}
_FAULTS = (*_STATUS_BITS, "under-voltage")
_SHORT_DETECTION_S = 10e-6  # LED Short-Circuit Protection
_STRING_CHECK_S = 0.001  # Start-Up
_SOFT_START_CYCLES = 8000  # Start-Up: 8 ms at 1 MHz, 4 ms at 2 MHz
_IDAC_SETTLING_S = 160e-6  # LED Analog Dimming Control

# Figures for the entries of READINGS. They are made up, since the datasheets give none.
_DROPS_WRITES_S = 0.015
_SILENT_S = 0.009
_GLOW_SHARE = 0.001
_HARMLESS_FALL = 16


class BoostModel(I2cModel):
    STRINGS: ClassVar[int]
    UA_AT_25K5: ClassVar[float]
    STATUS_RESERVED: ClassVar[int]
    READINGS: ClassVar[Mapping[str, str]] = {
        **I2cModel.READINGS,
        "start-up-drops-writes": "for 15 ms after it wakes, writes are acknowledged but dropped",
        "start-up-is-silent": "for 9 ms after it wakes, it does not acknowledge",
        "en-keeps-registers": "EN low resets the fault latches, but not the registers",
        "idac-fall-trips-short": "IDAC falling by over half its range at once looks like a short",
        "idac-0-glows": "IDAC 0 leaves a thousandth of the full current",
        "over-voltage-latches": "over-voltage latches its flag and FLT, as the other faults do",
    }

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, board.address, en_wired=bool(board.enable_gpio))
        self.full_scale_ua: float = self.UA_AT_25K5 * 25.5 / board.riset_kohm
        self.switching_hz: float = 1e8 / board.rfset_kohm
        # Where we do not drive PWMI, the board ties it as its mode needs.
        grounded = getattr(board, "duty_source", None) == "i2c"
        self.pwmi_duty = 0.0 if board.pwm or board.pwmi_gpio or grounded else 1.0
        self.pwmi_hz = 0.0
        self.pins |= {"PWMI": bool(self.pwmi_duty), "FLT": True}
        self._causes: set[str] = set()
        self._flags: set[str] = set()  # until CLF or a reset
        self._latched: set[str] = set()  # until a reset
        self._woke_s = -math.inf
        self._event_s = self.now_s()
        self._soft_started: float = self.pwmi_duty * self.pins["EN"]  # as of the last event
        self._idac_fell = (0, -math.inf)  # from where, and when last

    @property
    def running(self) -> bool:
        return self.pins["EN"] and "under-voltage" not in self._causes

    def acknowledges(self, address: int) -> bool:
        silent = self.assumes("start-up-is-silent") and self.now_s() < self._woke_s + _SILENT_S
        return super().acknowledges(address) and not silent

    def dimming(self) -> tuple[float, float]:
        """The duty from 0 to 1, and its frequency in Hz: 0 for a steady level."""
        return self.pwmi_duty, self.pwmi_hz

    def on_time_s(self) -> float:
        duty, frequency_hz = self.dimming()
        if not (self.running and duty and self.registers[0x02]):
            return 0
        return duty / frequency_hz if frequency_hz and duty < 1 else math.inf

    def soft_start_share(self) -> float:
        """How far soft start has come, from 0 to 1. Its timer stops while the PWM is low."""
        if self._soft_started == 1 or not self.running:
            return self._soft_started
        elapsed_s = max(self.now_s() - max(self._event_s, self._woke_s + _STRING_CHECK_S), 0)
        cycles = elapsed_s * self._soft_start_duty() * self.switching_hz
        return min(self._soft_started + cycles / _SOFT_START_CYCLES, 1)

    def peak_ua(self) -> float:
        if not self.running or "over-temperature" in self._causes:
            return 0
        glow = _GLOW_SHARE if self.assumes("idac-0-glows") else 0
        return self.full_scale_ua * self.registers[0x02] / 31 or self.full_scale_ua * glow

    def demand_ua(self) -> float:
        """The mean current that the sinks ask for, and get once soft start is over."""
        return self.peak_ua() * self.dimming()[0]

    def outputs(self) -> dict[str, float]:
        mean_ua = self.demand_ua() * self.soft_start_share()
        strings = {f"led{n}_ua": mean_ua for n in range(1, self.STRINGS + 1)}
        # An open LED is in the first string, a shorted one in the second.
        for name, fault in (("led1_ua", "led-open"), ("led2_ua", "led-short")):
            if fault in self._latched:
                strings[name] = 0
        return {"backlight_ua": max(strings.values()), "peak_ua": self.peak_ua(), **strings}

    def set_pwm(self, period_ns: int, on_ns: int) -> None:
        self._catch_up()
        self.pwmi_duty, self.pwmi_hz = on_ns / period_ns, 1e9 / period_ns
        if not 100 <= round(self.pwmi_hz) <= 30_000:  # Electrical Characteristics
            self.forbid(f"PWMI at {self.pwmi_hz:.0f} Hz")
        self._changed()

    def set_fault(self, name: str, present: bool) -> None:
        if name not in _FAULTS:
            raise InvalidRequest(f"no fault {name!r}; there are {', '.join(_FAULTS)}")
        self._catch_up()
        if name == "under-voltage" and (present or name in self._causes):
            self._reset()
        (self._causes.add if present else self._causes.discard)(name)
        self._changed()

    def fetch(self, register: int) -> int:
        if register != 0x00:
            return super().fetch(register)
        self._detect()
        shown = self._flags | (self._causes & {"over-voltage"})
        return super().fetch(register) | sum(_STATUS_BITS[name] for name in shown) | bool(shown)

    def _reserved_bits(self, register: int) -> int:
        return self.STATUS_RESERVED if register == 0x00 else super()._reserved_bits(register)

    def _checks_strings(self) -> bool:
        return True

    def _measured_pwmi(self, full: int) -> int:
        return round(self.pwmi_duty * full)

    def _soft_start_duty(self) -> float:
        return self.pwmi_duty

    def _catch_up(self) -> None:
        """Advance all that depends on time to the present. Call it before any change."""
        self._soft_started, self._event_s = self.soft_start_share(), self.now_s()

    def _store(self, register: int, value: int) -> None:
        drops_writes = self.assumes("start-up-drops-writes")
        if not (drops_writes and self.now_s() < self._woke_s + _DROPS_WRITES_S):
            self._catch_up()
            self._take(register, value)

    def _take(self, register: int, value: int) -> None:
        if register == 0x02 and value < self.registers[0x02]:
            self._note_idac_fall(value)
        if register != 0x00:
            self.registers[register] = value
        elif value:
            self._flags.clear()

    def _note_idac_fall(self, idac: int) -> None:
        """Until the output has come down, the strings' spare voltage is on the IO pins."""
        top, fell_s = self._idac_fell
        if self.now_s() >= fell_s + _IDAC_SETTLING_S:
            top = self.registers[0x02]
        self._idac_fell = (top, self.now_s())
        steep = idac and top - idac > _HARMLESS_FALL and self._soft_started == 1
        may_trip = steep and self.assumes("idac-fall-trips-short") and self._checks_strings()
        if may_trip and self.on_time_s() >= _SHORT_DETECTION_S:
            self._flags.add("led-short")
            self._latched.add("led-short")

    def _pin_changed(self, pin: str, level: bool) -> None:
        self._catch_up()
        if pin == "PWMI":
            self.pwmi_duty = float(level)
        elif self.assumes("en-keeps-registers"):
            self._restart()
        else:
            super()._pin_changed(pin, level)

    def _reset(self) -> None:
        super()._reset()
        self._restart()

    def _restart(self) -> None:
        self._flags.clear()
        self._latched.clear()
        self._soft_started = 0.0
        self._woke_s = self._event_s = self.now_s()

    def _changed(self) -> None:
        self._detect()
        super()._changed()

    def _detect(self) -> None:
        if not (self._causes or self._latched) and self.pins["FLT"]:
            return
        on_time_s = self.on_time_s() if self._checks_strings() else 0
        latching = {
            "over-temperature": self.running,
            "unspecified": self.running,
            "over-voltage": self.running and self.assumes("over-voltage-latches"),
            "led-open": on_time_s > 0,
            "led-short": on_time_s >= _SHORT_DETECTION_S,
        }
        seen = {name for name in self._causes if latching.get(name)}
        self._flags |= seen
        self._latched |= seen
        flt = not (self._latched or (self.running and "over-voltage" in self._causes))
        if flt != self.pins["FLT"]:
            self.pins["FLT"] = flt
            self.on_flt(flt)
