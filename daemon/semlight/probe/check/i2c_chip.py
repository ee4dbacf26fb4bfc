"""The checks that every I2C chip gets, from its register table.

Two rules keep them harmless. A chip is written only once it is recognised. EN is driven low only
if it was low at the start, or if the chip's registers show that no LDO is on.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import ClassVar

from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.errors import HardwareError

from .hardware import Hardware, Lines
from .identify import Reading, correction, has_ldos, identify, off_reset, place_of, search, show
from .steps import DECLINED, Examination, Job, Step, Verdict, differs, failed, ok, skipped

_WAKE_S = 0.0012  # the datasheets give 1 ms
_POWER_DOWN_S = 0.012  # the drivers allow 10 ms
_TRIES, _RETRY_S = 3, 0.001
_START_UP_S = 0.050  # how long a waking chip is tried for
_LINK_READS = 100
_SILENT = "The chip has not answered."
NOT_RECOGNISED = "The chip has not been recognised."
_SEARCH = (
    "--search looks for it on every bus, but the register numbers that it sends there change "
    "some other parts, such as a digital potentiometer."
)


class I2cExamination(Examination):
    LINK_ADVICE = (
        "It answered before, so look for a supply that dips, weak pull-ups on SDA and SCL, or a "
        "bus that is too long or too fast."
    )
    SUPPLY: ClassVar[str] = "its supply may be missing"
    # For a chip that wakes lit: writing 0 to this register puts it out.
    CURRENT_REGISTER: ClassVar[int | None] = None

    def __init__(self, job: Job, settings: I2cSettings, hardware: Hardware) -> None:
        self.job = job
        self.chip = job.device.chip
        self.table = CHIPS[self.chip].REGISTERS
        self.hardware = hardware
        self.clock = hardware.links.clock
        self.lines = Lines(hardware)
        self.bus = hardware.links.i2c(settings.i2c_bus, settings.address)
        self.reading: Reading | None = None  # the registers before the probe last changed them
        self.recognised = False
        self.ldo_on = False
        self.en_found_low = False
        self.en_may_fall = False  # but never once ldo_on is set
        self._settings = settings
        self._harmless = {n: each.harmless for n, each in self.table.items() if each.harmless}
        # The register that is written to see whether the chip listens, and whether EN resets it.
        self._marked = next(iter(self._harmless), None)
        if self.CURRENT_REGISTER is not None:
            self._marked = self.CURRENT_REGISTER
        self._home = place_of(settings)
        self._bus_works = self._was_reset = self._is_shut_down = False
        self._silence = ""
        self._en_off: bool | None = None  # the level that shuts the chip down; None until driven
        self._start_up_ms = 0.0  # 0 if its first write was taken

    @abstractmethod
    def darken(self) -> None:
        """Put a recognised chip out, from any state."""

    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        """Each register to test, with values that set and clear its bits but light nothing."""
        for number, harmless in self._harmless.items():
            rest = self.bus.read(number) & self.table[number].stored & ~harmless
            yield number, (rest | 0x55 & harmless, rest | 0xAA & harmless)

    def why_not_test(self) -> str:
        """The reason not to cycle EN or write test patterns; empty if there is none."""
        return "an LDO reads as on, and something may depend on it" if self.ldo_on else ""

    def why_not_wake(self) -> str:
        """The reason not to raise EN. If the line is inverted, raising it shuts the chip down."""
        return self.why_not_test()

    def before_wake(self) -> None:
        """Set the other pins so that the chip starts dark."""

    def accepts(self, reading: Reading) -> bool:
        return reading.chip == self.chip

    def register_steps(self) -> Iterator[Step]:
        yield "answer", self._check_answer
        yield "identity", self.check_identity
        yield "link", self._check_link
        yield "reserved-bits", self._check_reserved_bits
        yield "bits", self.check_bits
        yield "enable", self._check_enable
        yield "reset-values", self._check_reset_values
        yield "start-up", self._check_start_up

    def leave_dark(self) -> Verdict:
        trouble = ""
        if self.recognised:
            self.clock.sleep(_WAKE_S)
            try:
                self.take_over()
                return ok("The chip was left dark.")
            except HardwareError as error:
                trouble = str(error)
        en = self.lines.output("EN")
        if en and self._en_off is not None and self.en_may_fall and not self.ldo_on:
            try:
                en.set(self._en_off)
                return ok("EN was left low.")
            except HardwareError as error:
                trouble = str(error)
        if trouble:
            return failed(f"The chip may still be lit ({trouble}). Switch its supply off.")
        return skipped("The chip was not put out, so it shows what it showed before.")

    def hold(self, register: int, value: int) -> None:
        """Write a value, and see that it stays."""
        self.bus.write(register, value)
        if (read := self.bus.read(register) & self.table[register].stored) != value:
            raise HardwareError(f"register {register:#04x} reads {read:#04x} after {value:#04x}")

    def take_over(self) -> None:
        self.recognised = self.en_may_fall = True
        self._retry(self.darken)

    def can_cycle_en(self) -> bool:
        return "EN" in self.lines.usable and self.en_may_fall and not self.why_not_test()

    def cycle_en(self) -> bool:
        self._set_en(False)
        return self._wake()

    def shut_down(self) -> bool:
        """Lower EN. False if it is not wired, or if that could do harm."""
        if self.can_cycle_en():
            self._is_shut_down = True
            self._set_en(False)
        return self._is_shut_down

    def wake_if_shut_down(self) -> None:
        if self._is_shut_down and not self._wake():
            raise HardwareError(self._silence)
        self._is_shut_down = False

    def _retry(self, attempt: Callable[[], object], patience_s: float = _START_UP_S) -> int:
        """Repeat `attempt` until it works, and return how often it failed."""
        deadline_s, failures = self.clock.now_s() + patience_s, 0
        while True:
            try:
                attempt()
                return failures
            except HardwareError:
                failures += 1
                if failures >= _TRIES and self.clock.now_s() >= deadline_s:
                    raise
                self.clock.sleep(_RETRY_S)

    def _mark(self, number: int, value: int) -> None:
        """Replace `value` with one that lights nothing and differs from the reset value."""
        register = self.table[number]
        bit = register.harmless & -register.harmless
        marker = value & register.stored & ~bit | ~register.reset & bit
        self.hold(number, 0 if number == self.CURRENT_REGISTER else marker)

    def _set_en(self, level: bool) -> None:
        en = self.lines.output("EN")
        assert en is not None
        self._en_off = self._en_off or False
        en.set(level)
        self.clock.sleep(_WAKE_S if level else _POWER_DOWN_S)

    def _wake(self) -> bool:
        self.before_wake()
        self._set_en(True)
        return self._bus_works and self._read_chip(waking=True)

    def _read_chip(self, *, waking: bool = False) -> bool:
        """Return whether anything answers. If it is the configured chip, put it out."""
        first: dict[int, int] = {}  # the marked register, as it was before we wrote it
        began_s, before = self.clock.now_s(), self.reading.values if self.reading else {}

        def write_marker(register: int) -> None:
            value = first.setdefault(register, self.bus.read(register))
            # If PWMI is miswired, the panel is getting brighter now, and would be at full current
            # by the time the chip is identified. So set the current to 0 first, but only if the
            # register took its reset value when EN rose. Another part would not do that.
            just_reset = value != before.get(register) and not off_reset(self.chip, first)
            if self.recognised or (register == self.CURRENT_REGISTER and just_reset):
                self._mark(register, value)

        def attempt() -> None:
            if waking and self._marked is not None:
                write_marker(self._marked)
            self._start_up_ms = (self.clock.now_s() - began_s + _WAKE_S) * 1000
            self.reading = identify(self.bus, self._home.address, self.chip, first)

        try:
            if not self._retry(attempt, _START_UP_S if waking else 0):
                self._start_up_ms = 0
        except HardwareError as error:
            self._silence = str(error)
            return False
        assert self.reading is not None
        self.ldo_on |= self.reading.ldo_on
        if self.recognised or self.accepts(self.reading):
            self.take_over()
        return True

    def check_bus(self) -> Verdict:
        """Also read the chip and EN before changing them, to decide whether EN may be driven."""
        try:
            self.hardware.check_bus(self._settings.i2c_bus, self._settings.address)
            self._bus_works, verdict = True, ok(f"{self._home.bus} can be used.")
        except HardwareError as error:
            verdict = failed(f"{error}.")
        if self._bus_works:
            self._read_chip()
        reachable = self._bus_works or self.job.search
        if reachable and "EN" in self.lines.usable and not (self.recognised or self.ldo_on):
            self.en_found_low = not self.lines.is_high("EN")
            # On TI's SoCs an output reads as low whatever it drives, so an LDO may still be on.
            in_doubt = "EN" in self.lines.driven and has_ldos(self.chip)
            self.en_may_fall = self.en_found_low and not in_doubt
        return verdict

    def _check_answer(self) -> Verdict:
        if not (self._bus_works or self.job.search):
            return skipped(f"Its bus cannot be used, so no line was touched. {_SEARCH}", _SILENT)
        may_drive = "EN" in self.lines.usable and (self.recognised or self.en_found_low)
        why_not = self.why_not_wake() if may_drive else ""
        if self._wake() if may_drive and not why_not else self.reading:
            return ok(f"Something answers at {self._home}.")

        advice = _SEARCH
        if self.job.search:
            advice = "None of our chips was found on another bus or address."
            for place, reading in search(
                self.hardware, self.chip, self._home, self.job.all_devices
            ):
                if reading.chip:
                    self.ldo_on |= reading.ldo_on
                    change = correction(self.chip, self._home, place, reading.chip)
                    return failed(
                        f"Nothing answers at {self._home}, but what answers at {place} looks like "
                        f"an {reading.chip}. If that is this device, {change}.",
                        _SILENT,
                    )
                advice += f" Something that was not recognised answers at {place}."
        if not self._bus_works:
            return skipped(f"Its bus cannot be used. {advice}", _SILENT)
        if self._settings.enable_gpio and "EN" not in self.lines.usable:
            why_not = "its line is not free"
        if why_not:
            stop = DECLINED if why_not == DECLINED else _SILENT
            return skipped(f"The chip is silent, and EN was not raised: {why_not}.", stop)
        return self._explain_silence(advice)

    def _explain_silence(self, advice: str) -> Verdict:
        en = "enable_gpio may be the wrong line" if self._settings.enable_gpio else "EN may be low"
        if self.can_cycle_en():
            self._set_en(False)
            if self._read_chip(waking=True):
                self._en_off = True
                return failed(
                    "The chip answers while EN is driven low, and not while it is driven high, so "
                    f"the line is inverted. For enable_gpio, {self.lines.other_polarity('EN')}.",
                    "EN works the wrong way round.",
                )
        elif "EN" in self.lines.usable:
            en += ", or inverted (it was not lowered to find out, as that could switch an LDO off)"
        return failed(
            f"{self._silence}. These causes look alike, so measure: {self.SUPPLY}; {en}; SDA and "
            "SCL may be swapped, or lack their pull-ups (both must idle high); the chip may not be "
            f"where the config says. {advice}",
            _SILENT,
        )

    def check_identity(self) -> Verdict:
        assert self.reading is not None
        found, values, _ = self.reading
        if self.recognised:
            used = " that has been written since its reset" if off_reset(self.chip, values) else ""
            return ok(f"It looks like an {self.chip}{used}.")
        if found:
            advice = f'If the marking agrees, set chip = "{found}".'
            return failed(f"It looks like an {found} ({show(values)}). {advice}", NOT_RECOGNISED)
        stuck = "SDA is stuck low for lack of a pull-up, or " if not any(values.values()) else ""
        return failed(
            f"It does not look like an {self.chip} ({show(values)}). Either {stuck}another part "
            "has this address (check i2c_bus), or another program has written to the chip (cycle "
            "its supply).",
            NOT_RECOGNISED,
        )

    def _check_link(self) -> Verdict:
        register = next(number for number, each in self.table.items() if each.stored)
        reads: list[int] = []
        for _ in range(_LINK_READS):
            with suppress(HardwareError):
                reads.append(self.bus.read(register))
        good = max(map(reads.count, reads), default=0)
        if good == _LINK_READS:
            return ok(f"{_LINK_READS} reads of one register all agree.")
        return failed(
            f"Of {_LINK_READS} reads of one register, {_LINK_READS - len(reads)} failed and "
            f"{len(reads) - good} gave another value. {self.LINK_ADVICE}",
            "The link is unreliable.",
        )

    def _check_reserved_bits(self) -> Verdict:
        ones = {n: self.bus.read(n) & each.reserved for n, each in self.table.items()}
        if not any(ones.values()):
            return ok("Reserved bits read as 0.")
        listed = ", ".join(f"{bits:#04x} of {n:#04x}" for n, bits in ones.items() if bits)
        return differs(
            f"Reserved bits read as 1: {listed}. The datasheet allows that, and the driver "
            "ignores them, so nothing needs changing."
        )

    def check_bits(self) -> Verdict:
        if why_not := self.why_not_test():
            return skipped(f"No test pattern was written: {why_not}.")
        wrong, tried = [], set()
        for register, values in self.patterns():
            tried.add(register)
            for value in values:
                self.bus.write(register, value)
                if (read := self.bus.read(register) & self.table[register].stored) != value:
                    wrong.append(f"{register:#04x} reads {read:#04x} after {value:#04x}")
        self.darken()
        if wrong:
            return failed(
                f"Register {', '.join(wrong)}. Either the chip is damaged or is another part, or "
                "a second device shares its address.",
                "The registers do not keep what is written.",
            )
        if not tried:
            return skipped("The probe knows no test pattern that is harmless to this chip.")
        return ok(f"Test patterns read back from {len(tried)} register{'s' * (len(tried) > 1)}.")

    def _check_enable(self) -> Verdict:
        if "EN" not in self.lines.usable:
            return skipped("EN was not driven; see enable_gpio.")
        if why_not := self.why_not_test():
            return skipped(f"EN was not cycled: {why_not}.")
        if self._marked is not None:
            self._mark(self._marked, self.bus.read(self._marked))
        written = off_reset(self.chip, {number: self.bus.read(number) for number in self.table})
        self._set_en(False)
        answered = False
        with suppress(HardwareError):
            self.bus.read(min(self.table))
            answered = True
        if not (self._wake() and self.reading):
            raise HardwareError(self._silence)
        kept = written.items() <= self.reading.values.items()
        self._was_reset = not (kept if written else answered)
        if self._was_reset and answered:
            return differs("EN low resets the chip, but it goes on answering. That is harmless.")
        if self._was_reset:
            return ok(f"EN low silences the chip{' and resets it' * bool(written)}.")
        if answered:
            return failed(
                "With EN low the chip answers, and keeps its registers. Either enable_gpio is the "
                "wrong line, or the pin is tied high or not connected. Measure it; if it is tied "
                "high, remove enable_gpio."
            )
        return differs(
            f"EN low silences the chip, but after {_POWER_DOWN_S * 1000:g} ms its registers are "
            "not reset. Clearing a fault may then need the supply cycled."
        )

    def _check_reset_values(self) -> Verdict:
        assert self.reading is not None
        if not (others := off_reset(self.chip, self.reading.values)):
            return ok("The registers start as the datasheet says.")
        if not self._was_reset:
            return skipped("The chip has been written since its reset. Cycle its supply to see.")
        printed = {number: self.table[number].reset for number in others}
        return differs(
            f"After a reset {show(others)}, where the datasheet has {show(printed)}. It may be "
            "another revision, and the daemon may then overlook a reset. Please report this."
        )

    def _check_start_up(self) -> Verdict:
        if not self._was_reset:
            return skipped("This needs a reset through EN.")
        if not self._start_up_ms:
            return ok("The chip listens as soon after EN rises as it should.")
        return differs(
            f"Writes are refused or dropped until {self._start_up_ms:.0f} ms after EN rises; the "
            "datasheet suggests 1 ms. The driver tries until they hold, so nothing needs changing."
        )
