"""The settings of a chip on a single wire."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...links.protocols import Links, Wire
from ...links.waveform import WireCode
from ...wiring import LineSpec
from ..settings import LdoSettings, Problem, within
from .ldo import RegulatorSettings
from .sinks import SinkSettings

# Keeps the chip's minimum of 10 kbit/s with pauses of two clocks between bytes, and with the SPI
# clock at 63 % of the requested rate.
_SAFE_SPI_BITS_PER_S = 20_000


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class WireSettings(RegulatorSettings, SinkSettings):
    """The keys of a chip on a single wire."""

    wire_gpio: LineSpec | None = None
    wire_spi: str | None = None
    wire_spi_inverted: bool = False
    wire_spi_idles_high: bool = False
    wire_uart: str | None = None
    refresh_s: float = field(default=60, metadata=within(0, 86_400))

    @property
    def adapter(self) -> str:
        return self.wire_spi or self.wire_uart or str(self.wire_gpio)

    @property
    def bits_per_s(self) -> int | None:
        """The rate of a code that has one. None for a code that counts pulses."""
        return None

    def make_wire(self, links: Links, pin: str, code: WireCode) -> Wire:
        if self.wire_gpio:
            return links.gpio_wire(self.wire_gpio, pin, code, as_found=self.takes_over)
        if self.wire_uart:
            return links.uart_wire(self.wire_uart)
        return links.spi_wire(
            str(self.wire_spi), self.wire_spi_inverted, code, idles_high=self.wire_spi_idles_high
        )

    def claims(self) -> Iterator[tuple[str, str]]:
        if self.wire_spi:
            # The chip hears all that goes out on MOSI, whichever chip select it was meant for.
            controller, _, chip_select = self.wire_spi.rpartition(".")
            yield "wire_spi", f"MOSI of {controller if chip_select.isdecimal() else self.wire_spi}"
        if self.wire_uart:
            yield "wire_uart", self.wire_uart
        yield from super().claims()

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self.wire_spi and not (self.wire_spi_inverted or self.wire_spi_idles_high):
            yield (
                "MOSI must idle high, which a stock Linux 6.12 spidev cannot ask for; "
                "unless yours can, fit an inverter and set wire_spi_inverted = true, "
                "or set wire_spi_idles_high = true if it idles high by itself"
            )
        if self.wire_spi and self.bits_per_s and self.bits_per_s < _SAFE_SPI_BITS_PER_S:
            yield (
                f"wire_bit_rate = {self.bits_per_s} is unsafe on SPI: a controller rounds its "
                "clock down and pauses between bytes, which can take the rate under the chip's "
                f"minimum; use {_SAFE_SPI_BITS_PER_S} or more"
            )
        for number in self._exposed_ldos():
            yield f"ldo{number}: {self._risk(number)}"

    def _conflicts(self) -> Iterator[Problem]:
        yield from super()._conflicts()
        yield from self._wire_conflicts()
        if 0 < self.refresh_s < 0.1:
            yield "refresh_s", "the shortest interval is 0.1; 0 turns the refresh off"
        for number in self._exposed_ldos():
            if not self.ldos[number].accept_glitch_risk:
                pin = self.LDOS[number].enable_pin
                wire_it = f"wire {pin} and set enable_gpio, " if pin else ""
                timed = "wire_spi" if self.bits_per_s else "wire_uart or wire_spi"
                ways_out = f"Use {timed}, {wire_it}or set accept_glitch_risk = true"
                yield f"ldo{number}", f"{self._risk(number)}. {ways_out}"

    def _wire_conflicts(self) -> Iterator[Problem]:
        if sum(wire is not None for wire in (self.wire_gpio, self.wire_spi, self.wire_uart)) != 1:
            uart = "" if self.bits_per_s else ", or wire_uart alone"
            yield "wire_gpio", f"give exactly one of wire_gpio and wire_spi{uart}"
        if self.wire_spi is not None and not self.wire_spi.startswith("/"):
            yield "wire_spi", 'expected a path, such as "/dev/spidev0.0"'
        if self.wire_uart is not None and self.bits_per_s:
            yield "wire_uart", "a UART can send SemPulse, but not this chip's SemWire; use wire_spi"
        elif self.wire_uart is not None and not self.wire_uart.startswith("/"):
            yield "wire_uart", 'expected a path, such as "/dev/ttyS1"'
        for key in ("wire_spi_inverted", "wire_spi_idles_high"):
            if getattr(self, key) and not self.wire_spi:
                yield key, "has no effect without wire_spi"
        if self.wire_spi_inverted and self.wire_spi_idles_high:
            yield "wire_spi_idles_high", "behind an inverter MOSI must idle low; set only one"
        if self.wire_spi and self.shutdown_when_dark:
            yield "shutdown_when_dark", "wire_spi cannot hold the wire low between transfers"

    def _risks_glitches(self, ldo: LdoSettings) -> bool:
        return bool(self.wire_spi or (self.wire_gpio and not ldo.enable_gpio))

    def _exposed_ldos(self) -> list[int]:
        return [n for n, ldo in self.ldos.items() if self.wire_gpio and not ldo.enable_gpio]

    def _risk(self, number: int) -> str:
        highest_v = self.LDOS[number].millivolts[0] / 1000
        return (
            f"on wire_gpio, a stall in Linux can put up to {highest_v:g} V on this LDO, "
            "which has no enable_gpio, until the write is repaired"
        )
