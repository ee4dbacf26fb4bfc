"""semlightctl hold: keep a hold while a command runs, or until a signal comes."""

import asyncio
import json
import os
import shutil
import signal
import time
from argparse import Namespace
from contextlib import suppress

from ..api.client import Client
from ..bus import FAILED as CALL_FAILED
from ..bus import NO_REPLY, NOT_RUNNING, DBusError, Message
from ..command import DONE, FAILED, complain
from ..contract import (
    BACKLIGHT,
    DEVICE,
    FLASH,
    INVALID_ARGS,
    MANAGER,
    MAX_WHY_LENGTH,
    REGULATOR,
    ROOT_PATH,
    regulator_path,
)
from ..text import plain, shorten
from . import render
from .child import run_child, signals_to_catch
from .remote import RemoteObject, check_listed

_POWER_HOLDS = ("ldo", "torch")
_REQUESTS_TO_STOP = (signal.SIGTERM, signal.SIGHUP)
_WHILE_RESTARTING = NOT_RUNNING | {NO_REPLY, CALL_FAILED}
_RESTART_WAIT_S, _RETRY_S = 5.0, 0.1


async def hold(remote: RemoteObject, options: Namespace) -> int:
    """Returns the exit status, or minus the number of the signal that we are to die by."""
    # Neither watching nor releasing a hold may start a daemon that has been stopped.
    quiet = remote._replace(client=Client(remote.client.connection, autostart=False))
    powers = options.action in _POWER_HOLDS
    watcher = _Watcher(quiet.client)
    await watcher.start()
    cookie = await _take(remote, options)
    ended = asyncio.create_task(watcher.ended(cookie))
    try:
        status = await (_hold_for_command if options.run else _hold_alone)(options, cookie, ended)
    finally:
        ended.cancel()
        # Leaving the bus would end the hold too, but a script's next line must find it ended.
        doubt = await _release(quiet, cookie, _RESTART_WAIT_S if powers else 0)
    if doubt and powers:
        what = "the torch" if options.action == "torch" else f"ldo{options.number}"
        complain("semlightctl", f"{what} may still be on: {doubt}")
        return status or FAILED
    return status


def _announce(options: Namespace, cookie: int) -> None:
    if options.json:
        print(json.dumps({"cookie": cookie}), flush=True)


async def _hold_for_command(options: Namespace, cookie: int, ended: asyncio.Task[str]) -> int:
    def warn(_: object) -> None:
        if not ended.cancelled():
            complain("semlightctl", f"the hold has ended: {ended.result()}; the command runs on")

    ended.add_done_callback(warn)
    _announce(options, cookie)
    return await run_child(options.run)


async def _hold_alone(options: Namespace, cookie: int, ended: asyncio.Task[str]) -> int:
    loop, signals = asyncio.get_running_loop(), asyncio.Queue[int]()
    numbers = signals_to_catch()
    for number in numbers:
        loop.add_signal_handler(number, signals.put_nowait, number)
    _announce(options, cookie)
    caught = asyncio.create_task(signals.get())
    await asyncio.wait([ended, caught], return_when=asyncio.FIRST_COMPLETED)
    for number in numbers:
        loop.remove_signal_handler(number)
    if caught.done():
        return DONE if caught.result() in _REQUESTS_TO_STOP else -caught.result()
    complain("semlightctl", f"the hold has ended: {ended.result()}")
    return FAILED


class _Watcher:
    """Finds out when a hold ends behind our back. It starts before the hold is taken."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._reasons: dict[int, str] = {}  # by cookie
        self._daemon_restarted = False
        self._news = asyncio.Event()

    async def start(self) -> None:
        await self._client.follow_signal("HoldEnded", self._on_hold_ended, self._on_daemon)

    async def ended(self, cookie: int) -> str:
        """Returns the reason."""
        closed = asyncio.create_task(self._client.connection.closed())
        closed.add_done_callback(lambda _: self._news.set())
        while cookie not in self._reasons:
            await self._news.wait()
            self._news.clear()
            if closed.done():
                return "the connection to the bus was lost"
            if self._daemon_restarted and not await self._is_listed(cookie):
                self._reasons.setdefault(cookie, "the daemon restarted without it")
        return self._reasons[cookie]

    async def _is_listed(self, cookie: int) -> bool:
        self._daemon_restarted = False
        with suppress(DBusError):
            return any(each["cookie"] == cookie for each in await self._client.holds())
        return True

    def _on_hold_ended(self, message: Message) -> None:
        cookie, reason = message.body
        self._reasons[cookie] = reason
        self._news.set()

    def _on_daemon(self, present: bool) -> None:
        self._daemon_restarted = present
        self._news.set()


async def _release(remote: RemoteObject, cookie: int, patience_s: float) -> str:
    """Release the hold. Return why the LDO or torch may still be on, or an empty string."""
    deadline_s = time.monotonic() + patience_s
    while True:
        try:
            return await _try_release(remote, cookie)
        except DBusError as error:
            if error.type not in _WHILE_RESTARTING:
                return error.text
            if time.monotonic() >= deadline_s:
                return "semlightd cannot be reached"
        await asyncio.sleep(_RETRY_S)


async def _try_release(remote: RemoteObject, cookie: int) -> str:
    try:
        await remote.client.call(ROOT_PATH, MANAGER, "Release", "u", cookie)
    except DBusError as error:
        if error.type != INVALID_ARGS:
            raise
        return await _doubt_about_ended_hold(remote)
    return ""


async def _doubt_about_ended_hold(remote: RemoteObject) -> str:
    """The hold's last write may have failed, if its chip does not answer."""
    if device := (await remote.client.objects()).get(remote.path):
        return "" if device[DEVICE]["State"] == "online" else "the device is offline"
    codes = {problem.code for problem in await remote.client.problems()}
    text = "a reload has renamed or removed the device, and a chip does not answer"
    return text if codes & {"offline", "left-on"} else ""


async def device_to_hold(default: RemoteObject, options: Namespace) -> RemoteObject:
    """The default device, unless it lacks what is to be held and just one other has it."""
    if options.device is not None or options.action not in _POWER_HOLDS:
        return default
    objects = await default.client.objects()
    if options.action == "ldo":
        capable = [path for path in objects if regulator_path(path, options.number) in objects]
    else:
        capable = [path for path, interfaces in objects.items() if FLASH in interfaces]
    return default._replace(path=capable[0]) if len(capable) == 1 else default


def _default_reason(command: list[str]) -> str:
    """Only the program's name: every user can read a reason, and an argument may be a secret."""
    program = shutil.which(command[0]) if command else None
    return shorten(plain(os.path.basename(program or "semlightctl hold")), MAX_WHY_LENGTH)


async def _take(remote: RemoteObject, options: Namespace) -> int:
    why = _default_reason(options.run) if options.why is None else options.why
    if options.action == "ldo":
        ldo = remote._replace(path=regulator_path(remote.path, options.number))
        call = ldo.call(REGULATOR, "Hold", "s", why)
    elif options.action == "torch":
        allowed_ua = await remote.get(FLASH, "TorchMicroamps")
        check_listed(options.microamps, allowed_ua, render.milliamps)
        call = remote.call(FLASH, "HoldTorch", "us", options.microamps, why)
    elif options.action == "limit":
        call = remote.call(BACKLIGHT, "HoldLimit", "uus", options.value, options.fade or 0, why)
    elif options.action == "at-least":
        call = remote.call(BACKLIGHT, "HoldAtLeast", "us", options.value, why)
    else:
        call = remote.call(BACKLIGHT, "HoldAwake", "s", why)
    return int(await call)
