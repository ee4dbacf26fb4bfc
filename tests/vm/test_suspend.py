"""Sleep, through logind. pm_test makes the kernel turn back once all processes are frozen."""

from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import RESET_VALUES, SC621A, SC5014, light_of, replay_light
from tests.vm.rig.service import camera, panel, unit_property
from tests.vm.rig.system import output, run, wait_for


def holds_inhibitor():
    lines = output("systemd-inhibit", "--list", "--mode=delay", "--no-legend").splitlines()
    return sum("semlight" in line and "sleep" in line for line in lines)


@pytest.fixture
def suspend(trace):
    # Going deeper would reset the virtio device that these files are read through.
    Path("/sys/power/pm_test").write_text("freezer")
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("1")

    def suspend_and_resume():
        """Returns the time at which the kernel began to suspend."""
        wait_for(holds_inhibitor, 1)
        wait_for(lambda: unit_property("systemd-suspend.service", "ActiveState"), "inactive")
        trace.clear()
        wait_for(lambda: run("systemctl", "suspend", check=False).returncode, 0)
        return wait_for(lambda: trace.events("suspend_resume"))[0].time_us

    return suspend_and_resume


@pytest.fixture
def chips_lose_power_in_sleep(bus):
    number = bus.node.name.removeprefix("i2c-")
    hook = Path("/usr/lib/systemd/system-sleep/lose-power")
    hook.parent.mkdir(exist_ok=True)
    hook.write_text(
        '#!/bin/sh\n[ "$1" = post ] || exit 0\n'
        + "".join(
            f"i2cset -y {number} {address} {register} {value}\n"
            for address, values in RESET_VALUES.items()
            for register, value in enumerate(values)
        )
    )
    hook.chmod(0o755)
    yield
    hook.unlink()


def test_lights_are_out_before_the_kernel_sleeps(standard, bus, gpio, trace, suspend):
    camera.set(400)
    camera.ldo1.call("SetEnabled", "b", "true")
    camera.flash.call("SetTorch", "u", 100_000)
    panel_before = bus.registers(SC5014)

    asleep_us = suspend()

    panel_writes = [write for write in trace.writes(SC5014) if write.time_us < asleep_us]
    assert replay_light(panel_before, panel_writes)[-1] == 0
    registers = {w.register: w.value for w in trace.writes(SC621A) if w.time_us < asleep_us}
    assert registers[0x01] == 0
    assert registers[0x02] & 0b1110 == 0

    wait_for(bus.panel_light, light_of(500))
    wait_for(lambda: bus.registers(SC621A)[0x01], 0b1011)
    assert set(trace.written(SC621A, 0x03)) == {0x06}
    assert all(edge.level for edge in trace.levels(gpio.number("CAMERA_EN")))
    assert bus.registers(SC621A)[0x02] & 0b1110 == 0


def test_resume_restores_chips_that_lost_power(standard, bus, suspend, chips_lose_power_in_sleep):
    panel.set(260)
    camera.set(400)
    camera.ldo2.call("SetEnabled", "b", "true")
    expected = bus.registers(SC621A)

    suspend()

    # The next inhibitor is taken on resume, which is after the hook has wiped the registers.
    wait_for(holds_inhibitor, 1)
    wait_for(bus.panel_light, light_of(260))
    wait_for(lambda: bus.registers(SC621A), expected)


def test_the_watchdog_spares_a_daemon_that_was_frozen_while_the_clock_ran(
    service, bus, drop_in, suspend
):
    """As in suspend-to-idle, on an SoC whose timers keep running."""
    drop_in("WatchdogSec=8s")
    service.start(boards.PANEL)
    pid = service.pid
    Path("/sys/module/suspend/parameters/pm_test_delay").write_text("10")

    suspend()

    wait_for(bus.panel_light)
    wait_for(holds_inhibitor, 1)
    assert service.pid == pid
    wait_for(lambda: service["WatchdogUSec"], "8s")
