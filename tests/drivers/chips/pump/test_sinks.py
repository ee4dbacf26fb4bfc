"""A backlight in zones, and a board with none."""

import pytest

from semlight.config.model import ConfigError
from semlight_drivers import Outputs, RequestError
from tests.support.rig import BOARDS, FLASH, SC621A, Rig

chips = pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])


def without_leds(keys):
    return keys.replace("[1, 2, 4]", "[]")


def leds_ua(rig):
    return [rig.output(f"led{n}_ua") for n in (1, 2, 3, 4)]


@chips
def test_only_the_selected_sinks_show_the_level(chip):
    rig = Rig(BOARDS[chip])
    assert rig.chip.sinks.wired == (1, 2, 4)
    rig.chip.apply(Outputs(5000, lit_sinks=frozenset({2})))
    assert leds_ua(rig) == [0, 5000, 0, 0]
    rig.chip.backlight.set(0)
    rig.chip.sinks.select(frozenset({1, 4}))
    assert leds_ua(rig) == [0, 0, 0, 0]
    rig.chip.backlight.set(3000)
    assert leds_ua(rig) == [3000, 0, 0, 3000]
    rig.chip.sinks.select(frozenset())
    assert leds_ua(rig) == [0, 0, 0, 0]
    assert leds_ua(rig.start(3000)) == [3000, 3000, 0, 3000]


@chips
@pytest.mark.parametrize("sink", [0, 3, 5])
def test_an_unwired_sink_is_refused(chip, sink):
    rig = Rig(BOARDS[chip]).start(5000)
    with pytest.raises(RequestError, match=rf"sink {sink} has no LED; wired: \[1, 2, 4\]"):
        rig.chip.sinks.select(frozenset({1, sink}))
    rig.chip.backlight.set(3000)
    assert leds_ua(rig) == [3000, 3000, 0, 3000]


@chips
def test_a_board_without_leds_has_its_ldos_and_enables_no_sink(chip):
    rig = Rig(without_leds(BOARDS[chip])).start(5000, ldo1=2_800_000)
    assert (rig.config.settings.has_backlight, rig.chip.sinks) == (False, None)
    rig.chip.backlight.set(25_000)
    assert (rig.output(), rig.output("ldo1_uv")) == (0, 2_800_000)


def test_a_device_must_drive_something():
    assert Rig(without_leds(SC621A) + 'flash_trigger = "software"\n' + FLASH).chip.flash
    with pytest.raises(ConfigError, match="nothing to drive"):
        Rig(without_leds(SC621A))
