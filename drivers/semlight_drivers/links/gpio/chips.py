"""What semlight needs of a GPIO chip, and of a line that it has requested."""

from typing import NamedTuple, Protocol

from ...wiring import LineSpec


class LineUse(NamedTuple):
    spec: LineSpec
    consumer: str
    # None for an input. Without a first level an output would go low, which resets these chips.
    first_level: bool | None = None
    edges: bool = False
    as_is: bool = False  # neither input nor output: its direction and level stay as they are


class LineInfo(NamedTuple):
    name: str
    consumer: str
    used: bool
    is_output: bool


class HeldLine(Protocol):
    """Every failure is an OSError."""

    def fileno(self) -> int: ...

    def level(self) -> bool: ...

    def set(self, level: bool) -> None: ...

    def read_edges(self) -> list[bool]:
        """The level after each edge in the kernel's queue. It blocks if there is none."""

    def reconfigure(self, use: LineUse) -> None:
        """Change how the line is used, without releasing it."""

    def close(self) -> None: ...


class GpioChip(Protocol):
    """Every failure is an OSError."""

    label: str
    line_count: int

    def line_info(self, offset: int) -> LineInfo: ...

    def request(self, offset: int, use: LineUse) -> HeldLine: ...

    def close(self) -> None: ...
