"""Mount the tree, serve it until told to stop, and unmount it."""

import asyncio
import errno
import importlib
import os
import signal
import subprocess
from pathlib import Path

import pyfuse3

from ..api.client import Client
from ..bus import Connection
from ..command import Failure
from ..system.systemd import Systemd
from .inotify import Notifier
from .operations import Operations
from .tree import Tree


def _prepare(mountpoint: Path) -> None:
    try:
        os.statvfs(mountpoint)
    except FileNotFoundError:
        mountpoint.mkdir(parents=True)
    except OSError as error:
        if error.errno != errno.ENOTCONN:
            raise
        # What a crash leaves behind.
        subprocess.run(["fusermount3", "-u", "-z", mountpoint], check=False)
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
    # The kernel enforces the modes. Only root's mount is open to others, who then act with
    # root's rights on D-Bus: that is why the modes must be no wider than its rules.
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


async def serve(bus: str, mountpoint: Path) -> None:
    # No autostart: reading a file must not undo `systemctl stop`.
    client = Client(await Connection.open(bus), autostart=False)
    tree = Tree(client)
    await tree.start()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    _use_asyncio()
    _prepare(mountpoint)
    _mount(tree, mountpoint)
    try:
        Systemd().tell("READY=1")
        work = (pyfuse3.main(), tree.run(), stop.wait(), client.connection.closed())
        tasks = [asyncio.create_task(each) for each in work]
        ended, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in running:
            task.cancel()
        await asyncio.wait(tasks)
        for task in ended:
            task.result()
    finally:
        pyfuse3.close(unmount=True)
    if not client.connection.connected:
        raise Failure("the connection to the bus was lost")
