"""A boost of which the connector carries only EN, PWMI and perhaps FLT."""

import pytest

from semlight.config.load import ConfigError
from semlight_drivers import RequestError
from tests.support.rig import SC5014, SC5014A, Bench, Rig, device_config

from .wirings import PWM, curve_of, record_demand

PLAIN, PLAIN_A = (keys.replace("i2c_bus = 1\n", PWM) for keys in (SC5014, SC5014A))
boards = pytest.mark.parametrize("keys", [PLAIN, PLAIN_A], ids=["SC5014", "SC5014A"])


@boards
def test_the_duty_alone_dims_it_and_the_bus_is_never_used(keys):
    rig = Rig(keys)
    rig.model.responding = False
    curve, seen = curve_of(rig.start()), []
    for level in 0, 1, 100, 500, 1000, 0:
        rig.chip.backlight.set(curve.current_ua(level))
        rig.clock.sleep(3)  # soft start advances only while PWMI is high
        seen.append(rig.output())
        assert rig.output() == pytest.approx(curve.current_ua(level), rel=0.001, abs=100)
        assert rig.output() == pytest.approx(rig.chip.backlight.present_ua(), rel=0.001)
        assert level == 0 or rig.model.on_time_s() >= 299.99e-9
    assert seen[0] == seen[5] == 0 < seen[1] < seen[2] < seen[3] < seen[4]
    assert seen[4] == pytest.approx(rig.model.full_scale_ua, rel=0.001)
    assert (rig.chip.check(), rig.chip.dump_registers()) == (True, {})


@boards
@pytest.mark.parametrize("hand_over", ["true", "false"])
def test_a_pwm_that_was_left_at_full_duty_falls_before_en_rises(keys, hand_over):
    rig = Rig(keys + f"hand_over = {hand_over}")
    rig.links.pwm(None).start(100_000)
    rig.links.pwm(None, as_found=True).set(100_000)
    seen = record_demand(rig)
    with Bench("", config=rig.config, board=rig) as bench:
        assert max(seen) == pytest.approx(bench.chip.backlight.present_ua(), rel=0.001)


@boards
def test_a_lit_panel_is_taken_over_without_a_blink(keys):
    rig = Rig(keys).start(60_000)
    rig.clock.sleep(1)
    rig.links.release_lines()
    seen = rig.record()
    with Bench("", config=rig.config, board=rig) as bench:
        bench.wait(1)
    assert seen == sorted(seen, reverse=True)
    assert seen[0] > 50_000 > seen[-1] > 10_000


@boards
def test_it_is_shut_down_while_dark_if_that_is_wanted(keys):
    with Bench(keys + "shutdown_when_dark = true") as bench:
        bench.set(0)
        assert (bench.model.pins["EN"], bench.chip.is_shut_down) == (False, True)
        bench.set(1000)
        bench.wait(0.1)
        assert bench.output() == pytest.approx(bench.model.full_scale_ua, rel=0.001)


def test_flt_gives_an_unspecified_fault_which_only_en_can_clear():
    with Bench(PLAIN) as bench:
        bench.model.set_fault("led-open", True)
        bench.model.set_fault("led-open", False)
        bench.wait(0.01)
        assert bench.device.faults.active == {"unspecified"}
        bench.do(bench.device.clear_faults)
        bench.wait(0.2)
        assert not bench.device.faults.active
        assert bench.output("led1_ua") > 0
    with Bench(PLAIN.replace("enable_gpio", "#")) as bench:
        bench.model.set_fault("led-open", True)
        with pytest.raises(RequestError, match="until the chip is reset"):
            bench.do(bench.device.clear_faults)
    assert Rig(PLAIN.replace("fault_gpio", "#")).chip.faults is None


@pytest.mark.parametrize(
    "line",
    [
        "i2c_address = 0x2f",
        'dimming = "hybrid"',
        'duty_source = "i2c"',
        'duty_source = "pwmi-direct"',
        "jitter_window = 0",
        "phase_shift = false",
        "fault_checks = false",
        "fade_engine = false",
    ],
)
def test_a_key_that_needs_a_register_is_refused(line):
    with pytest.raises(ConfigError, match=f"{line.split()[0]}: .* needs the chip's registers"):
        device_config(PLAIN + line)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (PLAIN + "max_current_ma = 80", r"max_current_ma: .* 99\.9 mA.* fit 32\.4 kilohms"),
        (PLAIN_A.replace("25.5", "20"), r"riset_kohm: .* over the limit of 240 mA"),
        (PLAIN.replace(PWM, ""), "i2c_bus: missing; .* or give pwm"),
    ],
)
def test_a_board_that_could_not_be_kept_dim_is_refused(keys, complaint):
    with pytest.raises(ConfigError, match=complaint):
        device_config(keys)


def test_it_claims_no_address_and_pwm_hz_sets_the_host_pwm():
    settings = device_config(PLAIN + "max_current_ma = 100\npwm_hz = 200").settings
    assert "i2c_address" not in dict(settings.claims())
    assert list(settings.warnings()) == []
    assert Rig(PLAIN + "pwm_hz = 200").start(1000).model.pwmi_hz == 200
