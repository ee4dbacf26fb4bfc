"""The SC653 and SC624: edges decoded as the chips would decode them."""

import os
from pathlib import Path

import pytest

from tests.vm.rig.chips import level_for
from tests.vm.rig.service import Device
from tests.vm.rig.system import read, wait_for
from tests.vm.rig.trace import Edge
from tests.vm.rig.wires import (
    decode_sempulse,
    decode_semwire,
    inverted_mosi,
    low_pulses,
)

keypad = Device("keypad")

KEYPAD = """
[devices.keypad]
curve = "linear"
leds = [1, 3]
refresh_s = 0
"""
SC653 = f"""{KEYPAD}
chip = "SC653"
wire_gpio = "SPIF"

[devices.keypad.ldo1]
volts = 1.8
enable_gpio = "ENL1"
"""
SC624 = f"""{KEYPAD}
chip = "SC624"
wire_gpio = "SWIF"
wire_bit_rate = 10000
"""


def insist(interface, *call):
    """An emulated CPU stalls so often that the daemon may rightly give up on a write.

    What is under test is that when it does report success, the wire bears it out.
    """
    wait_for(lambda: interface.call(*call, check=False).returncode, 0, deadline_s=400)


def test_decoder_misreads_the_faulty_write_as_the_sc653_datasheet_does():
    def write_03_to_05(stall_us):
        time_us, levels = 0, []
        for high_us in [10, 10, 10 + stall_us, 10, 10, 1000, 10, 10, 10, 0]:
            levels += [Edge(time_us, 0), Edge(time_us + 10, 1)]
            time_us += 10 + high_us
        return decode_sempulse(levels)

    assert write_03_to_05(stall_us=0) == [(0x05, 0x03)]
    assert write_03_to_05(stall_us=600) == [(0x02, 0x02)]


def test_sempulse_on_gpio(service, gpio, trace):
    service.start(SC653)
    for current_ma, code in ((25, 0x1F), (10, 0x12), (0.5, 0x04)):
        insist(keypad.backlight, "SetBrightness", "u", level_for(current_ma))
        registers = dict(decode_sempulse(trace.levels(gpio.number("SPIF"))))
        assert (registers[0x00], registers[0x01]) == (code, 0b0101)


def test_sender_runs_in_real_time_inside_the_sandbox(service):
    service.ensure(SC653)
    insist(keypad.backlight, "SetBrightness", "u", 300)
    pids = read(Path("/sys/fs/cgroup" + service["ControlGroup"], "cgroup.procs")).split()
    (sender,) = {int(pid) for pid in pids} - {service.pid}
    assert os.sched_getscheduler(sender) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO
    assert os.sched_getparam(sender).sched_priority == 10


def test_gated_ldo_is_let_out_only_after_its_voltage_arrived(service, gpio, trace):
    service.start(SC653)
    insist(keypad.ldo1, "SetEnabled", "b", "true")

    opened = next(edge for edge in trace.levels(gpio.number("ENL1")) if edge.level)
    before = [edge for edge in trace.levels(gpio.number("SPIF")) if edge.time_us < opened.time_us]
    assert dict(decode_sempulse(before))[0x02] == 0b1100


@pytest.mark.parametrize("how", ["restart", "kill"])
def test_live_ldo_on_a_wire_outlasts_the_daemon(service, gpio, trace, how):
    service.ensure(SC653)
    insist(keypad.ldo1, "SetEnabled", "b", "true")
    trace.clear()

    pid = service.pid
    service.systemctl(how, *(["--signal=KILL"] if how == "kill" else []))
    service.wait_for_successor(pid)
    insist(keypad.backlight, "SetBrightness", "u", 400)

    wire, gate = gpio.number("SPIF"), gpio.number("ENL1")
    assert not trace.requested(wire)
    assert not trace.requested(gate)
    assert gpio.level("ENL1") == 1
    assert keypad.ldo1["Enabled"]
    # After a stall the gate may close for a repair, so only the time before any frame is certain.
    first_frame_us = low_pulses(trace.levels(wire))[0][1]
    assert all(edge.level for edge in trace.levels(gate) if edge.time_us < first_frame_us)
    writes = decode_sempulse(trace.levels(wire))
    assert writes[0][0] != 0x02
    assert dict(writes).get(0x02, 0b1100) == 0b1100


@pytest.mark.slow  # emulation makes most frames too late, so the daemon needs many tries
def test_semwire_on_gpio(service, gpio, trace):
    service.start(SC624)
    for current_ma, code in ((25, 0x1F), (10, 0x13)):
        insist(keypad.backlight, "SetBrightness", "u", level_for(current_ma))
        registers = dict(decode_semwire(trace.levels(gpio.number("SWIF"))))
        assert (registers[0x00] & 0x3F, registers[0x01]) == (code, 0b0101)
        assert registers.get(0x03, 0x00) == 0x00


@pytest.mark.parametrize(
    ("chip", "decode", "current_10_ma", "ldo1_register"),
    [("SC653", decode_sempulse, 0x12, 0x02), ("SC624", decode_semwire, 0x13, 0x03)],
    ids=["SemPulse", "SemWire"],
)
def test_wire_on_spi(service, controllers, trace, chip, decode, current_10_ma, ldo1_register):
    service.start(f"""{KEYPAD}
        chip = "{chip}"
        wire_spi = "/dev/spidev0.0"
        wire_spi_inverted = true

        [devices.keypad.ldo1]
        volts = 2.8
    """)
    keypad.wait_until("online")
    keypad.set(level_for(10))
    keypad.ldo1.call("SetEnabled", "b", "true")

    chunks = trace.fields("test_spi_transfer")
    can_ask = not os.uname().release.startswith("6.1.")  # Debian 12's kernel has no such flag
    assert {chunk["idle_low"] for chunk in chunks} == {f"{can_ask:d}"}
    registers = dict(decode(inverted_mosi(chunks)))
    assert registers[0x00] & 0x3F == current_10_ma
    assert registers[0x01] == 0b0101
    assert registers[ldo1_register] == 0b0110
