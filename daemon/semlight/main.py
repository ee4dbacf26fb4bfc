"""semlightd."""

import argparse
import gc
import logging
import os
import sys
from functools import partial
from pathlib import Path

from . import __version__
from .command import BAD_USAGE, DONE, FAILED, add_bus_option, complain, run_command
from .config.load import DEFAULT_PATH, load_file, load_simulated_board
from .config.model import Config, ConfigError, Launch
from .config.report import all_warnings, describe
from .system.logs import set_up_logging
from .text import plain

_log = logging.getLogger(__name__)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="semlightd",
        description="Drive Semtech LED backlight chips, and offer them on D-Bus.",
        epilog="Without hardware: dbus-run-session -- semlightd --simulate --bus session",
        allow_abbrev=False,
        # Asking the terminal for its width would import shutil, at every start.
        formatter_class=partial(argparse.HelpFormatter, width=80),
    )
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help=f"the config (default: {DEFAULT_PATH})")
    add(
        "--simulate",
        action="store_true",
        help="drive chip models; without --config, a built-in board with every chip",
    )
    add("--check", action="store_true", help="check and describe the config; touch no hardware")
    add("--strict", action="store_true", help="with --check, fail on a warning too")
    add(
        "--flash-off",
        action="store_true",
        help="put out any flash that a daemon left lit when it died, and exit",
    )
    add_bus_option(parser)
    add(
        "--wait-for-bus",
        action="store_true",
        help="work without the bus, and join it whenever it is there",
    )
    add(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="where levels are saved (default: /var/lib/semlight; with --simulate, nowhere)",
    )
    add(
        "--runtime-dir",
        type=Path,
        metavar="DIR",
        help="where this boot's state outlives a restart, on a tmpfs "
        "(default: /run/semlightd; with --simulate or --state-dir, nowhere)",
    )
    add("-v", "--verbose", action="store_true", help="also log every call")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _directory(given: Path | None, variable: str, default: str | None) -> Path | None:
    found = given or os.environ.get(variable, "").partition(":")[0] or default
    return Path(found) if found else None


def _runtime_directory(options: argparse.Namespace) -> Path | None:
    default = None if options.simulate or options.state_dir else "/run/semlightd"
    return _directory(options.runtime_dir, "RUNTIME_DIRECTORY", default)


def _serve(config: Config, options: argparse.Namespace) -> None:
    from .service import serve  # not for --flash-off, which is in a hurry

    state_default = None if options.simulate else "/var/lib/semlight"
    launch = Launch(
        options.bus,
        options.simulate,
        options.wait_for_bus,
        state_dir=_directory(options.state_dir, "STATE_DIRECTORY", state_default),
        runtime_dir=_runtime_directory(options),
    )
    serve(config, launch)


def _check(config: Config, *, strict: bool) -> int:
    print("\n".join(map(plain, describe(config))))
    warnings = list(all_warnings(config)) if strict else []
    for text in warnings:
        complain("semlightd", f"with --strict, this warning is an error: {text}")
    return BAD_USAGE if warnings else DONE


def _run() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.strict and not options.check:
        parser.error("--strict goes with --check")
    if not options.check:  # which waits for its reader, so that no error is dropped
        set_up_logging("semlightd", verbose=options.verbose)
    directory = _runtime_directory(options)
    if options.wait_for_bus and directory is None and not options.check:
        parser.error("--wait-for-bus needs --runtime-dir, for the lock that keeps others out")
    if options.flash_off:
        if options.simulate or options.check or directory is None:
            parser.error("--flash-off acts on real chips, as recorded in --runtime-dir")
        from .state.flash_off import force_flashes_off

        return DONE if force_flashes_off(directory) else FAILED
    try:
        if options.simulate and options.config is None:
            config = load_simulated_board()
        else:
            config = load_file(options.config or DEFAULT_PATH)
        if options.check:
            return _check(config, strict=options.strict)
        _serve(config, options)
    except ConfigError as error:
        for message in error.messages:
            if options.check:
                complain("semlightd", message)
            else:
                _log.error("%s", message)
        # The supervisor tries again after FAILED, and gives up after BAD_USAGE.
        return FAILED if error.may_pass and not options.check else BAD_USAGE
    return DONE


def main() -> int:
    # The light waits for our imports. They leave no garbage, and the service turns this on again.
    gc.disable()
    # asyncio would load OpenSSL, which we never use. It works without.
    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]
    return run_command("semlightd", _run)
