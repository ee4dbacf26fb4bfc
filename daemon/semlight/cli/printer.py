"""Write to stdout from a thread, so that a reader that pauses does not stop the event loop."""

import asyncio
import os
import queue
import select
import sys
import threading
from contextlib import nullcontext, suppress

_MAX_WAITING_TEXTS = 1000
_DRAIN_POLL_S = 0.02


class Printer:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._texts: queue.Queue[tuple[int, bytes]] = queue.Queue()
        self._stopped = asyncio.Event()
        self._error: OSError | None = None
        threading.Thread(target=self._run, name="printer", daemon=True).start()

    @property
    def backed_up(self) -> bool:
        return self._texts.qsize() >= _MAX_WAITING_TEXTS

    def write(self, text: str, fd: int = 1) -> None:
        self._texts.put((fd, text.encode(sys.stdout.encoding, "backslashreplace")))

    async def drained(self) -> None:
        while self._texts.unfinished_tasks and not self._error:  # noqa: ASYNC110
            await asyncio.sleep(_DRAIN_POLL_S)

    async def reader_gone(self) -> None:
        """Returns when the reader has left, even if no write is due. Raises if a write failed."""
        with select.epoll() as poller:
            with suppress(PermissionError):  # a plain file, which has no reader to lose
                poller.register(1, select.EPOLLERR | select.EPOLLHUP)
            self._loop.add_reader(poller, self._stopped.set)
            try:
                await self._stopped.wait()
            finally:
                self._loop.remove_reader(poller)
        if self._error and not isinstance(self._error, BrokenPipeError):
            raise self._error

    def _run(self) -> None:
        try:
            while True:
                fd, data = self._texts.get()
                # A note on stderr is not worth ending the output for.
                with suppress(OSError) if fd == 2 else nullcontext():
                    while data:
                        data = data[os.write(fd, data) :]
                self._texts.task_done()
        except OSError as error:
            self._error = error
            with suppress(RuntimeError):  # the loop has ended already
                self._loop.call_soon_threadsafe(self._stopped.set)
