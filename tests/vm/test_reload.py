"""A config is reloaded with nothing to see on the pins, or is refused while the old one runs on."""

import subprocess

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, SC5014, light_of, replay_light
from tests.vm.rig.service import CONFIG, camera, panel
from tests.vm.rig.system import run, wait_for

RELOADS = {
    "systemctl": ("systemctl", "reload", "semlight"),
    "semlightctl": ("semlightctl", "reload"),
}
# The one change is the highest voltage that LDO1 may have.
EDITED = boards.STANDARD.replace("max_volts = 3.0", "max_volts = 2.9")


@pytest.mark.parametrize("how", RELOADS)
def test_a_right_config_runs_with_no_blink_and_no_dropped_ldo_torch_or_hold(
    standard, service, bus, gpio, trace, how
):
    if how == "systemctl":  # so that this run has its lines from systemd's store
        service.systemctl("restart")
    camera.ldo2.call("SetEnabled", "b", "true")
    camera.flash.call("SetTorch", "u", 100_000)
    hold = ("semlightctl", "hold", "ldo", "1", "--", "cat")
    with subprocess.Popen(hold, stdin=subprocess.PIPE):
        wait_for(lambda: camera.ldo1["Enabled"])
        before, pid, stored = bus.registers(SC5014), service.pid, service["NFileDescriptorStore"]
        CONFIG.write_text(EDITED)
        trace.clear()

        run(*RELOADS[how])

        assert camera.ldo1.call("SetVoltage", "u", 3_000_000, check=False).returncode
        wait_for(lambda: service["ActiveState"], "active")
        assert (service.pid, service["NFileDescriptorStore"]) == (pid, stored)
        assert camera.ldo1["Enabled"]
        for line in ("PANEL_EN", "CAMERA_EN"):
            assert not trace.requested(gpio.number(line))
            assert all(edge.level for edge in trace.levels(gpio.number(line)))
        assert set(replay_light(before, trace.writes(SC5014))) <= {bus.panel_light()}
        assert bus.panel_light() == light_of(500)
        assert set(trace.written(SC621A, 0x03)) <= {0x16}
        assert set(trace.written(SC621A, 0x02)) <= {0b0_010_0}
        assert camera.flash["Mode"] == "torch"
    wait_for(lambda: bus.registers(SC621A)[0x03], 0x10)


@pytest.mark.parametrize("how", RELOADS)
def test_a_wrong_config_fails_with_its_errors_and_the_old_one_runs_on(standard, service, bus, how):
    pid = service.pid
    CONFIG.write_text(boards.STANDARD.replace("riset_kohm", f"riset_{how}"))
    try:
        result = run(*RELOADS[how], check=False)
    finally:
        CONFIG.write_text(boards.STANDARD)
    assert result.returncode
    wait_for(lambda: f"riset_{how}" in result.stderr + service.messages())
    assert (service.pid, service["ActiveState"]) == (pid, "active")
    panel.set(240)
    assert bus.panel_light() == light_of(240)


def test_systemctl_waits_for_the_new_config_with_no_bus(service, bus, drop_in):
    drop_in("ExecStart=\nExecStart=/usr/bin/semlightd --wait-for-bus --bus unix:path=/run/no-bus")
    service.prepare(boards.PANEL + "default_brightness = 1000")
    run("systemctl", "start", "semlight")

    CONFIG.write_text("not a config")
    assert run("systemctl", "reload", "semlight", check=False).returncode
    assert bus.panel_light() == light_of(1000)

    CONFIG.write_text(boards.PANEL + "default_brightness = 1000\nmax_current_ma = 50")
    run("systemctl", "reload", "semlight")
    assert bus.panel_light() <= 0.5
