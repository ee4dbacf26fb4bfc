"""Our VCD, as the real sigrok-cli reads it."""

import subprocess

import pytest

from semlight.trace.vcd import vcd_lines
from semlight_drivers.errors import HardwareError
from tests.daemon.probe.decode.captures import Decoder
from tests.support.rig import BOARDS, ON_SPI, SC624

from .traced import Traced, pairs


def sigrok(path, *arguments):
    result = subprocess.run(
        ["sigrok-cli", "-I", "vcd", "-i", path, *arguments], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def i2c_transfers(path):
    """Each as its annotations from start to stop, such as "Address write: 2F"."""
    shown = "i2c=address-read:address-write:data-read:data-write:nack:stop:warnings"
    output = sigrok(path, "-P", "i2c:scl=SCL:sda=SDA", "-A", shown)
    words = [line.partition(": ")[2] for line in output.splitlines()]
    joined = ",".join(word for word in words if word not in ("Read", "Write"))
    return [transfer.strip(",") for transfer in joined.split("Stop")[:-1]]


def i2c_write(address, register, value):
    return f"Address write: {address:02X},Data write: {register:02X},Data write: {value:02X}"


def save(bench, directory):
    path = directory / "trace.vcd"
    path.write_text("\n".join(vcd_lines(bench.trace())) + "\n")
    return path


@pytest.mark.parametrize(
    ("chip", "address"), [("SC5014", 0x2F), ("SC5014A", 0x2F), ("SC621A", 0x37)]
)
def test_sigroks_i2c_decoder_reads_what_was_sent(tmp_path, chip, address):
    with Traced(BOARDS[chip]) as bench:
        bench.set(1000)
        bench.wait(20)
        bench.model.responding = False
        with pytest.raises(HardwareError):
            bench.set(10)
        bench.model.responding = True
        bench.wait(2)
    path = save(bench, tmp_path)
    transfers = i2c_transfers(path)
    assert [t for t in transfers if "NACK" not in t] == [
        i2c_write(address, *write) for write in bench.stored
    ]
    assert [t for t in transfers if "read" in t] == [
        f"Address write: {address:02X},Data write: {register:02X},"
        f"Address read: {address:02X},Data read: {value:02X},NACK"
        for register, value in pairs(bench.events("read"))
        if value is not None
    ]
    assert f"Address write: {address:02X},NACK" in transfers
    assert "drawn, not measured" in path.read_text()
    assert "EN: logic" in sigrok(path, "--show")


@pytest.mark.parametrize(
    "keys",
    [
        BOARDS["SC653"],
        BOARDS["SC624"],
        SC624 + ON_SPI + "wire_spi_inverted = true\nwire_bit_rate = 75000\n",
    ],
)
def test_a_drawn_wire_passes_through_sigrok_and_decodes(tmp_path, keys):
    with Traced(keys) as bench:
        bench.set(1000)
        bench.set(200)
    found = Decoder(tmp_path)(sigrok(save(bench, tmp_path), "-O", "vcd"), chip=bench.config.chip)
    assert len(bench.stored) > 3
    assert (found.writes, found.violations) == (bench.stored, [])
