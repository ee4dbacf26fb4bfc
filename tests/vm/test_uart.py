"""The SC653 on the kernel's 8250 driver, set up with the examples that the package ships.

QEMU wires two ports to each other. It passes bytes and not edges, so the edges are drawn from the
bytes that arrive and from the speed and framing that the sending port really has.
"""

import os
import select
import subprocess
import termios
import tty
from itertools import pairwise
from pathlib import Path

import pytest

from semlight_drivers import HardwareError, LinuxLinks
from tests.vm.rig.chips import level_for
from tests.vm.rig.service import Device
from tests.vm.rig.system import output, read, run, wait_for
from tests.vm.rig.trace import Edge
from tests.vm.rig.wires import decode_sempulse, transitions

EXAMPLES = Path("/usr/share/doc/semlight/examples")
keypad = Device("keypad")


def port_in_slot(slot):
    (entry,) = Path(f"/sys/bus/pci/devices/0000:00:{slot}.0").glob("**/tty/ttyS*")
    return entry.name


@pytest.fixture(scope="module")
def near():
    return port_in_slot(10)


@pytest.fixture
def far():
    fd = os.open(f"/dev/{port_in_slot(11)}", os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    tty.setraw(fd)
    yield fd
    os.close(fd)


@pytest.fixture(scope="module")
def examples(service, near):
    copies = {
        "99-semlight-uart.rules": Path("/etc/udev/rules.d"),
        "uart.conf": Path("/etc/systemd/system/semlight.service.d"),
    }

    def reload():
        run("udevadm", "control", "--reload")
        run("udevadm", "trigger", "--settle", f"/dev/{near}")
        run("systemctl", "daemon-reload")

    for name, directory in copies.items():
        directory.mkdir(exist_ok=True)
        (directory / name).write_text((EXAMPLES / name).read_text().replace("ttyS2", near))
    reload()
    yield
    service.stop_quickly()
    for name, directory in copies.items():
        (directory / name).unlink()
    reload()


def board(port):
    return f"""
        [devices.keypad]
        chip = "SC653"
        wire_uart = "/dev/{port}"
        curve = "linear"
        leds = [1, 3]
        refresh_s = 0
        ldo1 = {{ volts = 1.8 }}
    """


def received(far):
    data = b""
    while select.select([far], [], [], 1)[0]:
        data += os.read(far, 4096)
    return data


def heard(far, near):
    """The edges since the last call."""
    data = received(far)
    with open(f"/dev/{near}", "rb", opener=lambda path, _: os.open(path, os.O_NOCTTY)) as port:
        _, _, control, _, _, speed, _ = termios.tcgetattr(port)
    assert control & (termios.CSIZE | termios.PARENB | termios.CRTSCTS) == termios.CS8
    bit_us = 1e6 / {termios.B9600: 9600}[speed]
    stop_bits = [1, 1] if control & termios.CSTOPB else [1]
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), *stop_bits)]
    return [Edge(index * bit_us, bit) for index, bit in enumerate([1, *bits])]


def test_a_default_install_has_no_serial_port(service, near):
    service.start(board(near))
    assert "example udev rule" in wait_for(lambda: keypad.device["LastError"])


def test_every_write_arrives_within_the_datasheets_timing(service, examples, near, far):
    service.start(board(near))
    keypad.wait_until("online")
    keypad.set(level_for(10))
    keypad.ldo1.call("SetEnabled", "b", "true")

    edges = heard(far, near)
    assert dict(decode_sempulse(edges)) == {0: 0x12, 1: 0b0101, 2: 0b1100, 3: 0, 4: 0}
    changes = transitions(edges)
    for start, end in pairwise(changes):
        run_us = end.time_us - start.time_us
        assert run_us <= 250 or (start.level and 500 <= run_us <= 5000)
    assert "FIFO" not in service.messages()


def test_the_rule_keeps_others_off_the_port(examples, near):
    properties = output("udevadm", "info", "--query=property", f"/dev/{near}").split()
    assert "ID_MM_DEVICE_IGNORE=1" in properties
    assert output("stat", "--format=%U %G %a", f"/dev/{near}") == "semlight root 600"
    assert Path("/dev", port_in_slot(11)).owner() == "root"


def test_a_live_ldo_outlasts_a_restart(service, examples, near, far):
    service.ensure(board(near))
    keypad.ldo1.call("SetEnabled", "b", "true")
    heard(far, near)
    service.systemctl("restart")
    keypad.wait_until("online")
    assert {value for at, value in decode_sempulse(heard(far, near)) if at == 2} == {0b1100}
    assert service["NFileDescriptorStore"] == "1"


def test_a_break_shuts_the_chip_down_until_the_next_light(service, examples, near, far):
    def is_in_break():
        base = int(read(f"/sys/class/tty/{near}/port"), 16)
        with open("/dev/port", "rb", buffering=0) as ports:
            return bool(os.pread(ports.fileno(), 1, base + 3)[0] & 0x40)  # a 16550's LCR

    service.start(board(near) + "shutdown_when_dark = true")
    keypad.wait_until("online")
    assert not is_in_break()
    keypad.set(0)
    assert is_in_break()
    assert b"\0" in received(far)  # the reset, for ports that have no break
    keypad.set(level_for(10))
    assert not is_in_break()
    assert dict(decode_sempulse(heard(far, near)))[0] == 0x12


def test_the_console_and_a_port_in_use_are_refused(service, near):
    service.stop_quickly()
    with LinuxLinks() as links:
        with pytest.raises(HardwareError, match="/dev/ttyS0 is the console"):
            links.uart_wire("/dev/ttyS0").wake()
        with subprocess.Popen(["setsid", "agetty", "--local-line", near]) as getty:
            try:
                wait_for(lambda: output("ps", "-o", "tty=", getty.pid), near)
                with pytest.raises(HardwareError, match="in use, as the terminal of 'agetty'"):
                    links.uart_wire(f"/dev/{near}").wake()
            finally:
                getty.kill()
