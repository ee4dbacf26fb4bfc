"""A new I2C chip needs a driver, a model and their two catalogue entries, and nothing else."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import semlight_drivers
from semlight.config.load import ConfigError
from semlight.core.curve import curve_for
from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.sim import MODELS
from tests.daemon.probe.check.boards import Memory, Prototype
from tests.daemon.probe.measure.metered import Metered
from tests.support.processes import wait_for
from tests.support.rig import Bench, device_config

from . import driver, model

BARE = 'chip = "XL600TR"\ni2c_bus = 1\n'
WIRED = BARE + 'enable_gpio = "EN"\n'
ADDITIONS = [
    (driver, "chips", CHIPS, "xl600:XL600"),
    (model, "sim", MODELS, "xl600:XL600Model"),
]


def test_the_programs_work_once_it_is_added_to_a_copy_of_the_drivers(bus, tmp_path):
    copy = shutil.copytree(Path(semlight_drivers.__file__).parent, tmp_path / "semlight_drivers")
    for module, folder, _, entry in ADDITIONS:
        shutil.copy(module.__file__, copy / folder / "xl600.py")
        catalogue = copy / folder / "__init__.py"
        catalogue.write_text(catalogue.read_text().replace("SC653=", f"XL600={entry!r}, SC653="))
    bus.env["PYTHONPATH"] = str(tmp_path)

    def run(*command):
        result = bus.run(*command)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    config = f"[devices.new]\n{WIRED}max_current_ma = 20.2\ndefault_brightness = 1"
    daemon = bus.daemon(config=config + "\npoll_ms = 20")
    run("semlightctl", "set", "1000", "--fade", "50")
    wait_for(lambda: bus.outputs("new") == {"backlight_ua": 20_000})
    assert "write 0x11 = 0x28  current: ILED=40 (20 mA)" in run("semlightctl", "trace")
    bus.call("new", "Simulator", "PowerCycle")
    wait_for(lambda: bus.outputs("new") == {"backlight_ua": 20_000})
    assert daemon.stop() == 0

    file = ("--config", bus.config(config))
    findings = json.loads(
        run("semlight-probe", "check", *file, "--simulate", "--lit", "--yes", "--json")
    )
    results = {finding["check"]: finding["result"] for finding in findings}
    assert {"identity", "link", "bits", "enable", "reset-values", "light"} < results.keys()
    assert [check for check, result in results.items() if result != "ok"] == ["eyes"]
    script = run("semlight-probe", "boot-script", *file, "--pin", "EN=A1")
    assert re.findall(r"i2c mw 4c (\w+ \w+)", script)[-2:] == ["11 01", "10 01"]


@pytest.fixture
def added(monkeypatch):
    """The same entries in this process, for boards with mistakes in them."""
    for module, folder, catalogue, entry in ADDITIONS:
        monkeypatch.setitem(sys.modules, f"semlight_drivers.{folder}.xl600", module)
        monkeypatch.setitem(catalogue._places, "XL600", entry)


@pytest.mark.parametrize("keys", [BARE, WIRED])
@pytest.mark.parametrize("readings", [(), ("reserved-bits-read-1",)])
def test_the_probe_lights_it_only_when_asked_and_leaves_it_dark(added, keys, readings):
    board = Prototype(keys, readings=readings)
    board.check()
    assert (board.with_result("failed"), board.peaks["backlight_ua"]) == ({}, 0)

    driver.XL600(board.device.settings, board.sim).apply(Outputs(1000))
    board.leave_lines_driven()
    assert board.check(lit=True)["light"].result == "ok"
    assert board.with_result("failed") == {}
    assert (board.peaks["backlight_ua"], board.model.outputs()["backlight_ua"]) == (1000, 0)


@pytest.mark.parametrize("key", ["hand_over", "shutdown_when_dark"])
def test_a_key_that_its_driver_does_not_implement_is_refused(added, key):
    with pytest.raises(ConfigError, match=f"{key}: this chip's driver cannot do that"):
        device_config(WIRED + f"{key} = true")
    assert not device_config(WIRED).settings.takes_over


def test_the_core_enforces_a_limit_that_the_driver_ignores(added, monkeypatch):
    monkeypatch.setattr(driver.XL600Settings, "usable_ua", driver.XL600Settings.steps_ua)
    with Bench(WIRED + "max_current_ma = 5.4\ndefault_brightness = 0") as bench:
        seen = bench.record()
        bench.set(1000, 200)
        bench.wait(1)
        assert max(seen) == bench.output() == 5000
    config = device_config(WIRED + "max_current_ma = 0.4")
    with pytest.raises(ConfigError, match=r"the smallest current is 0\.5 mA"):
        curve_for(config, bench.chip.backlight)


def test_the_probe_names_its_mistakes(added):
    board = Prototype(WIRED, cut=["EN"])
    board.model.set_pin("EN", True)
    board.clock.sleep(1)
    assert "tied high" in board.check()["enable"].detail

    board = Prototype(WIRED)
    fetch = board.model.fetch
    board.model.fetch = lambda register: fetch(register) & ~0x04
    assert "0x11 reads 0x11 after 0x15" in board.check()["bits"].detail

    board = Prototype(BARE, fitted=BARE.replace("= 1", "= 2"))
    assert "set i2c_bus = 2" in board.check(search=True)["answer"].detail


@pytest.mark.parametrize("values", [(0, 0), (0xFF, 0xFF), (0x10, 0x11), (0x60, 0x28)])
def test_the_probe_does_not_write_to_another_part_at_its_address(added, values):
    board = Prototype(BARE)
    board.parts["/dev/i2c-1", 0x4C] = Memory(dict(zip((0x10, 0x11), values, strict=True)))
    assert board.check(yes=True)["identity"].result == "failed"


def test_the_probe_measures_it_through_its_driver(added):
    assert Metered(WIRED).measure() == {}
    board = Metered(WIRED + "max_current_ma = 10", scale=2)
    assert board.complaints() == {"full-scale": "differs"}
    assert (board.highest_mean_ma <= 10, board.is_dark) == (True, True)
