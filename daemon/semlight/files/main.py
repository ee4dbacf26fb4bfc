"""semlightfs."""

import argparse
import asyncio
from pathlib import Path

from .. import __version__
from ..command import DONE, Failure, add_bus_option, run_command
from ..system.logs import set_up_logging


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="semlightfs",
        description="Show semlightd's devices as files, laid out like /sys/class.",
        allow_abbrev=False,
    )
    add_bus_option(parser)
    parser.add_argument(
        "--wait-for-bus", action="store_true", help="stay mounted without a bus, and keep trying it"
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("mountpoint", type=Path, metavar="MOUNTPOINT", help="made if missing")
    return parser


def _run() -> int:
    options = build_parser().parse_args()
    set_up_logging("semlightfs", verbose=False)
    try:
        from .mount import serve
    except ImportError as error:
        raise Failure(f"{error}; install python3-pyfuse3, or semlight[files]") from error
    asyncio.run(
        serve(options.bus, options.mountpoint.absolute(), wait_for_bus=options.wait_for_bus)
    )
    return DONE


def main() -> int:
    return run_command("semlightfs", _run)
