"""A GPIO chip, through gpiod 2 where that is installed, and otherwise through the ioctls.

gpiod 1 cannot serve: its descriptors refuse the v2 ioctls, and it gives none for an output.
"""

import errno
import fcntl
import os
from typing import Any, NamedTuple, Protocol

from ...wiring import LineSpec
from . import ioctls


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


class GpioChip(Protocol):
    """Every failure is an OSError."""

    label: str
    line_count: int

    def line_info(self, offset: int) -> LineInfo: ...

    def request(self, offset: int, use: LineUse) -> int:
        """A descriptor that holds the line."""

    def close(self) -> None: ...


def open_chip(path: str) -> GpioChip:
    try:
        import gpiod
    except ImportError:
        return IoctlChip(path)
    return GpiodChip(gpiod, path) if hasattr(gpiod, "request_lines") else IoctlChip(path)


class GpiodChip:
    def __init__(self, gpiod: Any, path: str) -> None:
        self._gpiod = gpiod
        self._chip = gpiod.Chip(path)
        info = self._chip.get_info()
        self.label: str = info.label
        self.line_count: int = info.num_lines

    def line_info(self, offset: int) -> LineInfo:
        info = self._chip.get_line_info(offset)
        is_output = info.direction is self._gpiod.line.Direction.OUTPUT
        return LineInfo(info.name or "", info.consumer or "", info.used, is_output)

    def request(self, offset: int, use: LineUse) -> int:
        line, spec = self._gpiod.line, use.spec
        settings = self._gpiod.LineSettings(active_low=spec.inverted)
        # The kernel refuses a bias without a direction.
        settings.bias = line.Bias["AS_IS" if use.as_is else _enum_name(spec.bias)]
        if use.as_is:
            settings.direction = line.Direction.AS_IS
        elif use.first_level is None:
            settings.direction = line.Direction.INPUT
            settings.edge_detection = line.Edge.BOTH if use.edges else line.Edge.NONE
        else:
            settings.direction = line.Direction.OUTPUT
            settings.drive = line.Drive[_enum_name(spec.drive)]
            settings.output_value = line.Value(int(use.first_level))
        try:
            with self._chip.request_lines({offset: settings}, use.consumer) as request:
                return os.dup(request.fd)
        except ValueError as error:  # gpiod's form of EINVAL
            raise OSError(errno.EINVAL, str(error)) from error

    def close(self) -> None:
        self._chip.close()


class IoctlChip:
    def __init__(self, path: str) -> None:
        self._fd = os.open(path, os.O_RDWR)
        try:
            reply = fcntl.ioctl(self._fd, ioctls.GET_CHIP_INFO, bytes(ioctls.CHIP_INFO.size))
        except OSError:
            self.close()
            raise
        label, self.line_count = ioctls.CHIP_INFO.unpack(reply)
        self.label = _text(label)

    def line_info(self, offset: int) -> LineInfo:
        question = ioctls.LINE_INFO.pack(b"", b"", offset, 0)
        reply = fcntl.ioctl(self._fd, ioctls.GET_LINE_INFO, question)
        name, consumer, _, flags = ioctls.LINE_INFO.unpack(reply)
        used, is_output = (bool(flags & ioctls.FLAGS[word]) for word in ("used", "output"))
        return LineInfo(_text(name), _text(consumer), used, is_output)

    def request(self, offset: int, use: LineUse) -> int:
        request = ioctls.LINE_REQUEST.pack(offset, use.consumer.encode(), *_config(use), 1, 0)
        fd: int = ioctls.LINE_REQUEST.unpack(fcntl.ioctl(self._fd, ioctls.GET_LINE, request))[-1]
        return fd

    def close(self) -> None:
        os.close(self._fd)


def reconfigure(fd: int, use: LineUse) -> None:
    """Change how a line is held without letting go of it."""
    fcntl.ioctl(fd, ioctls.SET_CONFIG, ioctls.LINE_CONFIG.pack(*_config(use)))


def _config(use: LineUse) -> tuple[int, ...]:
    """The members of a gpio_v2_line_config."""
    spec, is_output = use.spec, use.first_level is not None
    words = ["active-low"] * spec.inverted
    if not use.as_is:
        words += [
            "output" if is_output else "input",
            *["edge-rising", "edge-falling"] * use.edges,
            *[spec.drive] * (is_output and spec.drive != "push-pull"),
            *[f"bias-{spec.bias}"] * (spec.bias != "as-is"),
        ]
    flags = sum(ioctls.FLAGS[word] for word in words)
    first_level = (ioctls.ATTRIBUTE_OUTPUT_VALUES, bool(use.first_level), 1)
    return (flags, 1, *first_level) if is_output else (flags, 0, 0, 0, 0)


def _enum_name(word: str) -> str:
    return word.upper().replace("-", "_")


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
