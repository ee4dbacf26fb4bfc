"""Sets the scene for second_boot/, and has the guest rebooted."""

from pathlib import Path

import pytest

from tests.vm.rig import boards
from tests.vm.rig.chips import RESET_VALUES, SC621A
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import run


@pytest.mark.last
def test_going_down_blanked_and_in_mid_fade_with_an_ldo_on(service, bus, dkms_package):
    addresses = ",".join(map(hex, RESET_VALUES))
    Path("/etc/modprobe.d/stub.conf").write_text(f"options i2c-stub chip_addr={addresses}\n")
    Path("/etc/modules-load.d/stub.conf").write_text("i2c-stub\n")

    # The gpio-sim chip will not be there at boot.
    service.start(boards.DESKTOP + boards.CAMERA.replace('enable_gpio = "CAMERA_EN"', ""))
    camera.wait_until("online")
    camera.set(0)
    camera.backlight.call("SetPowered", "b", "false")
    camera.ldo1.call("SetEnabled", "b", "true")
    panel.set(100)
    panel.backlight.call("Fade", "uu", 870, 60_000)
    assert panel.backlight["Fading"]
    assert bus.registers(SC621A)[0x03] == 0x06

    run("touch", "/var/lib/reboot-wanted")
