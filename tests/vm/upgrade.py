"""From the last release's package to this tree's, with LDOs on and one of them held.

scripts/test-upgrade runs this.
"""

import shutil
import subprocess
from pathlib import Path

from tests.vm.rig import boards
from tests.vm.rig.chips import SC621A, SC5014, light_of, replay_light
from tests.vm.rig.service import PARK, STATE, camera, panel, unit_property
from tests.vm.rig.system import output, run, wait_for
from tests.vm.rig.wires import decode_sempulse, low_pulses
from tests.vm.test_wires import SC653, insist, keypad

# Not the version, which stays the release's until the next one is made.
CHECKSUMS = Path("/var/lib/dpkg/info/semlight.md5sums")
RELEASE, THIS_TREE = (
    next(Path(f"/mnt/{name}-packages").glob("semlight_*.deb")) for name in ("release", "trixie")
)
CONFIG = f"{boards.STANDARD}{SC653}\n[devices.panel.idle]\ndim_s = 86400"


def upgrade(level, service, bus, gpio, trace):
    """With the panel at this level, LDO1 of both chips on, and the camera's LDO2 held."""
    before, pid, checksums = bus.registers(SC5014), service.pid, CHECKSUMS.read_text()
    trace.clear()

    run("dpkg", "--force-confold", "--install", THIS_TREE)
    service.wait_for_successor(pid)
    for device in (panel, camera, keypad):
        device.wait_until("online")

    assert CHECKSUMS.read_text() != checksums
    for line in ("PANEL_EN", "CAMERA_EN", "SPIF", "ENL1"):
        assert not trace.requested(gpio.number(line))
        assert gpio.level(line) == 1
    for line in ("PANEL_EN", "CAMERA_EN"):
        assert all(edge.level for edge in trace.levels(gpio.number(line)))
    assert set(replay_light(before, trace.writes(SC5014))) == {bus.panel_light()}
    assert bus.panel_light() == light_of(level)
    assert set(trace.written(SC621A, 0x03)) == {0x14}  # 1.8 V and 3.0 V

    # The emulated guest stalls, and a stall rightly closes the gate for a repair.
    wire, gate = trace.levels(gpio.number("SPIF")), trace.levels(gpio.number("ENL1"))
    assert all(edge.level for edge in gate if edge.time_us < low_pulses(wire)[0][1])
    assert dict(decode_sempulse(wire)).get(0x02, 0b1100) == 0b1100  # 1.8 V
    assert (camera.ldo1["Enabled"], keypad.ldo1["Enabled"], panel.level()) == (True, True, level)
    assert output("cat", "/run/semlight/backlight/panel/brightness") == str(level)


def start_as_after_a_reboot(service, bus):
    service.systemctl("stop")
    shutil.rmtree("/run/semlightd")
    bus.power_cycle()
    service.systemctl("start")


def test_an_upgrade_disturbs_no_ldo_and_keeps_the_hold_and_the_level(service, bus, gpio, trace):
    run("dpkg", "--purge", "semlight")
    run("dpkg", "--install", RELEASE)
    service.start(CONFIG)
    panel.set(310)
    camera.ldo1.call("SetVoltage", "u", 3_000_000)
    camera.ldo1.call("SetEnabled", "b", "true")
    insist(keypad.ldo1, "SetEnabled", "b", "true")
    wait_for(lambda: STATE.exists() and "310" in STATE.read_text())

    hold = ("semlightctl", "-d", "camera", "hold", "ldo", "2", "--", "cat")
    with subprocess.Popen(hold, stdin=subprocess.PIPE):
        wait_for(lambda: camera.ldo2["Enabled"])
        upgrade(310, service, bus, gpio, trace)
        assert camera.ldo2["Enabled"]
    wait_for(lambda: bus.registers(SC621A)[0x03], 0x04)

    assert unit_property(PARK, "ActiveState") == "active"
    assert "semlight.service" in unit_property("rescue.target", "Wants").split()
    start_as_after_a_reboot(service, bus)
    wait_for(bus.panel_light, light_of(310))
    assert not camera.ldo1["Enabled"]
