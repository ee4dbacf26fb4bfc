"""`semlight-probe check`: its options, the examination of each device, and the exit status."""

import argparse
from functools import partial

from semlight_drivers import LinuxLinks

from ...command import DONE, FAILED
from ...config.model import ConfigError
from ..options import add_config_options
from .examinations import examination
from .hardware import LinuxHardware
from .session import Session, add_session_options, open_session, utc_now
from .simulated import SimulatedHardware, Watcher
from .steps import Job, Verdict, ok
from .terminal import Finding, Report, Terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser, "check only this device")
    add("--lit", action="store_true", help="also light the LEDs dimly, and ask what you see")
    add("--yes", action="store_true", help="with --lit: ask nothing, and judge by the chip's flags")
    add("--search", action="store_true", help="look on every bus; this can disturb other parts")
    add_session_options(parser)


def run(options: argparse.Namespace) -> int:
    if options.yes and not options.lit:
        raise ConfigError("--yes answers the questions of --lit; give both")
    with open_session(options) as session:
        findings = _check(session, options)
    return FAILED if any(finding.result == "failed" for finding in findings) else DONE


def _check(session: Session, options: argparse.Namespace) -> list[Finding]:
    config, devices, heading, guard = session
    report = Report(as_json=options.json)

    def note(name: str, check: str, verdict: Verdict) -> None:
        report.add(Finding(name, check, verdict.result, verdict.detail))
        guard()

    report.begin(heading)
    try:
        for device in devices:
            report.begin_device(device)
            if options.yes:  # a test record must say what was tested, and when
                note(device.name, "run", ok(f"{device.chip} at {utc_now()}, by {heading}."))
            with LinuxLinks() as links:
                model = SimulatedHardware(device) if options.simulate else None
                watcher = Watcher(model.model) if model else None
                person = Terminal(guard, watcher) if options.lit and not options.yes else None
                job = Job(device, config.devices, person, options.yes, options.search)
                checks = examination(job, model or LinuxHardware(links))
                checks.run(checks.steps(), partial(note, device.name))
    except BaseException:
        report.add(Finding(device.name, "run", "failed", "The check was cut short."))
        raise
    finally:
        report.end([finding._asdict() for finding in report.findings])
    return report.findings
