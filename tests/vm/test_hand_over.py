"""A line that a boot loader left high never falls, as the kernel's own trace sees it."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from semlight_drivers import SC653, LdoSettings, LineSpec, LinuxLinks, Outputs, SC653Settings
from semlight_drivers.errors import HardwareError
from tests.vm.rig import boards
from tests.vm.rig.chips import ADAPTER, SC621A, SC5014A
from tests.vm.rig.service import camera, panel
from tests.vm.rig.system import wait_for

BOARD = f"""
[devices.panel]
chip = "SC5014A"
i2c_bus = "{ADAPTER}"
i2c_address = {SC5014A}
riset_kohm = 25.5
enable_gpio = "PANEL_EN"
pwmi_gpio = "SPARE"
default_brightness = 1000
hand_over = HAND_OVER
{boards.CAMERA.replace("poll_ms = 0", "hand_over = HAND_OVER")}
boot_on = true
"""


@pytest.fixture
def leave_high(service, gpio):
    """Leaves lines as outputs that nobody holds. On release, gpio-sim gives a line its pull."""
    left = []

    def leave(*lines):
        left.extend(lines)
        with LinuxLinks() as links:
            for line in lines:
                gpio.pull(line, 1)
                links.output(LineSpec(line), "boot loader").set(True)

    service.stop_quickly()
    yield leave
    service.stop_quickly()
    for line in left:
        gpio.pull(line, 0)


def fallen(gpio, trace, lines):
    return [
        line
        for line in lines
        if not (gpio.level(line) and all(edge.level for edge in trace.levels(gpio.number(line))))
    ]


@pytest.mark.parametrize(("hand_over", "falls"), [("true", []), ("false", ["SPARE"])])
def test_the_service_keeps_en_and_pwmi_high(
    service, bus, gpio, leave_high, trace, hand_over, falls
):
    lines = ("PANEL_EN", "SPARE", "CAMERA_EN")
    service.prepare(BOARD.replace("HAND_OVER", hand_over))
    leave_high(*lines)
    bus.poke(SC5014A, 0x02, 10)
    for register, value in (0x00, 0x13), (0x01, 0b1011), (0x03, 0x10):
        bus.poke(SC621A, register, value)
    trace.clear()

    service.systemctl("start")
    camera.wait_until("online")
    panel.wait_until("online")
    wait_for(lambda: bus.registers(SC5014A)[0x02], 31)

    assert fallen(gpio, trace, lines) == falls
    assert (min(trace.written(SC5014A, 0x02)) >= 10) == (not falls)
    assert set(trace.written(SC621A, 0x03)) == {0x10}


@pytest.mark.parametrize("has_gpiod", [True, False])
@pytest.mark.parametrize("bias", ["as-is", "pull-up"])
def test_an_sc653_keeps_its_wire_and_gate_high(
    gpio, leave_high, trace, monkeypatch, has_gpiod, bias
):
    if not has_gpiod:
        monkeypatch.setitem(sys.modules, "gpiod", None)
    leave_high("SPIF", "ENL1")
    rail = LdoSettings(volts=1.8, boot_on=True, enable_gpio=LineSpec("ENL1", bias=bias))
    settings = SC653Settings(leds=(1,), wire_gpio=LineSpec("SPIF"), ldo1=rail, hand_over=True)

    def take_over():
        try:
            return chip.take_over(Outputs(5000, {1: 1_800_000}))
        except HardwareError:  # an emulated CPU may time an edge as too slow
            return None

    # In a thread, since the trace leaves out what the tests' own thread does.
    with LinuxLinks() as links, ThreadPoolExecutor(1) as thread:
        chip = SC653(settings, links)
        wait_for(lambda: thread.submit(take_over).result(), 5000)
        assert trace.levels(gpio.number("SPIF"))
        assert fallen(gpio, trace, ("SPIF", "ENL1")) == []
