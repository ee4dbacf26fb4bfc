"""What the commands share: --bus, no tracebacks, and the same exit statuses."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable

from .bus import DBusError
from .text import plain

DONE, FAILED, BAD_USAGE = 0, 1, 2


class Failure(Exception):
    """The command cannot go on. The message names the cause and the fix."""


def add_bus_option(parser: ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "--bus",
        default=default or os.environ.get("SEMLIGHT_BUS") or "system",
        metavar="system|session|ADDRESS",
        help="which D-Bus to use (default: $SEMLIGHT_BUS, or system)",
    )


def complain(program: str, message: str) -> None:
    try:
        print(f"{program}: {plain(message)}", file=sys.stderr)
    except OSError:
        _discard_output(2)


def _discard_output(fd: int) -> None:
    """Discard output after a failed write. Python would retry at exit, and change the status."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), fd)


def run_command(program: str, body: Callable[[], int]) -> int:
    """Run `body` for its exit status. The status is 0 only if `body` returned 0."""
    # A terminal that cannot show µ must still show the rest.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    status = FAILED
    try:
        status = body()
        print(end="", flush=True)
    except KeyboardInterrupt:
        return 130
    except (Failure, DBusError) as error:
        complain(program, str(error))
    except OSError as error:
        _discard_output(1)
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may leave early
            complain(program, str(error))
            return status or FAILED
    return status
