"""The settings of a chip on a single wire."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...links.protocols import Links, Wire
from ...links.wire.waveform import WireCode
from ...wiring import LineSpec
from ..settings import Problem, within
from .ldo import RegulatorSettings
from .sinks import SinkSettings


@dataclass(frozen=True, kw_only=True)
class WireSettings(RegulatorSettings, SinkSettings):
    wire_gpio: LineSpec | None = None
    wire_spi: str | None = None
    wire_spi_inverted: bool = False
    refresh_s: float = field(default=60, metadata=within(0, 86_400))

    @property
    def adapter(self) -> str:
        return self.wire_spi or str(self.wire_gpio)

    def make_wire(self, links: Links, pin: str, code: WireCode) -> Wire:
        if self.wire_gpio:
            return links.gpio_wire(self.wire_gpio, pin, code)
        return links.spi_wire(str(self.wire_spi), self.wire_spi_inverted, code)

    def claims(self) -> Iterator[tuple[str, str]]:
        if self.wire_spi:
            # The chip hears all that goes out on MOSI, whichever chip select it was meant for.
            controller, _, chip_select = self.wire_spi.rpartition(".")
            yield "wire_spi", f"MOSI of {controller if chip_select.isdecimal() else self.wire_spi}"
        yield from super().claims()

    def warnings(self) -> Iterator[str]:
        if self.wire_spi and not self.wire_spi_inverted:
            yield (
                "MOSI must idle high, which a stock Linux 6.12 spidev cannot ask for; "
                "unless yours can, fit an inverter and set wire_spi_inverted = true"
            )
        for number in self._exposed_ldos():
            yield f"ldo{number}: {self._risk(number)}"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        if (self.wire_gpio is None) == (self.wire_spi is None):
            yield "wire_gpio", "give exactly one of wire_gpio and wire_spi"
        if self.wire_spi is not None and not self.wire_spi.startswith("/"):
            yield "wire_spi", 'expected a path, such as "/dev/spidev0.0"'
        if self.wire_spi_inverted and not self.wire_spi:
            yield "wire_spi_inverted", "has no effect without wire_spi"
        if 0 < self.refresh_s < 0.1:
            yield "refresh_s", "the shortest interval is 0.1; 0 turns the refresh off"
        for number in self._exposed_ldos():
            if not self.ldos[number].accept_glitch_risk:
                pin = self.LDOS[number].enable_pin
                gate = f"wire {pin} and set enable_gpio, " if pin else ""
                ways_out = f"Use wire_spi, {gate}or set accept_glitch_risk = true"
                yield f"ldo{number}", f"{self._risk(number)}. {ways_out}"

    def _exposed_ldos(self) -> list[int]:
        return [n for n, ldo in self.ldos.items() if self.wire_gpio and not ldo.enable_gpio]

    def _risk(self, number: int) -> str:
        highest_v = self.LDOS[number].millivolts[0] / 1000
        return (
            f"on wire_gpio, a stall in Linux can put up to {highest_v:g} V on this ungated LDO "
            "until the write is repaired"
        )
