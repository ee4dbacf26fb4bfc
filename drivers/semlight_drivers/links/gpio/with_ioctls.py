"""GPIO chips and lines through the kernel's ioctls, for the cases that gpiod cannot serve.

- Debian 12 has only gpiod 1, which cannot give the descriptor of an output to systemd's store.
- On 32-bit ARM, pip can install gpiod 2 only with a compiler.
- gpiod cannot adopt a descriptor, such as one from systemd's store or the one that the process
  which pulses a single wire is given.
"""

import fcntl
import os

from . import ioctls
from .chips import LineInfo, LineUse

_QUEUED_EVENTS = 16  # the kernel's default for one line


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

    def request(self, offset: int, use: LineUse) -> "IoctlLine":
        request = ioctls.LINE_REQUEST.pack(offset, use.consumer.encode(), *_config(use), 1, 0)
        fd: int = ioctls.LINE_REQUEST.unpack(fcntl.ioctl(self._fd, ioctls.GET_LINE, request))[-1]
        return IoctlLine(fd)

    def close(self) -> None:
        os.close(self._fd)


class IoctlLine:
    def __init__(self, fd: int) -> None:
        self._fd = fd

    def fileno(self) -> int:
        return self._fd

    def level(self) -> bool:
        return ioctls.get_level(self._fd)

    def set(self, level: bool) -> None:
        ioctls.set_level(self._fd, level)

    def read_edges(self) -> list[bool]:
        events = ioctls.EVENT.iter_unpack(os.read(self._fd, ioctls.EVENT.size * _QUEUED_EVENTS))
        return [kind == ioctls.EVENT_RISING_EDGE for (kind,) in events]

    def reconfigure(self, use: LineUse) -> None:
        fcntl.ioctl(self._fd, ioctls.SET_CONFIG, ioctls.LINE_CONFIG.pack(*_config(use)))

    def close(self) -> None:
        os.close(self._fd)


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


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
