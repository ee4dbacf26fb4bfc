"""A final stop leaves only what is safe with no daemon. tests/vm/test_restart.py has the rest."""

import subprocess
from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, light_of
from tests.vm.rig.service import CONFIG, PARK, camera, panel, unit_property
from tests.vm.rig.system import install, output, read, run, wait_for

THERMOMETER = Path("/run/temp1_input")
BOARD = f"""{boards.PANEL}
poll_ms = 0
thermal = {{ sensor = "{THERMOMETER}", start_c = 60, end_c = 80, end_percent = 30 }}
{boards.CAMERA_WITHOUT_LINES}"""
BOTH_LDOS, LDO2_ALONE = 0x16, 0x10


@pytest.fixture
def holder(service, bus):
    """The panel is cool and at full, LDO1 is held, and LDO2 was switched on for good."""
    THERMOMETER.write_text("25000\n")
    service.start(BOARD)
    camera.wait_until("online")
    panel.set(1000)
    camera.ldo2.call("SetEnabled", "b", "true")
    hold = ("semlightctl", "hold", "ldo", "1", "--", "cat")
    with subprocess.Popen(hold, stdin=subprocess.PIPE) as process:
        wait_for(lambda: bus.registers(SC621A)[0x03], BOTH_LDOS)
        wait_for(bus.panel_light, light_of(1000))
        yield process


def stop_on_a_bad_config(service):
    CONFIG.write_text("not a config")
    service.systemctl("restart", check=False)


ENDINGS = {
    "stop": lambda service: service.systemctl("stop"),
    "bad config": stop_on_a_bad_config,
    "SIGTERM": lambda service: service.systemctl("kill", "--kill-whom=main"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_held_ldo_goes_off_and_the_light_comes_down_to_the_hot_limit(
    service, bus, holder, ending
):
    ENDINGS[ending](service)
    service.wait_until_parked()
    assert unit_property(PARK, "Result") == "success"
    assert bus.registers(SC621A)[0x03] == LDO2_ALONE
    assert bus.panel_light() == light_of(300)


def test_the_next_start_gives_the_light_back(service, bus, holder):
    run("sh", "-c", "systemctl stop semlight && systemctl start semlight")
    wait_for(bus.panel_light, light_of(1000))
    assert bus.registers(SC621A)[0x03] == LDO2_ALONE


@pytest.mark.slow
def test_removing_the_package_is_a_final_stop(service, bus, holder):
    run("dpkg", "--remove", "semlight")
    try:
        assert bus.registers(SC621A)[0x03] == LDO2_ALONE
    finally:
        install("semlight")


def test_the_probe_can_follow_a_stop_at_once(service, holder):
    check = "systemctl stop semlight; semlight-probe check -d panel"
    result = run("sh", "-c", check, check=False)
    assert "already running" not in result.stderr
    assert "panel" in result.stdout


def test_a_stop_with_lines_succeeds_and_releases_them(standard, service):
    camera.ldo1.call("SetEnabled", "b", "true")
    service.systemctl("stop")
    assert unit_property(PARK, "Result") == "success"
    assert "semlight" not in read("/sys/kernel/debug/gpio")


@pytest.mark.parametrize("target", ["rescue.target", "system-update.target"])
def test_rescue_mode_and_an_offline_update_start_the_daemon(target):
    assert "semlight.service" in unit_property(target, "Wants").split()


def test_isolating_a_target_that_does_not_want_the_daemon_leaves_it_running(service, bus, holder):
    """As rescue.target would, but this one keeps what the tests need."""
    running = output("systemctl", "list-units", "--plain", "--no-legend", "--state=active")
    units = [line.split()[0] for line in running.splitlines()]
    kept = [
        u for u in units if u.endswith((".service", ".socket", ".mount")) and "semlight" not in u
    ]
    Path("/run/systemd/system/other.target").write_text(
        "[Unit]\nAllowIsolate=yes\nDefaultDependencies=no\n"
        + "".join(f"Wants={unit}\n" for unit in kept if unit != "run-tests.service")
    )
    drop_in = Path("/run/systemd/system/run-tests.service.d/stay.conf")
    drop_in.parent.mkdir(exist_ok=True)
    drop_in.write_text("[Unit]\nIgnoreOnIsolate=yes\n")
    run("systemctl", "daemon-reload")
    pid = service.pid
    try:
        run("systemctl", "isolate", "other.target")
        assert unit_property("multi-user.target", "ActiveState") == "inactive"
        assert (service.pid, bus.panel_light()) == (pid, light_of(1000))
        assert bus.registers(SC621A)[0x03] == BOTH_LDOS
    finally:
        run("systemctl", "start", "multi-user.target", "semlight-files.service")
