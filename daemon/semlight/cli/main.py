"""semlightctl."""

import asyncio
import json
import os
import re
import resource
import signal
import sys
from argparse import Namespace

from .. import contract
from ..api.client import NOT_RUNNING, Client
from ..bus import Connection, DBusError
from ..command import BAD_USAGE, DONE, FAILED, complain, run_command
from ..text import plain
from .commands import COMMANDS
from .hold import device_to_hold, hold
from .missing import explain_missing
from .parser import parse
from .remote import RemoteObject
from .watch import watch

_NO_SUCH_THING = frozenset(
    f"org.freedesktop.DBus.Error.Unknown{what}"
    for what in ("Object", "Interface", "Method", "Property")
)


async def _path(client: Client, options: Namespace) -> str:
    if options.device is not None:
        if not re.fullmatch(contract.DEVICE_NAME_PATTERN, options.device):
            raise explain_missing(await client.objects(), options, "/")
        return contract.device_path(options.device)
    path: str = await client.get(contract.ROOT_PATH, contract.MANAGER, "DefaultDevice")
    if path == "/" and options.command not in ("list", "watch", "holds", "health"):
        raise DBusError(contract.NOT_SUPPORTED, "no device is configured; see semlight.toml(5)")
    return path


async def _execute(options: Namespace) -> int:
    client = Client(await Connection.open(options.bus), interactive=os.isatty(0))
    remote = RemoteObject(client, await _path(client, options))
    try:
        if options.command == "watch":
            only = options.device and await remote.get(contract.DEVICE, "Name")
            await watch(client, only, as_json=options.json)
            return DONE
        if options.command == "hold":
            remote = await device_to_hold(remote, options)
            return await hold(remote, options)
        output = await COMMANDS[options.command](remote, options)
    except DBusError as error:
        if error.type in _NO_SUCH_THING:
            raise explain_missing(await client.objects(), options, remote.path) from error
        raise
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
    try:
        outcome = asyncio.run(_execute(options))
    except KeyboardInterrupt:
        outcome = -signal.SIGINT
    except DBusError as error:
        not_running = (
            f"semlightd is not running on the {options.bus} bus; "
            "start it (systemctl start semlight), or name another bus with --bus"
        )
        complain("semlightctl", not_running if error.type in NOT_RUNNING else error.text)
        return BAD_USAGE if error.type == contract.INVALID_ARGS else FAILED
    return outcome if outcome >= 0 else _die_by(-outcome)


def main() -> int:
    return run_command("semlightctl", _run)
