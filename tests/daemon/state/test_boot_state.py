"""What a restart keeps, and what must never come on from stale or foreign state."""

import json
import os
import shutil
import subprocess

import pytest

from semlight.state.boot_file import BOOT_ID, boot_id
from semlight.state.record import read_records
from semlight_drivers import HardwareError
from semlight_drivers.errors import EarlyRequest
from tests.daemon.state.run import CAMERA, FILE, Run
from tests.support.rig import BOARDS

BOOT_ON = CAMERA.replace("2.8,", "2.8, boot_on = true,").replace("1.6,", "1.6, boot_on = true,")


def rails_after_restart(directory, keys=CAMERA, **options):
    with Run(directory, keys, **options) as run:
        return run.rails_uv()


def edit_record(directory, **fields):
    content = json.loads((directory / FILE).read_text())
    content["record"] |= fields
    (directory / FILE).write_text(json.dumps(content))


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


def test_a_death_in_the_off_write_does_not_bring_the_rail_back(tmp_path):
    with Run(tmp_path) as run:
        run.switch(1, True)
        left = []
        run.model.observers.append(lambda: left.append((tmp_path / FILE).read_bytes()))
        run.switch(1, False)
    (tmp_path / FILE).write_bytes(left[0])
    assert rails_after_restart(tmp_path) == (0, 0)


def test_an_off_write_that_failed_leaves_the_ldo_on_record_as_on(tmp_path):
    with Run(tmp_path) as run:
        run.switch(1, True)
        run.model.responding = False
        with pytest.raises(HardwareError):
            run.switch(1, False)
    assert rails_after_restart(tmp_path) == (2_800_000, 0)


def test_a_torn_file_is_no_fresh_boot(tmp_path):
    with Run(tmp_path, BOOT_ON) as run:
        run.switch(1, False)
    os.truncate(tmp_path / FILE, 100)
    for _ in range(2):
        assert rails_after_restart(tmp_path, BOOT_ON) == (0, 0)


def test_a_fifo_in_the_records_place_is_a_lost_record_and_is_replaced(tmp_path):
    os.mkfifo(tmp_path / FILE)
    assert rails_after_restart(tmp_path, BOOT_ON) == (0, 0)
    assert (tmp_path / FILE).is_file()


@pytest.mark.parametrize(
    "ldos", [None, [], {"1": []}, {"x": 1}, {"1": [1, 2_800_000, 2_800_000, True, None]}]
)
def test_a_damaged_entry_switches_nothing_on(tmp_path, ldos):
    rails_after_restart(tmp_path, BOOT_ON)
    edit_record(
        tmp_path, ldos=ldos, light=[[1001], 0, True, [], {}, "restore"], flash_rest_until_s="soon"
    )
    with Run(tmp_path, BOOT_ON) as run:
        assert (run.rails_uv(), run.light.actual) == ((0, 0), 500)


@pytest.mark.parametrize("times_s", [(5000, 5100), (50, 1e9), (50, 40)])
def test_a_fade_that_is_not_on_this_clock_does_not_keep_the_screen_dark(tmp_path, times_s):
    rails_after_restart(tmp_path)
    edit_record(tmp_path, light=[[700, 0, *times_s], 700, True, [], {}, "restore"])
    with Run(tmp_path) as run:
        assert run.light.actual == 700


def test_a_shell_finds_the_record_of_a_service_that_cannot_see_the_boot_id(tmp_path, monkeypatch):
    with monkeypatch.context() as sandbox:
        sandbox.setattr("semlight.state.boot_file.BOOT_ID", tmp_path / "hidden")
        boot_id.cache_clear()
        with Run(tmp_path, BOOT_ON) as run:
            run.switch(1, False)
    boot_id.cache_clear()
    assert rails_after_restart(tmp_path, BOOT_ON) == (0, 1_600_000)


def test_a_record_of_more_than_a_page_is_saved_and_shrinks_again(tmp_path):
    async def limit_and_dim():
        for number in range(16):
            run.light.set_named_limit(f"{number:064}", 900, 60_000)
        for number in range(55):
            run.light.dim(400 - number, 1000 * (number + 1) ** 2)
        await run.light.settled()

    with Run(tmp_path) as run:
        run.do(limit_and_dim)
        assert (tmp_path / FILE).stat().st_size > 4096
        run.set(300)
    with Run(tmp_path, now_s=run.clock.now_s()) as run:
        assert (run.light.actual, len(run.light.named_limits)) == (300, 16)


def test_a_reboot_brings_boot_on_back(tmp_path):
    with Run(tmp_path, BOOT_ON) as run:
        run.switch(1, False)
    file = tmp_path / FILE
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


def test_a_simulations_rails_never_reach_a_real_chip(tmp_path):
    with Run(tmp_path, simulated=True) as run:
        run.switch(1, True)
    assert "flash_off" not in (tmp_path / FILE).read_text()
    assert rails_after_restart(tmp_path) == (0, 0)


def test_a_renamed_device_keeps_its_rails_its_zones_and_its_level(tmp_path):
    with Run(tmp_path) as run:
        run.switch(2, True)
        run.do(run.device.sinks.select, [2])
        run.set(1000)
        run.wait(0.1)
    file = tmp_path / FILE
    file.write_text(file.read_text().replace('"dut"', '"old"'))
    with Run(tmp_path, CAMERA.replace("i2c_bus = 1", 'i2c_bus = "/dev/i2c-1"')) as run:
        assert run.rails_uv() == (0, 1_600_000)
        assert [run.output(f"led{n}_ua") for n in (1, 2, 4)] == [0, 25_000, 0]


@pytest.mark.parametrize("killed", ["at rest", "in a read", "in a write", "offline"])
def test_a_live_ldo_is_taken_on_trust_only_if_nothing_was_in_doubt(tmp_path, killed):
    with Run(tmp_path, BOARDS["SC653"]) as run:
        run.switch(1, True)
        left = []
        run.model.observers.append(lambda: left.append((tmp_path / FILE).read_text()))
        run.do(run.device.regulators[1].set_voltage, 3_000_000)
        if killed == "in a read":
            run.chip.dump_registers = run.model.observers[-1]
            run.do(run.device.read_registers)
        if killed == "offline":
            run.model.responding = False
            run.wait(1)
    if killed.startswith("in a"):
        (tmp_path / FILE).write_text(left[-1])
    (entry,) = read_records(tmp_path).entries
    assert entry.record.ldos[1].requested
    assert entry.record.ldos[1].live_uv == (
        3_000_000 if killed in ("at rest", "in a read") else None
    )


@pytest.mark.parametrize(("dies_after_s", "rest_s"), [(0.1, 5), (0.6, 1.9)])
def test_the_rest_after_a_strobe_outlives_a_restart(tmp_path, dies_after_s, rest_s):
    """Four times the length; for a strobe whose end is not on record, of the chip's 1.25 s."""
    with Run(tmp_path) as run:
        run.do(run.device.flash.strobe, 400_000, 500)
        run.wait(dies_after_s)
    with Run(tmp_path, now_s=run.clock.now_s()) as run:
        run.wait(rest_s - 0.3)
        with pytest.raises(EarlyRequest, match="cool down"):
            run.do(run.device.flash.strobe, 400_000, 10)
        run.wait(0.3)
        run.do(run.device.flash.strobe, 400_000, 10)
        assert run.output("flash_ua") == 400_000


def test_the_ambient_lights_level_and_the_users_choice_both_outlive_a_restart(tmp_path):
    directory = tmp_path / "run/semlightd"
    with Run(directory) as run:
        run.set(300)
        run.loop.call_soon(run.light.adjust, 700, 0)
        run.wait(1)
    with Run(directory) as run:
        light = run.light
        assert (light.level, light.chosen_level) == (700, 300)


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


def test_requests_that_fall_together_share_one_save(tmp_path, monkeypatch):
    async def burst():
        await [run.light.set(level, "dbus") for level in range(100)][-1]

    with Run(tmp_path) as run:
        saves = []
        monkeypatch.setattr("semlight.state.boot_file.BootFile.save", lambda *_: saves.append(1))
        run.do(burst)
        assert len(saves) == 1
