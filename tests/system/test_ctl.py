"""semlightctl against the real daemon."""

import json
import os
import pty
import signal
import sys
from argparse import ArgumentTypeError
from functools import partial

import pytest

from semlight.cli import values
from tests.support.ctl import run_ctl, try_ctl
from tests.support.processes import wait_for
from tests.support.rig import BOARDS, SC621A


@pytest.fixture
def ctl(bus, daemon):
    return partial(run_ctl, bus)


@pytest.mark.parametrize(
    ("text", "amount", "relative"),
    [
        ("500", 500, False),
        ("50%", 500, False),
        ("12.5%", 125, False),
        ("0.01%", 1, False),
        ("+10%", 100, True),
        ("10%+", 100, True),
        ("10%-", -100, True),
        ("-10%", -100, True),
    ],
)
def test_values(text, amount, relative):
    assert values.level(text) == (amount, relative)


@pytest.mark.parametrize(
    "text",
    ["", "1001", "101%", "5.5", "1e2", "+10%-", "0x10", "50 %", "５", "nan%", "5\n"],  # noqa: RUF001
)
def test_anything_else_is_refused(text):
    with pytest.raises(ArgumentTypeError):
        values.level(text)


def test_levels_and_power(ctl):
    assert [ctl("set 80%"), ctl("get"), ctl("set -10%"), ctl("get")] == ["", "800\n", "", "700\n"]
    assert ctl("set 90%- --fade 30000 --json") == {"brightness": 1}
    assert ctl("-d keypad set +0.1% --fade 0 --json")["brightness"] > 501
    assert ctl("-d camera set 0 --fade 30000 --json")["planned_ms"] == 30_000
    ctl("power off")
    status = ctl("--json status")
    assert (status["name"], status["powered"], status["actual_brightness"]) == ("panel", False, 0)
    assert "pll-ready     yes" in ctl("status")
    assert ctl("list").splitlines()[1].split() == "panel SC5014 online 1 default, blanked".split()  # noqa: SIM905


def test_faults_registers_and_the_simulator(ctl):
    ctl("simulate fault led-open")
    wait_for(lambda: ctl("--json faults")["active"] == ["led-open"])
    assert ctl("--json registers")["0x00"] == 0x51
    ctl("simulate repair led-open")
    assert ctl("faults --clear").splitlines()[0] == "active: none"
    ctl("simulate power-cycle")
    ctl("refresh")
    assert "0x01  0x97  10010111" in ctl("registers")
    errors = ctl("--json statistics")["errors"]  # a poll may have met the power cycle
    ctl("simulate respond off")
    wait_for(lambda: ctl("--json statistics")["errors"] > errors)


def test_regulators_and_flash(ctl):
    ctl("-d camera ldo 1 2.9")
    assert ctl("-d camera ldo 1").startswith("2.9 V, off")
    ctl("ldo 1 on -d camera")
    ctl("-d camera flash torch 150")
    outputs = ctl("-d camera --json simulate outputs")
    assert (outputs["ldo1_uv"], outputs["flash_ua"]) == (2_900_000, 150_000)
    ctl("-d camera flash strobe 300 20")
    wait_for(lambda: ctl("-d camera --json status")["flash"]["mode"] == "off")


def test_errors_name_the_cause_and_set_the_status(bus, daemon):
    for words, status, message in [
        ("set 5x", 2, "'5x' is not a level"),
        ("set 1.00", 2, "write 100% for full brightness"),
        ("limit 1.0", 2, "write 100% for full brightness"),
        ("limit off --fade 5", 2, "--fade needs a level"),
        ("limit 5 --name a/b", 2, "'a/b' is not a name"),
        ("-d nope get", 2, "there are: panel, monitor"),
        ("-d a/b watch", 2, "no device 'a/b'"),
        ("flash off", 1, "panel has no flash; try -d camera"),
        ("-d camera faults", 1, "try -d panel or -d monitor"),
        ("-d camera ldo 1 2800", 2, "in volts"),
        ("-d camera ldo 1 3.3", 2, "3.3 V is not allowed; allowed: 2.6 V, 2.7 V"),
        ("-d camera flash torch 60", 2, "allowed: 50 mA, 100 mA"),
        ("-d nope list", 2, "no device 'nope'"),
        ("--bus unix:path=/nonexistent get", 1, "cannot connect"),
    ]:
        result = try_ctl(bus, words)
        assert (result.returncode, result.stdout) == (status, "")
        assert message in result.stderr
    daemon.stop()
    assert "semlightd is not running" in bus.run("semlightctl", "get").stderr


def test_named_limits_and_who_set_them(ctl):
    for words in "set 1000", "limit 40%", "limit 20 --name night", "power on":
        assert ctl(words) == ""
    assert ctl("limit").split() == ["default", "400", "night", "20"]
    status = " ".join(ctl("status").split())
    assert "limit night, at most 20 other limit default, at most 400" in status
    assert status.count(f"(pid {os.getpid()}, uid {os.getuid()})") == 3
    assert ctl("--json limit off --name night") == {"limits": {"default": 400}}
    assert ctl("--json status")["actual_brightness"] == 400
    assert set(ctl("--json usage --reset")) >= {"lit_s", "full_current_s", "derated_s"}
    assert ctl("usage").splitlines()[0].split() == ["lit", "0.0", "h"]


def test_an_ldo_that_the_other_needs_is_not_said_to_be_off(bus):
    ldos = 'ldo1.volts = 2.8\nldo2 = { volts = 1.8, after = "ldo1" }'
    bus.daemon(config=f"[devices.a]\n{SC621A}{ldos}")
    run_ctl(bus, "ldo 2 on")
    result = try_ctl(bus, "ldo 1 off")
    assert (result.returncode, "because ldo2 is on" in result.stderr) == (1, True)


def test_a_label_stays_text(bus):
    label = "<b>50%s $(x) {0} é\\"
    bus.daemon(
        config="[devices.a]\n" + BOARDS["SC621A"].replace("2.8,", f"2.8, label = '{label}',")
    )
    assert json.loads(bus.run("semlightctl", "--json", "ldo", "1").stdout)["label"] == label
    in_ascii = bus.run("semlightctl", "status", env={"PYTHONIOENCODING": "ascii"})
    assert label.replace("é", r"\xe9") in in_ascii.stdout


def test_watch_prints_plain_lines_when_piped_and_follows_a_restart(bus, daemon):
    watch = bus.start("semlightctl", "-d", "camera", "watch")
    wait_for(lambda: "camera: 500 (6.5 mA)\n" in watch.log)
    bus.call("camera", "Backlight", "SetBrightness", "u", 1000)
    wait_for(lambda: "camera: 1000 (25 mA)\n" in watch.log)
    daemon.stop()
    bus.daemon()
    wait_for(lambda: watch.log.count("camera: 500") == 2)
    assert "\x1b" not in watch.log
    assert "panel" not in watch.log


def test_watch_draws_a_bar_per_device_on_a_terminal(bus, daemon):
    ours, theirs = pty.openpty()
    watch = bus.start("semlightctl", "watch", stdout=theirs, env={"PYTHONIOENCODING": "utf-8"})
    screen = bytearray()

    def shows(text):
        screen.extend(os.read(ours, 4096))
        return text in screen.decode(errors="replace")

    wait_for(lambda: shows("monitor2 █"))
    bus.call("panel", "Backlight", "SetBrightness", "u", 1000)
    wait_for(lambda: shows("\x1b[6Fpanel    " + "█" * 32 + " 1000"))
    watch.send_signal(signal.SIGINT)
    assert watch.wait(30) == -signal.SIGINT
    os.close(ours)
    os.close(theirs)


def test_the_clients_import_neither_the_core_nor_the_drivers(bus):
    script = "import sys, semlight.cli.main, semlight.files.mount; print(*sys.modules)"
    modules = bus.run(sys.executable, "-c", script).stdout.split()
    assert "semlight.files.tree" in modules
    assert [m for m in modules if m.startswith(("semlight.core", "semlight_drivers"))] == []
