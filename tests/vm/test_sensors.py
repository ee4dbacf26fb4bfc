"""Ambient light and heat, through the kernel's own opt3001, al3010 and lm75 drivers."""

from pathlib import Path

import pytest
from smbus2 import SMBus

from tests.vm.rig import boards
from tests.vm.rig.chips import ADAPTER, RESET_VALUES, SC5014, SC5014A
from tests.vm.rig.service import Device, Interface, camera, panel
from tests.vm.rig.system import output, run, settle_udev, wait_for
from tests.vm.rig.trace import Trace

OPT3001, AL3010, LM75, TWINS = 0x44, 0x1C, 0x48, (0x49, 0x4A)
IDAC = 0x02
CURVE = "[[9, 100], [999, 900]]"
CONFIG = f"""{boards.PANEL}
dimming = "analog"
poll_ms = 0
default_brightness = 1000
ambient = {{ sensor = "opt3001", curve = {CURVE} }}
thermal = {{ sensor = "lm75", start_c = 60, end_c = 80, end_percent = 20 }}

[devices.camera]
chip = "SC621A"
i2c_bus = "{ADAPTER}"
leds = [1]
default_brightness = 10
poll_ms = 0
ambient = {{ sensor = "al3010", curve = {CURVE} }}

[devices.monitor]
chip = "SC5014A"
i2c_bus = "{ADAPTER}"
i2c_address = {SC5014A}
riset_kohm = 25.5
poll_ms = 0
ambient = {{ sensor = "al301" }}
thermal = {{ sensor = "tmp75", start_c = 60, end_c = 80 }}
"""


def swapped(word):
    return word >> 8 | (word & 0xFF) << 8


class Sensors:
    def __init__(self, bus):
        self._node = bus.node
        self._adapter = Path("/sys/bus/i2c/devices", bus.node.name)

    def write(self, address, register, word):
        with SMBus(str(self._node), force=True) as bus:
            bus.write_word_data(address, register, word)

    def bind(self, driver, address):
        (self._adapter / "new_device").write_text(f"{driver} {address:#x}")

    def unbind(self, address):
        (self._adapter / "delete_device").write_text(f"{address:#x}")

    def set_opt3001(self, lux):
        """Its datasheet: lux = 0.01 x mantissa x 2^exponent."""
        self.write(OPT3001, 0x00, swapped(5 << 12 | round(lux / 0.32)))

    def set_al3010(self, lux):
        self.write(AL3010, 0x0C, round(lux / 0.0742))

    def set_lm75(self, celsius):
        self.write(LM75, 0x00, swapped(celsius * 256))


@pytest.fixture(scope="module")
def board(service, bus):
    """The sensors, and what the panel's IDAC was given when the board booted hot."""
    service.stop_quickly()
    bus.unplug()
    addresses = (*RESET_VALUES, OPT3001, AL3010, LM75, *TWINS)
    run("modprobe", "i2c-stub", "chip_addr=" + ",".join(map(hex, addresses)))
    run("modprobe", "-a", "opt3001", "al3010", "lm75")
    sensors = Sensors(bus)
    sensors.set_lm75(85)
    sensors.set_al3010(99)
    sensors.bind("lm75", LM75)
    sensors.bind("al3010", AL3010)
    for address in TWINS:
        sensors.bind("tmp75", address)
    settle_udev()
    trace = Trace()
    trace.clear()
    service.start(CONFIG)
    panel.wait_until("online")
    wait_for(lambda: bus.registers(SC5014)[IDAC], 6)  # once the wait for the light sensor is over
    sensors.first_idacs = trace.written(SC5014, IDAC)
    trace.close()
    yield sensors
    service.stop_quickly()
    bus.unplug()
    bus.plug()


def test_a_board_that_boots_hot_is_limited_from_its_first_write(board, bus):
    assert max(board.first_idacs) == 6  # 20 % of 31, rounded down
    assert (panel.level(), panel.backlight["LimitedBy"]) == (1000, "thermal")
    assert Interface("panel", "Dimming")["Readings"] == {"celsius": 85, "heat_limit_percent": 20}

    board.set_lm75(68)  # 70 after the hysteresis, which allows 60 %
    wait_for(lambda: bus.registers(SC5014)[IDAC], 18)
    board.set_lm75(30)
    wait_for(lambda: bus.registers(SC5014)[IDAC], 31)


def test_a_wrong_or_ambiguous_name_lists_what_is_present(board):
    status = output("semlightctl", "-d", "monitor", "status")
    assert "no light sensor 'al301'; present: al3010 (" in status
    assert "the thermometer 'tmp75' is ambiguous" in status
    assert all(f"-{address:04x}/temp1 " in status for address in TWINS)
    wait_for(lambda: Device("monitor").backlight["LimitedBy"], "thermal")


def test_a_raw_reading_is_scaled(board):
    assert Interface("camera", "Ambient")["Lux"] == pytest.approx(99, abs=0.1)
    assert (camera.level(), camera.backlight["ChangedBy"]) == (500, "ambient")
    board.set_al3010(2000)
    wait_for(camera.level, 900)


def test_a_slow_sensor_comes_late_is_followed_and_goes(board):
    ambient = Interface("panel", "Ambient")
    board.write(OPT3001, 0x01, 0x8008)  # always ready, after a conversion of a second
    board.set_opt3001(0)
    board.bind("opt3001", OPT3001)
    wait_for(panel.level, 100)
    board.set_opt3001(1280)
    wait_for(panel.level, 900)
    assert ambient["Lux"] == 1280

    board.unbind(OPT3001)
    wait_for(lambda: ambient["Lux"], -1)
    assert panel.level() == 900
