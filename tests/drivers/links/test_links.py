"""The real links, as far as they go without a kernel device. tests/vm has the rest."""

import errno
import os
import signal
import struct
import sys
import types
from ctypes import string_at

import periphery.spi
import pytest

from semlight_drivers import HardwareError, LineSpec, LinuxLinks, PwmSpec
from semlight_drivers.links import i2c, pwm
from semlight_drivers.links.gpio import request
from semlight_drivers.links.wire.sempulse import SemPulse
from tests.support.datasheet import SC5014_UA_AT_25K5
from tests.support.fake_i2c import KernelI2cLinks
from tests.support.rig import BOARDS, Rig
from tests.support.timed_wire import TimedWire


@pytest.fixture
def links():
    with LinuxLinks() as links:
        yield links


@pytest.fixture
def smbus_rig(monkeypatch):
    rig = Rig(BOARDS["SC5014"], links=lambda model: KernelI2cLinks(model, monkeypatch)).start()
    yield rig
    rig.links.device.close()


def test_smbus2_carries_the_drivers_bytes(smbus_rig):
    smbus_rig.chip.backlight.set(SC5014_UA_AT_25K5)
    assert [smbus_rig.chip.dump_registers()[r] for r in (0x02, 0x03, 0x04)] == [0x1F, 0x03, 0xFF]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (errno.EREMOTEIO, "no answer; check"),
        (errno.ENXIO, "no answer; check"),
        (errno.EBUSY, "kernel driver"),
        (errno.EAGAIN, "another master"),
        (errno.ETIMEDOUT, "holds SCL or SDA low"),
        (errno.EACCES, "permission denied; install"),
        (errno.EPROTO, "Protocol error"),
    ],
)
def test_each_errno_names_its_cause(smbus_rig, code, message):
    links = smbus_rig.links
    links.failures = {links.transfers + n: (code, False) for n in range(3)}
    with pytest.raises(HardwareError, match=f"address 0x2f: .*{message}"):
        smbus_rig.chip.check()


def test_lost_arbitration_is_simply_tried_again(smbus_rig):
    smbus_rig.links.failures = {smbus_rig.links.transfers: (errno.EAGAIN, False)}
    assert smbus_rig.chip.check()


def test_a_value_that_smbus2_would_wrap_is_refused(smbus_rig):
    with pytest.raises(ValueError, match="256"):
        smbus_rig.links.device.write(0x04, 256)


def test_a_missing_or_wrong_node_is_named_and_leaks_nothing(links, tmp_path):
    with pytest.raises(HardwareError, match="no such bus; load i2c-dev"):
        links.i2c(str(tmp_path / "i2c-9"), 0x2F).read(0)
    (tmp_path / "i2c-9").touch()
    open_before = len(os.listdir("/proc/self/fd"))
    with pytest.raises(HardwareError, match="not an I2C adapter"):
        links.i2c(str(tmp_path / "i2c-9"), 0x2F).read(0)
    assert len(os.listdir("/proc/self/fd")) <= open_before


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("twin", "i2c-1 and i2c-2 are both named"),
        ("other", "present: 'only', 'twin', 'twin'"),
        ("only", "/dev/i2c-9999, address 0x2f: no such bus"),
    ],
)
def test_an_adapters_name_must_be_unique(links, tmp_path, monkeypatch, name, message):
    for node, label in {"i2c-1": "twin", "i2c-2": "twin", "i2c-9999": "only"}.items():
        (tmp_path / node).mkdir()
        (tmp_path / node / "name").write_text(f"{label}\n")
    monkeypatch.setattr(i2c, "ADAPTERS", tmp_path)
    with pytest.raises(HardwareError, match=message):
        links.i2c(name, 0x2F).read(0)


@pytest.mark.parametrize(
    ("line", "message"), [("gpiochip0:1", "no such GPIO chip"), ("BL_EN", "no such line")]
)
def test_a_missing_line_is_named(links, tmp_path, monkeypatch, line, message):
    monkeypatch.setattr(request, "DEVICES", tmp_path)
    with pytest.raises(HardwareError, match=f"EN on {line}: {message}"):
        links.output(LineSpec(line), "EN").set(True)


@pytest.mark.parametrize("module", [None, types.ModuleType("gpiod")])
def test_no_gpiod_or_gpiod_1_says_what_to_install(links, monkeypatch, module):
    monkeypatch.setitem(sys.modules, "gpiod", module)
    with pytest.raises(HardwareError, match="need gpiod 2"):
        links.input(LineSpec("FLT"), "FLT").level()


@pytest.fixture
def pwm_files(tmp_path, monkeypatch):
    monkeypatch.setattr(pwm, "CHIPS", tmp_path)
    channel = tmp_path / "pwmchip0/pwm1"
    channel.mkdir(parents=True)
    writes, write_text = [], type(channel).write_text

    def spy(path, text):
        writes.append((path.name, text.strip()))
        return write_text(path, text)

    def prepare(**values):
        for name, value in values.items():
            write_text(channel / name, f"{value}\n")
        return writes

    monkeypatch.setattr(type(channel), "write_text", spy)
    return prepare


def test_a_fresh_pwm_gets_its_period_first_and_starts_dark(links, pwm_files):
    writes = pwm_files(period=0, duty_cycle=0, enable=0, polarity="normal")
    channel = links.pwm(PwmSpec(0, 1))
    assert channel.start(100_000) == 0
    channel.set(300)
    assert writes == [("period", "100000"), ("enable", "1"), ("duty_cycle", "300")]


def test_a_pwm_left_otherwise_goes_dark_first(links, pwm_files):
    writes = pwm_files(period=900_000, duty_cycle=500_000, enable=1, polarity="inversed")
    assert links.pwm(PwmSpec(0, 1)).start(100_000) == 0
    assert writes[0] == ("duty_cycle", "0")
    assert writes[-2:] == [("polarity", "normal"), ("enable", "1")]


def test_a_pwm_that_already_runs_is_adopted(links, pwm_files):
    writes = pwm_files(period=100_000, duty_cycle=4321, enable=1, polarity="normal")
    assert (links.pwm(PwmSpec(0, 1)).start(100_000), writes) == (4321, [])


def test_a_pwm_channel_is_exported_and_a_missing_one_named(links, pwm_files):
    writes = pwm_files()
    with pytest.raises(HardwareError, match="pwmchip0:2: no such PWM"):
        links.pwm(PwmSpec(0, 2)).start(100_000)
    assert writes == [("export", "2")]


class FakeSpidev:
    """The ioctls of linux/spi/spidev.h, under the real python-periphery."""

    def __init__(self, monkeypatch, mode_bits):
        self.mode_bits = mode_bits
        self.sent = []
        monkeypatch.setattr(periphery.spi, "fcntl", self)

    def ioctl(self, fd, request, argument, *_):
        if request in (0x40016B01, 0x40046B05):
            if argument[0] & ~self.mode_bits:
                raise OSError(errno.EINVAL, "Invalid argument")
            self.mode = argument[0]
        elif request == 0x40046B04:
            self.clock_hz = argument[0]
        elif request == 0x40206B00:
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


@pytest.mark.parametrize("chip", ["SC624", "SC653"])
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_the_real_helper_is_replaced_when_it_dies_or_hangs(chip, blow):
    with TimedWire(chip) as wire:
        assert wire.set(25_000) == 25_000
        first = wire.helper.pid
        os.kill(first, blow)
        assert wire.set(3000) == 3000
        assert wire.helper.pid != first


def test_the_helper_takes_real_time_priority_if_it_may():
    allowed = os.system("chrt --fifo 10 true 2>/dev/null") == 0
    with TimedWire("SC653") as wire:
        policy = os.sched_getscheduler(wire.helper.pid)
    assert policy == (os.SCHED_FIFO if allowed else os.SCHED_OTHER)
