"""What a restart keeps, and what must never come on from stale or foreign state."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from semlight.config.load import load_file
from semlight.core.holds import Holds
from semlight.state import boot_file
from semlight.state.boot_file import BOOT_ID, BootFile
from semlight.state.boot_state import BootState
from semlight.state.flash_off import force_flashes_off
from semlight.state.saved_levels import SavedLevels
from semlight_drivers import HardwareError, LinuxLinks
from semlight_drivers.errors import EarlyRequest
from tests.support.rig import BOARDS, Bench, device_config

RELEASED = Path(__file__).parents[2] / "released/0.1.0"
CAMERA = BOARDS["SC621A"]
BOOT_ON = CAMERA.replace("2.8,", "2.8, boot_on = true,").replace("1.6,", "1.6, boot_on = true,")


class Run(Bench):
    """One run of the daemon. Leaving the `with` is a crash: nothing more is saved."""

    def __init__(self, directory, keys=CAMERA, *, simulated=False, now_s=None, **options):
        super().__init__(keys, start=False, **options)
        self.clock.time_s = now_s or self.clock.time_s
        self.state = BootState(directory, [self.device], Holds(), simulated=simulated)
        self.state.restore()
        self.before_start = self.state.start
        self.wait(0.1)

    def switch(self, number, enabled):
        self.do(self.device.regulators[number].set_enabled, enabled)

    def rails_uv(self):
        return self.output("ldo1_uv"), self.output("ldo2_uv")


def rails_after_restart(directory, keys=CAMERA, **options):
    with Run(directory, keys, **options) as run:
        return run.rails_uv()


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", tmp_path]).returncode:
        pytest.skip("needs to mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def fill(directory):
    with (directory / "filler").open("ab", buffering=0) as filler:
        while shutil.disk_usage(directory).free:
            filler.write(bytes(4096))


@pytest.mark.parametrize("keys", [CAMERA, BOOT_ON])
def test_an_ldo_switched_off_on_a_full_disk_stays_off_and_the_other_on(small_disk, keys, caplog):
    with Run(small_disk, keys) as run:
        run.switch(1, True)
        run.switch(2, True)
        fill(small_disk)
        run.switch(1, False)
    for _ in range(2):
        fill(small_disk)
        assert rails_after_restart(small_disk, keys) == (0, 1_600_000)
    assert not caplog.records


def test_a_disk_that_was_full_from_the_boot_on_brings_no_rail_back(small_disk, caplog):
    fill(small_disk)
    with Run(small_disk, BOOT_ON) as run:
        assert run.rails_uv() == (2_800_000, 1_600_000)
        run.switch(1, False)
    assert caplog.text.count("a restart will switch the LDOs off") == 1
    assert rails_after_restart(small_disk, BOOT_ON) == (0, 0)


@pytest.mark.parametrize("writable_again", [False, True])
def test_an_ldo_switched_off_on_a_read_only_disk_stays_off(small_disk, caplog, writable_again):
    def remount(how):
        subprocess.run(["mount", "-o", f"remount,{how}", small_disk], check=True)

    with Run(small_disk, BOOT_ON) as run:
        remount("ro")
        run.switch(1, False)
        assert "a restart will switch the LDOs off" in caplog.text
        if writable_again:
            remount("rw")
            run.wait(2)
    assert rails_after_restart(small_disk, BOOT_ON) == (0, 1_600_000 * writable_again)


def test_flash_off_says_when_it_has_no_record_to_go_by(tmp_path, caplog):
    assert force_flashes_off(tmp_path)
    assert "no daemon has left a record" in caplog.text
    (tmp_path / "boot.json").touch()
    assert not force_flashes_off(tmp_path)
    assert "may still be on" in caplog.text


def test_a_death_in_the_off_write_does_not_bring_the_rail_back(tmp_path):
    with Run(tmp_path) as run:
        run.switch(1, True)
        left = []
        run.model.observers.append(lambda: left.append((tmp_path / "boot.json").read_bytes()))
        run.switch(1, False)
    (tmp_path / "boot.json").write_bytes(left[0])
    assert rails_after_restart(tmp_path) == (0, 0)


def test_an_off_write_that_failed_leaves_the_ldo_on_record_as_on(tmp_path):
    with Run(tmp_path) as run:
        run.switch(1, True)
        run.model.responding = False
        with pytest.raises(HardwareError):
            run.switch(1, False)
    assert rails_after_restart(tmp_path) == (2_800_000, 0)


@pytest.mark.parametrize(
    ("torn", "rails_uv"), [(["json"], (0, 1_600_000)), (["json", "spare"], (0, 0))]
)
def test_a_torn_file_is_no_fresh_boot(tmp_path, torn, rails_uv):
    with Run(tmp_path, BOOT_ON) as run:
        run.switch(1, False)
    for suffix in torn:
        os.truncate(tmp_path / f"boot.{suffix}", 100)
    assert rails_after_restart(tmp_path, BOOT_ON) == rails_uv


@pytest.mark.parametrize(
    "ldos", [None, [], {"1": {}}, {"x": 1}, {"1": {"enabled": 1, "microvolts": "a"}}]
)
def test_a_damaged_entry_switches_nothing_on(tmp_path, ldos):
    rails_after_restart(tmp_path, BOOT_ON)
    content = json.loads((tmp_path / "boot.json").read_text())
    content["devices"]["dut"] |= {"ldos": ldos, "level": -1, "flash_rest_until_s": "soon"}
    (tmp_path / "boot.json").write_text(json.dumps(content))
    with Run(tmp_path, BOOT_ON) as run:
        assert (run.rails_uv(), run.light.actual) == ((0, 0), 500)


@pytest.mark.parametrize("saved", [5, [99], [-1, 250], [99, 0], [99, "a"], [float("nan"), 250]])
def test_a_damaged_ambient_preference_is_dropped(tmp_path, saved):
    entry = {"chip": "SC621A", "level": 250, "ambient_preference": saved}
    BootFile(tmp_path).save({"dut": entry})
    with Run(tmp_path) as run:
        assert (run.light.level, run.light.ambient_preference) == (250, None)


def test_a_reboot_brings_boot_on_back(tmp_path):
    with Run(tmp_path, BOOT_ON) as run:
        run.switch(1, False)
    file = tmp_path / "boot.json"
    file.write_text(file.read_text().replace(BOOT_ID.read_text().strip(), "another"))
    assert rails_after_restart(tmp_path, BOOT_ON) == (2_800_000, 1_600_000)


@pytest.mark.parametrize(
    ("keys", "other"),
    [
        (CAMERA, CAMERA.replace("i2c_bus = 1", "i2c_bus = 2")),
        (CAMERA, CAMERA + "i2c_address = 0x38"),
        (BOARDS["SC653"], BOARDS["SC653"].replace('"WIRE"', '"gpiochip1:0"')),
        (BOARDS["SC624"], BOARDS["SC653"]),
    ],
)
def test_another_chip_does_not_get_the_voltage(tmp_path, keys, other):
    with Run(tmp_path, keys) as run:
        run.switch(1, True)
    assert rails_after_restart(tmp_path, other) == (0, 0)
    assert rails_after_restart(tmp_path, keys) == (0, 0)


def test_a_simulations_rails_never_reach_a_real_chip(tmp_path):
    with Run(tmp_path, simulated=True) as run:
        run.switch(1, True)
    assert "flash_off" not in (tmp_path / "boot.json").read_text()
    assert rails_after_restart(tmp_path) == (0, 0)


def test_a_renamed_device_keeps_its_rails_its_zones_and_its_level(tmp_path):
    with Run(tmp_path) as run:
        run.switch(2, True)
        run.do(run.device.sinks.select, [2])
        run.set(1000)
        run.wait(0.1)
    file = tmp_path / "boot.json"
    file.write_text(file.read_text().replace('"dut"', '"old"'))
    with Run(tmp_path, CAMERA.replace("i2c_bus = 1", 'i2c_bus = "/dev/i2c-1"')) as run:
        assert run.rails_uv() == (0, 1_600_000)
        assert [run.output(f"led{n}_ua") for n in (1, 2, 4)] == [0, 25_000, 0]


@pytest.mark.parametrize("killed", ["at rest", "in a write", "offline"])
def test_a_live_ldo_is_taken_on_trust_only_if_nothing_was_in_doubt(tmp_path, killed):
    with Run(tmp_path, BOARDS["SC653"]) as run:
        run.switch(1, True)
        left = []
        run.model.observers.append(lambda: left.append((tmp_path / "boot.json").read_text()))
        run.do(run.device.regulators[1].set_voltage, 3_000_000)
        if killed == "offline":
            run.model.responding = False
            run.wait(1)
    if killed == "in a write":
        (tmp_path / "boot.json").write_text(left[-1])

    # Twice: a successor that dies before its first write has changed nothing.
    for _ in range(2):
        with Bench(BOARDS["SC653"], start=False) as successor:
            inherited = []
            successor.chip.regulators.inherit = inherited.append
            state = BootState(tmp_path, [successor.device], Holds(), simulated=False)
            successor.device.subscribe = lambda callback: None
            state.restore()
            successor.before_start = state.start
            successor.wait(0)
            assert inherited == ([{1: 3_000_000}] if killed == "at rest" else [])
            assert successor.device.regulators[1].enabled


@pytest.mark.parametrize(("dies_after_s", "rest_s"), [(0.1, 5), (0.6, 1.9)])
def test_the_rest_after_a_strobe_outlives_a_restart(tmp_path, dies_after_s, rest_s):
    """Four times the length; for a strobe whose end is not on record, of the chip's 1.25 s."""
    with Run(tmp_path) as run:
        run.do(run.device.flash.strobe, 400_000, 500)
        run.wait(dies_after_s)
    with Run(tmp_path, now_s=run.clock.now_s()) as run:
        run.wait(rest_s - 0.3)
        with pytest.raises(EarlyRequest, match="rest"):
            run.do(run.device.flash.strobe, 400_000, 10)
        run.wait(0.3)
        run.do(run.device.flash.strobe, 400_000, 10)
        assert run.output("flash_ua") == 400_000


def test_a_torch_is_put_out_after_a_crash_by_the_record_alone(tmp_path, monkeypatch, caplog):
    with Run(tmp_path) as run:
        run.switch(1, True)
        run.do(run.device.flash.torch, 250_000)
    monkeypatch.setattr(LinuxLinks, "i2c", lambda _, *place: run.links.i2c(*place))
    monkeypatch.setattr("time.sleep", run.clock.sleep)
    run.model.responding = False
    assert not force_flashes_off(tmp_path)
    assert "dut: the flash may still be on" in caplog.text
    run.model.responding = True
    assert force_flashes_off(tmp_path)
    assert (run.output("flash_ua"), run.rails_uv()) == (0, (2_800_000, 0))


@pytest.mark.parametrize("answers", [True, False])
def test_only_a_flash_that_may_be_lit_is_left_on_record_at_exit(tmp_path, answers):
    async def stop():
        await run.device.shut_down()
        run.state.close()

    with Run(tmp_path) as run:
        run.do(run.device.flash.torch, 250_000)
        run.model.responding = answers
        run.do(stop)
    assert {"flash_off" in file.read_text() for file in tmp_path.iterdir()} == {not answers}


@pytest.mark.parametrize(
    ("name", "level", "powered", "rails_uv"),
    [
        ("panel", 321, True, {}),
        ("monitor", 500, False, {}),
        ("camera", 500, True, {1: 2_600_000, 2: 0}),
        ("keypad", 77, True, {1: 1_800_000, 2: 0}),
        ("status", 500, True, {1: 3_000_000}),
    ],
)
def test_the_files_of_release_0_1_0_open_whole(tmp_path, name, level, powered, rails_uv):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    content = json.loads((tmp_path / "boot.json").read_text())
    (tmp_path / "boot.json").write_text(
        json.dumps(content | {"boot_id": BOOT_ID.read_text().strip()})
    )
    config = next(d for d in load_file(tmp_path / "semlight.toml").devices if d.name == name)
    with Run(tmp_path, config=config) as run:
        assert (run.light.level, run.light.powered) == (level, powered)
        assert {n: run.output(f"ldo{n}_uv") for n in rails_uv} == rails_uv
    with Bench(None, config=config, start=False) as rebooted:
        SavedLevels(tmp_path, [rebooted.device]).restore()
        assert rebooted.light.level == level


def test_a_rail_that_release_0_1_0_left_live_does_not_glitch(tmp_path):
    config = load_file(RELEASED / "semlight.toml").devices[3]
    content = json.loads((RELEASED / "boot.json").read_text())
    (tmp_path / "boot.json").write_text(
        json.dumps(content | {"boot_id": BOOT_ID.read_text().strip()})
    )
    with Bench(None, config=config) as old:
        old.do(old.device.regulators[1].set_enabled, True)
    seen = old.record("ldo1_uv")
    with Run(tmp_path, config=config, board=old) as run:
        run.wait(100)
    assert set(seen) == {1_800_000}


def test_limits_and_the_ambient_light_are_never_saved_for_the_next_boot(tmp_path):
    async def use(levels):
        bench.light.set(800, "dbus")
        bench.light.adjust(300, 0)
        bench.light.limit("dim", 20)
        bench.light.ambient_enabled = False
        await bench.light.settled()
        await levels.save()

    config = device_config(CAMERA)
    for expected in (500, True), (800, False):
        with Bench(None, config=config, start=False) as bench:
            levels = SavedLevels(tmp_path, [bench.device])
            levels._worker = bench.worker
            levels.restore()
            bench.wait(0.1)
            assert (bench.light.actual, bench.light.ambient_enabled) == expected
            bench.do(use, levels)


def test_the_ambient_lights_level_and_the_users_choice_both_outlive_a_restart(tmp_path):
    directory = tmp_path / "run/semlightd"
    with Run(directory) as run:
        run.set(300)
        run.light.ambient_enabled = False
        run.loop.call_soon(run.light.adjust, 700, 0)
        run.wait(1)
    with Run(directory) as run:
        light = run.light
        assert (light.level, light.chosen_level, light.ambient_enabled) == (700, 300, False)


@pytest.mark.parametrize(
    ("edit", "rails_uv", "warns"),
    [
        (("", ""), (3_000_000, 0), False),
        (("volts = 2.8", "volts = 2.6"), (2_600_000, 0), True),
        (("max_volts = 3.0", "max_volts = 2.9"), (2_800_000, 0), True),
        (("volts = 2.8", "volts = 3.0"), (3_000_000, 0), False),
        (("volts = 1.6", "volts = 1.7"), (3_000_000, 0), False),
        (("ldo1 =", "# ldo1 ="), (0, 0), False),
    ],
)
def test_a_saved_voltage_gives_way_to_an_edited_config(tmp_path, caplog, edit, rails_uv, warns):
    with Run(tmp_path) as run:
        run.do(run.device.regulators[1].set_voltage, 3_000_000)
        run.switch(1, True)
    assert rails_after_restart(tmp_path, CAMERA.replace(*edit)) == rails_uv
    assert ("ldo1 goes from 3000000" in caplog.text) == warns


def test_a_dragged_slider_is_saved_20_times_a_second_at_most(tmp_path, monkeypatch):
    with Run(tmp_path) as run:
        saves = []
        monkeypatch.setattr(BootFile, "save", lambda *_: saves.append(run.clock.now_s()))
        for level in range(100):
            run.set(level)
            run.wait(0.01)
    assert 15 <= len(saves) <= 23


def test_the_spare_copy_is_written_before_the_one_in_use(tmp_path, monkeypatch):
    order, overwrite = [], boot_file._overwrite

    def note(path, *rest):
        order.append(path.name)
        overwrite(path, *rest)

    monkeypatch.setattr(boot_file, "_overwrite", note)
    for _ in range(2):
        BootFile(tmp_path).save({"a": {}})
    # The first time there is nothing to tear, and there may be room for one copy only.
    assert order == ["boot.json", "boot.spare", "boot.spare", "boot.json"]
    assert (tmp_path / "boot.json").stat().st_size > 512  # room for the entry to grow
