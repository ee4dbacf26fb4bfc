"""What semlightctl says about the daemon: health, status, report, usage and reload."""

import json
import os
import signal

import pytest

from semlight.cli import report
from tests.support.ctl import run_ctl, try_ctl
from tests.support.processes import NAME, Bus, wait_for
from tests.support.rig import BOARDS, SC5014

PAD = '[devices.pad]\nchip = "SC621A"\ni2c_bus = 2\nleds = [1]\n'
BOARD = f"[devices.panel]\n{SC5014}\n{PAD}"


def health(bus, words=""):
    result = try_ctl(bus, f"--json health {words}")
    answer = json.loads(result.stdout)
    assert answer["healthy"] is (result.returncode == 0) is (answer["problems"] == [])
    return result.returncode, [(each["device"], each["code"]) for each in answer["details"]]


def test_health_and_status_tell_of_faults_and_a_closed_pipe_hides_none(bus):
    bus.daemon(config=BOARD)
    assert health(bus) == (0, [])
    bus.call("panel", "Simulator", "InjectFault", "s", "over-temperature")
    wait_for(lambda: health(bus) == (1, [("panel", "over-temperature")]))
    status = run_ctl(bus, "status")
    assert "but the chip may be dark (over-temperature)" in status
    assert "problem fault over-temperature: " in " ".join(status.split())
    assert try_ctl(bus, "health").stdout.startswith("panel: fault over-temperature")
    assert try_ctl(bus, "faults --clear").returncode == 1
    assert health(bus, "-d pad") == (0, [])
    assert try_ctl(bus, "-d nope health").returncode == 2

    ours, theirs = os.pipe()
    os.close(ours)
    for unbuffered in "", "1":
        options = {"stdout": theirs, "stderr": theirs, "env": {"PYTHONUNBUFFERED": unbuffered}}
        assert bus.start("semlightctl", "health", **options).wait(30) == 1
    assert bus.start("semlightctl", "ldo", "1", **options).wait(30) == 1
    os.close(theirs)

    bus.call("pad", "Simulator", "SetResponding", "b", "false")
    try_ctl(bus, "-d pad refresh")
    assert health(bus, "-d pad") == (1, [("pad", "offline")])
    assert "showing" not in run_ctl(bus, "-d pad status")


def test_health_answers_for_a_daemon_that_is_frozen_or_gone(bus):
    daemon = bus.daemon(config=PAD)
    for process in daemon, bus.broker:
        process.send_signal(signal.SIGSTOP)
        answer = health(bus, "--timeout 0.1")
        process.send_signal(signal.SIGCONT)
        assert answer == (1, [("", "no-answer")])
    for process in daemon, bus.broker:
        process.stop()
        assert health(bus) == (1, [("", "no-daemon")])


def test_health_report_and_reload_do_not_start_the_daemon():
    with Bus() as bus:
        started = bus.directory / "started"
        service = f"[D-BUS Service]\nName={NAME}\nExec=/bin/sh -c 'touch {started}; exit 1'\n"
        (bus.directory / f"{NAME}.service").write_text(service)
        config = bus.directory / "bus.conf"
        services = f"<servicedir>{bus.directory}</servicedir><listen>"
        config.write_text(config.read_text().replace("<listen>", services))
        bus.broker.stop()
        bus.start_broker()
        statuses = [try_ctl(bus, words).returncode for words in ("health", "report", "reload")]
        assert (statuses, started.exists()) == ([1, 0, 1], False)
        assert (try_ctl(bus, "get").returncode, started.exists()) == (1, True)


def test_reload_returns_when_the_new_config_runs_or_prints_its_errors(bus):
    bus.daemon("--runtime-dir", bus.directory / "run", config=PAD)
    bus.config(PAD + "stpe = 1\nfade_ms = -1")
    assert health(bus) == (0, [("", "config-changed")])
    result = try_ctl(bus, "reload")
    assert result.returncode == 2
    assert len([line for line in result.stderr.splitlines() if "devices.pad." in line]) == 2
    bus.config(BOARD)
    assert run_ctl(bus, "reload") == ""
    assert [device["name"] for device in run_ctl(bus, "--json list")] == ["panel", "pad"]
    assert health(bus) == (0, [])


@pytest.fixture
def config_files(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "DEFAULT_PATH", tmp_path / "c.toml")
    (tmp_path / "c.toml").write_text("# main\x1b[2J")
    (tmp_path / "c.toml.d").mkdir()
    (tmp_path / "c.toml.d/a.conf").write_text("= broken", encoding="utf-16")
    os.mkfifo(tmp_path / "c.toml.d/b.toml")
    return {f"{tmp_path}/c.toml": "# main\x1b[2J", f"{tmp_path}/c.toml.d/a.conf": "= broken"}


def test_the_report_has_every_part_and_works_in_part_without_the_daemon(bus, config_files):
    daemon = bus.daemon(config="[devices.panel]\n" + BOARDS["SC5014"] + "\n" + PAD)
    whole = run_ctl(bus, "--json report")
    assert (whole["missing"], "panel: SC5014" in whole["config"]) == ({}, True)
    parts = {"status", "registers", "statistics", "usage", "trace"}
    assert [set(each) for each in whole["devices"].values()] == [{*parts, "faults"}, parts]
    bus.call("pad", "Simulator", "SetResponding", "b", "false")
    text = run_ctl(bus, "report")
    assert "== pad registers\nnot available: " in text
    assert "== panel registers\n0x00" in text

    daemon.stop()
    partial = run_ctl(bus, "--json report")
    assert (partial["problems"][0]["code"], partial["config_files"]) == ("no-daemon", config_files)
    assert "# main\\x1b[2J" in run_ctl(bus, "report")


@pytest.mark.skipif(os.getuid() != 0, reason="needs root")
def test_a_strangers_report_has_nothing_private(bus, config_files):
    bus.daemon(config=PAD)
    run_ctl(bus, "report")  # imports all that it needs, while it may read the checkout
    os.setresuid(65534, 65534, 0)
    try:
        seen = run_ctl(bus, "--json report")
    finally:
        os.setresuid(0, 0, 0)
    assert ("config" in seen, seen["config_files"]) == (False, {})
    assert set(seen["devices"]["pad"]) == {"status", "registers", "statistics", "usage"}
