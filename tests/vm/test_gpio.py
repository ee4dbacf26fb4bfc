"""GPIO lines on the real kernel: through gpiod where it is version 2, and through the ioctls."""

import select
import sys

import pytest

from semlight_drivers import HardwareError, LineSpec, LinuxLinks
from tests.vm.rig import boards
from tests.vm.rig.chips import SC5014
from tests.vm.rig.gpio import GpioChip
from tests.vm.rig.service import panel
from tests.vm.rig.system import read, wait_for


@pytest.fixture(scope="module")
def chip():
    chip = GpioChip("spare", ["A", "B", "TWIN", "TWIN"])
    chip.plug()
    yield chip
    chip.unplug()


@pytest.fixture(params=["as installed", "no gpiod"])
def links(request, monkeypatch):
    if request.param == "no gpiod":
        monkeypatch.setitem(sys.modules, "gpiod", None)
    with LinuxLinks() as links:
        yield links


@pytest.mark.parametrize("name", ["B", "spare:1", "{name}:1", "/dev/{name}:1"])
def test_an_output_is_found_and_driven(chip, links, name):
    line = links.output(LineSpec(name.format(name=chip.name)), "EN")
    for level in (True, False, True):
        line.set(level)
        assert (chip.level("B"), line.level()) == (level, level)
    assert "semlight EN" in read("/sys/kernel/debug/gpio")


@pytest.mark.parametrize("level", [False, True])
def test_an_inverted_output_starts_at_its_level(chip, links, level):
    chip.pull("A", level)
    links.output(LineSpec("A", inverted=True), "EN").set(level)
    assert chip.level("A") == (not level)


def test_an_open_drain_output_only_pulls_low(chip, links):
    line = links.output(LineSpec("A", drive="open-drain"), "EN")
    chip.pull("A", 0)
    line.set(True)
    assert chip.level("A") == 0


@pytest.mark.parametrize(("bias", "level"), [("pull-up", True), ("pull-down", False)])
def test_bias(chip, links, bias, level):
    chip.pull("A", not level)
    assert links.input(LineSpec("A", bias=bias), "FLT").level() == level


@pytest.mark.parametrize("inverted", [False, True])
def test_edges(chip, links, inverted):
    chip.pull("A", 1)
    line = links.input(LineSpec("A", inverted=inverted), "FLT")
    assert line.take_edges() == []
    for level in (0, 1):
        chip.pull("A", level)
        assert select.select([line.fileno()], [], [], 60)[0]
        assert line.take_edges() == [level != inverted]


def test_a_controller_without_interrupts_is_only_polled(controllers, links):
    line = links.input(LineSpec("BLIND_EN"), "FLT")
    assert (line.level(), line.take_edges(), line.fileno()) == (False, [], None)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("TWIN", "names both .*:2 and .*:3"),
        ("spare:4", "has only lines 0 to 3"),
        ("sparse:0", "no such GPIO chip"),
        ("A", "the line is in use"),
    ],
)
def test_a_line_that_cannot_be_had_says_why(chip, links, name, message):
    links.input(LineSpec("A"), "FLT").level()
    with pytest.raises(HardwareError, match=message):
        links.output(LineSpec(name), "EN").set(True)


@pytest.mark.parametrize("how", ["restart", "kill"])
def test_no_blink_where_an_output_reads_back_as_0(service, bus, controllers, trace, how):
    service.ensure(f"""{boards.PANEL}
        enable_gpio = "BLIND_EN"
        pwmi_gpio = "BLIND_PWMI"
        duty_source = "pwmi-direct"
    """)
    panel.wait_until("online")
    panel.set(600)
    pid = service.pid
    trace.clear()

    service.systemctl(how, *(["--signal=KILL"] if how == "kill" else []))
    service.wait_for_successor(pid)
    wait_for(lambda: trace.writes(SC5014))
    panel.wait_until("online")

    assert not trace.events("gpio_direction")
    assert not [event for event in trace.events("gpio_value") if event.text.endswith("set 0")]
    assert {*trace.written(SC5014, 0x02), bus.registers(SC5014)[0x02]} == {19}  # 60 % of 31
