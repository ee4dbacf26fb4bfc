"""semlightd's start, its failures, what it saves, and what it tells systemd."""

import json
import os
import select
import signal
import socket
import sys

import pytest

from tests.support.processes import wait_for
from tests.support.rig import BOARDS

PANEL = "[devices.panel]\n" + BOARDS["SC5014"]


def level(bus):
    return bus.get("panel", "Backlight", "Brightness")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--config", "/nonexistent.toml"], 2, "No such file or directory; name a config"),
        (["--config", "/"], 2, "not a regular file"),
        (["--config", "/dev/zero"], 2, "not a regular file"),
        (["--simulate", "--bus", "unix:path=/nonexistent"], 1, "cannot connect to the unix:"),
        (["--simulate", "--bus", "sistem"], 1, "--bus system|session|ADDRESS"),
    ],
)
def test_bad_input_gets_one_message(bus, arguments, status, message):
    result = bus.run("semlightd", *arguments)
    assert (result.returncode, result.stderr.count("\n")) == (status, 1)
    assert message in result.stderr


def test_a_second_instance_says_so_and_leaves_the_first_alone(bus, daemon):
    result = bus.run("semlightd", "--simulate")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "already running" in result.stderr
    assert level(bus) == 500


def test_check_describes_the_board_with_no_bus_and_no_hardware(bus):
    result = bus.run("semlightd", "--check", "--config", bus.config(PANEL), "--bus", "nothing")
    assert (result.returncode, result.stderr) == (0, "")
    for fact in ("0x2f on /dev/i2c-1", "99.9 mA", "9766 Hz"):
        assert fact in result.stdout


def test_a_missing_i2c_bus_leaves_the_device_offline_with_the_fix(bus, tmp_path):
    config = f'[devices.panel]\nchip = "SC621A"\nleds = [1]\ni2c_bus = "{tmp_path}/i2c-9"'
    daemon = bus.daemon("--state-dir", tmp_path, config=config, simulate=False)
    assert "no such bus; load i2c-dev" in bus.get("panel", "Device", "LastError")
    wait_for(lambda: bus.call("panel", "Device", "GetStatistics")["errors"] > 3)
    assert daemon.log.count("no such bus") == 1
    assert bus.try_call("panel", "Simulator", "PowerCycle").returncode != 0


def test_with_no_device_it_starts_and_says_what_to_do(bus):
    daemon = bus.daemon(config="")
    assert "add a [devices.NAME] table" in daemon.log
    assert "no device is configured" in bus.run("semlightctl", "get").stderr
    assert daemon.stop() == 0


def test_it_exits_when_the_bus_goes_and_saves_first(bus, tmp_path):
    daemon = bus.daemon("--state-dir", tmp_path)
    bus.call("panel", "Backlight", "SetBrightness", "u", 123)
    bus.broker.kill()
    assert daemon.wait(30) == 1
    assert "connection to the bus was lost" in daemon.log
    assert json.loads((tmp_path / "state.json").read_text())["devices"]["panel"]["level"] == 123


def test_the_target_is_saved_and_not_what_blanking_or_a_fade_shows(bus, tmp_path):
    daemon = bus.daemon("--state-dir", tmp_path)
    bus.call("panel", "Backlight", "Fade", "uu", 900, 3_600_000)
    bus.call("camera", "Backlight", "SetBrightness", "u", 300)
    bus.call("camera", "Backlight", "SetPowered", "b", "false")
    wait_for(lambda: b"300" in b"".join(f.read_bytes() for f in tmp_path.glob("state.json")))
    daemon.kill()
    daemon.wait()
    bus.daemon("--state-dir", tmp_path)
    assert (level(bus), bus.get("camera", "Backlight", "ActualBrightness")) == (900, 300)


VERSION_1 = '{"version": 1, "devices": {"panel": {"level": 3}, "spare": {"level": 7}}}'


@pytest.mark.parametrize(
    ("keys", "restored"), [("", 10), ("restore_floor = 0", 3), ("restore = false", 500)]
)
def test_a_version_1_file_is_restored_and_other_devices_stay_in_it(bus, tmp_path, keys, restored):
    (tmp_path / "state.json").write_text(VERSION_1)
    daemon = bus.daemon("--state-dir", tmp_path, config=PANEL + keys)
    assert (level(bus), bus.get("panel", "Backlight", "ChangedBy")) == (restored, "restore")
    bus.call("panel", "Backlight", "SetBrightness", "u", 77)
    assert daemon.stop() == 0
    saved = json.loads((tmp_path / "state.json").read_text())
    levels = {name: entry["level"] for name, entry in saved["devices"].items()}
    assert levels == {"panel": 77, "spare": 7}


@pytest.mark.parametrize(
    "content",
    ["", "\0\xff", "[" * 10**5, VERSION_1.replace("1", "2"), VERSION_1.replace("3", '"x"')],
    ids=["empty", "binary", "nested", "later-version", "bad-level"],
)
def test_a_corrupt_file_gives_a_warning_and_a_visible_panel(bus, tmp_path, content):
    (tmp_path / "state.json").write_text(content)
    assert "corrupt" in bus.daemon("--state-dir", tmp_path, config=PANEL).log
    assert bus.outputs("panel")["backlight_ua"] > 10_000


def test_a_full_disk_gives_a_warning_and_keeps_the_old_file(bus, tmp_path):
    (tmp_path / "state.json").write_text(VERSION_1)
    (tmp_path / "state.new").symlink_to("/dev/full")
    daemon = bus.daemon("--state-dir", tmp_path, config=PANEL)
    bus.call("panel", "Backlight", "SetBrightness", "u", 77)
    assert daemon.stop() == 0
    assert "No space left" in daemon.log
    assert (tmp_path / "state.json").read_text() == VERSION_1


def test_sigkill_during_a_save_leaves_the_old_file_whole(bus, tmp_path):
    (tmp_path / "state.json").write_text(VERSION_1)
    # The save is held up in its temporary file, which is a pipe with no room.
    os.mkfifo(tmp_path / "state.new")
    with open(tmp_path / "state.new", "r+b", buffering=0) as pipe:
        os.set_blocking(pipe.fileno(), False)
        while pipe.write(bytes(4096)):
            pass
        daemon = bus.daemon("--state-dir", tmp_path, config=PANEL)
        bus.call("panel", "Backlight", "SetBrightness", "u", 77)
        fds = f"/proc/{daemon.pid}/fd"
        wait_for(lambda: any("state.new" in os.path.realpath(fd) for fd in os.scandir(fds)))
        bus.call("panel", "Backlight", "SetBrightness", "u", 78)  # a stuck disk holds nothing up
        daemon.kill()
        daemon.wait()
    assert "corrupt" not in bus.daemon("--state-dir", tmp_path, config=PANEL).log
    assert level(bus) == 10
    (tmp_path / "state.new").unlink()  # or the save at exit would wait for the pipe


def test_a_restart_keeps_this_boots_state_and_a_reboot_does_not(bus, tmp_path):
    def state():
        return (
            level(bus),
            bus.get("panel", "Backlight", "Powered"),
            bus.outputs("camera")["ldo1_uv"],
        )

    def restart(daemon):
        daemon.kill()
        daemon.wait()
        return bus.daemon("--runtime-dir", tmp_path)

    daemon = bus.daemon("--runtime-dir", tmp_path)
    bus.call("panel", "Backlight", "SetBrightness", "u", 3)
    bus.call("panel", "Backlight", "SetPowered", "b", "false")
    bus.call("camera", "Flash", "SetTorch", "u", 50_000)
    bus.call("camera/ldo1", "Regulator", "SetVoltage", "u", 2_600_000)
    bus.call("camera/ldo1", "Regulator", "SetEnabled", "b", "true")
    daemon = restart(daemon)
    assert (*state(), bus.outputs("camera")["flash_ua"]) == (3, False, 2_600_000, 0)

    daemon.send_signal(signal.SIGSTOP)
    for file in tmp_path.glob("boot.*"):
        file.write_text(json.dumps(json.loads(file.read_text()) | {"boot_id": "another"}))
    restart(daemon)
    assert state() == (500, True, 0)


def test_boot_on_and_a_narrowed_window_beat_a_kept_voltage(bus, tmp_path):
    config = "[devices.cam]\n" + BOARDS["SC621A"].replace("2.8,", "2.8, boot_on = true,")
    daemon = bus.daemon("--runtime-dir", tmp_path, config=config)
    bus.call("cam/ldo1", "Regulator", "SetVoltage", "u", 3_000_000)
    assert bus.outputs("cam")["ldo1_uv"] == 3_000_000
    daemon.stop()
    bus.daemon("--runtime-dir", tmp_path, config=config.replace("3.0", "2.9"))
    assert bus.outputs("cam")["ldo1_uv"] == 2_800_000


def test_an_edited_ldo_table_takes_effect_at_a_restart(bus, tmp_path):
    config = "[devices.cam]\n" + BOARDS["SC621A"]
    daemon = bus.daemon("--runtime-dir", tmp_path, config=config)
    bus.call("cam/ldo2", "Regulator", "SetEnabled", "b", "true")
    daemon.stop()
    edited = config.replace("2.8,", "2.9, boot_on = true,").replace("1.6,", "1.7,")
    assert "ldo2 goes from 1600000 to" in bus.daemon("--runtime-dir", tmp_path, config=edited).log
    assert [bus.outputs("cam")[f"ldo{n}_uv"] for n in (1, 2)] == [2_900_000, 1_700_000]


def test_a_write_under_way_at_exit_is_finished_and_saved_and_later_calls_are_refused(bus, tmp_path):
    config = (
        PANEL.replace("i2c_bus = 1", "i2c_bus = 2").replace("EN", "EN2")
        + "[devices.camera]\npoll_ms = 0\n"
        + BOARDS["SC621A"]
    )
    daemon = bus.daemon("--runtime-dir", tmp_path, config=config)
    bus.call("camera", "Simulator", "SetByteTime", "u", 1_000_000)
    before = bus.call("camera", "Device", "GetStatistics")["writes"]
    switch = bus.start("semlightctl", "-d", "camera", "ldo", "1", "on")
    wait_for(lambda: bus.call("camera", "Device", "GetStatistics")["writes"] > before)
    daemon.terminate()
    wait_for(lambda: "stopping" in bus.try_call("panel", "Faults", "GetHistory").stderr)
    assert "stopping" in bus.try_call("panel", "Backlight", "SetBrightness", "u", 77).stderr
    assert (daemon.wait(30), switch.wait(30)) == (0, 0)
    bus.daemon("--runtime-dir", tmp_path, config=config)
    assert (level(bus), bus.outputs("camera")["ldo1_uv"]) == (500, 2_800_000)


@pytest.mark.parametrize("has_runtime_dir", [True, False])
def test_sighup_refuses_a_wrong_config_and_takes_a_right_one(bus, tmp_path, has_runtime_dir):
    config = "[devices.cam]\n" + BOARDS["SC621A"]
    directory = ("--runtime-dir", tmp_path) * has_runtime_dir
    daemon = bus.daemon(*directory, config=config, env={"TMPDIR": str(tmp_path)})
    holder = bus.start("semlightctl", "--json", "hold", "ldo", "1")
    wait_for(lambda: holder.log)
    bus.call("cam", "Backlight", "SetBrightness", "u", 1000)

    bus.config(config + "max_curent_ma = 5")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "the old one runs on" in daemon.log)
    assert "did you mean max_current_ma?" in daemon.log
    assert [each[1] for each in bus.call(None, "Manager", "GetProblems")] == ["config-changed"]
    assert bus.outputs("cam")["backlight_ua"] == 25_000

    bus.config(config + "max_current_ma = 5")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log.count("1 of 1 devices online") == 2)
    wait_for(lambda: bus.outputs("cam")["ldo1_uv"] == 2_800_000)
    assert bus.outputs("cam")["backlight_ua"] == 5000
    assert (bus.call(None, "Manager", "GetProblems"), daemon.poll(), holder.poll()) == (
        [],
        None,
        None,
    )
    if has_runtime_dir:
        assert "already running" in bus.run("semlightd", "--simulate", *directory).stderr
    else:
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["system", "session"])
def test_only_a_simulation_on_the_system_bus_may_touch_the_kernels_backlight(bus, name):
    env = {f"DBUS_{name.upper()}_BUS_ADDRESS": bus.address}
    daemon = bus.daemon("--bus", name, config=PANEL + 'kernel_backlight = "absent"', env=env)
    daemon.stop()
    assert ("not mirroring" in daemon.log) == (name == "system")


@pytest.fixture
def systemd(bus):
    """The notification socket, which whatever starts on this bus will use."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(bus.directory / "notify"))
        systemd.settimeout(30)
        bus.env |= {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
        yield systemd


def test_systemd_hears_readiness_status_and_the_watchdog(bus, systemd):
    bus.start("semlightd", "--simulate")
    first = b" ".join(systemd.recv(999) for _ in range(5))
    assert (
        first == b"STATUS=6 of 6 devices online READY=1 WATCHDOG_USEC=400000" + b" WATCHDOG=1" * 2
    )
    bus.call("panel", "Simulator", "SetResponding", "b", "false")
    wait_for(lambda: systemd.recv(999) == b"STATUS=5 of 6 devices online; offline: panel")


def test_the_watchdog_starves_while_a_bus_is_wedged(bus, systemd):
    def silent():
        return not (select.select([systemd], [], [], 1)[0] and systemd.recv(999))

    impatient = "from semlight import main, service; service._WEDGED_S = 0.1; main.main()"
    bus.start(sys.executable, "-c", impatient, "--simulate")
    wait_for(lambda: systemd.recv(999) == b"WATCHDOG=1")
    bus.call("panel", "Simulator", "SetByteTime", "u", 1_000_000)
    wait_for(silent)
    bus.call("panel", "Simulator", "SetByteTime", "u", 0)  # so the daemon itself was not stuck
    wait_for(lambda: systemd.recv(999) == b"WATCHDOG=1")  # a newer busctl reports its exit here too
