"""GPIO chips and lines through gpiod 2."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import gpiod
from gpiod.line import Bias, Direction, Drive, Edge, Value

from .chips import LineInfo, LineUse


class GpiodChip:
    def __init__(self, path: str) -> None:
        self._chip = gpiod.Chip(path)
        info = self._chip.get_info()
        self.label = info.label
        self.line_count = info.num_lines

    def line_info(self, offset: int) -> LineInfo:
        info = self._chip.get_line_info(offset)
        is_output = info.direction is Direction.OUTPUT
        return LineInfo(info.name or "", info.consumer or "", info.used, is_output)

    def request(self, offset: int, use: LineUse) -> "GpiodLine":
        with _as_os_errors():
            request = self._chip.request_lines({offset: _settings(use)}, use.consumer)
        return GpiodLine(request, offset)

    def close(self) -> None:
        self._chip.close()


class GpiodLine:
    def __init__(self, request: gpiod.LineRequest, offset: int) -> None:
        self._request = request
        self._offset = offset

    def fileno(self) -> int:
        return self._request.fd

    def level(self) -> bool:
        with _as_os_errors():
            return self._request.get_value(self._offset) is Value.ACTIVE

    def set(self, level: bool) -> None:
        with _as_os_errors():
            self._request.set_value(self._offset, Value(int(level)))

    def read_edges(self) -> list[bool]:
        with _as_os_errors():
            events = self._request.read_edge_events()
        return [event.event_type is gpiod.EdgeEvent.Type.RISING_EDGE for event in events]

    def reconfigure(self, use: LineUse) -> None:
        with _as_os_errors():
            self._request.reconfigure_lines({self._offset: _settings(use)})

    def close(self) -> None:
        self._request.release()


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """gpiod reports two of the kernel's errors as other exceptions."""
    try:
        yield
    except ValueError as error:
        raise OSError(errno.EINVAL, str(error)) from error
    except NotImplementedError as error:
        raise OSError(errno.EOPNOTSUPP, str(error)) from error


def _settings(use: LineUse) -> gpiod.LineSettings:
    spec = use.spec
    settings = gpiod.LineSettings(active_low=spec.inverted)
    if use.as_is:  # the kernel refuses a bias without a direction
        return settings
    settings.bias = Bias[_enum_name(spec.bias)]
    if use.first_level is None:
        settings.direction = Direction.INPUT
        settings.edge_detection = Edge.BOTH if use.edges else Edge.NONE
    else:
        settings.direction = Direction.OUTPUT
        settings.drive = Drive[_enum_name(spec.drive)]
        settings.output_value = Value(int(use.first_level))
    return settings


def _enum_name(word: str) -> str:
    return word.upper().replace("-", "_")
