"""A device's examination as a list of steps, each of which ends in a verdict."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, Protocol

from semlight_drivers.errors import HardwareError

from ...config.model import DeviceConfig

Result = Literal["ok", "differs", "failed", "skipped"]
# What a question asks about, so that a simulation can answer it from the model.
Sight = Literal["backlight", "flash", "two blinks"]

NEEDS_LIT = "Only eyes can tell whether the LEDs light: run this with --lit."
DECLINED = "You chose not to."
NO_LEDS = "The device has no LEDs."


class NoAnswer(Exception):
    """The input has ended."""


class Person(Protocol):
    def notify(self, notice: str) -> None: ...

    def agrees(self, question: str) -> bool: ...

    def sees(self, sight: Sight, question: str) -> bool: ...


class Job(NamedTuple):
    """What the user has asked to have done with a device."""

    device: DeviceConfig
    all_devices: Sequence[DeviceConfig]
    person: Person | None = None  # --lit
    unattended: bool = False  # --lit --yes
    search: bool = False

    @property
    def lit(self) -> bool:
        return bool(self.person or self.unattended)

    def agrees(self, question: str) -> bool:
        """Without --lit the answer is no, and with --yes it is yes."""
        return self.person.agrees(question) if self.person else self.unattended


class Verdict(NamedTuple):
    result: Result
    detail: str
    stop: str = ""  # if set, the later steps are skipped for this reason


Step = tuple[str, Callable[[], Verdict]]


def ok(detail: str) -> Verdict:
    return Verdict("ok", detail)


def differs(detail: str) -> Verdict:
    return Verdict("differs", detail)


def failed(detail: str, stop: str = "") -> Verdict:
    return Verdict("failed", detail, stop)


def skipped(detail: str, stop: str = "") -> Verdict:
    return Verdict("skipped", detail, stop)


def only_eyes(what: str) -> Step:
    return "eyes", lambda: skipped(f"Only eyes could confirm {what}.")


class Examination(ABC):
    # What it probably means when a link fails in the middle of a step.
    LINK_ADVICE = ""
    LIT_S = 0.2  # how long LEDs stay lit: enough for a fixture's light sensor
    job: Job

    @abstractmethod
    def dark_steps(self) -> Iterator[Step]:
        """The checks that light nothing. Once they have passed, the chip may be lit."""

    @abstractmethod
    def later_steps(self) -> Iterator[Step]:
        """The checks that light the chip with --lit, and those that judge what happened."""

    @abstractmethod
    def leave_dark(self) -> Verdict:
        """Put the chip out. This must work even if a step was interrupted halfway."""

    def steps(self) -> Iterator[Step]:
        yield from self.dark_steps()
        yield from self.later_steps()

    def run(self, steps: Iterable[Step], report: Callable[[str, Verdict], None]) -> None:
        """Take the steps, and leave the chip dark however they end."""
        try:
            self._take_steps(steps, report)
        finally:
            try:
                last = self.leave_dark()
            except KeyboardInterrupt:
                report("exit", self.leave_dark())  # later signals are ignored, so this finishes
                raise
            report("exit", last)

    def _take_steps(self, steps: Iterable[Step], report: Callable[[str, Verdict], None]) -> None:
        stop, has_failed = "", False
        for check, step in steps:
            verdict = skipped(stop) if stop else self._take(step)
            excused = has_failed or verdict.detail.startswith((DECLINED, NO_LEDS))
            if self.job.lit and (check, verdict.result) == ("light", "skipped") and not excused:
                verdict = failed(f"--lit was asked for, and nothing was lit. {verdict.detail}")
            stop, has_failed = stop or verdict.stop, has_failed or verdict.result == "failed"
            report(check, verdict)

    def _take(self, step: Callable[[], Verdict]) -> Verdict:
        try:
            return step()
        except HardwareError as error:
            return failed(f"{error}. {self.LINK_ADVICE}".strip(), "The link has failed.")
        except NoAnswer:
            return failed("This needs a person at the terminal, or --yes.", "Nobody answered.")
