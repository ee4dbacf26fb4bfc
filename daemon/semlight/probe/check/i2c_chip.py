"""The examination that the three I2C chips share. Nothing is written until one is recognised."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import ClassVar

from semlight_drivers.chips.settings import I2cSettings
from semlight_drivers.errors import HardwareError

from .hardware import Board, Lines, other_polarity
from .identify import MAPS, Place, Sighting, correction, identify, off_reset, place_of, search, show
from .steps import Examination, Person, Step, Verdict, differs, failed, ok, skipped

_WAKE_S = 0.0012  # the datasheets give 1 ms
_POWER_DOWN_S = 0.012  # the drivers allow 10 ms
_TRIES, _RETRY_S = 3, 0.001
_START_UP_S = 0.050  # how long a waking chip is tried for
_LINK_READS = 100
_SILENT = "The chip has not answered."
_NOT_OURS = "The chip has not been recognised."


class I2cExamination(Examination):
    LINK_ADVICE = (
        "It answered before, so look for a supply that dips, weak pull-ups on SDA and SCL, or a "
        "bus that is too long or too fast."
    )
    # A register, and a harmless value that a reset does not leave in it.
    MARKER: ClassVar[tuple[int, int]]
    SUPPLY: ClassVar[str]

    def __init__(
        self,
        chip: str,
        settings: I2cSettings,
        board: Board,
        person: Person | None,
        configured: Collection[Place],
    ) -> None:
        self.chip = chip
        self.board = board
        self.person = person
        self.clock = board.links.clock
        self.lines = Lines(board)
        self.bus = board.links.i2c(settings.i2c_bus, settings.address)
        self.seen: Sighting | None = None  # as it was found, before any write
        self.recognised = False
        self.after_reset: dict[int, int] | None = None
        self._settings = settings
        self._home = place_of(settings)
        self._configured = configured
        self._bus_works = False
        self._silence = ""
        # The level that shuts the chip down, once EN has been driven and may be again.
        self._en_off: bool | None = None
        self._start_up_ms: float | None = None

    @abstractmethod
    def why_not_wake(self) -> str:
        """Why EN must be left alone, if it must."""

    @abstractmethod
    def why_not_test(self) -> str:
        """Why EN must not be cycled, nor test patterns written, if so."""

    @abstractmethod
    def darken(self) -> None:
        """Put a recognised chip out, from any state."""

    @abstractmethod
    def patterns(self) -> Iterator[tuple[int, Iterable[int]]]:
        """Registers, each with values that light nothing and try its bits both ways."""

    def accepts(self, seen: Sighting) -> bool:
        return seen.chip == self.chip

    def has_live_ldo(self, seen: Sighting) -> bool:
        return seen.chip == "SC621A" and seen.ldo_on

    def bus_step(self) -> Step:
        return "i2c_bus", self._check_bus

    def register_steps(self) -> Iterator[Step]:
        yield "answer", self._check_answer
        yield "identity", self.check_identity
        yield "link", self._check_link
        yield "reserved-bits", self._check_reserved_bits
        yield "bits", self._check_bits
        yield "enable", self._check_enable
        yield "reset-values", self._check_reset_values
        yield "start-up", self._check_start_up

    def leave_dark(self) -> Verdict:
        trouble = ""
        if self.recognised:
            self.clock.sleep(_WAKE_S)
            try:
                self._retry(self.darken)
            except HardwareError as error:
                trouble = str(error)
            else:
                return ok("The chip was left dark.")
        en = self.lines.output("EN")
        if en and self._en_off is not None and not (self.seen and self.has_live_ldo(self.seen)):
            try:
                en.set(self._en_off)
            except HardwareError as error:
                trouble = str(error)
            else:
                return ok("EN was left low.")
        if trouble:
            return failed(f"The chip may still be lit ({trouble}). Switch its supply off.")
        return skipped("Nothing was written, so the chip shows what it showed before.")

    def hold(self, register: int, value: int) -> None:
        """Write a value, and see that it stays."""
        self.bus.write(register, value)
        if (read := self.bus.read(register) & MAPS[self.chip][register].stored) != value:
            raise HardwareError(f"register {register:#04x} reads {read:#04x} after {value:#04x}")

    def take_over(self) -> None:
        self.recognised = True
        self._retry(self.darken)

    def _retry(self, attempt: Callable[[], object], patience_s: float = _START_UP_S) -> int:
        """The number of attempts that failed before one worked."""
        deadline_s, failures = self.clock.now_s() + patience_s, 0
        while True:
            try:
                attempt()
            except HardwareError:
                failures += 1
                if failures >= _TRIES and self.clock.now_s() >= deadline_s:
                    raise
                self.clock.sleep(_RETRY_S)
            else:
                return failures

    def _look(self, patience_s: float = 0) -> bool:
        """Whether anything answers. Our chip is put out at once, as it may be waking."""

        def attempt() -> None:
            self.seen = identify(self.bus, self._home.address, self.chip)

        try:
            self._retry(attempt, patience_s)
        except HardwareError as error:
            self._silence = str(error)
            return False
        if self.seen and self.accepts(self.seen):
            self.take_over()
        return True

    def _set_en(self, level: bool, wait_s: float) -> None:
        en = self.lines.output("EN")
        assert en is not None
        self._en_off = self._en_off or False
        en.set(level)
        self.clock.sleep(wait_s)

    def _check_bus(self) -> Verdict:
        try:
            self.board.check_bus(self._settings.i2c_bus, self._settings.address)
        except HardwareError as error:
            return failed(f"{error}.")
        self._bus_works = True
        return ok(f"{self._home.bus} can be used.")

    def _check_answer(self) -> Verdict:
        answers = self._bus_works and self._look()
        has_en = "EN" in self.lines.sound
        why_not = self.why_not_wake() if has_en else "its line cannot be had"
        if not why_not:
            self._set_en(True, _WAKE_S)
            answers = self._bus_works and self._look(_START_UP_S)
        if answers:
            return ok(f"Something answers at {self._home}.")

        strangers = []
        for place, seen in search(self.board, self.chip, self._home, self._configured):
            if seen.chip:
                return self._found_elsewhere(place, seen, seen.chip)
            strangers.append(str(place))
        if not self._bus_works:
            return skipped("Its bus cannot be used, and it was found on no other.", _SILENT)
        if self._settings.enable_gpio and why_not:
            return skipped(f"The chip is silent, and EN was not raised: {why_not}.", _SILENT)
        if self.can_cycle_en() and (verdict := self._try_en_low()):
            return verdict
        return failed(self._explain_silence(strangers), _SILENT)

    def _found_elsewhere(self, place: Place, seen: Sighting, found: str) -> Verdict:
        if self.has_live_ldo(seen):
            self._en_off = None
        return failed(
            f"Nothing answers at {self._home}, but what answers at {place} looks like an {found}. "
            f"If that is this device, {correction(self.chip, self._home, place, found)}.",
            _SILENT,
        )

    def _try_en_low(self) -> Verdict | None:
        self._set_en(False, _POWER_DOWN_S)
        if not self._look(_START_UP_S):
            return None
        self._en_off = True
        return failed(
            "The chip answers while EN is driven low, and not while it is driven high, so the "
            f"line is inverted. For enable_gpio, {other_polarity(self.lines.sound['EN'])}.",
            "EN works the wrong way round.",
        )

    def _explain_silence(self, strangers: list[str]) -> str:
        en = "enable_gpio may be the wrong line" if self._settings.enable_gpio else "EN may be low"
        text = (
            f"{self._silence}. None of our chips was found on another bus or address. These "
            f"causes look alike, so measure: {self.SUPPLY}; {en}; SDA and SCL may be swapped, or "
            "lack their pull-ups (both must idle high)."
        )
        if strangers:
            text += f" Something that was not recognised answers at {' and '.join(strangers)}."
        return text

    def can_cycle_en(self) -> bool:
        return "EN" in self.lines.sound and not self.why_not_test()

    def cycle_en(self) -> None:
        self._set_en(False, _POWER_DOWN_S)
        self._set_en(True, _WAKE_S)
        self._look(_START_UP_S)

    def check_identity(self) -> Verdict:
        assert self.seen is not None
        if self.seen.chip is None and self.can_cycle_en():
            # Another program may have left it in a state that ours never would.
            self.cycle_en()
        found, values = self.seen
        if self.recognised:
            used = " that has been written since its reset" if off_reset(self.chip, values) else ""
            return ok(f"It looks like an {self.chip}{used}.")
        if found:
            advice = f'If the marking agrees, set chip = "{found}".'
            return failed(f"It looks like an {found} ({show(values)}). {advice}", _NOT_OURS)
        stuck = "SDA is stuck low for lack of a pull-up, or " if not any(values.values()) else ""
        return failed(
            f"It does not look like an {self.chip} ({show(values)}), and was not written to. "
            f"Either {stuck}another part has this address (check i2c_bus), or another program "
            "has written to the chip (cycle its supply).",
            _NOT_OURS,
        )

    def _check_link(self) -> Verdict:
        register = 0x02  # each chip has it, and none changes it by itself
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
        ones = {n: self.bus.read(n) & each.reserved for n, each in MAPS[self.chip].items()}
        if not any(ones.values()):
            return ok("Reserved bits read as 0.")
        listed = ", ".join(f"{bits:#04x} of {n:#04x}" for n, bits in ones.items() if bits)
        return differs(
            f"Reserved bits read as 1: {listed}. The datasheet allows that, and the driver "
            "ignores them, so nothing needs changing."
        )

    def _check_bits(self) -> Verdict:
        if why_not := self.why_not_test():
            return skipped(f"No test pattern was written: {why_not}.")
        wrong, tried = [], set()
        for register, values in self.patterns():
            tried.add(register)
            for value in values:
                self.bus.write(register, value)
                if (read := self.bus.read(register) & MAPS[self.chip][register].stored) != value:
                    wrong.append(f"{register:#04x} reads {read:#04x} after {value:#04x}")
        self.darken()
        if wrong:
            return failed(
                f"Register {', '.join(wrong)}. Either the chip is damaged or is another part, or "
                "a second device shares its address.",
                "The registers do not keep what is written.",
            )
        plural = "s" * (len(tried) > 1)
        return ok(f"Test patterns read back from {len(tried)} register{plural}.")

    def _check_enable(self) -> Verdict:
        if "EN" not in self.lines.sound:
            return skipped("EN is not ours to drive; see enable_gpio.")
        if why_not := self.why_not_test():
            return skipped(f"EN was not cycled: {why_not}.")
        register, marker = self.MARKER
        self.hold(register, marker)
        self._set_en(False, _POWER_DOWN_S)
        answered = False
        with suppress(HardwareError):
            self.bus.read(register)
            answered = True
        values = self._wake_and_read()
        if values[register] & MAPS[self.chip][register].stored != marker:
            self.after_reset = values
            if answered:
                return differs(
                    "EN low resets the chip, but it goes on answering. That is harmless."
                )
            return ok("EN low silences the chip and resets it.")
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

    def _wake_and_read(self) -> dict[int, int]:
        """Raise EN and read every register, with the marker's first and made harmless at once."""
        register, marker = self.MARKER
        values: dict[int, int] = {}

        def attempt() -> None:
            values.setdefault(register, self.bus.read(register))
            self.hold(register, marker)

        began_s = self.clock.now_s()
        self._set_en(True, _WAKE_S)
        late = self._retry(attempt)
        self._start_up_ms = (self.clock.now_s() - began_s) * 1000 if late else 0
        values = {number: self.bus.read(number) for number in MAPS[self.chip]} | values
        self.darken()
        return values

    def _check_reset_values(self) -> Verdict:
        assert self.seen is not None
        others = off_reset(self.chip, self.after_reset or self.seen.values)
        if not others:
            return ok("The registers start as the datasheet says.")
        if not self.after_reset:
            return skipped("The chip has been written since its reset. Cycle its supply to see.")
        printed = {number: MAPS[self.chip][number].reset for number in others}
        return differs(
            f"After a reset {show(others)}, where the datasheet has {show(printed)}. It may be "
            "another revision, and the daemon may then overlook a reset. Please report this."
        )

    def _check_start_up(self) -> Verdict:
        if self._start_up_ms is None or not self.after_reset:
            return skipped("This needs a reset through EN.")
        if not self._start_up_ms:
            return ok("The first write after EN rises is taken.")
        return differs(
            f"Writes are refused or dropped until {self._start_up_ms:.0f} ms after EN rises; the "
            "datasheet suggests 1 ms. The driver tries until they hold, so nothing needs changing."
        )
