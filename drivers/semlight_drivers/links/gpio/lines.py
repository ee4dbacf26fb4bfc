"""GPIO outputs that outlive the process, and inputs with edges."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

from ...errors import HardwareError
from ...wiring import LineSpec
from ..protocols import LineStore
from .ioctls import get_level, read_edges, set_level
from .request import line_failure, request_as_found, request_line


class _LevelNote:
    """What a line was last set to, for the next process: on TI's SoCs an output may read as 0.

    It is a memory file in the same store as the line, so the two last equally long.
    """

    def __init__(self, store: LineStore, name: str) -> None:
        self._store = store
        self._name = name
        self._fd = store.take(name)

    def read(self) -> bool | None:
        text = b"" if self._fd is None else os.pread(self._fd, 1, 0)
        return {b"0": False, b"1": True}.get(text)

    def write(self, level: bool | None) -> None:
        if self._fd is None:
            self._fd = os.memfd_create("semlight-level")
            self._store.keep(self._name, self._fd)
        os.pwrite(self._fd, b"?" if level is None else b"%d" % level, 0)

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd = None

    def discard(self) -> None:
        self.close()
        self._store.drop(self._name)


class GpioOutput:
    def __init__(
        self, spec: LineSpec, pin: str, store: LineStore | None = None, *, as_found: bool = False
    ) -> None:
        self._as_found = as_found
        self._spec = spec
        self._pin = pin
        self._store = store
        # Every setting is in the name, so a line is adopted only if it was requested the same way.
        self._name = quote(f"{pin},{spec},{spec.inverted:d},{spec.bias},{spec.drive}", safe=",")
        self._fd = store.take(self._name) if store else None
        self._note = _LevelNote(store, f"level,{self._name}") if store else None
        self._level = self._note.read() if self._note and self._fd is not None else None

    def level(self) -> bool | None:
        try:
            if self._fd is None and self._as_found:
                self._remember(None)
                self._hold(request_as_found(self._spec, self._pin))
            if self._fd is None:
                return None
            sensed = get_level(self._fd)  # also shows that its chip is still there
        except OSError as error:
            raise self._failed(error) from error
        return sensed if self._level is None else self._level

    def set(self, level: bool) -> None:
        try:
            if level != self._level:
                self._remember(None)  # in case we are killed before the line is set, or after
            if self._fd is not None:
                set_level(self._fd, level)
            else:
                self._hold(request_line(self._spec, self._pin, first_level=level))
            self._remember(level)
        except OSError as error:
            self._level = None
            raise self._failed(error) from error

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Another process makes edges on it meanwhile, and may be killed with us at any level."""
        level = self._level
        self._remember(None)
        yield
        self._remember(level)

    def fileno(self) -> int:
        if self._fd is None:
            raise HardwareError(f"{self._pin} on {self._spec}: the line is not held")
        return self._fd

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        if self._note:
            self._note.close()
        self._fd = self._level = None

    def _hold(self, fd: int | None) -> None:
        self._fd = fd
        if self._store and fd is not None:
            self._store.keep(self._name, fd)

    def _remember(self, level: bool | None) -> None:
        if self._note:
            self._note.write(level)
        self._level = level

    def _failed(self, error: OSError) -> HardwareError:
        # After any other error, such as an expander's bus fault, the request is still good.
        if error.errno == errno.ENODEV:
            self.close()
            if self._store and self._note:
                self._store.drop(self._name)
                self._note.discard()
        return line_failure(self._spec, self._pin, error)


class GpioInput:
    def __init__(self, spec: LineSpec, pin: str) -> None:
        self._spec = spec
        self._pin = pin
        self._fd: int | None = None
        self._has_edges = True

    def level(self) -> bool:
        with self._opened() as fd:
            return get_level(fd)

    def take_edges(self) -> list[bool]:
        with self._opened() as fd:
            return read_edges(fd) if self._has_edges else []

    def fileno(self) -> int | None:
        return self._fd if self._has_edges else None

    def close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd = None

    @contextmanager
    def _opened(self) -> Iterator[int]:
        try:
            if self._fd is None:
                self._fd = self._open()
            yield self._fd
        except OSError as error:
            self.close()
            raise line_failure(self._spec, self._pin, error) from error

    def _open(self) -> int:
        self._has_edges = True
        try:
            return request_line(self._spec, self._pin, edges=True)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        self._has_edges = False  # the controller has no interrupt: the poll must do
        return request_line(self._spec, self._pin)
