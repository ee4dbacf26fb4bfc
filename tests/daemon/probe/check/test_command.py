"""The command as a process, and how it keeps clear of the daemon, on private buses."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from semlight.command import Failure
from semlight.probe.check import exclusion
from semlight.probe.main import main
from semlight.state.lock import take_lock
from tests.support import rig
from tests.support.processes import DEADLINE_S, NAME, ROOT, wait_for

MISSING_HARDWARE = """[devices.panel]
chip = "SC5014"
i2c_bus = "/dev/no-such-i2c"
riset_kohm = 25.5
"""
STRICT_BUS = """<busconfig>
  <listen>unix:path={directory}/strict</listen>
  <servicedir>{directory}</servicedir>
  <policy context="default">
    <allow send_destination="*"/> <allow receive_sender="*"/> <{own} own="*"/>
  </policy>
</busconfig>"""


@pytest.fixture
def probe(monkeypatch, capsys, tmp_path):
    """Runs `check` in this process, where it sees no other process and no real I2C adapter."""
    monkeypatch.setattr(exclusion, "PROCESSES", tmp_path)
    monkeypatch.setattr("semlight.probe.check.hardware.ADAPTERS", tmp_path)
    monkeypatch.setattr("semlight.probe.check.session.RUNTIME_DIR", tmp_path / "run")
    monkeypatch.setenv("SEMLIGHT_BUS", f"unix:path={tmp_path}/no-bus")

    def run(*arguments, config=None):
        if config is not None:
            (tmp_path / "config.toml").write_text(config)
            arguments += ("--config", tmp_path / "config.toml")
        monkeypatch.setattr(sys, "argv", ["semlight-probe", "check", *map(str, arguments)])
        return subprocess.CompletedProcess(arguments, main(), *capsys.readouterr())

    return run


def start_bus(bus, *, own, activatable):
    """Its address, and a file that appears if the daemon is activated."""
    marker, config = bus.directory / "activated", bus.directory / "strict.conf"
    if activatable:
        service = f"[D-BUS Service]\nName={NAME}\nExec=/bin/sh -c 'touch {marker}; exit 1'\n"
        (bus.directory / f"{NAME}.service").write_text(service)
    config.write_text(STRICT_BUS.format(directory=bus.directory, own=own))
    broker = bus.start("dbus-daemon", "--nofork", "--print-address", "--config-file", config)
    wait_for(lambda: "unix:path" in broker.log)
    return f"unix:path={bus.directory}/strict", marker


def start_until_lit(bus, *arguments):
    command = ("semlight-probe", "check", "--simulate", "--lit", "-d", "panel", *arguments)
    process = bus.start(*command, stdin=subprocess.PIPE, text=True)
    print("y", file=process.stdin, flush=True)
    wait_for(lambda: "Is the panel lit?" in process.log)
    return process


def test_json_is_a_list_of_findings_and_needs_no_bus(probe):
    result = probe("--simulate", "--json")
    findings = json.loads(result.stdout)
    assert result.returncode == 0
    assert "do not start semlightd" in result.stderr  # a simulation takes no lock
    assert {tuple(finding) for finding in findings} == {("device", "check", "result", "detail")}
    assert {finding["result"] for finding in findings} == {"ok", "skipped"}
    assert len({finding["device"] for finding in findings}) == 6
    assert all(finding["detail"].endswith(".") for finding in findings)


def test_missing_hardware_fails_with_its_name(probe):
    wire = f"[devices.keys]\n{rig.SC653}wire_gpio = '/dev/no-such-gpiochip:1'\n"
    result = probe("--json", config=MISSING_HARDWARE + wire)
    failures = {
        f["check"]: f["detail"] for f in json.loads(result.stdout) if f["result"] == "failed"
    }
    assert result.returncode == 1
    assert list(failures) == ["i2c_bus", "wire"]
    assert "/dev/no-such-i2c, address 0x2f: no such bus" in failures["i2c_bus"]
    assert "no such GPIO chip" in failures["wire"]


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        ((), "", "no device is configured"),
        ((), "[devices.x]\nchip = 'SC1'", "devices.x.chip"),
        (("-d", "pannel"), MISSING_HARDWARE, "no device 'pannel'; there are: panel"),
        (("--yes",), MISSING_HARDWARE, "--lit"),
        (("--config", "/no/such/file"), None, "/no/such/file"),
    ],
)
def test_what_cannot_be_checked_gives_status_2(probe, arguments, config, message):
    result = probe(*arguments, config=config)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_text_from_the_config_stays_text(probe):
    config = MISSING_HARDWARE.replace("no-such-i2c", "\\u202e")
    result = probe(config=config)
    assert "\u202e" not in result.stdout + result.stderr
    assert "u202e" in result.stdout + result.stderr


@pytest.mark.parametrize(("typed", "result"), [("", "failed"), ("what?\nY\nyes\nn\nNo\n", "ok")])
def test_lit_asks_until_it_has_an_answer_or_the_input_ends(
    probe, monkeypatch, tmp_path, typed, result
):
    (tmp_path / "typed").write_text(typed)
    with (tmp_path / "typed").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        run = probe("--simulate", "--lit", "--json", "-d", "monitor")
    assert {f["check"]: f["result"] for f in json.loads(run.stdout)}["light"] == result
    assert run.returncode == (result == "failed")
    assert ("(The model says yes.)" in run.stderr) == bool(typed)


def test_with_yes_and_json_it_is_a_record_of_what_was_tested(probe):
    result = probe("--simulate", "--lit", "--yes", "--json", "-d", "panel")
    findings = {finding["check"]: finding for finding in json.loads(result.stdout)}
    assert (result.returncode, "[y/n]" in result.stderr) == (0, False)
    run = r"SC5014 at [-\d]+T[:\d]+Z, by semlight-probe \d.*: the simulated board, on models, not"
    assert re.match(run, findings["run"]["detail"])
    assert [findings[check]["result"] for check in ("faults", "eyes")] == ["ok", "skipped"]


def test_a_report_that_nobody_reads_is_no_success(bus):
    reader, writer = os.pipe()
    os.close(reader)
    process = bus.start("semlight-probe", "check", "--simulate", stdout=writer)
    os.close(writer)
    assert process.wait(DEADLINE_S) == 1
    assert "cut short" in process.log


def test_with_no_bus_the_lock_keeps_it_and_a_daemon_apart(probe, tmp_path, monkeypatch):
    daemons_lock = take_lock(tmp_path / "run")
    result = probe(config=MISSING_HARDWARE)
    assert (result.returncode, result.stdout) == (2, "")
    assert f"holds {tmp_path}/run/lock" in result.stderr
    assert probe("--runtime-dir", tmp_path / "other", config=MISSING_HARDWARE).returncode == 1
    os.close(daemons_lock)

    def start_a_daemon():
        with pytest.raises(Failure, match="already running") as refusal:
            take_lock(tmp_path / "run")
        refusals.append(refusal)

    refusals = []
    monkeypatch.setattr(exclusion, "daemon_pids", lambda: start_a_daemon() or [])
    result = probe(config=MISSING_HARDWARE)
    assert (result.returncode, result.stderr) == (1, "")
    assert len(refusals) > 10  # at every step
    os.close(take_lock(tmp_path / "run"))


def test_it_refuses_beside_a_daemon_that_waits_for_a_bus(probe, bus, tmp_path):
    options = ("--simulate", "--runtime-dir", tmp_path / "run")
    nowhere = f"unix:path={tmp_path}/no-bus"
    daemon = bus.start("semlightd", *options, "--wait-for-bus", "--bus", nowhere)
    wait_for(lambda: "devices online" in daemon.log)
    result = probe(*options)
    assert (result.returncode, result.stdout) == (2, "")
    assert "already running" in result.stderr
    daemon.stop()
    assert probe(*options, "-d", "camera").returncode == 0


def test_it_refuses_beside_a_daemon_on_its_bus(probe, bus, daemon):
    result = probe("--bus", bus.address, config=MISSING_HARDWARE)
    assert (result.returncode, result.stdout) == (2, "")
    assert "systemctl stop semlight" in result.stderr
    assert bus.get("panel", "Device", "State") == "online"


def test_it_refuses_beside_a_daemon_on_another_bus(probe, bus, monkeypatch, tmp_path):
    daemon = bus.daemon(config=MISSING_HARDWARE, simulate=False)
    (tmp_path / str(daemon.pid)).symlink_to(f"/proc/{daemon.pid}")
    result = probe(config=MISSING_HARDWARE)
    assert (result.returncode, result.stdout) == (2, "")
    assert f"semlightd is running (process {daemon.pid})" in result.stderr


@pytest.mark.parametrize(
    ("command", "counts"),
    [
        ("/usr/bin/python3 /usr/bin/semlightd", True),
        ("/usr/bin/python3.11 -sP /usr/bin/semlightd --bus session", True),
        ("/usr/bin/python3 /usr/bin/semlightd --simulate", False),
        ("/usr/bin/python3 /usr/bin/semlightd --check", False),
        ("man semlightd", False),
        ("", False),
    ],
)
def test_only_a_daemon_that_may_drive_hardware_counts(monkeypatch, tmp_path, command, counts):
    monkeypatch.setattr(exclusion, "PROCESSES", tmp_path)
    (tmp_path / "7").mkdir()
    (tmp_path / "7/cmdline").write_text("".join(word + "\0" for word in command.split()))
    assert exclusion.daemon_pids() == [7] * counts


def test_it_stops_when_a_daemon_appears_elsewhere(probe, monkeypatch):
    looks = iter([[], []])
    monkeypatch.setattr(exclusion, "daemon_pids", lambda: next(looks, [7]))
    result = probe("--json", config=MISSING_HARDWARE)
    assert result.returncode == 2
    assert [finding["check"] for finding in json.loads(result.stdout)][1:] == [
        "answer",
        "exit",
        "run",
    ]


def test_meanwhile_a_call_activates_nothing_and_a_daemon_cannot_start(bus):
    address, activated = start_bus(bus, own="allow", activatable=True)
    call = ("busctl", f"--address={address}", "call", NAME, ROOT, f"{NAME}.Manager", "Anything")
    process = start_until_lit(bus, "--bus", address)

    assert "semlight-probe is checking" in bus.run(*call).stderr
    assert bus.run("semlightd", "--simulate", "--bus", address).returncode == 1
    assert not activated.exists()

    process.stdin.close()
    assert process.wait(DEADLINE_S) == 1  # nobody answered
    assert not activated.exists()
    bus.run(*call)
    assert activated.exists()


@pytest.mark.parametrize(("activatable", "status"), [(True, 2), (False, 0)])
def test_without_the_right_to_the_name_it_runs_only_if_no_call_can_start_a_daemon(
    probe, bus, activatable, status
):
    address, activated = start_bus(bus, own="deny", activatable=activatable)
    result = probe("--simulate", "-d", "camera", "--bus", address)
    assert result.returncode == status
    assert ("sudo" in result.stderr) == activatable
    assert not activated.exists()


def test_it_stops_when_the_bus_goes(bus):
    process = start_until_lit(bus)
    bus.broker.stop()
    print("y\n" * 9, file=process.stdin, flush=True)
    assert process.wait(DEADLINE_S) == 2
    assert "has gone" in process.log
    assert "left dark" in process.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP])
def test_a_signal_leaves_the_chip_dark(bus, number):
    process = start_until_lit(bus)
    process.send_signal(number)
    assert process.wait(DEADLINE_S) == 130
    assert "The chip was left dark" in process.log
