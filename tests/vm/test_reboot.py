"""Sets the scene for later_boots/, and has the guest rebooted."""

from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import ADAPTER, RESET_VALUES, SC621A, SC5014
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import DEADLINE_S, end_boot_with, run

# Holds up local-fs.target, basic.target and so the bus, until the daemon is ready and has lit the
# panel. i2c-stub starts with zeros, and 0x02 is the SC5014's IDAC.
HOLD_BOOT = f"""
[Unit]
DefaultDependencies=no
Before=local-fs.target sysinit.target

[Service]
Type=oneshot
RemainAfterExit=yes
TimeoutStartSec={DEADLINE_S}
ExecStart=/bin/sh -c 'until systemctl is-active -q semlight && \\
    i2cget -y "{ADAPTER}" {SC5014} 0x02 | grep -v 0x00; do sleep 1; done'

[Install]
WantedBy=sysinit.target
"""


@pytest.mark.last
def test_going_down_blanked_and_in_mid_fade_with_an_ldo_on(service, bus, dkms_package):
    addresses = ",".join(map(hex, RESET_VALUES))
    Path("/etc/modprobe.d/stub.conf").write_text(f"options i2c-stub chip_addr={addresses}\n")
    Path("/etc/modules-load.d/stub.conf").write_text("i2c-stub\n")
    Path("/etc/systemd/system/hold-boot.service").write_text(HOLD_BOOT)
    run("systemctl", "enable", "hold-boot.service")

    # The gpio-sim chip will not be there at boot.
    service.start(boards.DESKTOP + boards.CAMERA_WITHOUT_LINES)
    camera.wait_until("online")
    camera.set(0)
    camera.backlight.call("SetPowered", "b", "false")
    camera.ldo1.call("SetEnabled", "b", "true")
    panel.set(100)
    panel.backlight.call("Fade", "uu", 870, 60_000)
    assert panel.backlight["Fading"]
    assert bus.registers(SC621A)[0x03] == 0x06

    end_boot_with("reboot")
