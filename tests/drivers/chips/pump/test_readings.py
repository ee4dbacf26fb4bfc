"""The drivers, alone and under the core, on chips that read their datasheets another way."""

import random

import pytest

from semlight_drivers import HardwareError, Outputs
from tests.support import mayhem
from tests.support import rig as boards
from tests.support.rig import BOARDS, Rig

from .boards import HALF_GATED_LDOS, LIVE_UV, WIRINGS, hand_over, rails_uv
from .readings import LEFT_OUT, cases

every_case = pytest.mark.parametrize(
    ("chip", "readings"),
    [
        pytest.param(chip, readings, id=f"{chip}-{'+'.join(readings)}")
        for chip in LEFT_OUT
        for readings in cases(chip)
    ],
)
NEEDS_ENL = ["ldo-writes-need-enl"]


@every_case
@pytest.mark.parametrize("shuts_down", [False, True])
def test_seeded_mayhem_settles(chip, readings, shuts_down):
    chance = random.Random(f"{chip} {readings} {shuts_down}")
    run = mayhem.Mayhem(chip, readings, "shutdown_when_dark = true" * shuts_down)
    with run.bench:
        for _ in range(2):
            for name, choices in chance.choices(list(mayhem.OPERATIONS[chip].items()), k=30):
                getattr(run, name)(*map(chance.choice, choices))
                run.check_nothing_forbidden()
            run.check_it_settles()


@pytest.mark.parametrize("open_leds", [{4}, {1, 2, 4}])
@pytest.mark.parametrize("backlight_ua", [500, 25_000])
def test_an_open_led_is_no_reset_and_leaves_the_torch_on(open_leds, backlight_ua):
    readings = ["open-led-clears-enable", "reserved-bits-read-1"]
    rig = Rig(BOARDS["SC621A"], readings=readings).start(backlight_ua)
    rig.chip.flash.torch(100_000)
    rig.model.sinks.open_leds = open_leds
    assert all(rig.chip.check() for _ in range(3))
    assert rig.output("flash_ua") == 100_000


@pytest.mark.parametrize("readings", cases("SC621A"))
def test_a_reset_is_still_noticed_with_only_the_enables_to_show_it(readings):
    rig = Rig(BOARDS["SC621A"], readings=readings).start(500)
    rig.model.power_cycle()
    assert not rig.chip.check()
    rig.start(500).model.power_cycle()
    assert rig.chip.check()  # twice running is how slow float detection looks; it is mended anyway
    assert rig.output() == 500


def test_where_flen_does_not_gate_small_currents_arming_lights_them_and_disarming_ends_it():
    keys = boards.SC621A + 'flash_trigger = "external"\n' + boards.FLASH
    rig = Rig(keys, readings=["flen-gates-flash-only"]).start()
    seen = rig.record("flash_ua")
    for current_ua in (300_000, 250_000):
        rig.chip.flash.arm(current_ua, 100)
        rig.chip.flash.stop()
        rig.clock.sleep(1)
    assert ({*seen}, seen[-1]) == ({0, 250_000}, 0)


@pytest.mark.parametrize("wiring", [name for name in WIRINGS if name != "SC621A"])
@pytest.mark.parametrize("restart", [False, True])
def test_one_refresh_is_enough_for_a_chip_that_wakes_only_on_an_edge(wiring, restart):
    rig = Rig(WIRINGS[wiring], readings=["wakes-on-edge"]).start(5000, ldo1=2_800_000)
    rig.model.power_cycle()
    if restart:
        hand_over(rig, {1: 2_800_000})
    rig.chip.apply(Outputs(5000, LIVE_UV), thorough=True)
    assert (rig.output(), rails_uv(rig)) == (5000, LIVE_UV)


@pytest.mark.parametrize("wiring", [name for name in WIRINGS if name != "SC621A"])
def test_an_ldo_comes_on_even_as_the_first_thing_after_a_power_loss(wiring):
    rig = Rig(WIRINGS[wiring], readings=["wakes-on-edge"]).start()
    rig.model.power_cycle()
    rig.chip.regulators.set(1, 2_800_000)
    assert rig.output("ldo1_uv") == 2_800_000


@pytest.mark.parametrize(
    ("wiring", "readings"),
    [
        ("SC624-spi", ["samples-early", "rate-from-low-half", "short-low-resets"]),
        ("SC653-spi", ["ldo-writes-need-enl", "short-low-resets"]),
        ("SC653-uart", ["short-low-resets"]),
    ],
)
def test_what_a_gpio_cannot_survive_does_no_harm_with_hardware_timing(wiring, readings):
    rig = Rig(WIRINGS[wiring], readings=readings).start(5000, ldo2=1_600_000)
    for voltage_uv in (3_000_000, 2_500_000, 0, 2_800_000, 0, 2_600_000):
        seen = rig.record("ldo1_uv")
        before_uv = rig.output("ldo1_uv")
        rig.chip.regulators.set(1, voltage_uv)
        assert set(seen) <= {before_uv, 0, voltage_uv}
        rig.start(5000, ldo1=voltage_uv, ldo2=1_600_000)
        assert (rig.output(), rails_uv(rig)) == (5000, {1: voltage_uv, 2: 1_600_000})


@pytest.mark.parametrize(
    ("chip", "reading"), [("SC624", "inverted-bits"), ("SC653", "count-is-edges")]
)
def test_another_code_shows_as_a_wrong_level(chip, reading):
    assert Rig(BOARDS[chip], readings=[reading]).start(25_000).output() != 25_000


def left_at_3_3_volts(keys, backlight_ua):
    """A restart of a process that knew nothing of what the boot loader left in LDO1."""
    rig = Rig(keys, readings=NEEDS_ENL).start(backlight_ua)
    rig.model.registers[0x02] = 0b0001
    rig.restart()
    return rig


@pytest.mark.parametrize("wiring", ["SC653-gpio", "SC653-spi"])
@pytest.mark.parametrize("at_start", [False, True])
@pytest.mark.parametrize("backlight_ua", [0, 5000])
def test_a_voltage_left_behind_a_gate_is_never_let_out(wiring, at_start, backlight_ua):
    rig = left_at_3_3_volts(WIRINGS[wiring], backlight_ua)
    seen = rig.record("ldo1_uv")
    rig.start(backlight_ua, ldo1=2_800_000 * at_start).chip.regulators.set(1, 2_800_000)
    assert set(seen) == ({0} if "gpio" in wiring else {0, 2_800_000})
    assert rig.output() == backlight_ua


def test_a_rail_whose_gate_fell_in_between_was_not_handed_over_live():
    rig = left_at_3_3_volts(WIRINGS["SC653-spi"], 5000)
    seen = rig.record("ldo1_uv")
    hand_over(rig, {1: 2_800_000})
    rig.start(5000, ldo1=2_800_000)
    assert set(seen) == {0, 2_800_000}


def test_the_reset_comes_before_an_ungated_ldo_too_so_that_it_is_not_dropped_later():
    rig = left_at_3_3_volts(boards.SC653 + boards.ON_GPIO + HALF_GATED_LDOS, 5000)
    rig.start(5000).chip.regulators.set(2, 1_600_000)
    first, second = rig.record("ldo1_uv"), rig.record("ldo2_uv")
    rig.chip.regulators.set(1, 2_800_000)
    assert (set(first), set(second)) == ({0}, {1_600_000})


@pytest.mark.parametrize("wiring", ["SC653-gpio", "SC653-spi"])
@pytest.mark.parametrize("live_uv", [{}, {1: 2_800_000}])
def test_a_restart_resets_nothing_that_is_lit_or_live(wiring, live_uv):
    rig = Rig(WIRINGS[wiring])
    rig.chip.apply(Outputs(5000, live_uv))
    light, volts = rig.record(), rig.record("ldo1_uv")
    hand_over(rig, live_uv)
    rig.chip.apply(Outputs(5000, live_uv))
    if live_uv:
        rig.chip.regulators.set(2, 1_600_000)
    assert (set(light), set(volts)) == ({5000}, {live_uv.get(1, 0)})


def test_when_hardware_timing_fails_the_gates_fall_and_stay_safe():
    rig = Rig(WIRINGS["SC653-spi"], readings=NEEDS_ENL).start(5000, ldo1=3_000_000)
    rig.model.responding = False
    with pytest.raises(HardwareError):
        rig.chip.regulators.set(1, 2_500_000)
    assert rig.output("ldo1_uv") == 0
    rig.model.responding = True
    seen = rig.record("ldo1_uv")
    rig.start(5000, ldo1=2_500_000)
    assert set(seen) == {0, 2_500_000}
