"""What a boost says of a reset before it happens, and what it costs to find one."""

import pytest

from tests.support.rig import SC5014, SC5014A, Rig, device_config

from .wirings import DARK_WIRINGS, DIRECT, INDIRECT, PWM

WIRINGS = DARK_WIRINGS | {
    "A-tied": SC5014A,
    "direct-tied": DIRECT,
    "indirect-slow": INDIRECT + PWM + "pwm_hz = 200\nrfset_kohm = 200\n",
    "A-shutdown": SC5014A + PWM + "shutdown_when_dark = true\n",
}


@pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
@pytest.mark.parametrize("current_ua", [0, 1000, 30_000])
def test_the_driver_foretells_what_a_reset_shows(keys, current_ua):
    rig = Rig(keys + "max_current_ma = 40").start(current_ua)
    rig.model.power_cycle()
    rig.clock.sleep(10)
    assert rig.chip.reset_mean_ua == pytest.approx(rig.output(), rel=0.005)
    peak_ua = rig.output("peak_ua") if rig.output() else 0
    assert rig.chip.reset_peak_ua == pytest.approx(peak_ua, rel=0.001)


@pytest.mark.parametrize("name", ["A-hybrid", "direct", "indirect-slow"])
@pytest.mark.parametrize("current_ua", [1000, 1e6])
def test_where_a_reset_lights_the_panel_a_check_takes_two_reads_at_most(name, current_ua):
    rig = Rig(WIRINGS[name]).start(current_ua)
    reads = rig.chip.statistics["reads"]
    assert rig.chip.check()
    assert rig.chip.statistics["reads"] - reads <= 2
    rig.model.power_cycle()
    # At full current, an SC5014A's only register has its reset value anyway.
    assert rig.chip.check() == (name == "A-hybrid" and current_ua == 1e6)


@pytest.mark.parametrize(
    ("keys", "limit_ma", "kohm"),
    [(SC5014A + PWM, 40, "130"), (DIRECT + PWM, 80, "32.4"), (SC5014, 25.6, "100")],
)
def test_the_warning_names_the_resistor_that_makes_the_limit_hard(keys, limit_ma, kohm):
    keys += f"max_current_ma = {limit_ma}"
    (warning,) = device_config(keys).settings.warnings()
    assert warning.endswith(f"set riset_kohm = {kohm}")
    assert 0.97 < Rig(keys.replace("25.5", kohm)).model.full_scale_ua / 1000 / limit_ma <= 1
