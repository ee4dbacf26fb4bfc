"""semlightctl report: all that support would ask for. A part that cannot be had says why."""

import os
import sys
from argparse import Namespace
from collections.abc import Awaitable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from ..api.client import Client, Problem
from ..bus import Connection, DBusError
from ..config.decode import decode, read_bytes
from ..config.load import DEFAULT_PATH
from ..config.model import ConfigError
from ..contract import BACKLIGHT, DEVICE, FAULTS, MANAGER, ROOT_PATH
from . import render
from .commands import COMMANDS
from .health import unreachable
from .missing import no_such_device
from .remote import Output, RemoteObject

_TIMEOUT_S = 5.0  # for each call, so that a stuck chip costs only its own parts
# The commands that make up a device's part, and the interface that each needs.
_DEVICE_PARTS = {
    "status": DEVICE,
    "trace": DEVICE,  # before the registers, whose reading would push out older events
    "registers": DEVICE,
    "statistics": DEVICE,
    "usage": BACKLIGHT,
    "faults": FAULTS,
}
_ONLY_SHOW = Namespace(device=None, vcd=None, reset=False, clear=False, revoke=None)


class _Report:
    def __init__(self) -> None:
        self.data: dict[str, Any] = {"devices": {}, "missing": {}}
        self.lines: list[str] = []

    def add(self, name: str, part: Output, device: str = "") -> None:
        table = self.data["devices"].setdefault(device, {}) if device else self.data
        table[name] = part.data
        self._add_lines(f"{device} {name}".strip(), part.lines or ["none"])

    def add_missing(self, title: str, reason: str) -> None:
        self.data["missing"][title] = reason
        self._add_lines(title, [f"not available: {reason}"])

    async def fetch(self, name: str, part: Awaitable[Output], device: str = "") -> None:
        try:
            self.add(name, await part, device)
        except DBusError as error:
            self.add_missing(f"{device} {name}".strip(), error.text)

    def _add_lines(self, title: str, lines: list[str]) -> None:
        self.lines += [""] * bool(self.lines) + [f"== {title}", *lines]


async def report(options: Namespace) -> Output:
    result = _Report()
    try:
        # Not interactive, so a missing right leaves a part out and never asks for a password.
        connection = await Connection.open(options.bus, timeout_s=_TIMEOUT_S)
        client = Client(connection, autostart=False, timeout_s=_TIMEOUT_S)
        version = await client.get(ROOT_PATH, MANAGER, "Version")
        problems, objects = await client.problems(options.device), await client.objects()
    except DBusError as error:
        result.add("versions", _versions(None))
        result.add("problems", _problems([unreachable(error, options.bus)]))
        _add_config_files(result)
        return Output(result.data, result.lines)

    paths = {has[DEVICE]["Name"]: path for path, has in objects.items() if DEVICE in has}
    if options.device is not None and options.device not in paths:
        raise no_such_device(options.device, paths)
    manager = RemoteObject(client, ROOT_PATH)
    result.add("versions", _versions(version))
    result.add("problems", _problems(problems))
    await result.fetch("config", _running_config(manager))
    if "config" not in result.data:
        _add_config_files(result)
    await result.fetch("holds", COMMANDS["holds"](manager, _ONLY_SHOW))
    await result.fetch("statistics", _daemon_statistics(manager))
    for name, path in paths.items():
        for command, interface in _DEVICE_PARTS.items():
            if options.device in (None, name) and interface in objects[path]:
                part = COMMANDS[command](RemoteObject(client, path), _ONLY_SHOW)
                await result.fetch(command, part, name)
    return Output(result.data, result.lines)


def _versions(daemon: str | None) -> Output:
    system = os.uname()
    versions = {
        "semlightctl": __version__,
        "semlightd": daemon,
        "python": sys.version.split()[0],
        "kernel": f"{system.release} {system.machine}",
    }
    rows = [(name, version or "unknown") for name, version in versions.items()]
    return Output(versions, render.table(rows))


def _problems(problems: list[Problem]) -> Output:
    return Output([each._asdict() for each in problems], [*map(render.problem_line, problems)])


async def _running_config(manager: RemoteObject) -> Output:
    text = await manager.call(MANAGER, "GetConfig")
    return Output(text, text.splitlines())


async def _daemon_statistics(manager: RemoteObject) -> Output:
    counts = await manager.call(MANAGER, "GetStatistics")
    return Output(counts, render.table(sorted(counts.items())))


def _add_config_files(result: _Report) -> None:
    """The files as they are, even if wrong. We read them with our caller's own rights."""
    files = [DEFAULT_PATH]
    try:
        with suppress(FileNotFoundError):
            files += sorted(Path(f"{DEFAULT_PATH}.d").iterdir())
    except OSError as error:
        result.add_missing(f"{DEFAULT_PATH}.d", str(error.strerror))
    texts, lines = {}, []
    for file in files:
        try:
            texts[str(file)] = decode(read_bytes(file, "it is left out"), str(file))
            lines += [f"# {file}", *texts[str(file)].expandtabs().splitlines()]
        except ConfigError as error:
            result.add_missing(str(file), str(error))
    result.add("config_files", Output(texts, lines))
