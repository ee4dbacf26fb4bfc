"""`semlight-probe check`: its options, the examination of each device, and the exit status."""

import argparse
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from semlight_drivers import LinuxLinks
from semlight_drivers.chips.settings import I2cSettings

from ... import __version__
from ...command import DONE, FAILED, add_bus_option
from ...config.load import DEFAULT_PATH, load_file, load_simulated_board
from ...config.model import Config, ConfigError, DeviceConfig
from ..options import PROGRAM, add_config_options, devices_named
from .boost import BoostExamination
from .exclusion import alone
from .general import GeneralExamination
from .hardware import Hardware, LinuxHardware
from .sc621a import SC621AExamination
from .simulated import SimulatedHardware, Watcher
from .steps import Examination, Job, Verdict, ok
from .terminal import Finding, Report, Terminal
from .wire_chip import WireExamination

RUNTIME_DIR = Path("/run/semlightd")
_EXAMINATIONS: dict[str, Callable[[Job, Any, Hardware], Examination]] = {
    "SC5014": BoostExamination,
    "SC5014A": BoostExamination,
    "SC621A": SC621AExamination,
    "SC624": WireExamination,
    "SC653": WireExamination,
}
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser, "check only this device")
    add("--lit", action="store_true", help="also light the LEDs dimly, and ask what you see")
    add("--yes", action="store_true", help="with --lit: ask nothing, and judge by the chip's flags")
    add("--search", action="store_true", help="look on every bus; this can disturb other parts")
    add("--runtime-dir", type=Path, metavar="DIR", help=f"the daemon's (default: {RUNTIME_DIR})")
    add("--simulate", action="store_true", help="check models; without --config, of every chip")
    add("--json", action="store_true", help="print JSON")
    add_bus_option(parser)


def run(options: argparse.Namespace) -> int:
    if options.yes and not options.lit:
        raise ConfigError("--yes answers the questions of --lit; give both")
    built_in = options.simulate and options.config is None
    config = load_simulated_board() if built_in else load_file(options.config or DEFAULT_PATH)
    devices = devices_named(config, options.device)
    for device in devices:
        if device.chip not in _EXAMINATIONS and not isinstance(device.settings, I2cSettings):
            raise ConfigError(f"{device.name}: there are no checks for an {device.chip}")
    # Models are no danger to the real daemon, so a simulation leaves its bus and lock alone.
    bus = None if options.simulate and options.bus == "system" else options.bus
    directory = options.runtime_dir or (None if options.simulate else RUNTIME_DIR)
    try:
        with _interrupt_once(), alone(bus, directory, real_hardware=not options.simulate) as guard:
            findings = _check(config, devices, options, guard)
    except BrokenPipeError as error:
        # Other commands take a closed pipe for success, but here checks are left undone.
        raise OSError("the check was cut short, because nobody reads its report") from error
    return FAILED if any(finding.result == "failed" for finding in findings) else DONE


def examination(job: Job, hardware: Hardware) -> Examination:
    kind = _EXAMINATIONS.get(job.device.chip, GeneralExamination)
    return kind(job, job.device.settings, hardware)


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


def _check(
    config: Config,
    devices: Sequence[DeviceConfig],
    options: argparse.Namespace,
    guard: Callable[[], None],
) -> list[Finding]:
    report = Report(as_json=options.json)

    def note(name: str, check: str, verdict: Verdict) -> None:
        report.add(Finding(name, check, verdict.result, verdict.detail))
        guard()

    system = os.uname()
    linux = f"Linux {system.release} {system.machine}"
    where = "models, not hardware" if options.simulate else linux
    heading = f"{PROGRAM} {__version__}: {config.source}, on {where}"
    report.begin(heading)
    try:
        for device in devices:
            report.begin_device(device)
            if options.yes:  # a test record must say what was tested, and when
                now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
                note(device.name, "run", ok(f"{device.chip} at {now}, by {heading}."))
            with LinuxLinks() as links:
                model = SimulatedHardware(device) if options.simulate else None
                watcher = Watcher(model.model) if model else None
                person = Terminal(guard, watcher) if options.lit and not options.yes else None
                job = Job(device, config.devices, person, options.yes, options.search)
                examination(job, model or LinuxHardware(links)).run(partial(note, device.name))
    except BaseException:
        report.add(Finding(device.name, "run", "failed", "The check was cut short."))
        raise
    finally:
        report.end()
    return report.findings
