"""GPIO lines, as far as they go without a chip. tests/vm/test_gpio.py has the rest."""

import errno
import os
import sys
import types

import pytest

from semlight_drivers import HardwareError, LineSpec
from semlight_drivers.links import sysfs
from semlight_drivers.links.gpio import chips, ioctls, request, with_gpiod, with_ioctls
from semlight_drivers.links.gpio.lines import GpioOutput


@pytest.fixture(params=["installed", "none", "gpiod 1"])
def any_gpiod(request, monkeypatch):
    if request.param != "installed":
        module = types.ModuleType("gpiod") if request.param == "gpiod 1" else None
        monkeypatch.setitem(sys.modules, "gpiod", module)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gpiochip0:1", "no such GPIO chip"),
        ("BL_EN", "no such line"),
        ("/nowhere/gpiochip0:1", "no such GPIO chip"),
        ("/proc/self/comm:1", "not a GPIO chip"),
    ],
)
def test_a_missing_line_is_named(links, tmp_path, monkeypatch, any_gpiod, line, message):
    monkeypatch.setattr(request, "DEVICES", tmp_path)
    open_before = len(os.listdir("/proc/self/fd"))
    with pytest.raises(HardwareError, match=f"EN on {line}: {message}"):
        links.output(LineSpec(line), "EN").set(True)
    assert len(os.listdir("/proc/self/fd")) <= open_before


class Store(dict):
    def __bool__(self):
        return True

    def take(self, name):
        return os.dup(self[name]) if name in self else None

    def keep(self, name, fd):
        assert name not in self
        self[name] = os.dup(fd)

    def drop(self, name):
        os.close(self.pop(name))


class Controller:
    """One line, which reads as `reads` whatever it is set to."""

    label, line_count, reads, failure = "blind", 1, False, None

    is_output, uses = True, ()

    def line_info(self, offset):
        return chips.LineInfo("", "", False, self.is_output)

    def request(self, offset, use):
        self.uses += (use,)
        line = with_ioctls.IoctlLine(os.open(os.devnull, os.O_RDWR))
        line.reconfigure = lambda use: setattr(self, "uses", (*self.uses, use))
        return line

    def set_level(self, fd, level):
        if self.failure:
            raise self.failure

    def close(self):
        pass


@pytest.fixture
def controller(monkeypatch):
    controller = Controller()
    monkeypatch.setattr(request, "open_chip", lambda path: controller)
    monkeypatch.setattr(ioctls, "get_level", lambda fd: controller.reads)
    monkeypatch.setattr(ioctls, "set_level", controller.set_level)
    return controller


@pytest.fixture
def store():
    store = Store()
    yield store
    for name in list(store):
        store.drop(name)


def new_process(store):
    return GpioOutput(LineSpec("/gpiochip0:0"), "EN", {}, store)


@pytest.mark.parametrize("level", [False, True])
def test_a_successor_knows_the_level_without_reading_it_back(controller, store, level):
    controller.reads = not level
    line = new_process(store)
    assert line.level() is None
    line.set(not level)
    line.set(level)
    with line.lent():
        pass
    assert new_process(store).level() is level


@pytest.mark.parametrize("when", ["setting", "lent", "no note"])
@pytest.mark.parametrize("reads", [False, True])
def test_where_no_level_was_noted_only_the_read_back_is_left(controller, store, when, reads):
    controller.reads = reads
    line = new_process(store)
    line.set(not reads)
    if when == "no note":
        store.drop(next(name for name in store if name.startswith("level,")))
    controller.failure = SystemExit
    if when == "setting":
        with pytest.raises(SystemExit):
            line.set(reads)
    if when == "lent":
        with line.lent():
            assert new_process(store).level() is reads
    else:
        assert new_process(store).level() is reads


@pytest.mark.parametrize("level", [False, True])
def test_an_output_is_taken_as_found_and_kept_for_a_successor(controller, store, level):
    controller.reads, controller.failure = level, AssertionError("the line was set")
    line = GpioOutput(LineSpec("/gpiochip0:0"), "EN", {}, store, as_found=True)
    assert line.level() is new_process(store).level() is level
    assert [(use.as_is, use.first_level) for use in controller.uses] == [(True, None)]


@pytest.mark.parametrize("reads", [False, True])
def test_a_line_that_is_said_to_be_an_input_is_kept_high_if_it_reads_high(controller, reads):
    controller.reads, controller.is_output = reads, False
    assert GpioOutput(LineSpec("/gpiochip0:0"), "EN", {}, as_found=True).level() is (reads or None)
    assert [use.first_level for use in controller.uses] == [None, *[True] * reads]


def test_a_line_whose_chip_has_gone_leaves_nothing_in_the_store(controller, store):
    line = new_process(store)
    line.set(True)
    controller.failure = OSError(errno.ENODEV, "")
    with pytest.raises(HardwareError, match="its GPIO chip has gone"):
        line.set(False)
    assert (store, line.level()) == ({}, None)


@pytest.mark.parametrize(
    ("driver", "bias", "warns"),
    [
        ("gpio-mxc", "pull-up", True),
        ("gpio-mxc", "as-is", False),
        ("rp1", "pull-up", False),
    ],
)
def test_a_bias_that_may_be_ignored_gets_a_warning(
    links, controller, tmp_path, monkeypatch, driver, bias, warns
):
    (tmp_path / "soc.gpio").mkdir()
    (tmp_path / "soc.gpio/driver").symlink_to(driver)
    monkeypatch.setattr(sysfs, "device_of", lambda node: tmp_path / "soc.gpio/gpiochip0")
    line = links.input(LineSpec("/gpiochip0:0", bias=bias), "FLT")
    line.level()
    assert ("may ignore bias" in links.risks["FLT"]) == warns

    line.close()
    (tmp_path / "soc.gpio/driver").unlink()  # another controller has taken its name
    line.level()
    assert links.risks == {"FLT": ""}


def test_gpiod_2_is_used_where_it_is_installed(monkeypatch):
    monkeypatch.setattr(with_gpiod, "GpiodChip", lambda path: path)
    assert request.open_chip("/gpiochip0") == "/gpiochip0"
