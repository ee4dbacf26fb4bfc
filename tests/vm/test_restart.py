"""A new daemon takes over from the old one with nothing to see on the pins."""

import subprocess

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, SC5014, level_for, light_of, replay_light
from tests.vm.rig.service import CONFIG, PARK, camera, panel, unit_property
from tests.vm.rig.system import install, read, wait_for

HANDOVERS = {
    "restart": lambda service: service.systemctl("restart"),
    "SIGKILL": lambda service: service.systemctl("kill", "--signal=KILL"),
    "upgrade": lambda service: install("semlight"),
}


def hand_over(service, how):
    pid = service.pid
    HANDOVERS[how](service)
    service.wait_for_successor(pid)
    panel.wait_until("online")
    camera.wait_until("online")


@pytest.mark.parametrize(("how", "level"), [("restart", 310), ("SIGKILL", 820), ("upgrade", 5)])
def test_no_blink_and_no_dropped_ldo(standard, service, bus, gpio, trace, how, level):
    camera.set(level_for(10))
    camera.ldo1.call("SetEnabled", "b", "true")
    panel.set(level)
    before = bus.registers(SC5014)
    trace.clear()

    hand_over(service, how)

    for line in ("PANEL_EN", "CAMERA_EN"):
        assert not trace.requested(gpio.number(line))
        assert all(edge.level for edge in trace.levels(gpio.number(line)))
        assert gpio.level(line) == 1
    assert set(replay_light(before, trace.writes(SC5014))) == {bus.panel_light()}
    assert bus.panel_light() == light_of(level)
    assert {value & 0x1F for value in trace.written(SC621A, 0x00)} == {0x13}
    assert set(trace.written(SC621A, 0x01)) == {0b1011}
    assert set(trace.written(SC621A, 0x03)) == {0x06}
    assert panel.level() == level
    assert camera.ldo1["Enabled"]


def test_a_held_rail_outlasts_every_new_daemon_and_then_ends_with_its_holder(
    standard, service, bus, trace
):
    hold = ("semlightctl", "hold", "ldo", "1", "--", "cat")
    with subprocess.Popen(hold, stdin=subprocess.PIPE):
        wait_for(lambda: camera.ldo1["Enabled"])
        trace.clear()
        active_since = unit_property(PARK, "ActiveEnterTimestampMonotonic")
        for how in HANDOVERS:
            hand_over(service, how)
        assert unit_property(PARK, "ActiveEnterTimestampMonotonic") == active_since
        assert set(trace.written(SC621A, 0x03)) == {0x06}
    wait_for(lambda: bus.registers(SC621A)[0x03], 0x00)


def test_a_blanked_panel_stays_dark_and_keeps_its_level(standard, service, bus, trace):
    panel.set(700)
    panel.backlight.call("SetPowered", "b", "false")
    before = bus.registers(SC5014)
    trace.clear()

    hand_over(service, "restart")

    assert not any(replay_light(before, trace.writes(SC5014)))
    panel.backlight.call("SetPowered", "b", "true")
    assert bus.panel_light() == light_of(700)


def test_a_torch_left_by_a_killed_daemon_is_put_out(standard, service, bus):
    camera.flash.call("SetTorch", "u", 250_000)
    assert bus.registers(SC621A)[0x02] & 0b1110
    hand_over(service, "SIGKILL")
    assert bus.registers(SC621A)[0x02] & 0b1110 == 0


def test_lines_are_stored_once_and_released_by_a_stop(standard, service):
    assert service["NFileDescriptorStore"] == "4"  # two lines, and a note of each one's level
    service.systemctl("stop")
    wait_for(lambda: "semlight" in read("/sys/kernel/debug/gpio"), False)


def test_a_line_that_left_the_config_is_released(standard, service):
    CONFIG.write_text(boards.PANEL_WITH_LINES)
    service.systemctl("restart")
    wait_for(lambda: service["NFileDescriptorStore"], "2")
