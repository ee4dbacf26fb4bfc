"""The fault register and FLT pin of the SC5014 and SC5014A."""

from collections.abc import Mapping

from ...links.protocols import InputLine
from ..base import FaultReport
from ..registers import Field, I2cRegisters
from .dimmer import Power
from .register_map import CLF, FAULT, FAULT_STATUS, LED_OPEN, LED_SHORT, OTP, OVP

_OVER_VOLTAGE = "over-voltage"
_FLAGS = {
    "led-short": LED_SHORT,
    "led-open": LED_OPEN,
    "over-temperature": OTP,
    _OVER_VOLTAGE: OVP,
}


class BoostFaults:
    def __init__(
        self,
        registers: I2cRegisters,
        flt: InputLine | None,
        power: Power,
        indicators: Mapping[str, Field],
    ) -> None:
        self._registers = registers
        self._flt = flt
        self._power = power
        self._indicators = indicators
        self._active: frozenset[str] = frozenset()

    def read(self) -> FaultReport:
        edges = self._flt.take_edges() if self._flt else []
        if self._power.is_shut_down:
            return FaultReport(frozenset(), frozenset(), {}, len(edges))
        status = self._registers.read(FAULT_STATUS)
        active = frozenset(name for name, flag in _FLAGS.items() if flag.of(status))
        if FAULT.of(status) and not active:
            active = frozenset({"unspecified"})
        indicators = {name: bool(flag.of(status)) for name, flag in self._indicators.items()}
        passed: frozenset[str] = frozenset()
        if self._flt:
            asserted = indicators["flt-asserted"] = not self._flt.level()
            if asserted:
                # CLF clears the flags, but strings stay off for as long as the pin stays low.
                # The datasheet says both that over-voltage latches the pin and that it does not,
                # so it stays active only if no other fault explains the pin.
                active = (active | self._active - {_OVER_VOLTAGE}) or self._active
            elif False in edges and not active and not self._active:
                # Every other fault would have latched the pin.
                passed = frozenset({_OVER_VOLTAGE})
        self._active = active
        return FaultReport(active, passed, indicators, len(edges))

    def clear(self) -> None:
        if not self._power.is_shut_down:
            self._registers.trigger(FAULT_STATUS, CLF(1))
            self._power.power_down()

    def forget(self) -> None:
        """The chip has been reset, and its latches with it."""
        self._active = frozenset()

    def fileno(self) -> int | None:
        return self._flt.fileno() if self._flt else None
