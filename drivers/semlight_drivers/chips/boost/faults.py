"""The fault register and FLT pin of the SC5014 and SC5014A.

An open or shorted string stays off, and FLT stays low, until the chip is reset. The bit CLF clears
only the flags in the register. So the driver writes CLF only where that hides nothing, and the
flags stay true for as long as the chip runs, whatever becomes of this process.
"""

from collections.abc import Mapping
from typing import Protocol

from ...errors import UnsupportedRequest
from ...links.protocols import InputLine
from ..base import FaultReport
from ..registers import Field, I2cRegisters
from .register_map import ANALOG_DIMMING, CLF, FAULT, FAULT_STATUS, LED_OPEN, LED_SHORT, OTP, OVP

_FLAGS = {
    "led-short": LED_SHORT,
    "led-open": LED_OPEN,
    "over-temperature": OTP,
    "over-voltage": OVP,
}
_STRING_FAULTS = frozenset({"led-short", "led-open"})
_OVER_VOLTAGE = frozenset({"over-voltage"})
_UNSPECIFIED = frozenset({"unspecified"})
_NONE = frozenset[str]()


class Resettable(Protocol):
    """The chip around the fault register."""

    @property
    def is_shut_down(self) -> bool: ...

    @property
    def can_reset(self) -> bool:
        """Whether EN is wired."""

    def power_down(self) -> None:
        """Take EN low, if it is wired."""


class BoostFaults:
    def __init__(
        self,
        registers: I2cRegisters | None,
        flt: InputLine | None,
        chip: Resettable,
        indicators: Mapping[str, Field],
    ) -> None:
        self._registers = registers
        self._flt = flt
        self._chip = chip
        self._indicators = indicators
        self._active = _NONE
        # Only over-voltage lets FLT rise again by itself. With no I2C that cannot be confirmed.
        self._brief_fault = _OVER_VOLTAGE if registers else _UNSPECIFIED
        self._edges_are_stale = True

    def inherit(self, active: frozenset[str]) -> None:
        self._active = active

    def read(self) -> FaultReport:
        edges = self._flt.take_edges() if self._flt else []
        edge_count = len(edges)
        if self._chip.is_shut_down:
            return FaultReport(_NONE, _NONE, {}, edge_count)
        if self._edges_are_stale:
            edges, self._edges_are_stale = [], False

        # A fault can begin or end between two reads. The pin is therefore read on both sides of
        # the register, and counts as unexplained only if it was low both times.
        was_low = self._is_flt_low()
        status = self._read_status()
        is_low = self._is_flt_low()
        active, passed = _flagged(status), _NONE
        if not active and was_low and is_low:
            if True in edges:  # the pin is pulsing, so it has not latched
                active = self._brief_fault
            else:
                active = self._active - _OVER_VOLTAGE or _UNSPECIFIED
        elif not (active or self._active) and False in edges and not self._has_reset():
            passed = self._brief_fault

        self._active = active
        indicators = {name: bool(flag.of(status)) for name, flag in self._indicators.items()}
        if self._flt:
            indicators["flt-asserted"] = is_low and bool(active)
        return FaultReport(active, passed, indicators, edge_count)

    def clear(self) -> None:
        if self._chip.is_shut_down:
            return
        if not self._chip.can_reset and self._is_latched():
            raise UnsupportedRequest(
                "the fault stays latched until the chip is reset, and semlight cannot reset it "
                "because enable_gpio is not set; repair the cause, then cycle the chip's supply"
            )
        if self._registers:
            self._registers.trigger(FAULT_STATUS, CLF(1))
        self._chip.power_down()

    def note_reset(self) -> None:
        """EN has gone low, which resets the chip's latches."""
        self._active = _NONE
        self.note_start_up()

    def note_start_up(self) -> None:
        """Ignore the edges on FLT so far, because a reset or a loss of power may have made them."""
        self._edges_are_stale = True

    def fileno(self) -> int | None:
        return self._flt.fileno() if self._flt else None

    def _is_flt_low(self) -> bool:
        return self._flt is not None and not self._flt.level()

    def _read_status(self) -> int:
        return self._registers.read(FAULT_STATUS) if self._registers else 0

    def _is_latched(self) -> bool:
        if self._flt:
            return self._is_flt_low()
        return bool(_flagged(self._read_status()) & _STRING_FAULTS)

    def _has_reset(self) -> bool:
        """A dip in the supply resets the chip, and can take FLT down with it."""
        if self._registers is None:
            return False
        return self._registers.read(ANALOG_DIMMING) != self._registers.known.get(ANALOG_DIMMING)


def _flagged(status: int) -> frozenset[str]:
    named = frozenset(name for name, flag in _FLAGS.items() if flag.of(status))
    return named or (_UNSPECIFIED if FAULT.of(status) else _NONE)
