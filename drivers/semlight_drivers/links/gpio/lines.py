"""GPIO outputs that outlive the process, and inputs with edges."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol
from urllib.parse import quote

from ...errors import HardwareError
from ...wiring import LineSpec
from .ioctls import get_level, set_level
from .request import line_failure, request_input, request_output

if TYPE_CHECKING:
    from gpiod import LineRequest


class LineStore(Protocol):
    """Holds lines while the process is away: a released line's level is undefined."""

    def take(self, name: str) -> int | None: ...

    def keep(self, name: str, fd: int) -> None: ...

    def drop(self, name: str) -> None: ...


class GpioOutput:
    def __init__(self, spec: LineSpec, pin: str, store: LineStore | None = None) -> None:
        self._spec = spec
        self._pin = pin
        self._store = store
        # Every setting is in the name, so a line is adopted only if it was requested the same way.
        self._name = quote(f"{pin},{spec},{spec.inverted:d},{spec.bias},{spec.drive}", safe=",")
        self._fd = store.take(self._name) if store else None
        self._level: bool | None = None

    def level(self) -> bool | None:
        if self._fd is None:
            return None
        try:
            sensed = get_level(self._fd)
        except OSError as error:
            raise self._failed(error) from error
        # Not every controller can read an output back, so prefer what we set.
        return sensed if self._level is None else self._level

    def set(self, level: bool) -> None:
        try:
            if self._fd is not None:
                set_level(self._fd, level)
            else:
                with request_output(self._spec, self._pin, level) as request:
                    self._fd = os.dup(request.fd)
                if self._store:
                    self._store.keep(self._name, self._fd)
        except OSError as error:
            raise self._failed(error) from error
        self._level = level

    def fileno(self) -> int:
        if self._fd is None:
            raise HardwareError(f"{self._pin} on {self._spec}: the line is not held")
        return self._fd

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd = self._level = None

    def _failed(self, error: OSError) -> HardwareError:
        self._level = None
        # After any other error, such as an expander's bus fault, the request is still good.
        if error.errno == errno.ENODEV:
            self.close()
            if self._store:
                self._store.drop(self._name)
        return line_failure(self._spec, self._pin, error)


class GpioInput:
    def __init__(self, spec: LineSpec, pin: str) -> None:
        self._spec = spec
        self._pin = pin
        self._request: LineRequest | None = None
        self._has_edges = True

    def level(self) -> bool:
        with self._opened() as request:
            return bool(request.get_values()[0].value)

    def take_edges(self) -> list[bool]:
        with self._opened() as request:
            if not (self._has_edges and request.wait_edge_events(0)):
                return []
            events = request.read_edge_events()
            return [event.event_type is event.Type.RISING_EDGE for event in events]

    def fileno(self) -> int | None:
        return self._request.fd if self._request and self._has_edges else None

    def close(self) -> None:
        if self._request:
            self._request.release()
        self._request = None

    @contextmanager
    def _opened(self) -> Iterator["LineRequest"]:
        try:
            self._request = self._request or self._open()
            yield self._request
        except OSError as error:
            self.close()
            raise line_failure(self._spec, self._pin, error) from error

    def _open(self) -> "LineRequest":
        self._has_edges = True
        try:
            return request_input(self._spec, self._pin, edges=True)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        self._has_edges = False  # the controller has no interrupt: the poll must do
        return request_input(self._spec, self._pin, edges=False)
