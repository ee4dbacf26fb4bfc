"""Where a reading comes from: the keyboard, a command, or a model."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple, Protocol

from semlight_drivers.sim.model import Model

from ...text import plain, shorten
from ..check.terminal import read_answer

COMMAND_TIMEOUT_S = 20.0
_MAX_OUTPUT_BYTES = 256
_TYPING_TRIES = 5
_OVERLOAD_MA = 10_000  # an overloaded SCPI meter reports 9.9E37
_READING = re.compile(
    r"(?P<number>[-+]?(?=[.,]?\d)\d{0,20}(?:[.,](?P<decimals>\d{0,30}))?)"
    r"(?:e(?P<exponent>[-+]?\d{1,2}))? ?(?P<unit>ma|a|[uµμ]a)?",
    re.IGNORECASE,
)


class MeterError(Exception):
    """There is no usable reading. The message says why."""


class Sample(NamedTuple):
    current_ma: float
    last_digit_ma: float  # the value of one count in its last digit


def parse_sample(text: str) -> Sample:
    """Read a number with a decimal point or comma. Its unit is mA, unless it says A or µA."""
    quoted = repr(shorten(text.strip(), 40))
    match = _READING.fullmatch(" ".join(text.split()))
    if not match:
        raise MeterError(f"{quoted} is not one current, such as 12.5 or 12.5 mA")
    unit_ma = {"ma": 1, "a": 1000}.get((match["unit"] or "ma").lower(), 0.001)
    decimals = len(match["decimals"] or "")
    if unit_ma < 1 and decimals == 3 and "," in match["number"]:
        raise MeterError(f"the comma in {quoted} could separate thousands; give the current in mA")
    scale = unit_ma * 10.0 ** int(match["exponent"] or 0)
    current_ma = float(match["number"].replace(",", ".")) * scale
    if abs(current_ma) > _OVERLOAD_MA:
        raise MeterError(f"{quoted} is too large to be real; the meter may be overloaded")
    return Sample(current_ma, scale / 10**decimals)


class Meter(Protocol):
    source: str  # for the report
    is_automatic: bool  # if so, each reading is repeated to find the noise

    def read(self, what: str) -> Sample:
        """One string's mean current. `what` describes the state of the chip."""


class ModelMeter:
    source, is_automatic = "model", False

    def __init__(self, model: Model) -> None:
        self._model = model

    def read(self, what: str) -> Sample:
        return Sample(round(self._model.outputs()["backlight_ua"] / 1000, 3), 0.001)


class TypedMeter:
    """In a simulation, an empty answer or the end of the input takes the model's reading."""

    source, is_automatic = "typed", False

    def __init__(self, model: ModelMeter | None = None) -> None:
        self._model = model

    def read(self, what: str) -> Sample:
        default = f"{self._model.read(what).current_ma:.3f}" if self._model else None
        prompt = f"  > Current in mA ({what})" + (f" [{default}]:" if default else ":")
        for _ in range(_TYPING_TRIES):
            answer = read_answer(prompt)
            if answer is None and not default:
                raise MeterError("nobody typed a reading; run this at a terminal, or give --meter")
            try:
                return parse_sample(answer or default or "")
            except MeterError as error:
                print(f"    {plain(str(error))}.", file=sys.stderr)
        raise MeterError(f"none of {_TYPING_TRIES} answers was a current")


class CommandMeter:
    source, is_automatic = "command", True

    def __init__(self, command: str) -> None:
        self._command = command

    def read(self, what: str) -> Sample:
        # In a session of its own, the command can be killed together with its children.
        with subprocess.Popen(
            self._command,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            start_new_session=True,
        ) as process:
            try:
                output = _output_of(process)
            except BaseException:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.returncode = -signal.SIGKILL  # do not wait for it while the chip is lit
                raise
        if process.returncode:
            raise MeterError(f"the --meter command failed with status {process.returncode}")
        return parse_sample(output.decode(errors="replace"))


def _output_of(process: subprocess.Popen[bytes]) -> bytes:
    """Like `communicate`, but a command that prints without end cannot fill the memory."""
    assert process.stdout is not None
    deadline_s, output = time.monotonic() + COMMAND_TIMEOUT_S, b""

    def left_s() -> float:
        return max(deadline_s - time.monotonic(), 0)

    while select.select([process.stdout], [], [], left_s())[0]:
        if not (chunk := os.read(process.stdout.fileno(), _MAX_OUTPUT_BYTES)):
            with suppress(subprocess.TimeoutExpired):
                process.wait(left_s())
                return output
            break
        if len(output := output + chunk) > _MAX_OUTPUT_BYTES:
            raise MeterError("the --meter command printed more than one reading")
    raise MeterError(f"the --meter command did not finish within {COMMAND_TIMEOUT_S:g} s")
