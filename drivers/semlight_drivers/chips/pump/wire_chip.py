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
# The longest that one call may spend on repairs. Each repair may wait twice for delay_ms.
_MAX_WAITING_S = 20


class WireChip(PumpChip):
    def __init__(self, settings: WireSettings, links: Links, pin: str, code: WireCode) -> None:
        super().__init__(settings, links)
        self.statistics.update(retries=0, abandoned_writes=0)
        self.refresh_s = settings.refresh_s
        self._wire = settings.make_wire(links, pin, code)
        self._registers = WireRegisters(self._wire, code, self.statistics)
        pins = {
            number: links.output(ldo.enable_gpio, f"ENL{number}", as_found=settings.takes_over)
            for number, ldo in settings.ldos.items()
            if ldo.enable_gpio
        }
        self._port = WireLdoPort(settings, self._registers, pins)
        self.regulators = Ldos(settings, self._port, self._clock, self._commit_ldos)
        self.backlight = SinkBacklight(settings, self._registers, self._commit)
        self.sinks = self.backlight if settings.leds else None

        self._layouts = settings.LDOS
        self._order = order = settings.ldo_order
        self._max_doubts = MAX_DOUBTFUL_FRAMES
        if order and order.delay_s:
            self._max_doubts = min(self._max_doubts, int(_MAX_WAITING_S / 2 / order.delay_s))
        self._may_be_dormant = False  # it may have lost power, and need an edge to wake
        # The registers that an `apply` did not write again, because an LDO might have come on.
        self._spared: set[int] = set()

    def is_held_in_reset(self) -> bool:
        return self._wire.can_stall and not self.check()

    def take_over(self, promised: Outputs) -> float:
        # Only a GPIO can show that the chip was asleep: SPI and a UART idle high in any case.
        if not self._wake() and self._wire.can_stall:
            self._port.lower_pins()
            if self._port.needs_reset:
                self._reset()
            return 0
        # No reset follows, because it would drop a live LDO. Any voltage that a low enable pin
        # hides is one that the boot loader chose for this load.
        self._port.adopt(self.regulators.with_leader(promised.ldo_uv))
        return promised.backlight_ua

    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        self._want(wanted)
        if not self.is_shut_down:
            self._forget_stale(thorough)
            self._forget_spared()
        elif not self._in_use():
            self._shut_down()  # again, because the line may have been released in a suspend
        self._commit()

    def check(self) -> bool:
        if self.is_shut_down or self._wake():
            return True
        self._port.doubt_all()
        return False

    def dump_registers(self) -> dict[int, int]:
        return dict(sorted(self._registers.last_written.items()))

    @abstractmethod
    def _write_out(self) -> None:
        """Write every register that is not known to be right, in the order that suits the chip."""

    def _wake(self) -> bool:
        """True if the wire has been high ever since we last used it."""
        try:
            stayed_awake = self._wire.wake()
        except HardwareError:
            self._registers.known.clear()  # `wake` may have raised a line that had been low
            self._port.doubt_all()
            raise
        if not stayed_awake:
            self._registers.known.clear()
        return stayed_awake

    def _forget_stale(self, thorough: bool) -> None:
        """Forget the registers that this `apply` is to write again."""
        known, can_stall = self._registers.known, self._wire.can_stall
        just_woken = not self._wake() and can_stall
        self._may_be_dormant = not just_woken
        if just_woken:
            self._port.doubt_all()
            if self._port.needs_reset:
                self._reset()  # the wire was not held high, so probably nothing is lit
        trusted = self._port.trusted_registers()

        # To keep the order, a shared LDO register is rewritten with the follower off first.
        would_drop_follower = (
            self._order and self._port.shares_a_register and self.regulators.all_live
        )
        if would_drop_follower and not can_stall:
            known.update(trusted)
        if not thorough and (would_drop_follower or (can_stall and self.regulators.any_live)):
            known.pop(LEVEL, None)
            known.pop(ENABLE, None)
        else:
            known.clear()

        # With no write, an LDO stays on if it is on, and stays off if the chip has been reset.
        for number in self.regulators.keep_only:
            register = self._layouts[number].register
            if register in trusted and register not in known:
                known[register] = trusted[register]
                self._spared.add(register)

    def _forget_spared(self) -> None:
        """Have an LDO register that `apply` skipped written next, once its LDO may come on."""
        kept = {self._layouts[number].register for number in self.regulators.keep_only}
        for register in self._spared - kept:
            self._registers.known.pop(register, None)
        self._spared &= kept

    def _shut_down(self) -> None:
        self._registers.known.clear()
        self._port.doubt_all()
        self._wire.shut_down()
        self._port.note_reset()
        self._registers.last_written = dict.fromkeys(self._registers.last_written, 0)
        self._may_be_dormant = False

    def _start_up(self) -> None:
        self._wire.wake()

    def _reset(self) -> None:
        self._shut_down()
        self._start_up()

    def _commit(self) -> None:
        self._power.run(self._write_with_repairs)
        self.regulators.note_written()

    def _commit_ldos(self) -> None:
        self._forget_spared()
        # Wake the chip first: the periodic refresh skips LDOs, so it cannot repair a lost frame.
        self._may_be_dormant = self.regulators.any_to_switch_on and not self.is_shut_down
        self._port.recheck_leader(self.regulators.wanted_codes)
        self._commit()

    def _write_with_repairs(self) -> None:
        try:
            for _ in range(self._max_doubts):
                with suppress(DoubtfulFrame):
                    self._prepare()
                    return self._write_out()
                self.statistics["retries"] += 1
                self._port.note_bad_frame()
            raise HardwareError(
                f"gave up after {self._max_doubts} badly timed frames; "
                "allow real-time priority, or use wire_spi (or, on an SC653, wire_uart)"
            )
        except HardwareError:
            self.statistics["abandoned_writes"] += 1
            self._fail_safe()
            raise

    def _prepare(self) -> None:
        self.regulators.drop_unless_live()
        # A reset blinks a lit backlight, so the reset waits for an LDO or for a dark backlight.
        if self._port.needs_reset and (self.regulators.any_live or not self.backlight.shines):
            if self._port.any_pin_is_high:
                self.regulators.write_off()
            self._reset()
        if self._may_be_dormant:
            # After a power loss the chip may wake only on an edge, and miss that frame.
            # A lone pulse might put an awake receiver out of step; a whole frame cannot.
            self._may_be_dormant = False  # a bad frame wakes the chip too
            register, value = self.backlight.harmless_write()
            was_known = register in self._registers.known
            self._registers.rewrite(register, value)
            if not was_known:
                del self._registers.known[register]
            self._clock.sleep(WAKE_S)

    def _fail_safe(self) -> None:
        """Leave no LDO on at an unknown voltage."""
        self._port.doubt_all()
        if not self._wire.can_stall:  # on SPI or a UART, the enable pins stay high during a frame
            self._port.cut_off()
        if self._port.doubts_an_ldo_without_pin:
            with suppress(HardwareError):
                self._shut_down()
