"""I2C through the real smbus2, with a model in the kernel's place."""

import errno
import os

import pytest

from semlight_drivers import HardwareError
from semlight_drivers.links import i2c, sysfs
from tests.support.datasheet import SC5014_UA_AT_25K5
from tests.support.fake_i2c import KernelI2cLinks
from tests.support.rig import BOARDS, Rig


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


def adapter_named(tmp_path, monkeypatch, name):
    """Make /dev/null, which the rig opens, such an adapter."""
    for directory in ("dev/char/1:3", "i2c-9999"):
        (tmp_path / directory).mkdir(parents=True)
        (tmp_path / directory / "name").write_text(f"{name}\n")
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)
    monkeypatch.setattr(i2c, "ADAPTERS", tmp_path)


def test_a_cp2112s_time_out_is_a_missing_acknowledge(smbus_rig, tmp_path, monkeypatch):
    adapter_named(tmp_path, monkeypatch, "CP2112 SMBus Bridge on hidraw3")
    smbus_rig.links.failures = {smbus_rig.links.transfers: (errno.ETIMEDOUT, False)}
    with pytest.raises(HardwareError, match="no answer; check the chip's supply"):
        smbus_rig.chip.check()


@pytest.mark.parametrize(
    ("name", "place"),
    [("CP2112 SMBus Bridge", "on hidraw12"), ("i2c-tiny-usb", "at bus 001 device 017")],
)
def test_a_usb_adapter_is_found_wherever_it_is_plugged(links, tmp_path, monkeypatch, name, place):
    adapter_named(tmp_path, monkeypatch, f"{name} {place}")
    for spelling in (name, f"{name} {place}"):
        with pytest.raises(HardwareError, match="/dev/i2c-9999, address"):
            links.i2c(spelling, 0x2F).read(0)
    for another in (name[:-1], f"{name} {place[:-1]}"):
        with pytest.raises(HardwareError, match="no I2C adapter is named"):
            links.i2c(another, 0x2F).read(0)


@pytest.mark.parametrize(("parent", "stays_open"), [("usb1/1-1/1-1:1.0", 0), ("soc/bus", 1)])
def test_a_usb_adapter_is_never_held_open(smbus_rig, tmp_path, monkeypatch, parent, stays_open):
    (tmp_path / "dev/char").mkdir(parents=True)
    (tmp_path / "dev/char/1:3").symlink_to(tmp_path / "devices" / parent / "i2c-7/i2c-dev/i2c-7")
    monkeypatch.setattr(sysfs, "ROOT", tmp_path)
    smbus_rig.links.device.close()
    open_before = len(os.listdir("/proc/self/fd"))
    assert smbus_rig.start(50_000).output() == pytest.approx(50_000, rel=0.002)
    assert len(os.listdir("/proc/self/fd")) - open_before == stays_open
