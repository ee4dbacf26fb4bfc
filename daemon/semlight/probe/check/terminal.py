"""What the probe prints: its findings, and its questions."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, get_args

from ...config.model import DeviceConfig
from ...text import plain
from .steps import NoAnswer, Person, Result, Sight

_WIDTH, _LABEL_WIDTH = 100, 29


class Finding(NamedTuple):
    device: str
    check: str
    result: Result
    detail: str


class Report:
    """Prints text as the findings come, or JSON at the end, even after an interruption."""

    def __init__(self, *, as_json: bool) -> None:
        self.findings: list[Finding] = []
        self._as_json = as_json
        self._last_detail = ""

    def begin(self, heading: str) -> None:
        self._print(plain(heading))

    def begin_device(self, device: DeviceConfig) -> None:
        self._last_detail = ""
        self._print(f"\n{device.name}: {device.chip}")

    def add(self, finding: Finding, config_line: str | None = None) -> None:
        """A config line ends the detail. In the text it gets a line of its own, to be copied."""
        whole = f"{finding.detail} {config_line}" if config_line else finding.detail
        self.findings.append(finding._replace(detail=whole))
        # One cause often skips many checks, and saying it once is enough.
        repeated = finding.result == "skipped" and finding.detail == self._last_detail
        self._last_detail = finding.detail
        label = f"  {finding.result:<9}{finding.check} ".ljust(_LABEL_WIDTH)
        lines = textwrap.wrap(
            "" if repeated else plain(finding.detail),
            _WIDTH,
            initial_indent=label,
            subsequent_indent=" " * len(label),
            break_long_words=False,
            break_on_hyphens=False,
        )
        self._print("\n".join(lines) or label.rstrip())
        if config_line:
            self.add_line(config_line)

    def add_line(self, text: str) -> None:
        """Print a line in the column of the details. JSON leaves it out."""
        self._print(" " * _LABEL_WIDTH + text)

    def end(self, json_value: object) -> None:
        if self._as_json:
            print(json.dumps(json_value))
        counts = Counter(finding.result for finding in self.findings)
        self._print("\n" + ", ".join(f"{counts[result]} {result}" for result in get_args(Result)))

    def _print(self, text: str) -> None:
        if not self._as_json:
            print(text, flush=True)


def read_answer(prompt: str) -> str | None:
    """Ask on standard error, since standard output is the report. None if the input has ended."""
    print(prompt, end=" ", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except UnicodeDecodeError:
        line = "?"
    if not (line and sys.stdin.isatty()):
        print(plain(line.strip()), file=sys.stderr)  # what a terminal would have echoed
    return line.strip() if line else None


class Terminal:
    """A person at the keyboard. In a simulation, each question also says what `model` shows."""

    def __init__(self, guard: Callable[[], None], model: Person | None = None) -> None:
        self._guard = guard
        self._model = model

    def notify(self, notice: str) -> None:
        if self._model:
            self._model.notify(notice)
        print(f"  > {notice}", file=sys.stderr, flush=True)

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
            if (line := read_answer(prompt)) is None:
                raise NoAnswer
            if (answer := line.lower()) in ("y", "yes", "n", "no"):
                self._guard()  # a person may take minutes
                return answer.startswith("y")
