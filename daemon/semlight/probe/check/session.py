"""What `check` and `measure` do around their work: read the config, and get the chips alone."""

import argparse
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ... import __version__
from ...command import add_bus_option
from ...config.load import DEFAULT_PATH, load_file, load_simulated_board
from ...config.model import Config, DeviceConfig
from ..options import PROGRAM, devices_named
from .examinations import require_examination
from .exclusion import alone

RUNTIME_DIR = Path("/run/semlightd")
# Ctrl-Z is among them, because a suspended probe would leave the chip lit and unwatched.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


class Session(NamedTuple):
    config: Config
    devices: list[DeviceConfig]  # those that the user chose
    heading: str  # what runs, with which config, and where
    guard: Callable[[], None]  # raises NotAlone if a daemon has started, or could start


def add_session_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--runtime-dir", type=Path, metavar="DIR", help=f"the daemon's (default: {RUNTIME_DIR})")
    add("--simulate", action="store_true", help="use models; without --config, of every chip")
    add("--json", action="store_true", help="print JSON")
    add_bus_option(parser)


def utc_now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())


@contextmanager
def open_session(options: argparse.Namespace) -> Iterator[Session]:
    built_in = options.simulate and options.config is None
    config = load_simulated_board() if built_in else load_file(options.config or DEFAULT_PATH)
    devices = devices_named(config, options.device)
    for device in devices:
        require_examination(device)
    system = os.uname()
    linux = f"Linux {system.release} {system.machine}"
    where = "models, not hardware" if options.simulate else linux
    heading = f"{PROGRAM} {__version__}: {config.source}, on {where}"
    # Models are no danger to the real daemon, so a simulation leaves its D-Bus name and lock alone.
    bus = None if options.simulate and options.bus == "system" else options.bus
    directory = options.runtime_dir or (None if options.simulate else RUNTIME_DIR)
    try:
        with _interrupt_once(), alone(bus, directory, real_hardware=not options.simulate) as guard:
            yield Session(config, devices, heading, guard)
    except BrokenPipeError as error:
        # Other commands treat a closed pipe as success, but here the work was left undone.
        raise OSError("the run was cut short, because nobody reads its report") from error


@contextmanager
def _interrupt_once() -> Iterator[None]:
    """The first signal acts as Ctrl-C. Later ones are ignored, so that the chip is left dark."""

    def end(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, end) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
