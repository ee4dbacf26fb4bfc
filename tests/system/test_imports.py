"""A board pays in memory only for what it has."""

import re
import sys

import pytest

import semlight_drivers
from semlight.config.load import load_text
from semlight_drivers.chips import CHIPS

# As docs/python.md has them.
DRIVERS = ("SC5014", "SC5014A", "SC621A", "SC624", "SC653")
HELPERS = "LdoSettings LineSpec PwmSpec LinuxLinks Outputs RequestError HardwareError"
PUBLIC = {*DRIVERS, *(f"{name}Settings" for name in DRIVERS), *HELPERS.split()}

BOOST = 'chip = "SC5014"\ni2c_bus = 900\nriset_kohm = 25.5'
PUMP = 'chip = "SC653ULTRT"\nwire_uart = "/dev/absent"\nleds = [1]'


@pytest.mark.parametrize("simulate", [True, False])
@pytest.mark.parametrize(
    ("keys", "own", "foreign"),
    [(BOOST, "chips.boost.sc5014", r"\.pump|sc5014a|uart"), (PUMP, "wire.uart", r"chips\.boost")],
    ids=["boost", "pump"],
)
def test_the_daemon_loads_only_what_the_board_has(bus, simulate, keys, own, foreign):
    directories = ("--state-dir", bus.directory / "state")
    config, verbose = f"[devices.panel]\n{keys}", {"PYTHONVERBOSE": "1"}
    daemon = bus.daemon(*directories, config=config, simulate=simulate, env=verbose)
    modules = re.findall(r"^import '(semlight.*)'", daemon.log, re.MULTILINE)
    assert any(name.endswith(own) for name in modules)
    unused = rf"{foreign}|gpio|pwm|spi|desktop\.(keys|kernel_backlight|display)"
    unused += "" if simulate else r"|system\.sensors"
    assert [name for name in modules if re.search(unused, name)] == []


def test_every_public_name_can_be_imported_and_listed(bus):
    script = """
import semlight_drivers
listed, names = dir(semlight_drivers), {}
exec("from semlight_drivers import *", names)
print(*(name for name in listed if getattr(names.get(name), "__name__", None) == name))
"""
    assert set(bus.run(sys.executable, "-c", script).stdout.split()) == PUBLIC


@pytest.mark.parametrize("name", ["SC5015", "Settings", "SC624SettingsSettings"])
def test_another_name_is_missing_in_the_usual_way(name):
    assert not hasattr(semlight_drivers, name)


@pytest.mark.parametrize("chip", DRIVERS)
def test_every_ordering_code_finds_its_driver(chip):
    keys = {"SC5014": "i2c_bus = 1\nriset_kohm = 25.5", "SC621A": "i2c_bus = 1\nleds = [1]"}
    own = keys.get(chip[:6], 'wire_gpio = "WIRE"\nleds = [1]')
    for code in CHIPS[chip].ORDERING_CODES:
        (device,) = load_text(f'[devices.a]\nchip = "{code.lower()}"\n{own}', "test").devices
        assert device.chip == chip
