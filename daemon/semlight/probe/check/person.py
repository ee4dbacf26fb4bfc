"""The person at the board, who settles what only eyes can."""

import sys
import textwrap
from collections.abc import Callable
from typing import Literal, Protocol

from ...text import plain

# The backlight is on now; the flash was on, or the backlight changed, since the last question.
Sight = Literal["backlight", "flash", "change"]

NEEDS_LIT = "Only eyes can tell whether the LEDs light: run this with --lit."
DECLINED = "You chose not to."


class NoAnswer(Exception):
    """The input has ended."""


class Person(Protocol):
    def agrees(self, question: str) -> bool: ...

    def sees(self, sight: Sight, question: str) -> bool: ...


class Terminal:
    """Asks on standard error, so that standard output is the report alone.

    In a simulation there is nothing to look at, so `model` adds what it shows to each question.
    """

    def __init__(self, guard: Callable[[], None], model: Person | None = None) -> None:
        self._guard = guard
        self._model = model

    def agrees(self, question: str) -> bool:
        if self._model:
            self._model.agrees(question)
        return self._ask(question)

    def sees(self, sight: Sight, question: str) -> bool:
        if self._model:
            question += f" (The model says {'yes' if self._model.sees(sight, question) else 'no'}.)"
        return self._ask(question)

    def _ask(self, question: str) -> bool:
        prompt = textwrap.fill(
            f"{plain(question)} [y/n]", 80, initial_indent="  > ", subsequent_indent="    "
        )
        while True:
            print(prompt, end=" ", file=sys.stderr, flush=True)
            line = sys.stdin.readline() if sys.stdin else ""
            if not (line and sys.stdin.isatty()):
                print(plain(line.strip()), file=sys.stderr)  # what a terminal would have echoed
            if not line:
                raise NoAnswer
            if (answer := line.strip().lower()) in ("y", "yes", "n", "no"):
                self._guard()  # a person may take minutes
                return answer.startswith("y")
