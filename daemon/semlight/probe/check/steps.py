"""A device's examination as a list of steps, each of which ends in a verdict."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, Protocol

from semlight_drivers.errors import HardwareError

Result = Literal["ok", "differs", "failed", "skipped"]


# The backlight is on now; the flash was on, or the backlight changed, since the last question.
Sight = Literal["backlight", "flash", "change"]

NEEDS_LIT = "Only eyes can tell whether the LEDs light: run this with --lit."
DECLINED = "You chose not to."


class NoAnswer(Exception):
    """The input has ended."""


class Person(Protocol):
    def agrees(self, question: str) -> bool: ...

    def sees(self, sight: Sight, question: str) -> bool: ...


class Verdict(NamedTuple):
    result: Result
    detail: str
    stop: str = ""  # why the later steps cannot be taken


class Finding(NamedTuple):
    device: str
    check: str
    result: Result
    detail: str


Step = tuple[str, Callable[[], Verdict]]


def ok(detail: str) -> Verdict:
    return Verdict("ok", detail)


def differs(detail: str) -> Verdict:
    return Verdict("differs", detail)


def failed(detail: str, stop: str = "") -> Verdict:
    return Verdict("failed", detail, stop)


def skipped(detail: str, stop: str = "") -> Verdict:
    return Verdict("skipped", detail, stop)


class Examination(ABC):
    # What it probably means when a link fails in the middle of a step.
    LINK_ADVICE = ""

    @abstractmethod
    def steps(self) -> Iterator[Step]: ...

    @abstractmethod
    def leave_dark(self) -> Verdict:
        """Must work after any part of any step."""

    def run(self, report: Callable[[str, Verdict], None]) -> None:
        try:
            self._take_steps(report)
        finally:
            try:
                last = self.leave_dark()
            except KeyboardInterrupt:
                report("exit", self.leave_dark())  # only the first signal is heeded
                raise
            report("exit", last)

    def _take_steps(self, report: Callable[[str, Verdict], None]) -> None:
        stop = ""
        for check, step in self.steps():
            verdict = skipped(stop) if stop else self._take(step)
            stop = stop or verdict.stop
            report(check, verdict)

    def _take(self, step: Callable[[], Verdict]) -> Verdict:
        try:
            return step()
        except HardwareError as error:
            return failed(f"{error}. {self.LINK_ADVICE}".strip(), "The link has failed.")
        except NoAnswer:
            reason = "Nobody answered: --lit needs a person at the terminal."
            return skipped(reason, reason)
