"""Keep the probe and the daemon from driving one chip at the same time.

The probe takes the daemon's lock and its D-Bus name. A D-Bus call then cannot start the daemon, and
one that is started by hand exits before it touches a chip. A daemon that uses another lock and
another bus is found in /proc.
"""

import asyncio
import os
import threading
from asyncio import run_coroutine_threadsafe
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ...bus import DRIVER, FAILED, PROPERTIES, Connection, DBusError
from ...command import Failure, complain
from ...contract import ACCESS_DENIED, BUS_NAME
from ...state.lock import take_lock
from ..options import PROGRAM

PROCESSES = Path("/proc")
_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1
_UNIT = ("org.freedesktop.systemd1", "/org/freedesktop/systemd1/unit/semlight_2eservice")
_STOP_IT = "stop it first (systemctl stop semlight)"
_BUSY = "semlight-probe is checking the hardware, and semlightd cannot run until it has finished"
# With one of these, semlightd touches no hardware.
_HARMLESS_OPTIONS = {"--simulate", "--check", "--help", "-h", "--version"}


class NotAlone(Exception):
    """A daemon runs, or could start. The message says what to do."""


def daemon_pids() -> list[int]:
    pids = []
    for file in PROCESSES.glob("[0-9]*/cmdline"):
        with suppress(OSError):  # it has ended meanwhile
            words = file.read_bytes().decode(errors="replace").split("\0")
            programs = [Path(word).name for word in words if not word.startswith("-")]
            if programs and programs[0].startswith("python"):
                del programs[0]
            if programs[:1] == ["semlightd"] and _HARMLESS_OPTIONS.isdisjoint(words):
                pids.append(int(file.parent.name))
    return sorted(pids)


async def _take_name(connection: Connection, bus: str) -> None:
    async def ask(member: str, signature: str = "", *body: object) -> Any:
        return (await connection.request(DRIVER, member, signature, body)).body[0]

    connection.on_call = lambda call: connection.refuse(call, FAILED, _BUSY)
    try:
        taken = await ask("RequestName", "su", BUS_NAME, _DO_NOT_QUEUE) != _PRIMARY_OWNER
    except DBusError as error:
        if error.type != ACCESS_DENIED:
            raise
        taken = await ask("NameHasOwner", "s", BUS_NAME)
        if not taken and BUS_NAME in await ask("ListActivatableNames"):
            raise NotAlone(
                f"the {bus} bus does not let this user own {BUS_NAME}, so any call could start "
                "semlightd in the middle of the check; run this with sudo"
            ) from error
    if taken:
        raise NotAlone(
            f"semlightd, or another probe, is running and owns {BUS_NAME} on the {bus} bus; "
            + _STOP_IT
        )


async def _refuse_waiting_service(connection: Connection) -> None:
    """After a crash there is briefly no daemon, but systemd holds its lines and restarts it."""
    arguments = ["org.freedesktop.systemd1.Unit", "ActiveState"]
    try:
        reply = await connection.request(
            (*_UNIT, PROPERTIES), "Get", "ss", arguments, autostart=False
        )
    except DBusError:
        return  # this bus has no systemd
    if (state := reply.body[0].value) not in ("inactive", "failed"):
        raise NotAlone(f"semlight.service is {state}; {_STOP_IT}")


@contextmanager
def alone(
    bus: str | None, runtime_dir: Path | None, *, real_hardware: bool
) -> Iterator[Callable[[], None]]:
    """Keep the daemon from starting. The guard raises NotAlone if one has started, or could."""
    connection: Connection | None = None
    try:
        lock_fd = take_lock(runtime_dir) if runtime_dir else None
    except OSError as error:
        lock_fd = None
        complain(PROGRAM, f"cannot lock {runtime_dir}: {error.strerror}")
    except Failure as error:
        raise NotAlone(str(error)) from error

    def guard() -> None:
        if lock_fd is None and connection and not connection.connected:
            raise NotAlone(f"the {bus} bus has gone, so semlightd could start; run this again")
        if real_hardware and (pids := ", ".join(map(str, daemon_pids()))):
            raise NotAlone(f"semlightd is running (process {pids}); {_STOP_IT}")

    with ExitStack() as cleanup:
        if lock_fd is not None:
            cleanup.callback(os.close, lock_fd)
        # The checks block the main thread, where signals arrive, so D-Bus gets its own thread.
        loop = cleanup.enter_context(closing(asyncio.new_event_loop()))
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(loop.call_soon_threadsafe, loop.stop)
        try:
            if bus:
                connection = run_coroutine_threadsafe(Connection.open(bus), loop).result()
        except DBusError:
            if lock_fd is None:
                advice = "so do not start semlightd during the check"
                complain(PROGRAM, f"cannot reach the bus ({bus}), {advice}")
        if bus and connection:
            cleanup.callback(loop.call_soon_threadsafe, connection.disconnect)
            run_coroutine_threadsafe(_take_name(connection, bus), loop).result()
            run_coroutine_threadsafe(_refuse_waiting_service(connection), loop).result()
        guard()
        yield guard
