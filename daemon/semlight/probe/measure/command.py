"""`semlight-probe measure`: its options, its report, and the exit status."""

import argparse
from typing import Any

from semlight_drivers import LinuxLinks

from ... import __version__
from ...command import DONE, FAILED
from ...config.model import DeviceConfig
from ..check.examinations import examination
from ..check.hardware import LinuxHardware
from ..check.session import Session, add_session_options, open_session, utc_now
from ..check.simulated import SimulatedHardware, Watcher
from ..check.steps import Job, Person, Verdict
from ..check.terminal import Finding, Report, Terminal
from ..options import add_config_options
from .meters import CommandMeter, Meter, ModelMeter, TypedMeter
from .procedure import Procedure
from .readings import Reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_config_options(parser, "measure only this device")
    add("--meter", metavar="COMMAND", help="a shell command that prints one string's current in mA")
    add("--yes", action="store_true", help="do not ask before lighting the LEDs")
    add_session_options(parser)


def run(options: argparse.Namespace) -> int:
    with open_session(options) as session:
        findings = _measure_all(session, options)
    results = {finding.result for finding in findings}
    measured = any((each.check, each.result) == ("full-scale", "ok") for each in findings)
    return DONE if measured and results <= {"ok", "skipped"} else FAILED


def _measure_all(session: Session, options: argparse.Namespace) -> list[Finding]:
    report = Report(as_json=options.json)
    record: dict[str, Any] = {
        "version": __version__,
        "time": utc_now(),
        "run": session.heading,
        "simulated": options.simulate,
        "devices": [],
    }
    report.begin(session.heading)
    try:
        for device in session.devices:
            report.begin_device(device)
            record["devices"].append(entry := {"device": device.name, "chip": device.chip})
            _measure(device, session, options, report, entry)
    except BaseException:
        report.add(Finding(device.name, "run", "failed", "The measurement was cut short."))
        raise
    finally:
        report.end(record | {"findings": [finding._asdict() for finding in report.findings]})
    return report.findings


def _meter(options: argparse.Namespace, simulation: SimulatedHardware | None) -> Meter:
    if options.meter is not None:
        return CommandMeter(options.meter)
    model = ModelMeter(simulation.model) if simulation else None
    return model if model and options.yes else TypedMeter(model)


def _measure(
    device: DeviceConfig,
    session: Session,
    options: argparse.Namespace,
    report: Report,
    entry: dict[str, Any],
) -> None:
    """Fill `entry` as the readings come, so that an interruption loses none."""

    def note_reading(reading: Reading) -> None:
        setting = reading.setting
        entry["readings"].append(
            {
                "setting": setting.name,
                "expected_ma": round(setting.expected_ma, 4),
                "measured_ma": round(reading.current_ma, 4),
                "uncertainty_ma": round(reading.uncertainty_ma, 4),
                "samples_ma": reading.samples_ma,
            }
        )
        currents = f"{reading.current_ma:z7.2f} mA, expected {setting.expected_ma:.2f}"
        report.add_line(f"{setting.name:<22}{currents}")
        session.guard()

    def note_verdict(check: str, verdict: Verdict) -> None:
        line = procedure.config_lines.get(check)
        report.add(Finding(device.name, check, verdict.result, verdict.detail), config_line=line)
        entry["config_lines"] = list(procedure.config_lines.values())
        session.guard()

    simulation = SimulatedHardware(device) if options.simulate else None
    person: Person | None = None if options.yes else Terminal(session.guard)
    if simulation:
        person = Watcher(simulation.model)  # a model cannot be harmed, so nobody is asked
    meter = _meter(options, simulation)
    with LinuxLinks() as links:
        job = Job(device, session.config.devices, person, unattended=person is None)
        checks = examination(job, simulation or LinuxHardware(links))
        procedure = Procedure(checks, meter, note_reading)
        entry |= {
            "facts": dict(device.settings.facts()),
            "limit_ma": round(procedure.lamp.limit_ma, 4),
            "meter": meter.source,
            "readings": [],
            "config_lines": [],
        }
        checks.run(procedure.steps(), note_verdict)
