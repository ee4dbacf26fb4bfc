"""The drivers, and the core above them, under every other reading of the datasheets."""

import random

import pytest

from semlight_drivers import HardwareError, RequestError
from tests.support.datasheet import SC5014_UA_AT_25K5
from tests.support.mayhem import OPERATIONS, Mayhem
from tests.support.rig import BOARDS, SC5014, SC5014A, Bench, Rig

from .readings import cases
from .wirings import DARK_WIRINGS, DIRECT, GATE, INDIRECT, PWM, curve_of, record_demand

CHIPS = ("SC5014", "SC5014A")
SHUTDOWN = "shutdown_when_dark = true\n"
CASES = [
    pytest.param(chip, readings, keys, id=f"{chip}-{readings[0] if len(readings) == 1 else n}")
    for chip in CHIPS
    for n, (readings, keys) in enumerate(cases(chip))
]
every_case = pytest.mark.parametrize(("chip", "readings", "keys"), CASES)
# Either side of a carry between the duty's bytes, of a change of IDAC, and of dark.
LEVELS = (0, 0, 1, 2, 27, 72, 73, 208, 212, 500, 999, 1000)


def without_those_that_need_a_key(readings, settings):
    source = getattr(settings, "duty_source", None)
    hopeless = {
        "i2c-mode-needs-pwmi": source == "i2c" and not settings.pwmi_gpio,
        "steady-pwmi-not-read": source == "pwmi-indirect",
        # Without a hand on PWMI the driver cannot afford to wait; the daemon tries again.
        "start-up-is-silent": not settings.drives_pwmi,
    }
    return [name for name in readings if not hopeless.get(name)]


def walk(rig, chance):
    """Levels, fades and restarts, some back to back, with no flash, fault or false reset."""
    curve, seen = curve_of(rig), record_demand(rig)
    glow_ua = rig.model.full_scale_ua / 1000 if rig.model.assumes("idac-0-glows") else 0
    ends_ua = [glow_ua]
    for action in ["start", *chance.choices(("set", "set", "fade", "start"), k=14)]:
        wanted_ua = curve.current_ua(chance.choice(LEVELS))
        ends_ua.append(rig.chip.backlight.nearest_ua(wanted_ua))
        if action == "start":
            rig.restart()
            rig.start(wanted_ua)
        elif action == "set":
            rig.chip.backlight.set(wanted_ua)
        elif planned_s := rig.chip.backlight.fade(wanted_ua, 1, perceptual=True):
            rig.clock.sleep(planned_s * chance.random())
            assert rig.chip.check()
            continue
        else:
            continue
        assert max(seen, default=0) <= max(ends_ua) * 1.001
        if chance.random() < 0.6:
            rig.clock.sleep(0.01)
            assert rig.output("led2_ua") == pytest.approx(ends_ua[-1], rel=0.001)
            assert rig.chip.check()
            assert not rig.chip.faults.read().active
            seen.clear()
            ends_ua = [glow_ua, ends_ua[-1]]


@every_case
def test_every_wiring_gives_the_wanted_light_and_never_more(chip, readings, keys):
    chance = random.Random(str(readings))
    for wiring in DARK_WIRINGS.values():
        if f'"{chip}"' in wiring:
            rig = Rig(wiring + keys + SHUTDOWN * (chance.random() < 0.3))
            rig.model.assume(*without_those_that_need_a_key(readings, rig.config.settings))
            walk(rig, chance)


@every_case
@pytest.mark.parametrize("shutdown", ["", SHUTDOWN], ids=["enabled", "shutdown"])
def test_the_core_settles_after_any_mishap(chip, readings, keys, shutdown):
    chance, operations = random.Random(str(readings) + shutdown), OPERATIONS[chip]
    run = Mayhem(chip, readings, keys + shutdown)
    with run.bench:
        for _ in range(3):
            for name in chance.choices(list(operations), k=20):
                getattr(run, name)(*map(chance.choice, operations[name]))
            run.check_it_settles()


@every_case
def test_the_poll_finds_a_real_reset_and_no_false_one(chip, readings, keys):
    with Bench(BOARDS[chip] + keys + "poll_ms = 200", readings=readings) as bench:
        bench.set(1, 1000)
        bench.wait(1.55)
        assert bench.device.statistics()["errors"] == 0
        wanted = bench.model.outputs()
        bench.model.power_cycle()
        bench.wait(0.35)
        assert (bench.model.outputs(), bench.device.statistics()["resets"]) == (wanted, 1)


@pytest.mark.parametrize("latch", ["duty-latches-on-low-byte", "duty-latches-on-high-byte"])
@pytest.mark.parametrize("writes_done", [1, 2, 3])
@pytest.mark.parametrize(("start_ua", "goal_ua"), [(90_000, 2000), (2000, 90_000)])
def test_a_duty_that_a_failure_left_unlatched_is_put_right(latch, writes_done, start_ua, goal_ua):
    rig = Rig(SC5014 + 'dimming = "pwm"', readings=[latch]).start(start_ua)
    last = rig.model.write_count + writes_done

    def fail_in_the_end():
        rig.model.responding = rig.model.write_count != last

    rig.model.observers.append(fail_in_the_end)
    with pytest.raises(HardwareError):  # noqa: PT012
        rig.chip.backlight.set(goal_ua)
        rig.chip.check()
    rig.model.responding = True
    rig.start(goal_ua)
    assert rig.output() == pytest.approx(goal_ua, abs=SC5014_UA_AT_25K5 / 1023)


@pytest.mark.parametrize("keys", [SC5014A + PWM, SC5014A + GATE, INDIRECT + PWM, DIRECT + GATE])
@pytest.mark.parametrize("wired_en", [True, False])
def test_pwmi_rises_only_once_idac_has_read_back(keys, wired_en):
    keys = keys if wired_en else keys.replace("enable_gpio", "#")
    rig = Rig(keys + "max_current_ma = 20", readings=["start-up-drops-writes"])
    rig.model.power_cycle()
    seen = record_demand(rig)
    rig.start(1e6)
    assert 0 < max(seen) == rig.output() <= 20_000


def test_a_chip_that_never_takes_a_write_is_an_error_and_stays_dark(monkeypatch):
    rig = Rig(SC5014A + GATE)
    monkeypatch.setattr(rig.model, "store", lambda register, value: None)
    seen = record_demand(rig)
    with pytest.raises(HardwareError, match="0x02 reads 0x1f after writes of 0x00"):
        rig.start(7000)
    assert max(seen) == 0


def test_a_chip_that_is_silent_at_first_and_has_pwmi_grounded_is_lit_by_the_retry():
    with Bench(SC5014, readings=["start-up-is-silent"]) as bench:
        assert (bench.output() > 0, bench.device.statistics()["errors"]) == (True, 1)


@pytest.mark.parametrize(
    ("reading", "dark_keys", "lit_keys"),
    [
        ("i2c-mode-needs-pwmi", SC5014, SC5014 + GATE),
        ("steady-pwmi-not-read", INDIRECT + GATE, DIRECT + GATE),
        ("steady-pwmi-not-read", INDIRECT + PWM, DIRECT + PWM),
    ],
)
def test_the_manuals_way_out_lights_a_panel_that_a_reading_leaves_dark(
    reading, dark_keys, lit_keys
):
    assert Rig(dark_keys, readings=[reading]).start(1e6).output() == 0
    lit = Rig(lit_keys, readings=[reading]).start(1e6)
    assert lit.output() == pytest.approx(SC5014_UA_AT_25K5)


@pytest.mark.parametrize(("keys", "dark_ua"), [("", 200), (GATE, 0)])
def test_a_glow_at_idac_0_shows_in_the_dark_only_with_pwmi_tied_high(keys, dark_ua):
    assert Rig(SC5014A + keys, readings=["idac-0-glows"]).start(0).output() == dark_ua


def test_a_latched_over_voltage_stays_active_while_it_holds_flt():
    rig = Rig(SC5014.replace("enable_gpio", "#"), readings=["over-voltage-latches"]).start(5000)
    rig.model.set_fault("over-voltage", True)
    rig.model.set_fault("over-voltage", False)
    assert rig.chip.faults.read().active == {"over-voltage"}
    with pytest.raises(RequestError):
        rig.chip.faults.clear()
    assert rig.chip.faults.read().active == {"over-voltage"}


@pytest.mark.parametrize("level", [1, 100, 500, 1000])
def test_an_sc5014a_with_hidden_registers_wakes_with_no_flash_to_the_nearest_of_511(level):
    rig = Rig(SC5014A + PWM, readings=["hidden-registers"])
    seen = record_demand(rig)
    wanted_ua = curve_of(rig).current_ua(level)
    rig.start(wanted_ua)
    rig.clock.sleep(0.1)
    assert max(seen) <= rig.output()
    assert rig.output() == pytest.approx(wanted_ua, rel=0.001, abs=rig.output("peak_ua") / 1000)


def test_an_sc5014a_that_follows_its_printed_formula_gives_half_and_so_no_more_than_asked():
    rig = Rig(SC5014A + PWM, readings=["current-as-formula"]).start(50_000)
    assert rig.output() == pytest.approx(25_000, rel=0.002)
