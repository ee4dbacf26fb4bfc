"""A chip that can only be written, over a wire on which a frame can go wrong."""

from abc import abstractmethod
from contextlib import suppress

from ...errors import HardwareError
from ...links.protocols import Links
from ...links.waveform import WAKE_S, WireCode
from ..base import Outputs
from .chip import PumpChip
from .regulators import Ldos
from .sinks import ENABLE, LEVEL, SinkBacklight
from .wire_ldos import DoubtfulFrame, WireLdoPort, WireRegisters
from .wire_settings import WireSettings

MAX_DOUBTFUL_FRAMES = 100  # in one call
# In one call. A repair may wait twice for an LDO's delay_ms, so a long one allows fewer repairs.
_MAX_WAITING_S = 20


class WireChip(PumpChip):
    def __init__(self, settings: WireSettings, links: Links, pin: str, code: WireCode) -> None:
        super().__init__(settings, links)
        self.statistics.update(retries=0, abandoned_writes=0)
        self.refresh_s = settings.refresh_s
        self._wire = settings.make_wire(links, pin, code)
        self._registers = WireRegisters(self._wire, code, self.statistics)
        gates = {
            number: links.output(ldo.enable_gpio, f"ENL{number}", as_found=settings.takes_over)
            for number, ldo in settings.ldos.items()
            if ldo.enable_gpio
        }
        self._port = WireLdoPort(settings.LDOS, self._registers, gates)
        self.regulators = Ldos(settings, self._port, self._clock, self._commit_ldos)
        self.backlight = SinkBacklight(settings, self._registers, self._commit)
        self.sinks = self.backlight if settings.leds else None

        self._fade_register = settings.SINKS.fade_register
        self._order = order = settings.ldo_order
        self._max_doubts = MAX_DOUBTFUL_FRAMES
        if order and order.delay_s:
            self._max_doubts = min(self._max_doubts, int(_MAX_WAITING_S / 2 / order.delay_s))
        # Behind a low gate the chip may ignore us, and keep a voltage that a boot loader left.
        self._reset_owed = bool(gates)
        self._may_be_dormant = False  # it may have lost power, and need an edge to wake

    def take_over(self, promised: Outputs) -> float:
        # Only a GPIO can show that the chip was asleep: SPI and a UART idle high in any case.
        if not self.check() and self._wire.can_stall:
            for gate in self._port.gates.values():
                gate.set(False)
            if self._reset_owed:
                self._reset()
            return 0
        # A chip that ignores writes behind a low gate can hold only a voltage that the boot loader
        # has already given to the load. That is not worth a reset, which would drop the other rail.
        self._reset_owed = False
        if self._port.adopt(self.regulators.codes(promised.ldo_uv)) and self._wire.can_stall:
            self._registers.known[self._fade_register] = 0  # a stall in writing it can hit an LDO
        return promised.backlight_ua

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._want(wanted)
        if not self.is_shut_down:
            self._forget_stale(thorough)
        elif not self._in_use():
            self._shut_down()  # again: the line may have been let go in a suspend
        try:
            self._commit()
        finally:
            self._port.presumed_on.clear()

    def check(self) -> bool:
        if self.is_shut_down:
            return True
        stayed_awake = False
        try:
            stayed_awake = self._wire.wake()
        finally:
            # Also after a failure, since `wake` may have raised a line that had been low.
            if not stayed_awake:
                self._registers.known.clear()
        return stayed_awake

    def dump_registers(self) -> dict[int, int]:
        return dict(sorted(self._registers.last_written.items()))

    @abstractmethod
    def _write_out(self) -> None:
        """Write every register that is not known to be right, in the order that suits the chip."""

    def _forget_stale(self, thorough: bool) -> None:
        """Forget the registers that this `apply` is to write again."""
        known, can_stall = self._registers.known, self._wire.can_stall
        inherited = self._inherit()
        just_woken = not self.check() and can_stall
        self._may_be_dormant = not just_woken
        if just_woken and self._reset_owed:
            self._reset()  # the wire was not held high, so probably nothing is lit

        # To keep the order, a shared LDO register is rewritten with the follower off first.
        would_drop_follower = (
            self._order and self._port.shares_a_register and self.regulators.all_live
        )
        if would_drop_follower and not can_stall:
            known.update(inherited)
        if not thorough and (would_drop_follower or (can_stall and self.regulators.any_live)):
            known.pop(LEVEL, None)
            known.pop(ENABLE, None)
        else:
            known.clear()

    def _inherit(self) -> dict[int, int]:
        """Trust the process before us if it left a rail live, and return the registers it left."""
        codes, inherited = self.regulators.inherited, {}
        if any(code and not self._port.is_off(number) for number, code in codes.items()):
            # Fading counts as off: on a GPIO, no version of semlight left it on beside a live LDO.
            inherited = {self._fade_register: 0} | self._port.register_values(codes)
            self._registers.known.update(inherited)
            self._registers.last_written.update(inherited)
            self._reset_owed = False
        self._port.hold_gates()
        self.regulators.inherited = {}
        return inherited

    def _shut_down(self) -> None:
        self._registers.known.clear()
        self._wire.shut_down()
        self._registers.last_written = dict.fromkeys(self._registers.last_written, 0)
        self._reset_owed = self._may_be_dormant = False

    def _start_up(self) -> None:
        self._wire.wake()

    def _reset(self) -> None:
        self._shut_down()
        self._start_up()

    def _commit(self) -> None:
        self._power.run(self._write_with_repairs)

    def _commit_ldos(self) -> None:
        # Wake the chip first: the periodic refresh skips LDOs, and would not mend a lost frame.
        self._may_be_dormant = self.regulators.any_to_switch_on and not self.is_shut_down
        self._commit()

    def _write_with_repairs(self) -> None:
        try:
            for _ in range(self._max_doubts):
                with suppress(DoubtfulFrame):
                    self._prepare()
                    return self._write_out()
                self.statistics["retries"] += 1
                self._port.presumed_on.clear()
            raise HardwareError(
                f"gave up after {self._max_doubts} badly timed frames; "
                "allow real-time priority, or use wire_spi (or, on an SC653, wire_uart)"
            )
        except HardwareError:
            self.statistics["abandoned_writes"] += 1
            self._fail_safe()
            raise

    def _prepare(self) -> None:
        # A reset blinks a lit backlight, so it waits until an LDO needs it or nobody sees it.
        if self._reset_owed and (self.regulators.any_live or not self.backlight.shines):
            if any(gate.level() for gate in self._port.gates.values()):
                self.regulators.write_off()
            self._reset()
        if self._may_be_dormant:
            # After a power loss the chip may wake only on an edge, and miss that frame.
            # A lone pulse might put an awake receiver out of step; a whole frame cannot.
            self._may_be_dormant = False  # a spoilt frame wakes it too
            register, value = self.backlight.harmless_write()
            was_known = register in self._registers.known
            self._registers.rewrite(register, value)
            if not was_known:
                del self._registers.known[register]
            self._clock.sleep(WAKE_S)

    def _fail_safe(self) -> None:
        """Leave no LDO on at an unknown voltage."""
        if not self._wire.can_stall and self._port.gates:
            # On SPI or a UART the gates stay high during a frame, and this one may have been cut.
            self._reset_owed = True
            for gate in self._port.gates.values():
                with suppress(HardwareError):
                    gate.set(False)
        if self._port.ungated_in_doubt:
            with suppress(HardwareError):
                self._shut_down()
