"""A model of the XL600, a made-up chip."""

from types import MappingProxyType
from typing import Any

from semlight_drivers.clock import Clock
from semlight_drivers.sim.model import I2cModel


class XL600Model(I2cModel):
    REGISTERS = MappingProxyType({0x10: (0x00, 0x01), 0x11: (0x28, 0x3F)})

    def __init__(self, board: Any, clock: Clock) -> None:
        super().__init__(clock, 0x4C, en_wired=bool(board.enable_gpio))

    def outputs(self) -> dict[str, float]:
        return {"backlight_ua": self.registers[0x10] * self.registers[0x11] * 500}

    def _store(self, register: int, value: int) -> None:
        self.registers[register] = value
