"""semlightctl hold: signals, exit statuses, and holds that end early."""

import fcntl
import os
import signal
import subprocess
import sys
import termios

import pytest

from tests.support.ctl import run_ctl
from tests.support.processes import Bus, wait_for
from tests.support.rig import BOARDS

# A suite that was started in the background or under nohup hands down ignored signals.
HOLD = ("env", "--default-signal", "semlightctl", "-d", "camera", "hold")
WAITING = ("--", "sh", "-c", "echo up; exec sleep 100")


@pytest.fixture(scope="module")
def board():
    with Bus() as bus:
        bus.daemon()
        yield bus
        assert not [process.log for process in bus.processes if "Traceback" in process.log]


def start(bus, *command, **options):
    process = bus.start(*command, **options)
    wait_for(lambda: "up" in process.log or "cookie" in process.log)
    return process


def start_on_terminal(bus, *command):
    """The command is the terminal's foreground job. Also returns the keyboard."""
    keyboard, terminal = os.openpty()
    bus.callback(os.close, keyboard)
    bus.callback(os.close, terminal)
    options = {"start_new_session": True, "stdin": terminal}
    options["preexec_fn"] = lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    return start(bus, *command, **options), keyboard


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGUSR1])
def test_a_signal_reaches_the_command_which_keeps_its_ldo_while_it_tidies_up(board, number):
    script = f"trap 'echo caught; read line; exit 3' {number}; echo up; while :; do sleep .02; done"
    ours, theirs = os.pipe()
    holder = start(board, *HOLD, "ldo", "2", "--", "sh", "-c", script, stdin=ours)
    holder.send_signal(number)
    wait_for(lambda: "caught" in holder.log or holder.poll() is not None)
    assert board.outputs("camera")["ldo2_uv"] == 1_800_000
    os.close(ours)
    os.close(theirs)
    assert (holder.wait(30), board.outputs("camera")["ldo2_uv"]) == (3, 0)


@pytest.mark.parametrize("command", [WAITING, ("--json",)])
def test_ctrl_c_ends_a_shells_loop(board, command):
    loop = 'for round in 1 2; do echo "round $round"; "$@"; done'
    words = (*HOLD[:2], "bash", "-c", loop, "-", *HOLD[2:], "torch", "50", *command)
    shell, keyboard = start_on_terminal(board, *words)
    os.write(keyboard, b"\x03")
    assert (shell.wait(30), "round 2" in shell.log) == (-signal.SIGINT, False)
    assert board.outputs("camera")["flash_ua"] == 0


def test_the_command_gets_each_interrupt_once_whoever_sends_it(board):
    script = """if True:
        import signal
        awaited = {signal.SIGINT, signal.SIGTERM}
        signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
        print("up", flush=True)
        while (info := signal.sigwaitinfo(awaited)).si_signo == signal.SIGINT:
            print("process" if info.si_pid else "terminal", flush=True)
    """
    holder, keyboard = start_on_terminal(board, *HOLD, "awake", "--", sys.executable, "-Sc", script)
    holder.send_signal(signal.SIGINT)
    wait_for(lambda: "process" in holder.log)
    holder.send_signal(signal.SIGSTOP)  # so that a second copy could not merge with the first
    os.write(keyboard, b"\x03")
    wait_for(lambda: "terminal" in holder.log)
    holder.send_signal(signal.SIGCONT)
    assert (holder.stop(), holder.log.split()) == (0, ["up", "process", "terminal"])


def test_the_reason_is_the_programs_name_and_a_revoked_hold_is_reported(board):
    command = ("--", "/bin/sh", "-c", "echo up; exec sleep 100", "--password=secret")
    holder, alone = (
        start(board, *HOLD, "ldo", "2", *command),
        start(board, *HOLD, "awake", "--json"),
    )
    holds = run_ctl(board, "--json holds")
    assert [hold["why"] for hold in holds] == ["sh", "semlightctl hold"]
    for hold in holds:
        run_ctl(board, f"holds --revoke {hold['cookie']}")
    wait_for(lambda: "the hold has ended" in holder.log and "the command runs on" in holder.log)
    assert (alone.wait(30), "the hold has ended" in alone.log) == (1, True)
    assert holder.stop() == -signal.SIGTERM


def test_an_alarm_lights_a_blanked_screen_and_shows_in_status(board):
    run_ctl(board, "-d camera power off")
    holder = start(board, *HOLD, "at-least", "100%", "--json")
    assert board.outputs("camera")["backlight_ua"] == 25_000
    assert "at least 1000, held by a program" in run_ctl(board, "-d camera status")
    assert (holder.stop(), board.outputs("camera")["backlight_ua"]) == (0, 0)


def test_a_release_that_fails_is_not_a_success(bus, daemon):
    silence = "semlightctl", "-d", "camera", "simulate", "respond", "off"
    result = bus.run(*HOLD, "ldo", "2", "--", *silence)
    assert (result.returncode, "ldo2 may still be on" in result.stderr) == (1, True)


@pytest.mark.parametrize("responds", ["on", "off"])
def test_an_ended_hold_on_a_renamed_device_is_in_doubt_only_if_a_chip_is_silent(bus, responds):
    daemon = bus.daemon(config=f"[devices.camera]\n{BOARDS['SC621A']}")
    holder = start(bus, *HOLD, "ldo", "1", "--", "sh", "-c", "echo up; cat", stdin=subprocess.PIPE)
    bus.config(f"[devices.renamed]\n{BOARDS['SC621A']}")
    assert bus.run("semlightctl", "reload").returncode == 0, daemon.log
    run_ctl(bus, f"simulate respond {responds}")
    bus.run("semlightctl", "holds", "--revoke", "1")
    wait_for(lambda: "the hold has ended" in holder.log)
    holder.stdin.close()
    in_doubt = responds == "off"
    assert (holder.wait(30), "may still be on" in holder.log) == (int(in_doubt), in_doubt)


def test_a_hold_that_a_crash_of_the_daemon_lost_is_reported(bus, daemon):
    holder = start(bus, *HOLD, "torch", "50", *WAITING)
    daemon.kill()
    daemon.wait()
    daemon = bus.daemon()
    wait_for(lambda: "the daemon restarted without it" in holder.log)
    daemon.stop()
    holder.terminate()
    bus.daemon()  # the release waits for a daemon that is restarting
    assert (holder.wait(30), "may still be on" in holder.log) == (-signal.SIGTERM, False)
