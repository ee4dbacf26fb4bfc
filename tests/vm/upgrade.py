"""From an earlier release's package to this one, with rails live. Run by scripts/test-upgrade."""

import json
from pathlib import Path

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, SC5014, light_of, replay_light
from tests.vm.rig.service import STATE, camera, panel
from tests.vm.rig.system import output, run, wait_for
from tests.vm.rig.wires import decode_sempulse, low_pulses
from tests.vm.test_wires import SC653, insist, keypad

BOOT = Path("/run/semlightd/boot.json")


def test_an_upgrade_disturbs_no_rail_and_keeps_the_saved_level(service, bus, gpio, trace):
    new_version = output("semlightd", "--version")
    run("dpkg", "--purge", "semlight")
    run("dpkg", "--install", *Path("/mnt/release-packages").glob("semlight_*.deb"))
    assert output("semlightd", "--version") != new_version
    service.start(boards.STANDARD + SC653)
    panel.set(310)
    camera.ldo1.call("SetVoltage", "u", 3_000_000)
    camera.ldo1.call("SetEnabled", "b", "true")
    insist(keypad.ldo1, "SetEnabled", "b", "true")
    wait_for(lambda: STATE.exists() and "310" in STATE.read_text())
    assert "wiring" not in json.loads(BOOT.read_text())["devices"]["camera"]
    before, pid = bus.registers(SC5014), service.pid
    trace.clear()

    (package,) = Path("/mnt/trixie-packages").glob("semlight_*.deb")
    run("dpkg", "--force-confold", "--install", package)
    service.wait_for_successor(pid)
    for device in (panel, camera, keypad):
        device.wait_until("online")

    assert output("semlightd", "--version") == new_version
    for line in ("PANEL_EN", "CAMERA_EN", "SPIF", "ENL1"):
        assert not trace.requested(gpio.number(line))
        assert gpio.level(line) == 1
    for line in ("PANEL_EN", "CAMERA_EN"):
        assert all(edge.level for edge in trace.levels(gpio.number(line)))
    assert set(replay_light(before, trace.writes(SC5014))) == {bus.panel_light()}
    assert bus.panel_light() == light_of(310)
    assert set(trace.written(SC621A, 0x03)) == {0x04}  # 3.0 V

    # The emulated guest stalls, and a stall rightly closes the gate for a repair.
    wire, gate = trace.levels(gpio.number("SPIF")), trace.levels(gpio.number("ENL1"))
    assert all(edge.level for edge in gate if edge.time_us < low_pulses(wire)[0][1])
    assert dict(decode_sempulse(wire)).get(0x02, 0b1100) == 0b1100  # 1.8 V
    assert (camera.ldo1["Enabled"], keypad.ldo1["Enabled"], panel.level()) == (True, True, 310)
    assert output("cat", "/run/semlight/backlight/panel/brightness") == "310"

    # As after a reboot, with the state.json that the release wrote.
    service.systemctl("stop")
    BOOT.unlink()
    bus.power_cycle()
    service.systemctl("start")
    wait_for(bus.panel_light, light_of(310))
    assert not camera.ldo1["Enabled"]
