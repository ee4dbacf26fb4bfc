"""semlightd's options, and what each of them starts."""

import argparse
import logging
import os
import signal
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
        # A fixed width saves the import of shutil at every start.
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
    add(
        "--park",
        action="store_true",
        help="after a final stop, leave only what is safe with no daemon, and exit",
    )
    add("--power-off", action="store_true", help="switch every light, LDO and flash off, and exit")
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
        "(default: /run/semlightd; with --simulate, nowhere)",
    )
    add("-v", "--verbose", action="store_true", help="also log every call")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _directory(given: Path | None, variable: str, default: str | None) -> Path | None:
    found = given or os.environ.get(variable, "").partition(":")[0] or default
    return Path(found) if found else None


def _launch(options: argparse.Namespace) -> Launch:
    state, runtime = (None, None) if options.simulate else ("/var/lib/semlight", "/run/semlightd")
    return Launch(
        options.bus,
        options.simulate,
        options.wait_for_bus,
        state_dir=_directory(options.state_dir, "STATE_DIRECTORY", state),
        runtime_dir=_directory(options.runtime_dir, "RUNTIME_DIRECTORY", runtime),
    )


def _read_config(options: argparse.Namespace) -> Config:
    if options.simulate and options.config is None:
        return load_simulated_board()
    return load_file(options.config or DEFAULT_PATH)


def _act_on_record(options: argparse.Namespace, launch: Launch, directory: Path) -> bool:
    if options.flash_off:
        from .state.flash_off import force_flashes_off

        return force_flashes_off(directory)
    from .unattended import leave_unattended

    return leave_unattended(launch, power_off=options.power_off)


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
    if not options.check:  # --check prints directly, because the log's queue could drop an error
        set_up_logging("semlightd", verbose=options.verbose)
    launch = _launch(options)
    if options.wait_for_bus and launch.runtime_dir is None and not options.check:
        parser.error("--wait-for-bus needs --runtime-dir, for the lock that keeps others out")
    actions = options.flash_off + options.park + options.power_off
    if actions or options.check:  # only the daemon takes these signals as events
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGTERM])
    if actions:
        if actions > 1 or options.simulate or options.check or launch.runtime_dir is None:
            parser.error(
                "one of --flash-off, --park and --power-off acts on real chips, "
                "as recorded in --runtime-dir"
            )
        return DONE if _act_on_record(options, launch, launch.runtime_dir) else FAILED
    try:
        if options.check:
            return _check(_read_config(options), strict=options.strict)
        from .service import serve  # imported late, because --flash-off must be quick

        serve(partial(_read_config, options), launch)
    except ConfigError as error:
        for message in error.messages:
            if options.check:
                complain("semlightd", message)
            else:
                _log.error("%s", message)
        # The supervisor tries again after FAILED, and gives up after BAD_USAGE.
        return FAILED if error.may_pass and not options.check else BAD_USAGE
    return DONE


def run() -> int:
    return run_command("semlightd", _run)
