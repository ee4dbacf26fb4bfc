"""semlight-dkms on its own, with no daemon behind it."""

import select
from pathlib import Path

import pytest

from tests.vm.rig.system import output, read, run, settle_udev
from tests.vm.rig.uevents import Uevents

CLASS = Path("/sys/class/backlight")


@pytest.fixture
def load(service, dkms_package):
    def load_with(*parameters):
        result = run("modprobe", "semlight-backlight", *parameters, check=False)
        settle_udev()
        return result

    service.stop_quickly()
    run("modprobe", "--remove", "semlight-backlight")
    yield load_with
    run("modprobe", "--remove", "semlight-backlight")


def test_default_device(load):
    load()
    names = ("brightness", "max_brightness", "bl_power", "type", "scale")
    values = [read(CLASS / "semlight" / name) for name in names]
    assert values == ["500", "1000", "0", "raw", "non-linear"]


def test_names_and_type_are_parameters(load):
    load("names=left,right", "type=firmware")
    assert {d.name: read(d / "type") for d in CLASS.iterdir()} == {
        "left": "firmware",
        "right": "firmware",
    }


@pytest.mark.parametrize("parameter", ["type=other", "names=a,,b", "names=a,a"])
def test_bad_parameter_leaves_nothing_behind(load, parameter):
    load(parameter)
    assert not Path("/sys/module/semlight_backlight").exists()
    assert not list(CLASS.iterdir())


@pytest.mark.parametrize(("attribute", "value"), [("brightness", "7"), ("bl_power", "4")])
def test_a_write_is_announced_once(load, attribute, value):
    load()
    with Uevents() as uevents, open(CLASS / "semlight" / "actual_brightness") as watched:
        watched.read()
        poller = select.poll()
        poller.register(watched, select.POLLPRI)
        assert not poller.poll(0)

        (CLASS / "semlight" / attribute).write_text(value)

        assert poller.poll(0)
        assert uevents.count("change", CLASS / "semlight") == 1


def test_systemd_backlight_leaves_it_alone(load):
    load()
    assert "systemd-backlight" not in output("udevadm", "info", CLASS / "semlight")
    assert not output("systemctl", "list-units", "--all", "--no-legend", "systemd-backlight@*")
