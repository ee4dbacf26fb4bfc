"""No signal to semlightd is lost or fatal, whenever it comes."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import DEADLINE_S, wait_for

STOPS = [signal.SIGTERM, signal.SIGINT]
# A reload executes this program again. Only the first run is given the test's hook.
PROGRAM = """
import atexit, os, sys, threading
from semlight.main import main

def send(number):
    os.kill(os.getpid(), number)

if "SEMLIGHT_RELOAD_FD" not in os.environ:
{hook}
sys.exit(main())
"""


def start(bus, hook):
    program = PROGRAM.format(hook="".join(f"    {line}\n" for line in hook.splitlines()))
    arguments = "--simulate", "--config", bus.config(""), "--runtime-dir", bus.directory / "run"
    return bus.start(sys.executable, "-c", program, *arguments)


def before(event, number):
    return f"sys.addaudithook(lambda event, details: {event} and send({number:d}))"


def reload_when_up(bus, daemon):
    wait_for(bus.is_up)
    daemon.send_signal(signal.SIGHUP)


@pytest.mark.parametrize("number", STOPS)
def test_a_stop_during_the_imports(bus, number):
    daemon = start(bus, before("event == 'import' and details[0] == 'tomllib'", number))
    assert daemon.wait(DEADLINE_S) == 0


@pytest.mark.parametrize("number", STOPS)
def test_a_stop_just_before_a_reload_executes_the_daemon_again(bus, number):
    daemon = start(bus, before("event == 'os.exec'", number))
    reload_when_up(bus, daemon)
    assert daemon.wait(DEADLINE_S) == 0


@pytest.mark.parametrize("number", [*STOPS, signal.SIGHUP])
def test_a_second_signal_during_the_exit(bus, number):
    daemon = start(bus, f"atexit.register(send, {number:d})")
    wait_for(bus.is_up)
    assert daemon.stop() == 0


SLOW_SECOND_READ = f"""
def hook(event, details):
    if event == "open" and str(details[0]).endswith("semlight.toml"):
        reads.append(details)
        if len(reads) == 2:  # the first reload's
            send({signal.SIGHUP:d})
        elif len(reads) == 3:
            threading.Event().wait()
reads = []
sys.addaudithook(hook)
"""


@pytest.mark.parametrize(
    "hook", [before("event == 'os.exec'", signal.SIGHUP), SLOW_SECOND_READ], ids=["late", "cut off"]
)
def test_a_sighup_during_a_reload_brings_another_reload(bus, hook):
    daemon = start(bus, hook)
    reload_when_up(bus, daemon)
    wait_for(lambda: daemon.log.count("reloading") == 2)
    assert daemon.stop() == 0


def test_a_stop_does_not_wait_for_a_bus_that_hangs(bus):
    with socket.socket(socket.AF_UNIX) as mute:
        mute.bind(str(bus.directory / "mute"))
        mute.listen()
        mute.settimeout(DEADLINE_S)
        daemon = bus.start("semlightd", "--simulate", "--bus", f"unix:path={mute.getsockname()}")
        with mute.accept()[0]:
            assert (daemon.stop(), daemon.log) == (0, "")


@pytest.mark.parametrize(("option", "status"), [("--check", -signal.SIGTERM), ("--simulate", 0)])
def test_a_wait_for_the_config_can_be_stopped(bus, option, status):
    with bus.start("semlightd", option, "--config", "/dev/stdin", stdin=subprocess.PIPE) as process:
        process.stdin.write(b"#" * 100_000)  # more than a pipe holds, so semlightd is reading
        process.stdin.flush()
        wait_for(lambda: "(sleeping)" in Path(f"/proc/{process.pid}/status").read_text())
        assert process.stop() == status
