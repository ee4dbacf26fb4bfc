"""semlightctl hold: keep a hold while a command runs, or until a signal comes."""

import asyncio
import json
import os
import signal
from argparse import Namespace
from contextlib import suppress

from ..api.client import Client
from ..bus import DISCONNECTED, DBusError
from ..command import DONE, complain
from ..contract import BACKLIGHT, FLASH, MANAGER, MAX_WHY_LENGTH, REGULATOR, ROOT_PATH
from ..text import plain, shorten
from . import render
from .remote import RemoteObject, check_listed

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_NOT_RUNNABLE, _NOT_FOUND, _KILLED = 126, 127, 128  # as a shell reports them
_LOST = "the bus has gone, and the hold with it"


async def hold(remote: RemoteObject, options: Namespace) -> int:
    """Returns the exit status."""
    signals: asyncio.Queue[int] = asyncio.Queue()
    cookie = await _take(remote, options)
    for number in _ENDINGS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    if options.json:
        print(json.dumps({"cookie": cookie}), flush=True)
    closed = asyncio.create_task(remote.client.connection.closed())
    try:
        if options.run:
            closed.add_done_callback(_warn_of_loss)
            return await _run(options.run, signals)
        ends = closed, asyncio.create_task(signals.get())
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if closed.done():
            raise DBusError(DISCONNECTED, _LOST)
        return DONE
    finally:
        # Leaving the bus would end it too, but a script's next line must find it ended.
        with suppress(DBusError):
            await Client(remote.client.connection, autostart=False).call(
                ROOT_PATH, MANAGER, "Release", "u", cookie
            )


def _warn_of_loss(closed: asyncio.Task[None]) -> None:
    if not closed.cancelled():
        complain("semlightctl", f"{_LOST}; the command runs on")


async def device_to_hold(default: RemoteObject, options: Namespace) -> RemoteObject:
    """The default device, unless it lacks what is to be held and just one other has it."""
    if options.device is not None or options.action not in ("ldo", "torch"):
        return default
    objects = await default.client.objects()
    if options.action == "ldo":
        capable = [path for path in objects if f"{path}/ldo{options.number}" in objects]
    else:
        capable = [path for path, interfaces in objects.items() if FLASH in interfaces]
    return default._replace(path=capable[0]) if len(capable) == 1 else default


async def _take(remote: RemoteObject, options: Namespace) -> object:
    why = options.why
    if why is None:
        why = shorten(plain(" ".join(options.run)), MAX_WHY_LENGTH) or "semlightctl hold"
    if options.action == "ldo":
        ldo = remote._replace(path=f"{remote.path}/ldo{options.number}")
        return await ldo.call(REGULATOR, "Hold", "s", why)
    if options.action == "torch":
        allowed_ua = await remote.get(FLASH, "TorchMicroamps")
        check_listed(options.microamps, allowed_ua, render.milliamps)
        return await remote.call(FLASH, "HoldTorch", "us", options.microamps, why)
    if options.action == "limit":
        return await remote.call(
            BACKLIGHT, "HoldLimit", "uus", options.value, options.fade or 0, why
        )
    return await remote.call(BACKLIGHT, "HoldAwake", "s", why)


async def _run(command: list[str], signals: asyncio.Queue[int]) -> int:
    """A signal goes to the command, and the hold lasts until that has ended."""
    try:
        # The command keeps the descriptors that the shell gave us. Our own are not inheritable.
        process = await asyncio.create_subprocess_exec(*command, close_fds=False)
    except OSError as error:
        complain("semlightctl", f"cannot run {command[0]}: {error.strerror}")
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_RUNNABLE

    async def pass_on() -> None:
        while number := await signals.get():
            if number in (signal.SIGTERM, signal.SIGHUP) or not _in_foreground():
                with suppress(ProcessLookupError):
                    process.send_signal(number)

    passing = asyncio.create_task(pass_on())
    status = await process.wait()
    passing.cancel()
    return status if status >= 0 else _KILLED - status


def _in_foreground() -> bool:
    """If so, the terminal sends Ctrl-C to the command too, and it must not get it twice."""
    with suppress(OSError), open("/dev/tty", "rb", buffering=0) as terminal:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return False
