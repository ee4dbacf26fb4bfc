"""The hand-over: the core and the drivers, after any boot loader and after a restart."""

import itertools
import random
from typing import NamedTuple

import pytest

from semlight.config.load import load_text
from semlight.core.curve import curve_for
from semlight_drivers import HardwareError, Outputs
from semlight_drivers.sim.wire import Stall
from tests.support import boot_loader, rig
from tests.support.datasheet import SC5014_UA_AT_25K5
from tests.support.rig import Bench, Rig

from .boost.wirings import DARK_WIRINGS, DIRECT, GATE, PWM, record_demand
from .pump.boards import ON_UART

KEYS = "hand_over = true\nfade_ms = 100\ndefault_brightness = 600\n"
RISK = ", accept_glitch_risk = true"
GATE1, GATE2 = ', enable_gpio = "ENL1"', ', enable_gpio = "ENL2"'
ORDER = ', after = "ldo1", delay_ms = 5'
FLEN = rig.FLASH + 'flash_trigger = "gpio"\nflash_gpio = "FLEN"\n'


def rails(first="", second="", second_boots=True):
    return (
        f"ldo1 = {{ volts = 2.8, boot_on = true{first} }}\n"
        f"ldo2 = {{ volts = 1.6, boot_on = {str(second_boots).lower()}{second} }}\n"
    )


BOOSTS = DARK_WIRINGS | {
    "i2c-no-EN": rig.SC5014.replace("enable_gpio", "#"),
    "i2c-shutdown": rig.SC5014 + PWM + "shutdown_when_dark = true\n",
    "i2c-limited": rig.SC5014 + GATE + "max_current_ma = 70\n",
    "direct-tied": DIRECT,
    "direct-pwm-dimming": DIRECT + PWM + 'dimming = "pwm"\n',
    "A-tied": rig.SC5014A,
}
PUMPS = {
    "SC621A": rig.SC621A + FLEN + rails("", ORDER),
    "SC621A-no-EN": rig.SC621A.replace("enable_gpio", "#") + rails(second_boots=False),
    "SC621A-shutdown": rig.SC621A + "shutdown_when_dark = true\nmax_current_ma = 12\n",
    "SC624-gpio": rig.SC624 + rig.ON_GPIO + rails(RISK, RISK + ORDER),
    "SC624-spi": rig.SC624 + rig.ON_SPI + rails("", ORDER),
    "SC624-spi-one-rail": rig.SC624 + rig.ON_SPI + rails("", ORDER, second_boots=False),
    "SC653-gpio": rig.SC653 + rig.ON_GPIO + "shutdown_when_dark = true\n",
    "SC653-gpio-gated": rig.SC653 + rig.ON_GPIO + rails(GATE1, GATE2 + ORDER),
    "SC653-gpio-one-rail": rig.SC653 + rig.ON_GPIO + rails(GATE1, GATE2, second_boots=False),
    "SC653-gpio-half-gated": rig.SC653 + rig.ON_GPIO + rails(RISK, GATE2 + ORDER),
    "SC653-gpio-ungated": rig.SC653 + rig.ON_GPIO + rails(RISK, RISK + ORDER),
    "SC653-spi-gated": rig.SC653 + rig.ON_SPI + rails(GATE1, GATE2 + ORDER),
    "SC653-uart": rig.SC653 + ON_UART + rails("", ORDER),
    "SC653-uart-one-rail": rig.SC653 + ON_UART + rails(GATE1, GATE2, second_boots=False),
}
WIRINGS = BOOSTS | PUMPS
# Those that bear on a hand-over, and leave the light as it is asked for.
READINGS = (
    "reserved-bits-read-1",
    "en-keeps-registers",
    "duty-latches-on-low-byte",
    "duty-reads-live",
    "fade-bit-acts-late",
    "wakes-on-edge",
)
SEEDS = 12


class Moment(NamedTuple):
    time_s: float
    outputs: dict
    pins: dict


def watch(board):
    """A list of the present moment, and of the one after each write and edge to come."""
    seen, model = [], board.model

    def note():
        pins = model.pins | {"wire": getattr(model, "running", True)}
        seen.append(Moment(model.now_s(), model.outputs(), pins))

    note()
    model.observers.append(note)
    return seen


def values(seen, name="backlight_ua"):
    return [moment.outputs[name] for moment in seen]


def start_daemon(board, level):
    """Run it until the fade is over."""
    with Bench("", config=board.config, board=board, start=False) as bench:
        bench.before_start = lambda: bench.light.restore_level(level)
        bench.wait(0.35)
        assert bench.device.statistics()["errors"] == 0


def ua_at(board, level):
    light = board.chip.backlight
    return light.nearest_ua(curve_for(board.config, light).current_ua(level))


def boot(board, kind, chance=None):
    chance, settings = chance or random.Random(1), board.config.settings
    left = boot_loader.boot(settings, board.links, chance, default_ua=ua_at(board, 600), kind=kind)
    board.restart()
    return left


def check_rails(seen, settings, kept):
    for number in 1, 2:
        rail_uv, ldo = values(seen, f"ldo{number}_uv"), settings.ldos.get(number)
        assert rail_uv[-1] == (ldo.default_uv if ldo and ldo.boot_on else 0)
        assert set(rail_uv) <= {rail_uv[0], rail_uv[-1], *[0] * (number not in kept)}


def check_no_blink(seen, settings, floor_ua):
    """A boost's level is in several registers, and IDAC rises only once a lower duty shows."""
    longest_dip_s = 4.1 / settings.frequency_hz if getattr(settings, "sets_duty", False) else 0
    bright_s = seen[0].time_s
    for earlier, moment in itertools.pairwise(seen):
        if earlier.outputs["backlight_ua"] >= floor_ua:
            bright_s = moment.time_s
        assert moment.time_s - bright_s <= longest_dip_s
        assert earlier.outputs["backlight_ua"] or moment.time_s == earlier.time_s
    for pin in ["EN", "wire", *["PWMI"] * getattr(settings, "lit_by_pwmi", False)]:
        assert not seen[0].pins.get(pin) or all(moment.pins[pin] for moment in seen)
    assert min(values(seen, "peak_ua" if "PWMI" in seen[0].pins else "backlight_ua")) > 0


@pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
def test_from_whatever_a_boot_loader_left(keys):
    config = rig.device_config(KEYS + keys)
    settings = config.settings
    for seed in range(SEEDS):
        chance, board = random.Random(f"{keys}{seed}"), Rig("", config=config)
        board.model.assume(*(r for r in READINGS if r in board.model.READINGS and seed % 2))
        left = boot(board, boot_loader.KINDS[min(seed, 2)], chance)
        seen, level = watch(board), chance.choice((1, 200, 600, 1000))
        start_daemon(board, level)

        end, light = board.model.outputs(), board.chip.backlight
        assert end["backlight_ua"] == pytest.approx(ua_at(board, level), rel=0.002)
        assert not end.get("flash_ua")
        if getattr(settings, "duty_source", None) == "i2c":
            assert board.model.pwmi_duty == 0  # or a reset would give full current
        if keys in PUMPS.values():
            assert end["led3_ua"] == 0
            check_rails(seen, settings, left.rails_uv)

        ends_ua = [left.backlight_ua, end["backlight_ua"]]
        ends_ua += [ua_at(board, 600)] * left.taken_for_default
        # What was found may lie between two steps of IDAC, or of the duty.
        is_analog = getattr(settings, "dimming_in_use", None) == "analog"
        slack_ua = light.full_scale_ua / (62 if is_analog else 511)
        assert max(values(seen)) <= max(ends_ua) * 1.005 + slack_ua
        if any(seen[0].outputs[f"led{sink}_ua"] for sink in getattr(settings, "leds", (1,))):
            check_no_blink(seen, settings, min(ends_ua) * 0.995 - slack_ua)


@pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
@pytest.mark.parametrize("reads_low", [False, True], ids=["", "EN-reads-low"])
def test_a_restart_with_no_fd_store_changes_nothing(keys, reads_low):
    board = Rig(KEYS + keys)
    rails_uv = {n: ldo.default_uv for n, ldo in board.config.settings.ldos.items() if ldo.boot_on}
    wanted = Outputs(ua_at(board, 300), rails_uv)
    board.chip.apply(wanted)
    board.clock.sleep(1)
    board.links.release_lines()
    if "EN" in board.links.lines:
        board.links.lines["EN"].reads_low = reads_low
    board.restart()
    if rails_uv:
        board.chip.regulators.inherit(rails_uv)
    seen = watch(board)
    board.chip.apply(wanted)
    assert all(moment[1:] == seen[0][1:] for moment in seen)


@pytest.mark.parametrize("name", ["i2c-gate", "A-hybrid", "SC621A", "SC624-spi", "SC653-gpio"])
def test_the_light_takes_fade_ms_to_reach_the_saved_level(name):
    board = Rig(KEYS.replace("= 100", "= 1000") + WIRINGS[name])
    left = boot(board, "tidy")
    with Bench("", config=board.config, board=board, start=False) as bench:
        bench.before_start = lambda: bench.light.restore_level(1000)
        bench.wait(0.5)
        assert left.backlight_ua * 1.3 < board.output() < ua_at(board, 900)
        bench.wait(0.7)
        assert board.output() == pytest.approx(ua_at(board, 1000), rel=0.002)


@pytest.mark.parametrize("keys", [rig.SC5014, rig.SC5014A + PWM, rig.SC5014A, rig.SC621A])
def test_light_above_max_current_ma_comes_down_at_once(keys):
    board = Rig(keys).start(1e6)
    board.links.release_lines()
    limited = Rig(KEYS.replace("= 100", "= 5000") + keys + "max_current_ma = 20", board=board)
    with Bench("", config=limited.config, board=limited, start=False) as bench:
        bench.wait(0.005)
        assert 15_000 < board.model.outputs().get("peak_ua", board.output()) <= 20_000


@pytest.mark.parametrize("keys", [rig.SC5014A + GATE, DIRECT + PWM, rig.SC621A + FLEN])
def test_a_bus_that_comes_late_leaves_the_panel_lit_and_puts_the_flash_out(keys):
    board = Rig(KEYS + keys)
    left = boot(board, "tidy")
    board.links.lines["EN"].reads_low = board.model.responding = False
    if "FLEN" in keys:
        board.model.store(0x02, 0x02)
        board.model.set_pin("FLEN", True)
    seen = watch(board)
    with pytest.raises(HardwareError):
        board.chip.take_over(Outputs())
    assert not board.model.outputs().get("flash_ua")
    board.model.responding = True
    assert board.chip.take_over(Outputs()) == pytest.approx(left.backlight_ua, rel=0.002)
    assert min(values(seen)) == pytest.approx(left.backlight_ua, rel=0.002)


@pytest.mark.parametrize("keys", [rig.SC5014A + GATE, DIRECT + PWM, rig.SC5014 + GATE])
def test_pwmi_that_was_left_high_falls_before_en_rises(keys):
    board = Rig(KEYS + keys)
    boot(board, "tidy")
    board.model.set_pin("EN", False)
    board.model.set_pwm(100_000, 100_000) if PWM in keys else board.model.set_pin("PWMI", True)
    demands_ua = record_demand(board)
    start_daemon(board, 1)
    assert max(demands_ua) == pytest.approx(ua_at(board, 1), rel=0.002)


@pytest.mark.parametrize("reading", ["duty-reads-live", "fade-ignores-new-duty"])
def test_an_sc5014_that_is_still_fading_is_stopped_above_no_limit(reading):
    board = Rig(KEYS + rig.SC5014, readings=[reading])
    boot(board, "tidy")
    for register, value in (0x0A, 0x7F), (0x03, 0x03):  # many seconds up to nearly full
        board.model.store(register, value)
    demands_ua, limit_ua = record_demand(board), board.output() / 2
    board.chip.take_over(Outputs())
    board.start(limit_ua)
    board.clock.sleep(30)
    assert board.output() == pytest.approx(limit_ua, rel=0.002)
    assert min(demands_ua) > 0
    assert reading == "fade-ignores-new-duty" or max(demands_ua) <= 2 * limit_ua


@pytest.mark.parametrize(
    ("reading", "writes"),
    [
        ("duty-waits-for-period", []),
        # The bytes read as the wanted duty, 0x108, but the chip has taken another.
        ("duty-latches-on-low-byte", [(0x03, 0x03), (0x04, 0x08), (0x03, 0x01)]),
        ("duty-latches-on-high-byte", [(0x04, 0xFF), (0x03, 0x01), (0x04, 0x08)]),
    ],
)
def test_an_sc5014_goes_from_pwmi_to_its_registers_at_equal_light(reading, writes):
    board = Rig(KEYS + rig.SC5014 + GATE + 'dimming = "pwm"', readings=[reading])
    for pin in "PWMI", "EN":
        board.links.lines[pin].set(True)
    for write in (0x02, 8), *writes, (0x0A, 0x7F):  # the last slows the engine, which is on
        board.clock.sleep(0.2)
        board.model.store(*write)
    found_ua, seen = board.output(), watch(board)
    board.start(board.chip.take_over(Outputs()))
    assert max(values(seen)) == board.output() == pytest.approx(found_ua)
    assert min(values(seen)) > 0


def test_on_a_gpio_no_frame_goes_out_that_could_hit_a_trusted_rail():
    board = Rig(KEYS + PUMPS["SC653-gpio-one-rail"])
    boot(board, "tidy")
    written, store = [], board.model.store
    board.model.store = lambda register, value: (written.append(register), store(register, value))
    start_daemon(board, 1000)
    assert set(written) == {0x00, 0x01}


@pytest.mark.parametrize("name", ["SC653-gpio-one-rail", "SC653-uart-one-rail"])
def test_the_other_rail_comes_on_later_with_no_reset(name):
    board = Rig(KEYS + PUMPS[name])
    boot(board, "tidy")
    board.model.store(0x03, 0x01)  # 1.8 V, behind a low gate
    seen = watch(board)
    board.chip.take_over(Outputs(5000, {1: 2_800_000}))
    board.start(5000, ldo1=2_800_000).chip.regulators.set(2, 1_600_000)
    assert min(values(seen)) > 0
    assert (set(values(seen, "ldo1_uv")), set(values(seen, "ldo2_uv"))) == ({2.8e6}, {0, 1.6e6})


@pytest.mark.parametrize("name", ["SC653-uart", "SC653-spi-gated", "SC653-gpio-gated", "SC621A"])
def test_rails_that_no_boot_loader_raised_come_on_in_order(name):
    board = Rig(KEYS + PUMPS[name])
    seen = watch(board)
    start_daemon(board, 600)
    first_s, second_s = (next(m.time_s for m in seen if m.outputs[f"ldo{n}_uv"]) for n in (1, 2))
    assert second_s - first_s > 0.00499


@pytest.mark.parametrize("mishap", ["a stall in the first frames", "a later reset"])
def test_a_repair_keeps_the_rails_order_as_ever(mishap):
    board = Rig(KEYS + PUMPS["SC624-gpio"])
    boot(board, "tidy")
    wanted = Outputs(5000, {1: 2_800_000, 2: 1_600_000})
    board.chip.take_over(wanted)
    if "stall" in mishap:
        board.links.player.stalls.append(Stall(5, 20_000_000))  # so long low that the chip resets
    else:
        board.chip.apply(wanted)
        board.model.power_cycle()
    seen = watch(board)
    board.chip.apply(wanted, thorough=True)
    rails_on = [(bool(m.outputs["ldo1_uv"]), bool(m.outputs["ldo2_uv"])) for m in seen]
    assert [on for on, _ in itertools.groupby(rails_on)][-3:] == [(0, 0), (1, 0), (1, 1)]


def test_a_wire_found_low_gets_its_reset_before_the_light_and_with_the_gates_low():
    board = Rig(KEYS + rig.BOARDS["SC653"])
    board.links.lines["ENL1"].set(True)
    board.links.release_lines()
    assert board.chip.take_over(Outputs(5000)) == 0
    assert not board.model.pins["ENL1"]
    seen = watch(board.start(5000))
    board.chip.regulators.set(1, 2_800_000)
    assert set(values(seen)) == {5000}


def test_a_wire_that_a_failed_start_raised_is_not_taken_for_the_boot_loaders():
    board = Rig(KEYS + PUMPS["SC653-gpio"])
    board.links.player.call_ns = 10**6
    with pytest.raises(HardwareError, match="too slow"):
        board.chip.take_over(Outputs(5000))
    board.links.player.call_ns = 2000
    assert board.chip.take_over(Outputs(5000)) == 0


@pytest.mark.parametrize(
    ("keys", "full_ua"),
    [(rig.SC5014, SC5014_UA_AT_25K5), (rig.SC5014A, 200_000)]
    + [(keys, 25_000) for keys in (rig.SC621A, rig.SC624 + rig.ON_SPI, rig.SC653 + rig.ON_SPI)],
)
def test_full_scale_is_the_datasheets_whatever_the_limit(keys, full_ua):
    light = Rig(keys + "max_current_ma = 10\ntrim_percent = 80").chip.backlight
    assert light.full_scale_ua == pytest.approx(full_ua, rel=0.001)


@pytest.mark.parametrize(
    ("keys", "takes_over"),
    [
        (rig.SC5014, True),
        (rig.SC5014A.replace("enable_gpio", "#") + PWM, True),
        (rig.SC621A, True),
        (rig.SC621A + "hand_over = false", False),
        (rig.SC653 + rig.ON_GPIO, False),
    ],
)
def test_by_default_only_a_chip_that_can_be_read_is_taken_over(keys, takes_over):
    board = Rig(keys)
    left = boot(board, "tidy")
    with Bench("", config=board.config, board=board, start=False) as bench:
        bench.before_start = lambda: bench.light.restore_level(1)
        bench.wait(0.07)
        assert (ua_at(board, 20) < board.output() < left.backlight_ua) == takes_over


@pytest.mark.parametrize(("extra", "warnings"), [("", 1), ("hand_over = true", 0)])
def test_a_pair_of_which_only_one_is_taken_over_draws_a_warning(extra, warnings):
    follower = f'chip = "SC621A"\ni2c_bus = 2\nleds = [1]\nfollows = "a"\n{extra}'
    config = load_text(f"[devices.a]\n{rig.SC621A}[devices.b]\n{follower}", "test")
    texts = [text for device in config.devices for text in device.warnings()]
    assert ["the same hand_over" in text for text in texts] == [True] * warnings


@pytest.mark.parametrize(
    "name", ["A-gate", "indirect-gate", "SC621A", "SC624-gpio", *(n for n in PUMPS if "653" in n)]
)
def test_lines_that_linux_calls_inputs_are_taken_over_too(name):
    board = Rig(KEYS + WIRINGS[name])
    left = boot(board, "tidy")
    for line in board.links.lines.values():
        line.hides_direction, line.reads_low = True, False
    seen = watch(board)
    start_daemon(board, 300)
    assert min(values(seen)) > 0
    for number, voltage_uv in left.rails_uv.items():
        assert set(values(seen, f"ldo{number}_uv")) == {voltage_uv}


@pytest.mark.parametrize("name", ["A-hybrid", "indirect", "direct-pwm-dimming"])
@pytest.mark.parametrize(("found_level", "level"), [(600, 1000), (600, 5), (200, 400), (0, 200)])
def test_a_pwm_that_linux_calls_off_is_neither_blanked_nor_overshot(name, found_level, level):
    board = Rig(KEYS + WIRINGS[name])
    board.start(ua_at(board, found_level)).links.release_lines()
    board.links.pwm(None).hides_state = True
    seen = watch(board)
    start_daemon(board, level)
    ends_ua = ua_at(board, found_level), ua_at(board, level)
    assert board.output() == pytest.approx(ends_ua[1], rel=0.005)
    assert max(values(seen)) <= max(ends_ua) * 1.005
    assert min(values(seen)) > 0 or not found_level
