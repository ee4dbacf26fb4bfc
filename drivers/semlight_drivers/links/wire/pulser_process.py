"""The daemon's end of the pulse helper: start it, ask it, and replace it when it dies."""

import marshal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from ...errors import HardwareError
from ..waveform import Edge, Waveform
from . import pulser

_START_TIMEOUT_S = 30.0
_FRAME_TIMEOUT_S = 2.0


class PulserProcess:
    def __init__(
        self,
        line_fd: Callable[[], int],
        module: str = pulser.__name__,
        borrow_line: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self._line_fd = line_fd
        self._borrow_line = borrow_line
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None
        self._channel: socket.socket | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def edge_ns(self) -> int:
        # Always a new helper: the line may have been requested anew since the last one began.
        self.close()
        self._start()
        edge_ns: int | None = self._ask(None, _START_TIMEOUT_S)
        if edge_ns is None:
            raise HardwareError(f"the pulse helper ({self._module}) failed as it started")
        return edge_ns

    def play(self, waveform: Waveform) -> list[Edge] | None:
        if self._process is None or self._process.poll() is not None:
            self.edge_ns()
        request = ([tuple(segment) for segment in waveform.segments], waveform.clocked)
        with self._borrow_line():
            edges: list[Edge] | None = self._ask(request, _FRAME_TIMEOUT_S)
        return edges

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        if self._channel:
            self._channel.close()
        self._process = self._channel = None

    def _start(self) -> None:
        try:
            self._channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            with theirs:
                fds = (theirs.fileno(), self._line_fd())
                command = [sys.executable, "-P", "-m", self._module, *map(str, fds)]
                self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=fds)
        except OSError as error:
            raise HardwareError(f"cannot start the pulse helper: {error.strerror}") from error

    def _ask(self, request: Any, timeout_s: float) -> Any:
        assert self._channel is not None
        with suppress(OSError):
            self._channel.settimeout(timeout_s)
            self._channel.send(marshal.dumps(request))
            if reply := self._channel.recv(pulser.MESSAGE_BYTES):
                return marshal.loads(reply)
        self.close()
        return None
