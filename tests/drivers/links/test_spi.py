"""SPI through the real python-periphery, with a fake in the kernel's place."""

import errno
import os
import struct
from ctypes import string_at

import periphery.spi
import pytest

from semlight_drivers import HardwareError, Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.links import sysfs
from semlight_drivers.links.wire.sempulse import SemPulse
from tests.support.rig import device_config


class FakeSpidev:
    """The ioctls of linux/spi/spidev.h, under the real python-periphery."""

    def __init__(self, monkeypatch, mode_bits):
        self.mode_bits = mode_bits
        self.sent = []
        self.transfers_to_fail = 0
        monkeypatch.setattr(periphery.spi, "fcntl", self)

    def ioctl(self, fd, request, argument, *_):
        if request in (0x40016B01, 0x40046B05):
            if argument[0] & ~self.mode_bits:
                raise OSError(errno.EINVAL, "Invalid argument")
            self.mode = argument[0]
        elif request == 0x40046B04:
            self.clock_hz = argument[0]
        elif request == 0x40206B00:
            if self.transfers_to_fail:
                self.transfers_to_fail -= 1
                raise OSError(errno.EIO, "Input/output error")
            address, _, length = struct.unpack_from("QQI", bytes(argument))
            self.sent.append(string_at(address, length))


@pytest.mark.parametrize(
    ("inverted", "mode_bits", "mode"),
    [(False, 3 << 17, 1 << 18), (True, 3 << 17, 1 << 17), (True, 0, 0)],
)
def test_spidev_gets_the_idle_level_and_one_transfer(links, monkeypatch, inverted, mode_bits, mode):
    kernel = FakeSpidev(monkeypatch, mode_bits)
    wire = links.spi_wire(os.devnull, inverted, SemPulse())
    wire.wake()
    wire.send(1, SemPulse().encode(1, 0))
    low, high = (b"\xff", b"\x00") if inverted else (b"\x00", b"\xff")
    assert (kernel.mode, kernel.clock_hz) == (mode, 500_000)
    assert kernel.sent[1:] == [(low + high + low + high * 40 + low).ljust(160, high)]


def test_a_controller_that_cannot_idle_high_is_refused(links, monkeypatch):
    FakeSpidev(monkeypatch, 0)
    with pytest.raises(HardwareError, match="put an inverter on MOSI"):
        links.spi_wire(os.devnull, False, SemPulse()).wake()


def test_wire_spi_idles_high_needs_nothing_of_the_controller(links, monkeypatch):
    kernel = FakeSpidev(monkeypatch, 0)
    links.spi_wire(os.devnull, False, SemPulse(), idles_high=True).wake()
    assert set(b"".join(kernel.sent)) == {0xFF}


@pytest.mark.parametrize("chip", ["SC624", "SC653"])
def test_the_chip_is_woken_by_idle_bytes_and_every_transfer_suits_dma(links, monkeypatch, chip):
    kernel = FakeSpidev(monkeypatch, 0)
    keys = f'chip = "{chip}"\nleds = [1]\nwire_spi = "{os.devnull}"\nwire_spi_inverted = true'
    CHIPS[chip](device_config(keys).settings, links).apply(Outputs(5000))
    assert set(kernel.sent[0]) == {0x00}
    assert len(kernel.sent[0]) * 8 / kernel.clock_hz >= 0.010  # the SC653's bus reset
    assert len(kernel.sent) > 3
    assert min(map(len, kernel.sent)) >= 160


def test_a_failed_transfer_is_followed_by_a_shutdown_on_the_real_class(links, monkeypatch):
    kernel = FakeSpidev(monkeypatch, 0)
    wire = links.spi_wire(os.devnull, True, SemPulse())
    wire.wake()
    kernel.transfers_to_fail = 2
    with pytest.raises(HardwareError, match="Input/output error"):
        wire.send(2, SemPulse().encode(2, 12))
    assert kernel.sent[-1].count(0xFF) * 8 / kernel.clock_hz >= 0.010


@pytest.mark.parametrize(
    ("controller", "channel", "neighbour", "warning"),
    [
        ("spi-bcm2835aux", None, "spidev", "spi-bcm2835aux has no DMA"),
        ("spi-bcm2835", "dma:tx", "spidev", "core_freq_fixed=1"),
        ("omap2_mcspi", None, "spidev", "omap2_mcspi was given no DMA channel"),
        ("omap2_mcspi", "dma:tx0", "mcp251x", "mcp251x uses the same controller"),
        ("omap2_mcspi", "dma:tx0", "spidev", ""),
        ("spi-of-its-own", None, "spidev", ""),  # of a driver that we do not know, nothing is said
    ],
)
def test_a_controller_known_to_be_unsafe_is_named(
    links, monkeypatch, tmp_path, controller, channel, neighbour, warning
):
    bus = tmp_path / "soc.spi/spi_master/spi0"
    node = bus / "spi0.0/spidev/spidev0.0"
    for directory in (node, bus / "spi0.1", tmp_path / "dev/char"):
        directory.mkdir(parents=True)
    for link, target in {
        tmp_path / "dev/char/1:3": node,
        node / "device": bus / "spi0.0",
        bus / "device": tmp_path / "soc.spi",
        bus / "spi0.1/driver": neighbour,
        tmp_path / "soc.spi/driver": controller,
    }.items():
        link.symlink_to(target)
    if channel:
        (tmp_path / "soc.spi" / channel).symlink_to(tmp_path)
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)
    FakeSpidev(monkeypatch, 0)
    wire = links.spi_wire(os.devnull, True, SemPulse())
    assert bool(wire.glitch_risk()) == bool(warning and "core_freq" not in warning)
    assert [warning in message for message in links.risks.values() if message] == [True] * bool(
        warning
    )
