"""Go dark before the system sleeps, and restore everything when it wakes."""

import asyncio
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ..bus import NOT_RUNNING, TIMED_OUT, DBusError
from ..core.device import Device
from ..core.problems import Problems
from . import logind
from .clock import has_slept_since, suspended_s

if TYPE_CHECKING:
    from ..bus import Connection, Message

_LOGIND = (logind.NAME, logind.PATH, logind.MANAGER)
_DEFAULT_DELAY_S = 5.0  # how long logind waits for us, unless it says otherwise
_SHARE_OF_DELAY = 0.9
# After a wake-up, wait only this long for the chips. A stuck chip must not keep us from taking the
# inhibitor for the next sleep.
_RESTORE_TIMEOUT_S = 1.0
_QUESTION_TIMEOUT_S = 1.0
# The signal for the end of a sleep can be lost, so while asleep we ask logind this often.
_ASK_EVERY_S = 10.0
# A run that starts asleep wakes after this long, unless logind says that the sleep is still coming.
_CONFIRM_WITHIN_S = 3.0

_log = logging.getLogger(__name__)


class SleepFollower:
    """`on_sleep` is told when the system begins to go to sleep, and when it is awake again."""

    def __init__(
        self, devices: Sequence[Device], problems: Problems, on_sleep: Callable[[bool], object]
    ) -> None:
        self._devices = devices
        self._problems = problems
        self._on_sleep = on_sleep
        self._sleeping = any(device.asleep for device in devices)
        self._suspended_before_s = suspended_s()
        self._parts: list[asyncio.Future[None]] = []  # one per device, for the newest sleep or wake
        self._awaited: list[asyncio.Future[None]] = []
        self._new_logind = self._was_silent = False
        self._changed = asyncio.Event()
        self._delay_s = _DEFAULT_DELAY_S
        self._inhibitor: int | None = None
        self._unconfirmed: asyncio.TimerHandle | None = None
        if self._sleeping:
            loop = asyncio.get_running_loop()
            self._unconfirmed = loop.call_later(_CONFIRM_WITHIN_S, lambda: self._go(sleeping=False))

    async def follow(self, bus: "Connection") -> None:
        """Follow logind's sleep signals. Cancel this when the D-Bus connection is lost."""
        self._bus = bus
        name, path, interface = _LOGIND
        rule = f"sender='{name}',path='{path}',interface='{interface}',member='PrepareForSleep'"
        try:
            await bus.subscribe(rule, self._on_signal)
            await bus.watch_owner(name, self._on_owner)
            while True:
                try:
                    async with asyncio.timeout(_ASK_EVERY_S if self._sleeping else None):
                        await self._changed.wait()
                except TimeoutError:
                    await self._check_sleep()
                else:
                    self._changed.clear()
                    await self._catch_up()
        finally:
            self._release()
            self._problems.clear("no-sleep-delay")
            self._go(sleeping=False)  # without D-Bus, we would never learn of the wake-up

    def _on_signal(self, signal: "Message") -> None:
        # Accept only broadcasts, because our match rule checks that logind sent those. Any program
        # could send us a signal directly.
        if signal.signature == "b" and not signal.destination:
            self._go(sleeping=signal.body[0], even_if_so=True)

    def _on_owner(self, owner: str) -> None:
        self._new_logind = True
        for part in self._awaited:  # the logind that waited for these writes has exited
            part.cancel()
        self._changed.set()

    def _go(self, *, sleeping: bool, even_if_so: bool = False) -> None:
        if self._unconfirmed:
            self._unconfirmed.cancel()
            self._unconfirmed, even_if_so = None, True
        if sleeping != self._sleeping or even_if_so:
            self._on_sleep(sleeping)
            self._suspended_before_s, self._was_silent = suspended_s(), False
            _log.info("going dark for sleep" if sleeping else "restoring after sleep")
            # Start all devices at once, so that a stuck chip delays no other.
            self._parts = [each.sleep() if sleeping else each.resume() for each in self._devices]
            self._sleeping = sleeping
            self._changed.set()

    async def _catch_up(self) -> None:
        if self._new_logind:
            await self._ask_new_logind()
        sleeping, parts, self._parts = self._sleeping, self._parts, []
        if parts:
            timeout_s = self._delay_s * _SHARE_OF_DELAY if sleeping else _RESTORE_TIMEOUT_S
            self._awaited = parts
            _, late = await asyncio.wait(parts, timeout=timeout_s)
            for device, part in zip(self._devices, parts, strict=True):
                if sleeping and part in late:
                    device.log.error("%s: may stay lit in sleep: it does not answer", device.name)
                    part.cancel()
        if self._parts:  # a newer transition has begun, and decides about the inhibitor
            return
        if sleeping:
            self._release()
        elif self._inhibitor is None:
            await self._inhibit()

    async def _check_sleep(self) -> None:
        """Check whether the sleep is over, in case its signal was lost.

        logind may be frozen for the sleep just before us, so one missing answer means nothing. A
        second missing answer counts as the end of the sleep.
        """
        preparing = await self._get("PreparingForSleep", "b")
        is_over = preparing is False or (preparing is None and self._was_silent)
        self._was_silent = preparing is None
        # A signal that came meanwhile is newer than the answer.
        if not self._changed.is_set() and (is_over or has_slept_since(self._suspended_before_s)):
            self._go(sleeping=False)

    async def _ask_new_logind(self) -> None:
        """Ask a restarted logind for its state. It will not signal the end of an earlier sleep."""
        self._new_logind, parts = False, self._parts
        self._release()
        preparing = await self._get("PreparingForSleep", "b")
        if parts is self._parts:  # a signal that came meanwhile is newer than the answer
            self._go(sleeping=preparing is True)
        delay_us = await self._get("InhibitDelayMaxUSec", "t")
        self._delay_s = _DEFAULT_DELAY_S if delay_us is None else delay_us / 1e6

    async def _get(self, name: str, signature: str) -> Any:
        with suppress(DBusError):
            return await logind.get(self._bus, name, signature, timeout_s=_QUESTION_TIMEOUT_S)
        return None

    async def _inhibit(self) -> None:
        body = ["sleep", "semlight", "Turn the flash and the backlight off", "delay"]
        try:
            reply = await self._bus.request(
                _LOGIND, "Inhibit", "ssss", body, autostart=False, keep_fds=True
            )
            if not reply.unix_fds:
                raise DBusError("", "logind gave no inhibitor")
        except DBusError as error:
            absent = error.type in NOT_RUNNING or not self._bus.connected
            text = f"sleep will not wait for the lights to go off: {error.text}; install polkit"
            self._problems.set("no-sleep-delay", "" if absent else text)
            if error.type == TIMED_OUT:
                self._changed.set()  # ask again
        else:
            self._problems.clear("no-sleep-delay")
            self._inhibitor = reply.unix_fds[0]
            os.set_inheritable(self._inhibitor, False)

    def _release(self) -> None:
        if self._inhibitor is not None:
            os.close(self._inhibitor)
            self._inhibitor = None
