"""Commands for U-Boot's hush shell, joined into a script that stops at the first failure."""

import math
from dataclasses import dataclass
from itertools import groupby

# CONFIG_SYS_CBSIZE is 512 on i.MX, Layerscape and x86, and the prompt keeps two bytes back.
PROMPT_LENGTH = 510
_COMMANDS_PER_LINE = 4


@dataclass(frozen=True)
class Gpio:
    name: str
    high: bool

    def __str__(self) -> str:
        return f"gpio {'set' if self.high else 'clear'} {self.name}"


@dataclass(frozen=True)
class I2cWrite:
    address: int
    register: int
    value: int
    may_fail: bool = False

    def __str__(self) -> str:
        # U-Boot reads these as hexadecimal. With 0x, an SC5014's line would not fit the prompt.
        return f"i2c mw {self.address:02x} {self.register:02x} {self.value:02x}"


@dataclass(frozen=True)
class Sleep:
    duration_s: float

    def __str__(self) -> str:
        # U-Boot counts ticks of 1 ms, and the first may come at once.
        duration_ms = math.ceil(round(self.duration_s * 1000, 6)) + 1
        return f"sleep {duration_ms / 1000:g}"


Command = Gpio | I2cWrite | Sleep | str


def shell_script(commands: list[Command], on_failure: Command | None, *, one_line: bool) -> str:
    """Nested `if` statements, in which a command runs only if those before it have succeeded.

    The shell runs nothing until it has read the last `fi`, so a script that was cut short is safe.
    """
    per_line = len(commands) if one_line else _COMMANDS_PER_LINE
    lines: list[str] = []
    endings: list[str] = []
    for is_checked, group in groupby(commands, _is_checked):
        run = list(group)
        if not is_checked or all(isinstance(command, Sleep) for command in run):
            lines += map(str, run)
            continue
        for first in range(0, len(run), per_line):
            lines.append(f"if {' && '.join(map(str, run[first : first + per_line]))}; then")
            # The first check is that of the bus, and nothing has happened yet that needs undoing.
            endings[:0] = [f"else {on_failure}", "fi"] if on_failure and endings else ["fi"]
    if lines[-1].endswith("; then"):
        lines.append("true")  # `then` needs a command
    lines += endings
    return "; ".join(lines).replace("; then; ", "; then ") if one_line else "\n".join(lines)


def _is_checked(command: Command) -> bool:
    # `gpio` reports a failure if the pin reads back differently, and on i.MX before U-Boot 2025.01
    # and on TI's K3 an output can read as 0 although it is high.
    return not (isinstance(command, Gpio) or (isinstance(command, I2cWrite) and command.may_fail))
