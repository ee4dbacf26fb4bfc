"""Keep the probe and the daemon from driving one chip at the same time.

The probe takes the daemon's lock and its bus name: a call then activates nothing, and a daemon that
is started exits before it touches a chip. One that uses neither is noticed by its process.
"""

import asyncio
import os
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ...bus import DRIVER, FAILED, PROPERTIES, Connection, DBusError
from ...command import Failure
from ...contract import ACCESS_DENIED, BUS_NAME
from ...state.lock import take_lock

_T = TypeVar("_T")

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
            script = (
                programs[1:2] if programs and programs[0].startswith("python") else programs[:1]
            )
            if script == ["semlightd"] and _HARMLESS_OPTIONS.isdisjoint(words):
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
    """Between a crash and the restart there is no process, but systemd holds the lines."""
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
def _background_loop() -> Iterator[Callable[[Coroutine[Any, Any, _T]], _T]]:
    """The checks block the main thread, where signals arrive, so the bus gets another."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _hang_up(connection: Connection) -> None:
    connection.disconnect()


@contextmanager
def alone(
    bus: str | None, runtime_dir: Path | None, *, real_hardware: bool, warn: Callable[[str], None]
) -> Iterator[Callable[[], None]]:
    """Keep the daemon from starting. Gives a guard, which raises NotAlone once that is in doubt."""
    connection: Connection | None = None
    try:
        lock_fd = take_lock(runtime_dir) if runtime_dir else None
    except Failure as error:
        raise NotAlone(str(error)) from error

    def guard() -> None:
        if lock_fd is None and connection and not connection.connected:
            raise NotAlone(f"the {bus} bus has gone, so semlightd could start; run this again")
        if real_hardware and (pids := ", ".join(map(str, daemon_pids()))):
            raise NotAlone(f"semlightd is running (process {pids}); {_STOP_IT}")

    run: Callable[[Coroutine[Any, Any, Any]], Any]
    with ExitStack() as held, _background_loop() as run:
        if lock_fd is not None:
            held.callback(os.close, lock_fd)
        try:
            connection = run(Connection.open(bus)) if bus else None
        except DBusError:
            if lock_fd is None:
                warn(f"cannot reach the bus ({bus}), so do not start semlightd during the check")
        try:
            if bus and connection:
                run(_take_name(connection, bus))
                run(_refuse_waiting_service(connection))
            guard()
            yield guard
        finally:
            if connection:
                run(_hang_up(connection))
