"""Whether each GPIO line of a device can be had, and rests where it should."""

from collections.abc import Iterator
from functools import partial

from semlight_drivers.errors import HardwareError
from semlight_drivers.links.protocols import OutputLine
from semlight_drivers.wiring import LineSpec

from .board import Board
from .steps import Step, Verdict, failed, ok

# What each of these pins does if it is high while no program holds it.
_MUST_REST_LOW = {
    "PWMI": "the chip wakes at full current",
    "FLEN": "the flash fires as soon as it has a current",
    "ENL1": "LDO1 shows whatever its register holds",
    "ENL2": "LDO2 shows whatever its register holds",
}


def other_polarity(spec: LineSpec) -> str:
    """The change to a line's key that turns it round."""
    if spec.inverted:
        return "remove inverted = true"
    return f'write {{ line = "{spec}", inverted = true }}'


class Lines:
    def __init__(self, board: Board) -> None:
        self._board = board
        self.sound: dict[str, LineSpec] = {}  # by pin: those that passed
        self._outputs: dict[str, OutputLine] = {}

    def steps(self, *lines: tuple[str, str, LineSpec | None]) -> Iterator[Step]:
        """Each line is its config key, its pin, and its place if it is wired."""
        for key, pin, spec in lines:
            if spec:
                yield key, partial(self.check, pin, spec)

    def output(self, pin: str) -> OutputLine | None:
        """None unless the line is wired and sound."""
        if pin in self.sound and pin not in self._outputs:
            self._outputs[pin] = self._board.links.output(self.sound[pin], pin)
        return self._outputs.get(pin)

    def check(self, pin: str, spec: LineSpec) -> Verdict:
        try:
            driven = self._board.check_line(spec, pin)
            # A line that was left driven stays so: as an input it might float up.
            measured = pin in _MUST_REST_LOW and not driven
            rests_high = measured and self._board.read_line(spec, pin)
        except HardwareError as error:
            return failed(f"{error}.")
        if rests_high:
            resistor = "pull-up" if spec.inverted else "pull-down"
            return failed(
                f"{pin} on {spec} reads as high while nothing drives it, and then "
                f"{_MUST_REST_LOW[pin]}. Either it lacks a {resistor} (fit one; "
                f'bias = "{resistor}" helps only once the line is taken), or its polarity is the '
                f"opposite of the config's ({other_polarity(spec)}). It was left alone."
            )
        self.sound[pin] = spec
        return ok(f"{pin} on {spec} is free{', and rests low' if measured else ''}.")
