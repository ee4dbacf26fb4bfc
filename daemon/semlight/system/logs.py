"""Logging that never blocks a daemon.

A daemon may have to switch a torch off, so it must not freeze when the log's reader stops reading.
All output goes into a bounded queue, and one thread writes it. When the queue is full, new entries
are dropped and counted. The log reports that count when its reader is back.
"""

import atexit
import io
import logging
import os
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ..text import plain

_JOURNAL_SOCKET = "/run/systemd/journal/socket"
_MAX_QUEUED_BYTES = 256 * 1024
_FLUSH_WAIT_S = 0.5
_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}

_Write = Callable[[bytes], None]


class _Queue:
    def __init__(self) -> None:
        self.program = ""
        self.dropped = 0
        self._reported_dropped = 0
        self._entries: deque[tuple[_Write, bytes]] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    def put(self, write: _Write, data: bytes) -> None:
        with self._changed:
            if self._queued_bytes + len(data) > _MAX_QUEUED_BYTES and self._entries:
                self.dropped += 1
                return
            self._append(write, data)
            # Started on first use, so that it does not delay the first light.
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="log", daemon=True)
                self._thread.start()

    def flush(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._entries, _FLUSH_WAIT_S)

    def _append(self, write: _Write, data: bytes) -> None:
        self._entries.append((write, data))
        self._queued_bytes += len(data)
        self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._entries)
                write, data = self._entries[0]
            try:
                write(data)
                written = True
            except OSError:
                written = False
            with self._changed:
                self._entries.popleft()
                self._queued_bytes -= len(data)
                self.dropped += not written
                if written and not self._entries:
                    self._report_dropped()
                self._changed.notify_all()

    def _report_dropped(self) -> None:
        if count := self.dropped - self._reported_dropped:
            self._reported_dropped = self.dropped
            text = f"{self.program}: dropped {count} log lines, because the log was not read\n"
            self._append(_write_stderr, text.encode())


_queue = _Queue()


def _write_stderr(data: bytes) -> None:
    while data:
        data = data[os.write(2, data) :]


def _write_journal(data: bytes) -> None:
    # systemd-python is not used here, because it holds the GIL while it waits for a full journal.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal:
        journal.sendto(data, _JOURNAL_SOCKET)


def _encode(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


class _QueuedStderr(io.TextIOBase):
    """Takes the place of sys.stderr, so that a traceback or a last message cannot block either."""

    def __init__(self) -> None:
        self._partial_line = ""

    def write(self, text: str) -> int:
        lines, newline, self._partial_line = (self._partial_line + text).rpartition("\n")
        if newline:
            _queue.put(_write_stderr, _encode(lines + newline))
        return len(text)


class _JournalHandler(logging.Handler):
    """Sends each record with its fields. See https://systemd.io/JOURNAL_NATIVE_PROTOCOL."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            fields = {
                "MESSAGE": self.format(record),
                "PRIORITY": _SYSLOG_PRIORITIES.get(record.levelno, 2),
                "SYSLOG_IDENTIFIER": _queue.program,
                "CODE_FILE": record.pathname,
                "CODE_LINE": record.lineno,
                "CODE_FUNC": record.funcName,
                **{name: value for name, value in vars(record).items() if name.isupper()},
            }
        except Exception:
            self.handleError(record)
            return
        datagram = b""
        for name, value in fields.items():
            data = _encode(str(value))
            datagram += b"%b\n%b%b\n" % (name.encode(), len(data).to_bytes(8, "little"), data)
        _queue.put(_write_journal, datagram)


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def _stderr_is_journal() -> bool:
    with suppress(OSError):
        stat = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stat.st_dev}:{stat.st_ino}"
    return False


def set_up_logging(program: str, *, verbose: bool) -> None:
    _queue.program = program
    handler: logging.Handler
    if sys.stderr is None:  # stderr was closed, so descriptor 2 may be some other file
        handler = logging.NullHandler()
    else:
        sys.stderr = _QueuedStderr()
        if _stderr_is_journal():
            handler, layout = _JournalHandler(), "%(message)s"
        else:
            handler, layout = logging.StreamHandler(), f"{program}: %(message)s"
        handler.setFormatter(_PlainFormatter(layout))
    atexit.register(flush_log)
    logging.basicConfig(handlers=[handler], level=logging.INFO)
    logging.getLogger("semlight").setLevel(logging.DEBUG if verbose else logging.INFO)


def flush_log() -> None:
    """Give the queued entries a moment to be written. Call it before an exec, which loses them."""
    _queue.flush()


def dropped_log_lines() -> int:
    return _queue.dropped
