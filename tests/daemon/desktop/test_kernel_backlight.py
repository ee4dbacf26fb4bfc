"""The mirror of the kernel's backlight class. tests/vm has the kernel's own."""

import shutil
from contextlib import contextmanager

import pytest

from semlight.desktop import kernel_backlight
from semlight.desktop.kernel_backlight import KernelMirror, rescale
from tests.support.rig import SC5014, Bench
from tests.support.virtual import InlineWorker


class Desk(Bench):
    """A kernel device of 0 to 15, made of files. It also stands in for the hot-plug socket."""

    def __init__(self, path):
        super().__init__(SC5014 + "poll_ms = 0")
        self.path = path
        self.load_module()
        self._mirror = self.loop.create_task(
            KernelMirror(self.device, self.light, path.name, self).run()
        )
        self.wait(1)

    def __exit__(self, *failure):
        assert self._mirror.cancel()
        super().__exit__(*failure)

    def listen(self, subsystem, scan):
        self.announce = scan

    def load_module(self):
        self.path.mkdir()
        for name, value in {"max_brightness": 15, "brightness": 15, "bl_power": 0}.items():
            (self.path / name).write_text(f"{value}\n")
        (self.path / "actual_brightness").symlink_to("/proc/self/mounts")  # it can be polled

    def write(self, name, value):
        (self.path / name).write_text(f"{value}\n")
        self.announce()
        self.wait(1)

    def read(self, name):
        self.wait(1)
        return int((self.path / name).read_text())

    @contextmanager
    def failing(self, name):
        """Reading this file gives EIO."""
        kept = (self.path / name).rename(self.path / "kept")
        (self.path / name).symlink_to("/proc/self/mem")
        yield
        kept.replace(self.path / name)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_backlight, "BACKLIGHTS", tmp_path)
    monkeypatch.setattr(kernel_backlight, "Worker", InlineWorker)
    with Desk(tmp_path / "acpi_video0") as desk:
        yield desk


def test_the_level_is_mirrored_both_ways_and_the_echo_changes_nothing(desk):
    desk.announce()
    assert (desk.read("brightness"), desk.light.level) == (8, 500)
    desk.write("brightness", 3)
    assert (desk.light.actual, desk.light.changed_by) == (200, "kernel")
    desk.set(1)
    assert desk.read("brightness") == 1


def test_bl_power_is_0_for_on_and_4_for_off_both_ways(desk):
    for value, actual in (4, 0), (0, 500), (1, 0):
        desk.write("bl_power", value)
        assert (desk.light.actual, desk.read("bl_power")) == (actual, value)
    for powered, value in (True, 0), (False, 4):
        desk.do(desk.light.set_powered, powered)
        assert desk.read("bl_power") == value


@pytest.mark.parametrize("outage_s", [0, 200])
def test_a_change_on_either_side_outlasts_a_failure_to_read(desk, caplog, outage_s):
    with desk.failing("bl_power"):
        desk.write("brightness", 3)
        desk.wait(outage_s)
    desk.wait(10)
    assert desk.light.level == 200
    with desk.failing("brightness"):
        desk.set(1000)
        desk.wait(1 + outage_s)
    desk.wait(10)
    assert (desk.read("brightness"), desk.light.level) == (15, 1000)
    assert caplog.text.count("Input/output error") == 2


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_failed_write_is_made_good_and_never_taken_for_the_users(desk, monkeypatch, is_stored):
    write = kernel_backlight._KernelDevice.write

    def fail_once(*arguments):
        monkeypatch.setattr(kernel_backlight._KernelDevice, "write", write)
        if is_stored:  # as the backlight core does, before it calls the driver
            write(*arguments)
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(kernel_backlight._KernelDevice, "write", fail_once)
    desk.set(210)
    assert (desk.read("brightness"), desk.light.level) == (3, 210)


def test_a_device_that_comes_back_gets_our_level_rather_than_giving_its_own(desk):
    shutil.rmtree(desk.path)
    desk.set(200)
    desk.wait(1)
    assert [each.code for each in desk.device.problems.listing()] == ["mirror-failing"]
    desk.load_module()
    desk.announce()
    assert (desk.read("brightness"), desk.light.level) == (3, 200)
    assert desk.device.problems.listing() == []


@pytest.mark.parametrize(
    ("value", "old_max", "new_max", "scaled"),
    [
        (0, 1000, 15, 0),
        (1, 1000, 15, 1),
        (1000, 1000, 15, 15),
        (1, 96_000, 1000, 1),
        (8, 15, 1000, 533),
    ],
)
def test_a_foreign_scale_never_turns_light_into_dark(value, old_max, new_max, scaled):
    assert rescale(value, old_max, new_max) == scaled
