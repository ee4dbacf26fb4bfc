"""semlightd --wait-for-bus, with a bus that is late, hangs, restarts or refuses it."""

import signal
import socket

import pytest

from semlight import command_line
from semlight.state.record import read_records
from tests.support.processes import wait_for
from tests.support.rig import BOARDS

PANEL = "[devices.panel]\n" + BOARDS["SC5014"]


def start(bus, tmp_path, config=PANEL, **options):
    arguments = "--wait-for-bus", "--runtime-dir", tmp_path, "--config", bus.config(config)
    daemon = bus.start("semlightd", "--simulate", *arguments, **options)
    wait_for(lambda: daemon.poll() is not None or "devices online" in daemon.log)
    return daemon


def test_it_works_before_the_bus_and_joins_it_again_and_again(bus, tmp_path):
    bus.broker.stop()
    daemon = start(bus, tmp_path, PANEL + "idle = { dim_s = 1, dim_level = 20 }")
    assert "1 of 1 devices online" in daemon.log
    for level in 300, 700:
        bus.start_broker()
        wait_for(bus.is_up)
        wait_for(lambda: bus.get("panel", "Backlight", "ActualBrightness") == 20)
        watcher = bus.start("semlightctl", "--json", "watch")
        wait_for(lambda watcher=watcher: watcher.log)
        bus.call("panel", "Backlight", "SetBrightness", "u", level)
        wait_for(lambda watcher=watcher, level=level: f'"brightness": {level}' in watcher.log)
        bus.broker.kill()
        bus.broker.wait()
    assert daemon.stop() == 0
    assert read_records(tmp_path).entries[0].record.light.level.goal == 700
    assert daemon.log.count("the problem no-bus has ended") == 2


def test_readiness_and_the_watchdog_do_not_wait_for_a_bus_that_hangs(bus, tmp_path):
    bus.broker.send_signal(signal.SIGSTOP)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(bus.directory / "notify"))
        systemd.settimeout(20)  # less than a call to the bus may take
        env = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
        try:
            start(bus, tmp_path, env=env)
            assert [systemd.recv(999) for _ in range(4)][1::2] == [b"READY=1", b"WATCHDOG=1"]
        finally:
            bus.broker.send_signal(signal.SIGCONT)
        wait_for(bus.is_up)


def test_a_reload_does_not_take_the_stored_descriptors_again(bus, tmp_path):
    """After a restart, systemd passes descriptors 3 and up. A reload keeps the process ID."""
    script = 'export LISTEN_PID=$$; exec "$@" 3</dev/null 4</dev/null'
    arguments = "--simulate", "--runtime-dir", tmp_path, "--config", bus.config(PANEL)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(bus.directory / "notify"))
        systemd.settimeout(20)
        env = {"NOTIFY_SOCKET": systemd.getsockname(), "LISTEN_FDS": "2", "LISTEN_FDNAMES": "a:b"}
        daemon = bus.start("sh", "-c", script, "sh", "semlightd", *arguments, env=env)
        first = list(iter(lambda: systemd.recv(999), b"READY=1"))
        daemon.send_signal(signal.SIGHUP)
        second = list(iter(lambda: systemd.recv(999), b"READY=1"))
        assert [b"".join(run).count(b"FDSTOREREMOVE") for run in (first, second)] == [2, 0]
        assert daemon.stop() == 0


@pytest.mark.parametrize("arguments", [["--wait-for-bus"], []])
def test_a_second_daemon_is_refused_with_no_bus_to_tell_it(bus, tmp_path, arguments):
    bus.broker.stop()
    first = start(bus, tmp_path)
    second = bus.run("semlightd", "--simulate", "--runtime-dir", tmp_path, *arguments)
    assert (second.returncode, second.stderr.count("\n")) == (1, 1)
    assert "already running" in second.stderr
    assert ([entry.name for entry in read_records(tmp_path).entries], first.poll()) == (
        ["panel"],
        None,
    )


def test_it_leaves_a_bus_on_which_another_daemon_has_the_name(bus, daemon, tmp_path):
    second = start(bus, tmp_path)
    assert second.wait(30) == 1
    assert "already running" in second.log


def test_a_bus_that_refuses_the_name_costs_no_light(bus, tmp_path):
    bus.broker.stop()
    config = bus.directory / "bus.conf"
    config.write_text(config.read_text().replace('<allow own="*"/>', ""))
    bus.start_broker()
    daemon = start(bus, tmp_path)
    wait_for(lambda: "does not let this user own" in daemon.log)
    config.write_text(config.read_text().replace("<allow user", '<allow own="*"/><allow user'))
    bus.broker.send_signal(signal.SIGHUP)
    wait_for(bus.is_up)
    assert daemon.log.count("does not let this user own") == 1


def test_it_needs_a_runtime_directory_for_its_lock(bus):
    result = bus.run("semlightd", "--simulate", "--wait-for-bus")
    assert result.returncode == 2
    assert "--wait-for-bus needs --runtime-dir" in result.stderr


def test_a_state_directory_leaves_the_runtime_directory_its_default(monkeypatch):
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    launch = command_line._launch(command_line._parser().parse_args(["--state-dir", "/data"]))
    assert (str(launch.state_dir), str(launch.runtime_dir)) == ("/data", "/run/semlightd")
