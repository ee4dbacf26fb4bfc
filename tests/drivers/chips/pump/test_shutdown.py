"""`shutdown_when_dark`: in reset while nothing is on, and woken by anything, with no flash."""

import pytest

from semlight.config.model import ConfigError
from semlight_drivers import HardwareError, Outputs
from semlight_drivers.errors import EarlyRequest
from tests.support import rig as boards
from tests.support.rig import Rig

from .boards import LIVE_UV, WIRINGS, hand_over, rails_uv

KEY = "shutdown_when_dark = true\n"
wirings = pytest.mark.parametrize("wiring", [name for name in WIRINGS if "spi" not in name])


def is_down(rig):
    assert rig.chip.is_shut_down != rig.model.running
    return rig.chip.is_shut_down


@wirings
def test_without_the_key_a_dark_chip_stays_enabled(wiring):
    assert not is_down(Rig(WIRINGS[wiring]).start())


@wirings
def test_light_wakes_it_with_nothing_else_to_see(wiring):
    rig = Rig(WIRINGS[wiring] + KEY).start(25_000)
    rig.chip.backlight.set(0)
    assert is_down(rig)
    seen = rig.record()
    rig.chip.backlight.set(3000)
    assert (is_down(rig), set(seen), seen[-1]) == (False, {0, 3000}, 3000)


@wirings
def test_an_ldo_wakes_it_and_keeps_it_awake(wiring):
    rig = Rig(WIRINGS[wiring] + KEY).start()
    rig.chip.regulators.set(2, 1_600_000)
    seen = rig.record("ldo2_uv")
    rig.chip.backlight.set(3000)
    rig.chip.backlight.set(0)
    hand_over(rig, {2: 1_600_000})
    rig.start(ldo2=1_600_000)
    assert (is_down(rig), set(seen)) == (False, {1_600_000})
    rig.chip.regulators.set(2, 0)
    assert is_down(rig)


@wirings
def test_no_lit_sink_is_dark_too(wiring):
    rig = Rig(WIRINGS[wiring] + KEY).start(3000)
    rig.chip.sinks.select(frozenset())
    assert is_down(rig)
    rig.chip.sinks.select(frozenset({2}))
    assert rig.output("led2_ua") == 3000


@wirings
def test_asking_about_it_or_for_more_darkness_does_not_wake_it(wiring):
    rig = Rig(WIRINGS[wiring] + KEY).start(3000, ldo1=2_800_000).start()
    seen = rig.record()
    assert rig.chip.check()
    assert rig.chip.dump_registers() == rig.model.registers
    rig.chip.backlight.set(0)
    rig.chip.regulators.set(1, 0)
    rig.chip.apply(Outputs(), thorough=True)
    assert (is_down(rig), seen) == (True, [])


@wirings
def test_a_restart_finds_it_shut_down_and_can_wake_it(wiring):
    rig = Rig(WIRINGS[wiring] + KEY).start()
    rig.restart()
    assert is_down(rig.start())
    rig.restart()
    rig.chip.apply(Outputs(3000, LIVE_UV))
    assert (rig.output(), rails_uv(rig)) == (3000, LIVE_UV)


@wirings
def test_a_wake_that_fails_is_mended_by_apply_either_way(wiring):
    for backlight_ua in (0, 3000):
        rig = Rig(WIRINGS[wiring] + KEY).start()
        rig.model.responding = False
        with pytest.raises(HardwareError):
            rig.chip.backlight.set(3000)
        assert not rig.chip.is_shut_down
        rig.model.responding = True
        rig.start(backlight_ua)
        assert (is_down(rig), rig.output()) == (not backlight_ua, backlight_ua)


def test_a_missing_sc621a_is_noticed_even_when_it_is_to_be_dark():
    rig = Rig(WIRINGS["SC621A"] + KEY)
    rig.model.responding = False
    with pytest.raises(HardwareError):
        rig.start()


@pytest.mark.parametrize(
    ("trigger", "call", "arguments"),
    [("software", "torch", []), ("software", "strobe", [100]), ("external", "arm", [100])],
)
def test_the_flash_wakes_it_until_it_is_stopped(trigger, call, arguments):
    rig = Rig(WIRINGS["SC621A"].replace("software", trigger) + KEY).start()
    rig.chip.flash.stop()  # must not address a chip that cannot answer
    getattr(rig.chip.flash, call)(200_000, *arguments)
    rig.chip.backlight.set(0)
    rig.model.set_pin("FLEN", True)
    assert (rig.output("flash_ua"), rig.output(), rig.chip.check()) == (200_000, 0, True)
    rig.chip.flash.stop()
    assert is_down(rig)


def test_the_rest_outlasts_a_shutdown_and_a_refused_strobe_wakes_nothing():
    rig = Rig(WIRINGS["SC621A"] + KEY).start()
    rig.chip.flash.strobe(400_000, 100)
    rig.clock.sleep(0.1)
    rig.chip.flash.stop()
    with pytest.raises(EarlyRequest):
        rig.chip.flash.strobe(400_000, 100)
    assert is_down(rig)


def test_the_key_needs_en():
    with pytest.raises(ConfigError, match=r"shutdown_when_dark.*needs enable_gpio"):
        Rig(boards.SC621A.replace('enable_gpio = "EN"\n', KEY))
