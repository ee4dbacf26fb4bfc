"""A soft reboot keeps /run, and still counts as a boot. test_after_reboot.py set the scene."""

from tests.vm.rig.chips import SC621A, StubBus, light_of
from tests.vm.rig.power_off import power_off_under_watch
from tests.vm.rig.service import camera
from tests.vm.rig.system import wait_for


def test_a_blanked_panel_is_lit_again_and_the_ldo_is_off():
    wait_for(StubBus().panel_light, light_of(870))
    wait_for(lambda: StubBus().registers(SC621A)[0x03], 0x00)
    camera.wait_until("online")


def test_going_down_with_everything_on():
    power_off_under_watch()
