"""A model of the SC5014A."""

from types import MappingProxyType
from typing import Any

from ...clock import Clock
from .analog import BoostModel
from .sc5014 import SC5014Model, faded_duty


class SC5014AModel(BoostModel):
    STRINGS = 2
    UA_AT_25K5 = 200_000  # Electrical Characteristics, LED Current Accuracy
    REGISTERS = MappingProxyType({0x00: (0x00, 0x80), 0x02: (0x1F, 0x1F)})  # Register Map
    STATUS_RESERVED = 0x48
    READINGS = MappingProxyType(
        {
            **BoostModel.READINGS,
            "hidden-registers": "it has the SC5014's other registers, at their reset values",
            "current-as-formula": "the current follows the printed formula, which gives half",
        }
    )

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(board, clock)
        self._hidden_duty = round(self.pwmi_duty * 1023)  # at the last event

    def assume(self, *readings: str) -> None:
        super().assume(*readings)
        if self.assumes("current-as-formula"):
            self.full_scale_ua *= SC5014Model.UA_AT_25K5 / self.UA_AT_25K5

    def dimming(self) -> tuple[float, float]:
        if not self.assumes("hidden-registers"):
            return super().dimming()
        return (self._faded_pwmi() >> 1) / 511, 10e6 / 512

    def fetch(self, register: int) -> int:
        if register in self.REGISTERS or register not in SC5014Model.REGISTERS:
            return super().fetch(register)
        # The text speaks of eleven registers, so reading them is no offence. Writing is.
        return SC5014Model.REGISTERS[register][0] if self.assumes("hidden-registers") else 0

    def _faded_pwmi(self) -> int:
        """What an SC5014 makes of PWMI at its reset values: 9 bits, and a logarithmic fade."""
        cycles = (self.now_s() - self._event_s) * 10e6 / 512
        goal = self._measured_pwmi(511) * 1023 // 511
        return faded_duty(self._hidden_duty, goal, cycles, linear=False)

    def _catch_up(self) -> None:
        duty = self._faded_pwmi()
        super()._catch_up()
        self._hidden_duty = duty

    def _reset(self) -> None:
        super()._reset()
        self._hidden_duty = 0
