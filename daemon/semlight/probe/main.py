"""semlight-probe."""

import argparse
from types import ModuleType

from .. import __version__
from ..command import BAD_USAGE, complain, run_command
from ..config.model import ConfigError
from . import boot_script
from .check import command as check
from .check.exclusion import NotAlone
from .decode import command as decode
from .measure import command as measure
from .options import PROGRAM

# Each module offers add_arguments(parser) and run(options) -> int.
_COMMANDS: dict[str, tuple[ModuleType, str]] = {
    "check": (check, "examine the wiring, the config and the chips, with the daemon stopped"),
    "measure": (measure, "compare the chips' currents with a meter, with the daemon stopped"),
    "decode": (decode, "read a logic analyser's capture of SemPulse or SemWire"),
    "boot-script": (boot_script, "print the U-Boot commands that light a chip before Linux starts"),
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Bring up a board with a Semtech LED backlight chip.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
    return parser


def _run() -> int:
    options = build_parser().parse_args()
    try:
        return int(_COMMANDS[options.command][0].run(options))
    except (ConfigError, NotAlone) as error:
        for message in error.messages if isinstance(error, ConfigError) else [str(error)]:
            complain(PROGRAM, message)
        return BAD_USAGE


def main() -> int:
    return run_command(PROGRAM, _run)
