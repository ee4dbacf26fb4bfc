"""semlightctl."""

import asyncio
import json
import os
import re
import resource
import signal
import sys
from argparse import Namespace
from contextlib import suppress

from .. import contract
from ..api.client import Client
from ..bus import NOT_RUNNING, Connection, DBusError
from ..command import BAD_USAGE, DONE, FAILED, complain, run_command
from ..text import plain
from . import render
from .commands import COMMANDS
from .health import health, not_running
from .hold import device_to_hold, hold
from .missing import explain_missing, no_such_device
from .parser import parse
from .remote import Output, RemoteObject
from .watch import watch

_NO_SUCH_THING = frozenset(
    f"org.freedesktop.DBus.Error.Unknown{what}"
    for what in ("Object", "Interface", "Method", "Property")
)


async def _path(client: Client, options: Namespace) -> str:
    if options.device is not None:
        if not re.fullmatch(contract.DEVICE_NAME_PATTERN, options.device):
            names = [device["name"] for device in render.summaries(await client.objects())]
            raise no_such_device(options.device, names)
        return contract.device_path(options.device)
    path: str = await client.get(contract.ROOT_PATH, contract.MANAGER, "DefaultDevice")
    if path == "/" and options.command not in ("list", "watch", "holds", "reload"):
        raise DBusError(contract.NOT_SUPPORTED, "no device is configured; see semlight.toml(5)")
    return path


async def _execute(options: Namespace) -> int:
    """Returns the exit status, or minus the number of the signal that we are to die by."""
    # These two work without a daemon.
    if options.command == "health":
        return _print(await health(options), options)
    if options.command == "report":
        from .report import report  # it reads the config, which is slow to import

        return _print(await report(options), options)

    connection = await Connection.open(options.bus)
    client = Client(connection, autostart=options.command != "reload", interactive=os.isatty(0))
    remote = RemoteObject(client, await _path(client, options))
    try:
        if options.command == "watch":
            only = options.device and await remote.get(contract.DEVICE, "Name")
            await watch(client, only, as_json=options.json)
            return DONE
        if options.command == "hold":
            remote = await device_to_hold(remote, options)
            return await hold(remote, options)
        return _print(await COMMANDS[options.command](remote, options), options)
    except DBusError as error:
        if error.type in _NO_SUCH_THING:
            raise explain_missing(await client.objects(), options, remote.path) or error from None
        raise


def _print(output: Output, options: Namespace) -> int:
    with suppress(BrokenPipeError):  # a reader that leaves early changes nothing about the result
        if options.json:
            print(json.dumps(output.data))
        elif output.lines:
            print("\n".join(map(plain, output.lines)))
    return output.status


def _die_by(number: int) -> int:
    """A shell leaves its loop on Ctrl-C only if the command died by the signal too."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # any crash was the command's, not ours
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    return 128 + number  # a container's first process is immune


def _run() -> int:
    options = parse(sys.argv[1:])
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        # asyncio's own handler misses a Ctrl-C that comes just as the event loop goes to sleep.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        outcome = asyncio.run(_execute(options))
    except KeyboardInterrupt:
        outcome = -signal.SIGINT
    except DBusError as error:
        text = not_running(options.bus) if error.type in NOT_RUNNING else error.text
        for line in text.split("\n"):
            complain("semlightctl", line)
        return BAD_USAGE if error.type == contract.INVALID_ARGS else FAILED
    return outcome if outcome >= 0 else _die_by(-outcome)


def main() -> int:
    return run_command("semlightctl", _run)
