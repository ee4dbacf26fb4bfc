"""Mount the tree, serve it until told to stop, and unmount it."""

import asyncio
import errno
import importlib
import logging
import os
import signal
import subprocess
from pathlib import Path
from typing import Any

import pyfuse3

from ..api.client import Client
from ..bus import Connection, DBusError
from ..command import Failure
from ..system.systemd import Systemd
from .inotify import Notifier
from .operations import Operations
from .tree import Tree

_REJOIN_S = 0.5

_log = logging.getLogger(__name__)


def _prepare(mountpoint: Path) -> None:
    try:
        os.statvfs(mountpoint)
    except FileNotFoundError:
        mountpoint.mkdir(parents=True)
    except OSError as error:
        if error.errno != errno.ENOTCONN:
            raise
        # A server that crashed has left its mount behind.
        if subprocess.run(["fusermount3", "-u", "-z", mountpoint], check=False).returncode:
            raise Failure(f"cannot remove the dead mount on {mountpoint}; unmount it") from error
    if not mountpoint.is_dir():
        raise Failure(f"{mountpoint} is not a directory")
    if mountpoint.is_mount():
        raise Failure(f"{mountpoint} is already mounted; is another semlightfs running?")


def _use_asyncio() -> None:
    try:
        importlib.import_module("pyfuse3.asyncio").enable()
    except ImportError:  # before pyfuse3 3.4
        importlib.import_module("pyfuse3_asyncio").enable()


def _mount(tree: Tree, mountpoint: Path) -> None:
    # The kernel enforces the files' modes. Only root's mount is open to other users. Their writes
    # reach the daemon as root's, so the modes must allow no more than the daemon's own rules do.
    options = {"default_permissions", "fsname=semlight", "subtype=semlightfs"}
    if os.getuid() == 0:
        options.add("allow_other")
    operations = Operations(tree, Notifier(mountpoint).notify)
    try:
        pyfuse3.init(operations, str(mountpoint), options)
    except RuntimeError as error:
        raise Failure(
            f"cannot mount {mountpoint}: this needs /dev/fuse, the fuse3 package, "
            "and the right to write to the directory"
        ) from error


async def _join(bus: str, tree: Tree) -> Connection:
    connection = await Connection.open(bus)
    try:
        # No autostart: reading a file must not undo `systemctl stop`.
        await tree.attach(Client(connection, autostart=False))
    except BaseException:
        connection.disconnect()
        raise
    return connection


async def _rejoin(bus: str, tree: Tree) -> Connection:
    last_cause = ""
    while True:
        await asyncio.sleep(_REJOIN_S)
        try:
            return await _join(bus, tree)
        except DBusError as error:
            if error.text != last_cause:
                _log.warning("waiting for the bus: %s", error.text)
            last_cause = error.text


async def _stay_on_bus(bus: str, tree: Tree, connection: Connection | None, rejoin: bool) -> None:
    while True:
        if connection:
            await connection.closed()
            if not rejoin:
                raise Failure("the connection to the bus was lost")
            _log.warning("the connection to the bus was lost")
        connection = await _rejoin(bus, tree)


async def _end_other_tasks() -> None:
    """pyfuse3's workers outlive a cancelled main(), and crash if they run after close().

    pyfuse3.terminate() is no help: it waits for every request, even one to a daemon that hangs.
    """

    def report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        # If a request has just come, pyfuse3 tries to wake the worker that we cancel.
        if not isinstance(context.get("exception"), asyncio.InvalidStateError):
            loop.default_exception_handler(context)

    asyncio.get_running_loop().set_exception_handler(report)
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)


async def serve(bus: str, mountpoint: Path, *, wait_for_bus: bool) -> None:
    tree, connection = Tree(bus), None
    try:
        connection = await _join(bus, tree)
        await tree.reload()  # before READY, so that a unit ordered after ours finds the files
    except DBusError:
        if not wait_for_bus:
            raise
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    _use_asyncio()
    _prepare(mountpoint)
    _mount(tree, mountpoint)
    try:
        Systemd().tell("READY=1")
        on_bus = _stay_on_bus(bus, tree, connection, wait_for_bus)
        work = (pyfuse3.main(), tree.run(), stop.wait(), on_bus)
        tasks = [asyncio.create_task(each) for each in work]
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    finally:
        await _end_other_tasks()
        pyfuse3.close(unmount=True)
