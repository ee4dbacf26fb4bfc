"""GPIO outputs that outlive the process, and inputs with edges."""

import errno
import os
import select
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

from ...errors import HardwareError
from ...wiring import LineSpec
from ..protocols import LineStore, Risks
from .chips import HeldLine
from .request import line_failure, request_as_found, request_line
from .with_ioctls import IoctlLine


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
        self,
        spec: LineSpec,
        pin: str,
        risks: Risks,
        store: LineStore | None = None,
        *,
        as_found: bool = False,
    ) -> None:
        self._as_found = as_found
        self._spec = spec
        self._pin = pin
        self._risks = risks
        self._store = store
        # Every setting is in the name, so a line is adopted only if it was requested the same way.
        self._name = quote(f"{pin},{spec},{spec.inverted:d},{spec.bias},{spec.drive}", safe=",")
        fd = store.take(self._name) if store else None
        self._line: HeldLine | None = None if fd is None else IoctlLine(fd)
        self._note = _LevelNote(store, f"level,{self._name}") if store else None
        self._level = self._note.read() if self._note and self._line else None

    def level(self) -> bool | None:
        try:
            if self._line is None and self._as_found:
                self._remember(None)
                self._hold(request_as_found(self._spec, self._pin, self._risks))
            if self._line is None:
                return None
            sensed = self._line.level()  # also shows that its chip is still there
        except OSError as error:
            raise self._failed(error) from error
        return sensed if self._level is None else self._level

    def set(self, level: bool) -> None:
        try:
            if level != self._level:
                self._remember(None)  # a kill during the change leaves the level unknown
            if self._line:
                self._line.set(level)
            else:
                self._hold(request_line(self._spec, self._pin, self._risks, first_level=level))
            self._remember(level)
        except OSError as error:
            self._level = None
            raise self._failed(error) from error

    @contextmanager
    def lent(self) -> Iterator[None]:
        """While another process pulses the line. If both are killed, its level is unknown."""
        level = self._level
        self._remember(None)
        yield
        self._remember(level)

    def fileno(self) -> int:
        if self._line is None:
            raise HardwareError(f"{self._pin} on {self._spec}: the line is not held")
        return self._line.fileno()

    def close(self) -> None:
        if self._line:
            self._line.close()
        if self._note:
            self._note.close()
        self._line = self._level = None

    def _hold(self, line: HeldLine | None) -> None:
        self._line = line
        if self._store and line:
            self._store.keep(self._name, line.fileno())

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
    def __init__(self, spec: LineSpec, pin: str, risks: Risks) -> None:
        self._risks = risks
        self._spec = spec
        self._pin = pin
        self._line: HeldLine | None = None
        self._has_edges = True

    def level(self) -> bool:
        with self._opened() as line:
            return line.level()

    def take_edges(self) -> list[bool]:
        with self._opened() as line:
            # Not gpiod's wait_edge_events, which fails for a descriptor above 1023.
            waiting = select.poll()
            waiting.register(line, select.POLLIN)
            return line.read_edges() if self._has_edges and waiting.poll(0) else []

    def fileno(self) -> int | None:
        return self._line.fileno() if self._line and self._has_edges else None

    def close(self) -> None:
        if self._line:
            self._line.close()
        self._line = None

    @contextmanager
    def _opened(self) -> Iterator[HeldLine]:
        try:
            if self._line is None:
                self._line = self._open()
            yield self._line
        except OSError as error:
            self.close()
            raise line_failure(self._spec, self._pin, error) from error

    def _open(self) -> HeldLine:
        self._has_edges = True
        try:
            return request_line(self._spec, self._pin, self._risks, edges=True)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
        self._has_edges = False  # the controller has no interrupt: the poll must do
        return request_line(self._spec, self._pin, self._risks)
