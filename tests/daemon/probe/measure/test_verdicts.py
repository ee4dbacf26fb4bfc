"""Each way in which a chip or a meter can differ from the assumptions gets its own verdict."""

import pytest

from tests.daemon.probe.check.boards import WIRINGS

from .metered import Metered, noisy, with_keys

BOOSTS = ["SC5014", "SC5014A bare"]
PUMPS = ["SC621A", "SC624 SPI", "SC653"]


@pytest.mark.parametrize("wiring", [name for name in WIRINGS if "no LEDs" not in name])
def test_a_chip_that_is_as_assumed_passes_in_every_wiring(wiring):
    board = Metered(wiring)
    one_step = "max_current_ma = 1\n" in WIRINGS[wiring]
    assert board.measure() == ({"linearity": "skipped"} if one_step else {})
    assert board.is_dark
    assert not board.ever_on & {"ldo1_uv", "ldo2_uv", "flash_ua"}


@pytest.mark.parametrize(
    ("wiring", "scale", "top_ma"),
    [("SC5014", 1.02, 102), ("SC5014A", 0.98, 196), ("SC621A", 1.08, 27), ("SC653", 0.92, 23)],
)
def test_a_chip_at_the_edge_of_its_accuracy_passes_up_to_its_full_scale(wiring, scale, top_ma):
    board = Metered(wiring, scale=scale)
    assert board.measure() == {}
    assert board.highest_mean_ma == pytest.approx(top_ma, abs=0.1)


@pytest.mark.parametrize("wiring", BOOSTS)
@pytest.mark.parametrize("kohm", [12.7, 22, 51])
def test_a_wrong_resistor_gets_the_line_that_corrects_it(wiring, kohm):
    fitted = WIRINGS[wiring].replace("25.5", str(kohm))
    board = Metered(wiring, fitted=fitted)
    assert board.complaints() == {"full-scale": "differs"}
    assert board.config_lines == {"full-scale": f"riset_kohm = {kohm}"}
    assert max(reading.setting.code for reading in board.readings) == 4  # no higher than it must
    assert ("check the meter first" in board.verdicts["full-scale"].detail) == (kohm > 25.5)
    assert Metered(fitted).complaints() == {}


@pytest.mark.parametrize("kohm", [12.7, 22, 51])
def test_a_wrong_resistor_with_no_i2c(kohm):
    board = Metered("SC5014 no I2C", scale=25.5 / kohm)
    assert board.complaints() == {"full-scale": "differs"}
    assert float(board.config_lines["full-scale"].split()[-1]) == pytest.approx(kohm, rel=0.01)
    assert board.highest_mean_ma < 60


@pytest.mark.parametrize("power", [0.5, 0.92, 1.3])
def test_a_wrong_duty_with_no_i2c(power):
    board = Metered("SC5014A no I2C or EN").distort_duty(lambda duty: duty**power)
    assert (board.complaints(), board.config_lines) == ({"duty": "differs"}, {})


def test_an_sc5014a_that_follows_its_formula_needs_twice_the_resistor():
    board = Metered("SC5014A", readings=["current-as-formula"])
    assert board.complaints() == {"full-scale": "differs"}
    assert board.config_lines == {"full-scale": "riset_kohm = 51"}


@pytest.mark.parametrize("wiring", PUMPS)
@pytest.mark.parametrize("scale", [0.8, 1.25])
def test_a_pump_that_is_off_scale_differs_and_has_no_line(wiring, scale):
    board = Metered(wiring, scale=scale)
    assert (board.complaints(), board.config_lines) == ({"full-scale": "differs"}, {})
    assert f"{25 * scale:.1f} mA" in board.verdicts["full-scale"].detail


@pytest.mark.parametrize("wiring", ["SC5014", "SC621A"])
@pytest.mark.parametrize(
    "curve",
    [
        lambda ma: ma**1.2,
        lambda ma: ma**0.8,
        lambda ma: min(ma, 18),  # a supply that gives out
        lambda ma: ma * 0.7 if 7 < ma < 14 else ma,  # one bit with the wrong weight
        lambda ma: ma + 1.5,
    ],
)
def test_a_curve_is_not_blamed_on_the_resistor(wiring, curve):
    board = Metered(wiring).distort(curve)
    assert board.complaints() == {"linearity": "differs"}
    assert board.verdicts["full-scale"].result == "skipped"
    assert not any("riset" in line for line in board.config_lines.values())


def test_pwm_dimming_is_advised_only_if_its_peak_is_not_too_high():
    low, high = (Metered("SC5014").distort(lambda ma, power=p: ma**power) for p in (0.8, 1.2))
    low.measure()
    high.measure()
    assert (low.config_lines, high.config_lines) == ({"linearity": 'dimming = "pwm"'}, {})


@pytest.mark.parametrize(("wiring", "limit"), [("SC5014", "max_current_ma = 20"), ("SC5014A", "")])
@pytest.mark.parametrize(
    "curve",
    [lambda duty: duty**1.3, lambda duty: duty**0.5, lambda duty: float(duty > 0)],
    ids=["too short", "as an RMS meter shows", "all or nothing"],
)
def test_a_wrong_duty_is_not_blamed_on_the_resistor(wiring, limit, curve):
    board = Metered(with_keys(wiring, limit)).distort_duty(curve)
    assert board.complaints() == {"duty": "differs"}
    assert board.config_lines == {"duty": 'dimming = "analog"'}


def test_a_pwm_that_cannot_make_the_shortest_pulse():
    board = Metered("SC5014A").distort_duty(lambda duty: duty * (duty > 0.005))
    assert board.complaints() == {"shortest-pulse": "differs"}


@pytest.mark.parametrize("pwmi", ['pwmi_gpio = "PWMI"', 'pwm = "pwmchip0:0"'])
def test_an_indirect_mode_that_misses_a_steady_high(pwmi):
    keys = with_keys("SC5014 no PWMI", f'duty_source = "pwmi-indirect"\n{pwmi}')
    board = Metered(keys, readings=["steady-pwmi-not-read"])
    assert board.complaints() == {"steady-pwmi": "differs"}
    assert board.config_lines == {"steady-pwmi": 'duty_source = "pwmi-direct"'}


@pytest.mark.parametrize(("wiring", "check"), [("SC5014", "idac-zero"), ("SC5014A bare", "dark")])
def test_an_idac_0_that_glows(wiring, check):
    assert Metered(wiring, readings=["idac-0-glows"]).complaints() == {check: "differs"}


def test_a_pump_whose_sinks_do_not_switch_off():
    board = Metered("SC621A")
    conducting = board.model.sinks.conducting
    board.model.sinks.conducting = lambda _: conducting(1) * board.model.running
    assert board.complaints() == {"dark": "differs"}


@pytest.mark.parametrize("wiring", ["SC5014", "SC621A", "SC653"])
@pytest.mark.parametrize("offset_ma", [-0.6, 0.6])
def test_a_meters_offset_is_subtracted(wiring, offset_ma):
    assert Metered(wiring, meter=lambda ma: ma + offset_ma).measure() == {}


def test_an_offset_may_be_a_glow_where_the_chip_cannot_be_shut_down():
    board = Metered("SC5014A bare", meter=lambda ma: ma + 0.3)
    assert board.complaints() == {"dark": "differs"}
    assert "zero the meter" in board.verdicts["dark"].detail
    assert Metered("SC5014A bare", meter=lambda ma: ma - 0.3).measure() == {}


@pytest.mark.parametrize("wiring", ["SC5014", "SC621A"])
@pytest.mark.parametrize("seed", range(2))
def test_noise_neither_makes_nor_hides_a_difference(wiring, seed):
    assert Metered(wiring, meter=noisy(seed, 0.03, 0.2), decimals=1 + seed).complaints() == {}
    wrong = Metered(wiring, scale=1.5, meter=noisy(seed, 0.03, 0.2), decimals=1 + seed)
    assert wrong.complaints() == {"full-scale": "differs"}


def test_a_meter_that_is_too_noisy_decides_nothing():
    board = Metered("SC621A bare", meter=noisy(1, 0.1))  # which is limited to 1 mA
    assert board.complaints() == {"full-scale": "failed"}
    assert "too noisy" in board.verdicts["full-scale"].detail


@pytest.mark.parametrize("wiring", ["SC5014", "SC621A"])
@pytest.mark.parametrize(
    ("meter", "check", "text"),
    [
        (lambda ma: 0, "first-light", "not in their string"),
        (lambda ma: ma / 1000, "first-light", "reports A and not mA"),
        (lambda ma: -ma, "first-light", "swap the meter's leads"),
        (lambda ma: 12.5, "meter", "zero the meter"),
    ],
)
def test_a_meter_that_is_set_up_wrongly_stops_it_at_the_least_light(wiring, meter, check, text):
    board = Metered(wiring, meter=meter)
    assert board.complaints() == {check: "failed"}
    assert text in board.verdicts[check].detail
    assert board.highest_mean_ma <= 0.5
