"""What the boosts' settings refuse, what they warn of, and what follows from the resistors."""

from itertools import pairwise

import pytest

from semlight.config.load import ConfigError
from tests.support.rig import BOARDS, SC5014, SC5014A, Rig, device_config

from .wirings import DIRECT, GATE, INDIRECT, PWM, curve_of

GATED = SC5014 + GATE


def with_fault_line(options):
    return GATED.replace('"FLT"', f'{{ line = "FLT", {options} }}')


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (GATED.replace("enable_gpio", "#"), "add enable_gpio"),
        (SC5014A, "wake at full current"),
        (INDIRECT, "wake at full current"),
        (DIRECT, "wake at full current"),
    ],
)
def test_shutdown_is_refused_where_it_cannot_be_done_safely(keys, complaint):
    with pytest.raises(ConfigError, match=f"shutdown_when_dark.*{complaint}"):
        device_config(keys + "shutdown_when_dark = true")


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (GATED + "max_current_ma = 320", "320 has no effect: the limit is per string"),
        (GATED.replace("25.5", "5.1"), "held to 112.8 mA; check that it is the resistor on ISET"),
        (GATED.replace("25.5", "255"), "10.0 mA per string, under the 20 mA"),
        (SC5014A.replace("25.5", "255") + PWM, "20.0 mA per string, under the 40 mA"),
        (GATED + "rfset_kohm = 200", "switches at 500 kHz"),
        (GATED + "pwm_hz = 14000", "the nearest to pwm_hz = 14000 is 9766 Hz"),
        (GATED + 'pwm_hz = 200\ndimming = "analog"', "pwm_hz has no effect"),
        (SC5014A + GATE + "pwm_hz = 200", "pwm_hz has no effect"),
        (INDIRECT + GATE + "pwm_hz = 200", "pwm_hz has no effect"),
        (GATED + "jitter_window = 1", "jitter_window has no effect"),
        (DIRECT + PWM + "jitter_window = 1", "jitter_window has no effect"),
        (DIRECT + PWM + "phase_shift = false", "phase_shift has no effect"),
        (SC5014 + PWM, "only keeps PWMI low"),
        (SC5014A + PWM + "fade_engine = false", "fade_engine = false has no effect"),
        (INDIRECT + PWM + "fade_engine = false", "fade_engine = false has no effect"),
        (with_fault_line("inverted = true"), "knows that FLT is active low"),
        (with_fault_line('bias = "pull-down"'), "needs a pull-up"),
        (with_fault_line('drive = "open-drain"'), "the line is an input"),
    ],
)
def test_a_slip_draws_one_warning(keys, warning):
    (text,) = device_config(keys).settings.warnings()
    assert warning in text


@pytest.mark.parametrize(
    "keys",
    [
        *(BOARDS[chip] + "shutdown_when_dark = true" for chip in ("SC5014", "SC5014A")),
        GATED + "max_current_ma = 100",
        GATED + "max_current_ma = 80\npwm_hz = 200\nphase_shift = false\nfade_engine = false",
        INDIRECT + PWM + "jitter_window = 1\npwm_hz = 20000\nphase_shift = false",
        DIRECT + PWM + "rfset_kohm = 200\npwm_hz = 25000",
        with_fault_line('bias = "pull-up"'),
    ],
)
def test_a_sound_board_draws_none(keys):
    assert list(device_config(keys).settings.warnings()) == []


@pytest.mark.parametrize(("keys", "rated_ua"), [(SC5014, 120_000), (SC5014A + PWM, 240_000)])
@pytest.mark.parametrize("riset_kohm", ["5", "12", "20", "21.2"])
@pytest.mark.parametrize("limit", ["", "max_current_ma = 1000"])
def test_a_string_is_never_asked_for_more_than_its_rating(keys, rated_ua, riset_kohm, limit):
    rig = Rig(keys.replace("25.5", riset_kohm) + limit)
    peaks = []
    rig.model.observers.append(lambda: rig.model.demand_ua() and peaks.append(rig.model.peak_ua()))
    rig.start(1e7)
    assert rated_ua - rig.model.full_scale_ua / 31 < max(peaks) <= rated_ua


@pytest.mark.parametrize(("rfset_kohm", "clock_hz"), [(75, 7 * 1e8 / 75), (45, 4 * 1e8 / 45)])
def test_pulses_and_fades_follow_the_clock_that_the_pll_makes(rfset_kohm, clock_hz):
    rig = Rig(SC5014 + f"rfset_kohm = {rfset_kohm}\npwm_hz = 9400").start(1)
    light, curve = rig.chip.backlight, curve_of(rig)
    assert rig.config.settings.frequency_hz == pytest.approx(clock_hz / 1024)
    assert rig.model.dimming()[1] == pytest.approx(clock_hz / 1024)
    assert rig.model.on_time_s() >= 300e-9
    lights = [light.nearest_ua(curve.current_ua(level)) for level in range(1001)]
    assert all(lower < higher for lower, higher in pairwise(lights))

    rig.clock.sleep(light.fade(light.max_ua, 2, perceptual=False) * 0.99)
    assert rig.output() / light.max_ua == pytest.approx(0.99, abs=0.002)


@pytest.mark.parametrize(("pwm_hz", "highest_hz"), [(20_000, 20_000), (10_000, 10_000)])
def test_no_resistor_takes_the_generator_above_its_range(pwm_hz, highest_hz):
    for rfset_kohm in range(45, 501, 5):
        rig = Rig(SC5014 + f"rfset_kohm = {rfset_kohm}\npwm_hz = {pwm_hz}").start(1000)
        assert 0.8 * highest_hz <= rig.model.dimming()[1] <= highest_hz


@pytest.mark.parametrize(("pwmi_hz", "pwm_hz"), [(200, 20_000), (20_000, 200)])
def test_in_the_indirect_mode_pwmi_and_the_leds_have_their_own_frequencies(pwmi_hz, pwm_hz):
    rig = Rig(INDIRECT + PWM + f"pwmi_hz = {pwmi_hz}\npwm_hz = {pwm_hz}").start(1)
    assert rig.model.pwmi_hz == pytest.approx(pwmi_hz)
    assert rig.model.dimming()[1] == pytest.approx(pwm_hz, rel=0.03)
    assert min(rig.model.on_time_s(), rig.model.pwmi_duty / pwmi_hz) >= 300e-9
    rig.chip.backlight.set(30_000)
    assert rig.output() == pytest.approx(30_000, rel=0.002)


@pytest.mark.parametrize("keys", [SC5014 + PWM, DIRECT + PWM, INDIRECT + GATE])
def test_pwmi_hz_is_refused_where_the_chip_measures_no_pwm_of_ours(keys):
    with pytest.raises(ConfigError, match="pwmi_hz: needs pwm, and duty_source"):
        device_config(keys + "pwmi_hz = 200")
