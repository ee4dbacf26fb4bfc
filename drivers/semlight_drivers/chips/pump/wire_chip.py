"""A chip that can only be written, over a wire on which a frame can go wrong."""

from abc import abstractmethod
from collections import Counter
from contextlib import suppress

from ...errors import HardwareError
from ...links.protocols import Links, Wire
from ...links.wire.waveform import WireCode
from ..base import Chip, Outputs
from ..registers import Registers
from .ldo import Ldos
from .sinks import ENABLE, LEVEL, SinkBacklight
from .wire_settings import WireSettings

MAX_DOUBTFUL_FRAMES = 100  # in one call


class _DoubtfulFrame(Exception):
    """Start over: the registers that the frame could have reached are no longer known."""


class _WireRegisters(Registers):
    def __init__(self, wire: Wire, code: WireCode, statistics: Counter[str]) -> None:
        super().__init__(statistics)
        self._wire = wire
        self._code = code
        self.last_written: dict[int, int] = {}

    def _send(self, register: int, value: int) -> None:
        try:
            doubts = self._wire.send(register, self._code.encode(register, value))
        except HardwareError:
            self.known.clear()
            raise
        for doubted in doubts:
            self.known.pop(doubted, None)
        if doubts:
            raise _DoubtfulFrame
        self.last_written[register] = value


class WireChip(Chip):
    backlight: SinkBacklight
    regulators: Ldos

    def __init__(self, settings: WireSettings, links: Links, pin: str, code: WireCode) -> None:
        super().__init__(settings, links)
        self.statistics.update(retries=0, abandoned_writes=0)
        self.refresh_s = settings.refresh_s
        self._wire = settings.make_wire(links, pin, code)
        self._registers = _WireRegisters(self._wire, code, self.statistics)
        self._gates = {
            settings.LDOS[number].register: links.output(ldo.enable_gpio, f"ENL{number}")
            for number, ldo in settings.ldos.items()
            if ldo.enable_gpio
        }
        self._fade_register = settings.SINKS.fade_register
        self.regulators = Ldos(settings, self._commit)
        self.backlight = SinkBacklight(
            settings, self._registers, links.clock, self._commit, self._may_fade
        )
        self.sinks = self.backlight if settings.leds else None

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self.backlight.want_sinks(wanted.lit_sinks)
        self.regulators.want(wanted.ldo_uv)
        self.backlight.want(wanted.backlight_ua)
        known = self._registers.known
        inherited, self.regulators.inherited = self.regulators.inherited, {}
        if any(inherited.values()):
            # The engine is never left on beside a live LDO where that matters: see _may_fade.
            known.update({self._fade_register: 0} | inherited)
            self._registers.last_written.update(known)
        self.check()
        for register, gate in self._gates.items():
            if not gate.level():
                gate.set(False)
                if known.get(register):
                    del known[register]

        if self._wire.can_stall and self.regulators.any_live and not thorough:
            known.pop(LEVEL, None)
            known.pop(ENABLE, None)
        else:
            known.clear()
        self._commit()

    def check(self) -> bool:
        stayed_awake = False
        try:
            stayed_awake = self._wire.wake()
        finally:
            # Also if it failed: by then it may have raised a line that had been low.
            if not stayed_awake:
                self._registers.known.clear()
        return stayed_awake

    def dump_registers(self) -> dict[int, int]:
        return dict(sorted(self._registers.last_written.items()))

    def _may_fade(self) -> bool:
        return True

    @abstractmethod
    def _write_out(self) -> None:
        """Write every register that is not known to be right, in the order that suits the chip."""

    def _write_ldos(self) -> None:
        wanted = self.regulators.register_values()
        # Highest first: a spoilt frame can reach only its own address and lower ones.
        for register, value in sorted(wanted.items(), reverse=True):
            if self._registers.known.get(register) == value:
                continue
            unchanged = self._registers.last_written.get(register) == value
            if register in self._gates and (self._wire.can_stall or not unchanged):
                self._gates[register].set(False)
            self._registers.write(register, value)
        for register, gate in self._gates.items():
            if gate.level() != bool(wanted[register]):
                gate.set(bool(wanted[register]))

    def _commit(self) -> None:
        try:
            for _ in range(MAX_DOUBTFUL_FRAMES):
                with suppress(_DoubtfulFrame):
                    return self._write_out()
                self.statistics["retries"] += 1
            raise HardwareError(
                f"gave up after {MAX_DOUBTFUL_FRAMES} badly timed frames; "
                "allow real-time priority, or use wire_spi"
            )
        except HardwareError:
            self.statistics["abandoned_writes"] += 1
            self._fail_safe()
            raise

    def _fail_safe(self) -> None:
        """Reset the chip rather than leave an ungated LDO at an unknown voltage."""
        exposed = self.regulators.register_values().keys() - self._gates.keys()
        if exposed - self._registers.known.keys():
            self._registers.known.clear()
            with suppress(HardwareError):
                self._wire.shut_down()
