"""What people type into semlightctl, and the commands for dimming and for sinks."""

import fcntl
import json
import os
import socket
import sys
from argparse import ArgumentTypeError
from functools import partial

import pytest

from semlight.api.client import Client
from semlight.bus import Connection
from semlight.cli import values
from semlight.cli.parser import parse
from semlight.contract import BACKLIGHT
from tests.support.ctl import run_ctl, try_ctl
from tests.support.processes import Bus, eventually, path_of, wait_for
from tests.system.test_files import mount
from tests.system.test_files import pytestmark as needs_fuse

BOARD = """
[devices.rails]
chip = "SC621A"
i2c_bus = 1
leds = []
flash_trigger = "software"
flash_max_ma = 400
flash_max_ms = 500
torch_max_ma = 250
ldo1.volts = 2.8

[devices.keypad]
chip = "SC621A"
i2c_bus = 2
leds = [1, 2, 4]

[devices.kiosk]
chip = "SC5014"
i2c_bus = 1
riset_kohm = 25.5
ambient.sensor = "simulated"
idle = { dim_s = 3600, off_s = 7200, wake_on = [] }
thermal = { sensor = "simulated", start_c = 60, end_c = 80, end_percent = 20 }

[devices.blind]
chip = "SC5014"
i2c_bus = 2
riset_kohm = 25.5
ambient.sensor = "/absent/in_illuminance_input"
"""


@pytest.fixture(scope="module")
def board():
    with Bus() as bus:
        bus.daemon(config=BOARD)
        yield bus
        assert not [process.log for process in bus.processes if "Traceback" in process.log]


@pytest.fixture
def ctl(board):
    return partial(run_ctl, board)


def rows(status):
    return {line.split()[0]: line.split(None, 1)[1] for line in status.splitlines()}


@pytest.mark.parametrize(
    ("spellings", "amount", "relative"),
    [
        ("+5 5+ +.5% .5%+ +5.000", 5, True),
        ("-50 50- -5% 5%- 5-% -5.00000000000000000000%", -50, True),
        ("10+% 10%+ +10% +100", 100, True),
        ("-.5% .5-%", -5, True),
        (".5% 0.5% 5 005", 5, False),
        ("33.3333333% 33.33333333333333333333%", 333, False),
        ("1000 1000.00 100% 100.% 99.99999%", 1000, False),
        ("0 0% .0%", 0, False),
    ],
)
def test_the_spellings_of_brightnessctl_and_bc(spellings, amount, relative):
    for text in spellings.split():
        assert parse(["set", text, "--fade", "250.000"]).value == (amount, relative)


@pytest.mark.parametrize(
    "text", ["+", "%", ".", ".%", "0.5", "+5+", "5+-", "5+%-", "5%%", "%5", "+1001", "100.1%"]
)
def test_what_is_unclear_is_refused(text):
    with pytest.raises(ArgumentTypeError):
        values.level(text)


def test_bcs_numbers_do_for_volts_and_milliamps():
    assert parse(["ldo", "1", "2.80000000000000000000"]).setting == 2_800_000
    assert parse(["flash", "torch", "50.00000000000000000000"]).microamps == 50_000


def test_get_in_percent(board, ctl):
    for level, percent in {0: 0, 1: 1, 125: 13, 334: 33}.items():
        board.call("keypad", "Backlight", "SetBrightness", "u", level)
        assert ctl("get --percent") == f"{percent}\n"
    assert ctl("get --percent --json") == {"brightness": 334, "percent": 33}


def test_power_is_shown_and_toggled(board, ctl):
    board.call("keypad", "Backlight", "SetBrightness", "u", 1000)
    assert [ctl("power"), ctl("power toggle"), ctl("power")] == ["on\n", "", "off\n"]
    assert board.outputs("keypad")["backlight_ua"] == 0
    assert ctl("power toggle --json") == {"powered": True}
    assert board.outputs("keypad")["backlight_ua"] == 25_000


def test_dim_and_wake(board, ctl):
    board.call("keypad", "Backlight", "SetBrightness", "u", 1000)
    ctl("dim 0%")
    status = rows(ctl("status"))
    assert (status["level"], status["showing"]) == ("1000 of 1000, by dbus", "0, 0 mA per string")
    assert status["limit"].startswith("dimmed")
    ctl("wake")
    assert board.outputs("keypad")["backlight_ua"] == 25_000
    ctl("dim 10 --fade 60000")
    assert ctl("-d keypad list").endswith("default, dimmed, fading\n")
    board.call("keypad", "Backlight", "Wake")


def test_idle(board, ctl):
    assert (ctl("-d kiosk idle 0 .1"), ctl("-d kiosk idle")) == ("", "0 0.1\n")
    wait_for(lambda: board.outputs("kiosk")["backlight_ua"] == 0)
    assert rows(ctl("-d kiosk status"))["idle"] == "dark after 0.1 s"
    assert ctl("-d kiosk idle reset --json") == {"dim_ms": 3_600_000, "off_ms": 7_200_000}


def test_leds(board, ctl):
    def lit():
        outputs = board.outputs("keypad")
        return [number for number in (1, 2, 3, 4) if outputs.get(f"led{number}_ua")]

    board.call("keypad", "Backlight", "SetBrightness", "u", 1000)
    assert (ctl("leds 4 1 4"), lit(), ctl("leds")) == ("", [1, 4], "1 4\n")
    assert (ctl("leds none"), lit()) == ("", [])
    assert rows(ctl("status"))["leds"] == "none (wired: 1 2 4)"
    assert (ctl("leds all --json"), lit()) == ({"wired": [1, 2, 4], "lit": [1, 2, 4]}, [1, 2, 4])


def test_status_and_watch_tell_of_light_and_heat(board, ctl):
    watch = board.start("semlightctl", "watch")
    ctl("-d kiosk simulate lux 5000")
    ctl("-d kiosk simulate celsius 70")
    wait_for(lambda: "limited by heat" in watch.log and "auto at 5000 lux" in watch.log)
    wait_for(lambda: "PROBLEM " in watch.log and "/absent/" in watch.log)
    watch.stop()
    assert [ctl("-d kiosk auto off"), ctl("-d kiosk auto")] == ["", "off\n"]
    board.call("kiosk", "Backlight", "SetBrightness", "u", 1000)
    status = rows(ctl("-d kiosk status"))
    assert (status["ambient"], status["limit"]) == ("5000 lux, auto off", "heat")
    assert status["heat"] == "70 °C, 60 % of full current allowed"
    assert ctl("-d kiosk auto on --json") == {"enabled": True, "lux": 5000}
    status = rows(ctl("-d blind status"))
    assert status["ambient"] == "no reading, auto on"
    assert status["problem"].startswith("sensor-lost: ")


def test_a_device_without_a_backlight(board, ctl):
    assert ctl("list").splitlines()[1].split() == ["rails", "SC621A", "online", "-"]
    assert list(rows(ctl("-d rails status"))) == ["device", "backlight", "flash", "ldo1"]
    assert "brightness" not in ctl("--json list")[0]
    ours, theirs = os.openpty()
    on_terminal = board.start("semlightctl", "-d", "rails", "watch", stdout=theirs)
    assert os.read(ours, 4096).startswith(b"rails no backlight")
    on_terminal.stop()
    os.close(ours)
    os.close(theirs)


@needs_fuse
def test_a_device_without_a_backlight_has_its_other_files(board):
    mount(board)
    tree = board.directory / "tree"
    assert sorted(str(path.relative_to(tree)) for path in tree.glob("*/rails*")) == [
        "leds/rails:flash",
        "regulator/rails-ldo1",
    ]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("-d rails get", 1, "rails has no backlight; try -d keypad or -d kiosk or -d blind"),
        ("-d rails dim 5", 1, "rails has no backlight"),
        ("-d kiosk leds", 1, "kiosk has no sinks that can be lit one by one; try -d keypad\n"),
        ("auto on", 1, "keypad has no ambient table in the config; try -d kiosk or -d blind"),
        ("simulate lux 1", 1, "keypad has no simulated sensor; try -d kiosk or -d blind"),
        ("ldo 1", 1, "keypad has no ldo1; try -d rails\n"),
        ("idle", 1, "keypad has no idle table in the config; try -d kiosk\n"),
        ("-d blind idle 1 2", 1, "blind has no idle table"),
        ("-d kiosk idle 60", 2, "write both times"),
        ("-d kiosk idle 0.0001 5", 2, "must be 0.1 to 86400 s"),
        ("leds 1 3", 2, "3"),
        ("leds all 1", 2, "all or none alone"),
        ("dim -10%", 2, "is a change"),
    ],
)
def test_a_refusal_names_the_cause(board, words, status, message):
    result = try_ctl(board, words)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr


def test_watch_ends_with_its_reader_though_nothing_changes(board):
    result = board.run("bash", "-c", "set -o pipefail; semlightctl -d rails watch | head -1")
    assert (result.returncode, result.stdout, result.stderr) == (0, "rails: no backlight\n", "")
    ours, theirs = socket.socketpair()  # some shells make their pipes so
    with ours, theirs:
        watch = board.start("semlightctl", "--json", "-d", "rails", "watch", stdout=theirs)
        assert json.loads(ours.recv(4096))["name"] == "rails"
    assert (watch.wait(30), watch.log) == (0, "")


async def test_watch_keeps_reading_the_bus_while_nobody_reads_it(board):
    script = "from semlight.cli import main, printer; printer._MAX_WAITING_TEXTS = 2; main.main()"
    ours, theirs = os.pipe()
    fcntl.fcntl(theirs, fcntl.F_SETPIPE_SZ, 4096)
    os.write(theirs, b"\n" * 4096)
    watch = board.start(sys.executable, "-c", script, "-d", "keypad", "watch", stdout=theirs)
    await eventually(lambda: watch.proc_number("status", "Threads") > 1)
    client = Client(await Connection.open(board.address))
    for level in range(991, 1001):
        await client.call(path_of("keypad"), BACKLIGHT, "SetBrightness", "u", level - 900)
        await client.call(path_of("keypad"), BACKLIGHT, "SetBrightness", "u", level)
    client.connection.disconnect()
    # It answers a ping only after it has read every signal that came before.
    listing = json.loads(board.busctl("list", "--unique").stdout)
    (name,) = (each["name"] for each in listing if each["pid"] == watch.pid)
    ping = board.busctl("--timeout=10", "call", name, "/", "org.freedesktop.DBus.Peer", "Ping")
    assert ping.returncode == 0
    with open(ours) as output:  # noqa: ASYNC230
        assert any(line.startswith("keypad: 1000 ") for line in output)
    os.close(theirs)
    assert watch.wait(30) == 0
