"""semlightctl health: the daemon's problems, or the reason why they cannot be had."""

import asyncio
from argparse import Namespace

from ..api.client import Client, Problem
from ..bus import DISCONNECTED, NOT_RUNNING, Connection, DBusError
from ..command import DONE, FAILED
from . import render
from .missing import no_such_device
from .remote import Output


def not_running(bus: str) -> str:
    return (
        f"semlightd is not running on the {bus} bus; "
        "start it (systemctl start semlight), or name another bus with --bus"
    )


def unreachable(error: DBusError | TimeoutError, bus: str) -> Problem:
    """The problem that a failure to reach the daemon amounts to."""
    if isinstance(error, DBusError) and error.type in NOT_RUNNING:
        return Problem("", "no-daemon", "error", not_running(bus))
    if isinstance(error, DBusError) and error.type == DISCONNECTED:
        return Problem("", "no-daemon", "error", error.text)
    cause = str(error) or "no answer within the time-out"
    advice = "read its log (journalctl -u semlight), and restart it"
    return Problem("", "no-answer", "error", f"semlightd does not respond: {cause}; {advice}")


async def health(options: Namespace) -> Output:
    names = None
    try:
        async with asyncio.timeout(options.timeout):
            connection = await Connection.open(options.bus, timeout_s=None)
            client = Client(connection, autostart=False, timeout_s=None)
            problems = await client.problems(options.device)
            if options.device is not None:
                names = [device["name"] for device in render.summaries(await client.objects())]
    except (DBusError, TimeoutError) as error:
        problems = [unreachable(error, options.bus)]
    if names is not None and options.device not in names:
        raise no_such_device(options.device, names)
    errors = [render.problem_line(each) for each in problems if each.severity == "error"]
    notices = [render.problem_line(each) for each in problems if each.severity != "error"]
    details = [each._asdict() for each in problems]
    data = {"healthy": not errors, "problems": errors, "notices": notices, "details": details}
    return Output(data, errors + notices, FAILED if errors else DONE)
