"""A chip's one writer: it orders all work on the chip, and brings the chip back after a failure."""

import asyncio
import logging
import math
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError, RequestError

from .worker import Worker, settle

_T = TypeVar("_T")

NEVER = math.inf
FIRST_RETRY_S = 0.05
LAST_RETRY_S = 5.0
_NOTICE_WAIT_S = 0.01
_HURRY_FACTOR = 16


class _Command(NamedTuple):
    action: Callable[[], Awaitable[Any]]
    reply: asyncio.Future[Any]
    even_offline: bool


class Chore(Protocol):
    """Work that falls due at a time. The earliest goes first, so none can starve another."""

    @property
    def due_s(self) -> float: ...

    async def run(self) -> None: ...


class UrgentChore(Chore, Protocol):
    @property
    def unsafe(self) -> bool:
        """Whether harm grows until it has run, so that a failed chip must be retried at once."""


class Periodic:
    def __init__(
        self, interval_s: float, action: Callable[[], Awaitable[None]], clock: Clock
    ) -> None:
        self._interval_s = interval_s
        self._action = action
        self._clock = clock
        self.due_s = clock.now_s() + interval_s if interval_s else NEVER

    async def run(self) -> None:
        try:
            await self._action()
        finally:
            self.due_s = self._clock.now_s() + self._interval_s


class Writer:
    def __init__(self, name: str, worker: Worker, clock: Clock) -> None:
        self.name = name
        self.worker = worker
        self.clock = clock
        self.log = logging.LoggerAdapter(logging.getLogger(__name__), {"SEMLIGHT_DEVICE": name})
        self.online = False
        self.last_error = ""
        self.in_command = False
        self._stopping = False
        self._stopped = asyncio.Event()
        self.statistics: Counter[str] = Counter(errors=0, recoveries=0)
        self.tried = asyncio.Event()  # set once the first attempt has ended, either way
        self.observers: list[Callable[[], object]] = []
        self.on_offline: list[Callable[[HardwareError], object]] = []
        self.chores: list[Chore] = []
        self.urgent: UrgentChore | None = None  # goes before all else, once due
        self._commands: deque[_Command] = deque()
        self._command_due_s = NEVER
        self._retry_due_s = -math.inf
        self._retry_s = FIRST_RETRY_S
        self._idle: asyncio.Future[None] | None = None
        self._notice: asyncio.TimerHandle | None = None

    @property
    def failed(self) -> bool:
        return self.tried.is_set() and not self.online

    def offline_error(self) -> HardwareError:
        return HardwareError(f"{self.name} is offline: {self.last_error}")

    def notify_soon(self) -> None:
        """For a request: its outcome usually follows at once, and one notice then tells both."""
        if self._notice is None:
            self._notice = asyncio.get_running_loop().call_later(_NOTICE_WAIT_S, self.notify)

    def notify(self) -> None:
        if self._notice:
            self._notice.cancel()
            self._notice = None
        for observer in self.observers:
            observer()

    def wake(self) -> None:
        """Look at the chores' times again."""
        if self._idle is not None:
            settle(self._idle, None, None)

    def command(
        self, action: Callable[[], Awaitable[_T]], *, even_offline: bool = False
    ) -> asyncio.Future[_T]:
        """Run `action` in its turn. Commands are never merged, reordered or tried again."""
        future: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        self._commands.append(_Command(action, future, even_offline))
        self._command_due_s = min(self._command_due_s, self.clock.now_s())
        self.wake()
        return future

    async def stop(self) -> None:
        """End `run` after the job under way, so that what it did is on record."""
        self._stopping = True
        self.wake()
        await self._stopped.wait()

    def went_online(self) -> None:
        if self.failed:
            self.statistics["recoveries"] += 1
            self.log.info("%s: online again", self.name)
        self.online, self._retry_s = True, FIRST_RETRY_S
        self.tried.set()

    async def run(self, recover: Callable[[], Awaitable[None]]) -> None:
        try:
            while not self._stopping:
                due_s, job = self._next_job(recover)
                if due_s > self.clock.now_s():
                    await self._sleep_until(due_s)
                    continue
                try:
                    await job()
                except HardwareError as error:
                    self._go_offline(error)
                except Exception as error:
                    self.log.exception("%s: internal error", self.name)
                    self._go_offline(HardwareError(f"internal error: {error}"))
                self.notify()
        finally:
            self._turn_away(HardwareError(f"{self.name}: the daemon is stopping"), for_good=True)
            self.notify()
            self._stopped.set()

    def _next_job(
        self, recover: Callable[[], Awaitable[None]]
    ) -> tuple[float, Callable[[], Awaitable[None]]]:
        due_s, job = self._retry_due_s, recover
        if self.online:
            chore = min(self.chores, key=lambda chore: chore.due_s)
            due_s, job = chore.due_s, chore.run
        if self._command_due_s < due_s:
            due_s, job = self._command_due_s, self._run_command

        starts_s = max(due_s, self.clock.now_s())
        reserved_from_s, reserved_until_s = self.worker.reserved_s
        if reserved_from_s <= starts_s < reserved_until_s and not self._must_hurry:
            due_s = starts_s = reserved_until_s
        if self.online and self.urgent and self.urgent.due_s <= starts_s:
            return self.urgent.due_s, self.urgent.run
        return due_s, job

    @property
    def _must_hurry(self) -> bool:
        return not self.online and self.urgent is not None and self.urgent.unsafe

    async def _sleep_until(self, due_s: float) -> None:
        loop = asyncio.get_running_loop()
        self._idle = loop.create_future()
        timer = None if due_s == NEVER else loop.call_later(due_s - self.clock.now_s(), self.wake)
        try:
            await self._idle
        finally:
            self._idle = None
            if timer:
                timer.cancel()

    async def _run_command(self) -> None:
        action, future, even_offline = self._commands[0]
        self.in_command = True
        self.notify()
        try:
            if self.online or even_offline:
                settle(future, await action(), None)
            else:
                settle(future, None, self.offline_error())
        except RequestError as error:
            settle(future, None, error)
        except Exception as error:
            settle(future, None, HardwareError(f"{self.name}: {error}"))
            raise
        finally:
            if future.done():
                self._commands.popleft()
                self.in_command = False
            self._command_due_s = self.clock.now_s() if self._commands else NEVER

    def _go_offline(self, error: HardwareError) -> None:
        if not self.failed or str(error) != self.last_error:
            self.log.error("%s: offline: %s", self.name, error)
        self.statistics["errors"] += 1
        self.online, self.last_error = False, str(error)
        self.tried.set()
        hurried_s = min(self._retry_s / _HURRY_FACTOR, FIRST_RETRY_S)
        self._retry_due_s = self.clock.now_s() + (hurried_s if self._must_hurry else self._retry_s)
        self._retry_s = min(self._retry_s * 2, LAST_RETRY_S)
        self._turn_away(self.offline_error(), for_good=False)

    def _turn_away(self, error: HardwareError, *, for_good: bool) -> None:
        # Waiting commands too: one that ran after the recovery could come as a surprise.
        waiting, self._commands = self._commands, deque()
        for command in waiting:
            if command.even_offline and not for_good:
                self._commands.append(command)
            else:
                settle(command.reply, None, error)
        if not self._commands:
            self._command_due_s = NEVER
        for listener in self.on_offline:
            listener(error)
