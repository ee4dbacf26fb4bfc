"""The chips as their datasheets describe them, and the i2c-stub memory that stands in for them."""

from pathlib import Path

import pytest
from smbus2 import SMBus

from tests.vm.rig.system import read, run, settle_udev

ADAPTER = "SMBus stub driver"
SC5014, SC621A = 0x2F, 0x37
# Its real address is the SC5014's, and there is only one stub bus.
SC5014A = 0x2E

RESET_VALUES = {
    SC5014: [0x00, 0xB5, 0x1F, 0x00, 0x00, 0x00, 0x00, 0x00, 0x08, 0x80, 0x00],
    SC5014A: [0x00, 0x00, 0x1F],
    SC621A: [0x00, 0x00, 0x10, 0x00],
}


def sc5014_light(registers):
    """The mean LED current as a share of full scale, with PWMI taken to be high."""
    internal_duty = registers[0x01] & 0b11 == 0b11
    duty = ((registers[0x03] & 0b11) << 8 | registers[0x04]) / 1023 if internal_duty else 1
    return (registers[0x02] & 0x1F) / 31 * duty


def light_of(level):
    """What a level comes to on a linear curve. The slack allows for rounding to codes."""
    return pytest.approx(level / 1000, abs=0.004)


def level_for(current_ma):
    """On the chips with four sinks, a linear curve runs from 0.5 mA at 1 to 25 mA at 1000."""
    return round(1 + (current_ma - 0.5) / 24.5 * 999)


class StubBus:
    def plug(self):
        run("modprobe", "i2c-dev")
        run("modprobe", "i2c-stub", "chip_addr=" + ",".join(map(hex, RESET_VALUES)))
        settle_udev()

    def unplug(self):
        run("rmmod", "i2c-stub")

    @property
    def node(self):
        (name,) = (
            d.name for d in Path("/sys/class/i2c-dev").iterdir() if read(d / "name") == ADAPTER
        )
        return Path("/dev", name)

    def registers(self, address):
        with SMBus(str(self.node)) as bus:
            return [bus.read_byte_data(address, n) for n in range(len(RESET_VALUES[address]))]

    def poke(self, address, register, value):
        with SMBus(str(self.node)) as bus:
            bus.write_byte_data(address, register, value)

    def power_cycle(self):
        for address, values in RESET_VALUES.items():
            for register, value in enumerate(values):
                self.poke(address, register, value)

    def panel_light(self):
        return sc5014_light(self.registers(SC5014))


def replay_light(registers, writes):
    """The SC5014's light after each of these writes, starting from these registers."""
    registers, lights = list(registers), []
    for write in writes:
        registers[write.register] = write.value
        lights.append(sc5014_light(registers))
    return lights
