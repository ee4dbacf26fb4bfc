"""semlightctl."""

import asyncio
import os
import re
import sys
from argparse import Namespace

from .. import contract
from ..bus.adapter import Connection, DBusError
from ..bus.client import NOT_RUNNING, Client
from ..command import BAD_USAGE, DONE, FAILED, complain, run_command
from ..text import plain
from . import render
from .commands import COMMANDS, Target
from .parser import parse

_NO_SUCH_THING = frozenset(
    f"org.freedesktop.DBus.Error.Unknown{what}" for what in ("Object", "Interface", "Method")
)


async def _path(client: Client, options: Namespace) -> str:
    if options.device is not None:
        if not re.fullmatch(contract.DEVICE_NAME_PATTERN, options.device):
            raise await _missing(client, options, None)
        return contract.device_path(options.device)
    path: str = await client.get(contract.ROOT_PATH, contract.MANAGER, "DefaultDevice")
    if path == "/" and options.command not in ("list", "watch"):
        raise DBusError(contract.NOT_SUPPORTED, "no device is configured; see semlight.toml(5)")
    return path


async def _missing(client: Client, options: Namespace, path: str | None) -> DBusError:
    """Say which device or capability is not there, and what is."""
    devices = {contract.device_path(d["name"]): d for d in render.summaries(await client.objects())}
    if path not in devices:
        names = ", ".join(device["name"] for device in devices.values()) or "none"
        return DBusError(contract.INVALID_ARGS, f"no device {options.device!r}; there are: {names}")
    if options.command == "simulate":
        return DBusError(contract.NOT_SUPPORTED, "semlightd is not running with --simulate")

    def capable(device: render.Summary) -> bool:
        if options.command == "ldo":
            return any(ldo["number"] == options.number for ldo in device["regulators"])
        return options.command in device

    what = {"ldo": f"ldo{getattr(options, 'number', '')}", "faults": "fault reporting"}
    others = " or ".join(f"-d {device['name']}" for device in devices.values() if capable(device))
    text = f"{devices[path]['name']} has no {what.get(options.command, options.command)}"
    return DBusError(contract.NOT_SUPPORTED, f"{text}; try {others}" if others else text)


async def _execute(options: Namespace) -> None:
    client = Client(await Connection.open(options.bus), interactive=os.isatty(0))
    target = Target(client, await _path(client, options))
    try:
        if options.command == "watch":
            from .watch import watch

            only = options.device and await target.get(contract.DEVICE, "Name")
            return await watch(client, only, as_json=options.json)
        output = await COMMANDS[options.command](target, options)
    except DBusError as error:
        if error.type in _NO_SUCH_THING:
            raise await _missing(client, options, target.path) from error
        raise
    if options.json:
        import json

        print(json.dumps(output.data))
    elif output.lines:
        print("\n".join(map(plain, output.lines)))
    return None


def _run() -> int:
    options = parse(sys.argv[1:])
    try:
        asyncio.run(_execute(options))
    except DBusError as error:
        not_running = (
            f"semlightd is not running on the {options.bus} bus; "
            "start it (systemctl start semlight), or name another bus with --bus"
        )
        complain("semlightctl", not_running if error.type in NOT_RUNNING else error.text)
        return BAD_USAGE if error.type == contract.INVALID_ARGS else FAILED
    return DONE


def main() -> int:
    return run_command("semlightctl", _run)
