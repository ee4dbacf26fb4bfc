"""The only writer to a chip. It orders all work on the chip, and recovers it after a failure."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeVar

from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError, RequestError

from .cause import Cause, caused_by, current_cause
from .changes import Changes
from .health import Health
from .worker import NEVER, Worker, settle

_T = TypeVar("_T")
_Action = Callable[[], Awaitable[None]]


class _Command(NamedTuple):
    action: Callable[[], Awaitable[Any]]
    reply: asyncio.Future[Any]
    cause: Cause
    even_offline: bool
    confirm: _Action | None


# A check for the next command that this task queues. The check runs just before that command, and
# raises a RequestError if the command is no longer wanted.
confirmation: ContextVar[_Action | None] = ContextVar("confirmation", default=None)


class Job(Protocol):
    """Work that is due at a certain time. The earliest job runs first, so no job starves."""

    @property
    def due_s(self) -> float: ...

    async def run(self) -> None: ...


class Periodic:
    def __init__(
        self, interval_s: float, action: _Action, clock: Clock, paused: Callable[[], bool]
    ) -> None:
        self._interval_s = interval_s
        self._action = action
        self._clock = clock
        self._paused = paused
        self._due_s = clock.now_s() + interval_s

    @property
    def due_s(self) -> float:
        return NEVER if self._paused() else self._due_s

    async def run(self) -> None:
        try:
            await self._action()
        finally:
            self._due_s = self._clock.now_s() + self._interval_s


class Scheduler:
    def __init__(self, health: Health, changes: Changes, worker: Worker, clock: Clock) -> None:
        self._health = health
        self._changes = changes
        self._worker = worker
        self._clock = clock
        self.jobs: list[Job] = []  # they run only while the chip is online
        # The action of the job that only writes the level. It can run very often.
        self.writes_level: _Action | None = None
        self.on_offline: list[Callable[[HardwareError], object]] = []
        self._commands: deque[_Command] = deque()
        self._command_due_s = NEVER
        self._reported: HardwareError | None = None
        self._idle: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due_s = NEVER
        self._stopping = False
        self._stopped = asyncio.Event()

    def call(self, call: Callable[[], _T]) -> asyncio.Future[_T]:
        """Run a driver call on the worker. Only the running job or command may do this."""
        return self._worker.run(call, current_cause.get())

    def wake(self) -> None:
        """Check the jobs' times again."""
        if self._idle is not None:
            settle(self._idle, None, None)

    def command(
        self, action: Callable[[], Awaitable[_T]], *, even_offline: bool = False
    ) -> asyncio.Future[_T]:
        """Run `action` in its turn. Commands are never merged, reordered or tried again."""
        future: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        if self._stopped.is_set():
            future.set_exception(self._stopping_error())
            return future
        cause, confirm = current_cause.get(), confirmation.get()
        confirmation.set(None)
        self._commands.append(_Command(action, future, cause, even_offline, confirm))
        self._command_due_s = min(self._command_due_s, self._clock.now_s())
        self.wake()
        return future

    def retry_within(self, delay_s: float) -> None:
        """If the chip is offline, shorten the pause before its next recovery."""
        self._health.retry_due_s = min(self._health.retry_due_s, self._clock.now_s() + delay_s)
        self.wake()

    def report(self, error: HardwareError) -> None:
        """Report a failed transfer from outside any job. It is handled after the running job."""
        self._reported = error
        self.wake()

    async def stop(self) -> None:
        """End `run`. The running job finishes first, so that its result is recorded."""
        self._stopping = True
        self.wake()
        await self._stopped.wait()

    async def run(self, recover: _Action) -> None:
        try:
            while not self._stopping:
                due_s, job = self._next_job(recover)
                if due_s > self._clock.now_s():
                    await self._sleep_until(due_s)
                    continue
                self._changes.record_requests()
                try:
                    await job()
                except HardwareError as error:
                    self._go_offline(error)
                except Exception as error:
                    self._health.log.exception("%s: internal error", self._health.name)
                    self._go_offline(HardwareError(f"internal error: {error}"))
                if job == self.writes_level and self._health.online:
                    await self._changes.notify_of_level()
                else:
                    self._changes.notify()
        finally:
            self._set_timer(NEVER)
            self._reject_waiting(self._stopping_error(), for_good=True)
            self._changes.notify()
            self._stopped.set()

    def _next_job(self, recover: _Action) -> tuple[float, _Action]:
        if self._reported:
            return -NEVER, self._raise_reported
        due_s, action = self._health.retry_due_s, recover
        if self._health.online:
            due_s = NEVER
            for job in self.jobs:
                if (job_due_s := job.due_s) < due_s:
                    due_s, action = job_due_s, job.run
        if self._command_due_s < due_s:
            return self._command_due_s, self._run_command
        return due_s, action

    async def _raise_reported(self) -> None:
        error, self._reported = self._reported, None
        if error and self._health.online:
            raise error

    async def _sleep_until(self, due_s: float) -> None:
        self._idle = asyncio.get_running_loop().create_future()
        if due_s != self._timer_due_s:  # after most requests, the same poll is still next
            self._set_timer(due_s)
        try:
            await self._idle
        finally:
            self._idle = None

    def _set_timer(self, due_s: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_due_s = None, due_s
        if due_s != NEVER:
            delay_s = due_s - self._clock.now_s()
            self._timer = asyncio.get_running_loop().call_later(delay_s, self._on_timer)

    def _on_timer(self) -> None:
        self._set_timer(NEVER)
        self.wake()

    async def _run_command(self) -> None:
        action, future, cause, even_offline, confirm = self._commands[0]
        try:
            if confirm:
                await confirm()
            if self._health.online or even_offline:
                with caused_by(cause):
                    settle(future, await action(), None)
            else:
                settle(future, None, self._health.offline_error())
        except RequestError as error:
            settle(future, None, error)
        except Exception as error:
            settle(future, None, HardwareError(f"{self._health.name}: {error}"))
            raise
        finally:
            if future.done():
                self._commands.popleft()
            self._command_due_s = self._clock.now_s() if self._commands else NEVER

    def _go_offline(self, error: HardwareError) -> None:
        self._health.note_failure(error, self._clock.now_s())
        self._reject_waiting(self._health.offline_error(), for_good=False)

    def _stopping_error(self) -> HardwareError:
        return HardwareError(f"{self._health.name}: the daemon is stopping")

    def _reject_waiting(self, error: HardwareError, *, for_good: bool) -> None:
        # Reject the waiting commands. One that ran late, after the recovery, would be a surprise.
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
