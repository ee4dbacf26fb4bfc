"""Our ioctl numbers and structures, against what this machine's C compiler makes of the headers.

scripts/test-ports runs this on 32-bit and 64-bit ARM.
"""

import os
import subprocess
import types

import pytest

from semlight.input import ioctls as input_ioctls
from semlight_drivers import HardwareError, LineSpec
from semlight_drivers.links.gpio import chips, ioctls, with_ioctls
from semlight_drivers.links.wire import spidev, tty
from semlight_drivers.links.wire.sempulse import SemPulse

NUMBERS = {
    "GPIO_GET_CHIPINFO_IOCTL": ioctls.GET_CHIP_INFO,
    "GPIO_V2_GET_LINEINFO_IOCTL": ioctls.GET_LINE_INFO,
    "GPIO_V2_GET_LINE_IOCTL": ioctls.GET_LINE,
    "GPIO_V2_LINE_SET_CONFIG_IOCTL": ioctls.SET_CONFIG,
    "GPIO_V2_LINE_GET_VALUES_IOCTL": ioctls.GET_VALUES,
    "GPIO_V2_LINE_SET_VALUES_IOCTL": ioctls.SET_VALUES,
    "GPIO_V2_LINE_EVENT_RISING_EDGE": ioctls.EVENT_RISING_EDGE,
    **{
        "GPIO_V2_LINE_FLAG_" + word.upper().replace("-", "_"): flag
        for word, flag in ioctls.FLAGS.items()
    },
    "TIOCSBRK": tty.TIOCSBRK,
    "TIOCCBRK": tty.TIOCCBRK,
    "TIOCGEXCL": tty.TIOCGEXCL,
    f"sizeof(struct serial_struct) <= {tty.SERIAL_STRUCT.size}": 1,
    "SPI_IOC_MESSAGE(1)": spidev.SPI._SPI_IOC_MESSAGE_1,
    **{
        name: getattr(spidev.SPI, "_" + name)
        for name in ("SPI_IOC_WR_" + s for s in ("MODE", "MODE32", "BITS_PER_WORD", "MAX_SPEED_HZ"))
    },
    "EVIOCSMASK": input_ioctls._EVIOCSMASK,
    "EVIOCSCLOCKID": input_ioctls._EVIOCSCLOCKID,
    "EVIOCGRAB": input_ioctls._EVIOCGRAB,
    "EVIOCGKEY(KEY_CNT / 8)": input_ioctls._EVIOCGKEY,
}
STRUCTS = {
    "gpiochip_info": '.name = "gpiochip4", .label = "pinctrl-rp1", .lines = 54',
    "gpio_v2_line_info": '.name = "BL_EN", .consumer = "hog", .offset = 17, .flags = 9',
    "gpio_v2_line_values": ".bits = 0, .mask = 1",
    "gpio_v2_line_event": ".timestamp_ns = -1, .id = 2, .offset = 17, .seqno = 3",
    "gpio_v2_line_request": """
        .offsets = {17}, .consumer = "semlight EN", .num_lines = 1,
        .config.flags = GPIO_V2_LINE_FLAG_OUTPUT | GPIO_V2_LINE_FLAG_ACTIVE_LOW |
            GPIO_V2_LINE_FLAG_OPEN_DRAIN | GPIO_V2_LINE_FLAG_BIAS_PULL_UP,
        .config.num_attrs = 1, .config.attrs = {{
            .attr = {.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, .values = 1}, .mask = 1}}""",
    "serial_struct": ".flags = -1, .xmit_fifo_size = 16, .custom_divisor = -1",
}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    headers = (
        "stdio",
        "sys/ioctl",
        "linux/gpio",
        "linux/input",
        "linux/serial",
        "linux/spi/spidev",
    )
    source = [f"#include <{header}.h>" for header in headers]
    source += [f"struct {name} {name} = {{ {values} }};" for name, values in STRUCTS.items()]
    source += ["int main(void) {"]
    source += [f'printf("%u\\n", (unsigned)({number}));' for number in NUMBERS]
    source += [
        f'for (int n = 0; n < sizeof {name}; n++) printf("%02x", ((__u8 *)&{name})[n]); puts("");'
        for name in STRUCTS
    ]
    program = tmp_path_factory.mktemp("headers") / "layouts"
    text = "\n".join([*source, "}"])
    subprocess.run(["gcc", "-x", "c", "-o", program, "-"], input=text, text=True, check=True)
    printed = subprocess.check_output(program, text=True).split()
    return dict(zip([*NUMBERS, *STRUCTS], printed, strict=True))


def test_the_numbers(compiled):
    assert {name: int(compiled[name]) for name in NUMBERS} == NUMBERS


@pytest.mark.parametrize("machine", ["ppc64le", "mips", "sparc64"])
def test_an_architecture_with_other_numbers_is_refused(links, monkeypatch, machine):
    monkeypatch.setattr(os, "uname", lambda: types.SimpleNamespace(machine=machine))
    for use in (
        lambda: links.output(LineSpec("/dev/null:0"), "EN").set(True),
        links.uart_wire("/dev/null").wake,
        links.spi_wire("/dev/null", True, SemPulse()).wake,
    ):
        with pytest.raises(HardwareError, match=f"does not support {machine}"):
            use()


def test_the_structures(compiled, monkeypatch):
    c = {name: bytes.fromhex(compiled[name]) for name in STRUCTS}

    def ioctl(fd, request, argument):
        assert len(argument) == request >> 16 & 0x3FFF
        if request == ioctls.GET_LINE:
            assert argument == c["gpio_v2_line_request"]
            return argument[:-4] + (9).to_bytes(4, "little")  # fd is the last member
        if request == ioctls.SET_CONFIG:
            assert argument == c["gpio_v2_line_request"][288:560]  # its member config
        if request == ioctls.GET_LINE_INFO:
            assert argument[64:68] == c["gpio_v2_line_info"][64:68] != bytes(4)  # the offset
            return c["gpio_v2_line_info"]
        return c["gpiochip_info"]

    monkeypatch.setattr(with_ioctls, "fcntl", types.SimpleNamespace(ioctl=ioctl))
    chip = with_ioctls.IoctlChip("/dev/null")
    spec = LineSpec("BL_EN", inverted=True, bias="pull-up", drive="open-drain")
    assert (chip.label, chip.line_count) == ("pinctrl-rp1", 54)
    assert chip.line_info(17) == ("BL_EN", "hog", True, True)
    line = chip.request(17, chips.LineUse(spec, "semlight EN", first_level=True))
    assert line.fileno() == 9
    line.reconfigure(chips.LineUse(spec, "semlight EN", first_level=True))
    chip.close()
    assert ioctls.VALUES.unpack(c["gpio_v2_line_values"]) == (0, 1)
    assert ioctls.EVENT.unpack(c["gpio_v2_line_event"]) == (2,)
    assert tty.SERIAL_STRUCT.unpack(c["serial_struct"].ljust(tty.SERIAL_STRUCT.size)) == (16,)
