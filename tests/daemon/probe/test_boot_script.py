"""The printed script, played on a model by a reader of U-Boot's commands."""

import random
import subprocess
import sys
from functools import cache

import pytest

from semlight.probe.main import main
from semlight_drivers.sim import MODELS
from tests.support.rig import FLASH, Bench, Rig

NAMES = {"EN": "GPIO1_17", "PWMI": "gpio@20_3", "FLEN": "A4"}
EN, GATE, PWM = 'enable_gpio = "EN"\n', 'pwmi_gpio = "PWMI"\n', 'pwm = "pwmchip0:0"\n'
INVERTED_EN = 'enable_gpio = { line = "EN", inverted = true }\n'
INVERTED_PWM = 'pwm = { channel = "pwmchip0:0", inverted = true }\n'
SC5014 = 'chip = "SC5014"\ni2c_bus = 1\nriset_kohm = 25.5\n'
SC5014A = 'chip = "SC5014A"\ni2c_bus = 1\nriset_kohm = 25.5\n'
SC621A = 'chip = "SC621A"\ni2c_bus = 1\nleds = [1, 2, 4]\n'
DIRECT, INDIRECT = 'duty_source = "pwmi-direct"\n', 'duty_source = "pwmi-indirect"\n'
RAILS = """
ldo1 = { volts = 2.8, boot_on = true }
ldo2 = { volts = 1.8, boot_on = true, after = "ldo1", delay_ms = 5 }
"""
WIRINGS = {
    "SC5014": SC5014,
    "SC5014-EN": SC5014 + EN + 'fault_gpio = "FLT"\n',
    "SC5014-EN-gate": SC5014 + INVERTED_EN + GATE + "shutdown_when_dark = true\n",
    "SC5014-control-all-ones": SC5014 + "jitter_window = 3\npwm_hz = 20000\n",
    "SC5014-slow-limited": SC5014 + EN + "rfset_kohm = 500\nmax_current_ma = 40\n",
    "SC5014-direct-pwm": SC5014 + EN + DIRECT + PWM,
    "SC5014-direct-gate": SC5014 + DIRECT + GATE,
    "SC5014-indirect-pwm": SC5014 + EN + INDIRECT + PWM,
    "SC5014A-gate": SC5014A + EN + GATE,
    "SC5014A-pwm": SC5014A + PWM + "trim_percent = 80\n",
    "SC5014A-inverted": SC5014A + INVERTED_EN + INVERTED_PWM,
    "SC5014-no-I2C": SC5014.replace("i2c_bus = 1\n", "") + EN + PWM,
    "SC5014A-no-I2C": SC5014A.replace("i2c_bus = 1\n", "") + INVERTED_PWM,
    "SC621A": SC621A + "ldo1 = { volts = 2.8 }\n",
    "SC621A-EN-rails": SC621A + EN + RAILS,
    "SC621A-flash": SC621A + EN + FLASH + 'flash_trigger = "gpio"\nflash_gpio = "FLEN"\n',
}
# PWMI is tied high, so these light up before any program can write to them.
WAKING_LIT = {"SC5014-direct-tied": SC5014 + EN + DIRECT, "SC5014A-tied": SC5014A + EN}
CASES = [
    pytest.param(keys, readings, id="-".join((name, *readings)))
    for name, keys in (WIRINGS | WAKING_LIT).items()
    for readings in [(), *zip(MODELS[name.split("-")[0]].READINGS)]
    # Such a chip needs pwmi_gpio, and without it stays dark for the daemon too.
    if readings != ("i2c-mode-needs-pwmi",) or "pwm" in keys.replace("pwm_hz", "")
]
# U-Boot's `i2c mw` waits for an EEPROM after each write, unless it was built for FRAM.
QUICK_WRITE_S, USUAL_WRITE_S = 0.0003, 0.011


@pytest.fixture
def boot_script(tmp_path, monkeypatch, capsys):
    def run(keys, *options):
        (tmp_path / "board.toml").write_text(f"[devices.dut]\nhand_over = true\n{keys}")
        command = ["semlight-probe", "boot-script", "--config", str(tmp_path / "board.toml")]
        monkeypatch.setattr(sys, "argv", [*command, *options])
        try:
            status = main()
        except SystemExit as refusal:
            status = refusal.code
        return status, *capsys.readouterr()

    return run


def names_for(keys):
    pins = [f"--pin={pin}={name}" for pin, name in NAMES.items() if f'"{pin}"' in keys]
    bus = ["--i2c-bus=3"] if "i2c_bus" in keys else []
    return [*bus, *pins, *(["--pwm=2:1"] if "pwmchip" in keys else [])]


@cache
def commands_run(script, failing_write=0, bus_status=0):
    """U-Boot's hush and the system's shell agree on `if` and `&&`. tests/boot has the real one.

    `gpio` always reports a failure, as it does on an i.MX before U-Boot 2025.01.
    """
    stand_ins = f"""
        gpio() {{ echo gpio "$@"; false; }}
        pwm() {{ echo pwm "$@"; }}
        sleep() {{ echo sleep "$@"; }}
        i2c() {{
            [ "$1" = mw ] || {{ echo i2c "$@"; return {bus_status}; }}
            [ $((writes += 1)) != {failing_write} ] && echo i2c "$@"
        }}
    """
    shell = subprocess.run(["sh", "-c", stand_ins + script], capture_output=True, text=True)
    assert shell.stderr == ""
    return shell.stdout.splitlines()


def play(script, rig, write_s=QUICK_WRITE_S, failing_write=0):
    """Returns the model's outputs, before each command and after the last, with their times."""
    settings, model, seen = rig.config.settings, rig.model, []
    lines = {"EN": "enable_gpio", "PWMI": "pwmi_gpio", "FLEN": "flash_gpio"}
    bus = pwm = pwm_runs = None
    for command in commands_run(script, failing_write):
        match command.split():
            case ["i2c", "dev", bus]:
                pass
            case ["i2c", "mw", address, register, value]:
                assert bus == "3"
                if model.acknowledges(int(address, 16)):
                    model.store(int(register, 16), int(value, 16))
                seen.append((rig.clock.now_s(), model.outputs()))
                rig.clock.sleep(write_s)
            case ["gpio", ("set" | "clear") as verb, name]:
                (pin,) = [pin for pin in NAMES if NAMES[pin] == name]
                spec = getattr(settings, lines[pin])
                rig.links.output(spec, pin).set((verb == "set") != spec.inverted)
            case ["pwm", "config", "2", "1", period_ns, high_ns]:
                period_ns, high_ns = int(period_ns), int(high_ns)
                pwm = period_ns, period_ns - high_ns if settings.pwm.inverted else high_ns
            case ["pwm", "enable", "2", "1"]:
                pwm_runs = True
            case ["sleep", seconds]:
                # It counts whole ticks of 1 ms, from anywhere within the first.
                rig.clock.sleep((int(float(seconds) * 1000 + 1e-6) - 1) / 1000)
            case _:
                pytest.fail(f"U-Boot has no such command: {command}")
        if pwm_runs and command.startswith("pwm"):
            rig.links.pwm(settings.pwm).start(pwm[0])
            rig.links.pwm(settings.pwm).set(pwm[1])
        seen.append((rig.clock.now_s(), model.outputs()))
    for _ in range(20):
        rig.clock.sleep(0.01)
        seen.append((rig.clock.now_s(), model.outputs()))
    return seen


@cache
def daemons_outputs(keys, readings=()):
    """What the daemon shows by itself, on a board with no boot loader."""
    with Bench(keys, readings=readings) as bench:
        bench.wait(0.3)
        return bench.model.outputs()


@pytest.mark.parametrize(("keys", "readings"), CASES)
def test_it_gives_the_daemons_light_and_never_more(boot_script, keys, readings):
    status, script, _ = boot_script(keys, *names_for(keys))
    assert status == 0
    wanted = daemons_outputs(keys, readings)
    assert wanted["backlight_ua"] > 0
    for write_s in QUICK_WRITE_S, USUAL_WRITE_S:
        seen = [outputs for _, outputs in play(script, Rig(keys, readings=readings), write_s)]
        assert seen[-1] == pytest.approx(wanted)
        deaf_at_first = any(reading.startswith("start-up") for reading in readings)
        if not (keys in WAKING_LIT.values() and deaf_at_first):
            assert max(each["backlight_ua"] for each in seen) <= wanted["backlight_ua"] * 1.001


@pytest.mark.parametrize("keys", WIRINGS.values(), ids=WIRINGS)
def test_it_works_on_whatever_a_reboot_left_in_the_chip(boot_script, keys):
    _, script, _ = boot_script(keys, *names_for(keys))
    wanted, chance = daemons_outputs(keys), random.Random(1)
    for _ in range(5):
        rig = Rig(keys).start(1000)
        left = {at: chance.getrandbits(8) & bits for at, (_, bits) in rig.model.REGISTERS.items()}
        if "i2c_bus" not in keys:
            left = {}
        elif rig.config.chip == "SC621A":
            left = {0x00: left[0x00], 0x01: 0b0011, 0x03: 0x11}  # no code that it forbids
        for register, value in left.items():
            rig.model.store(register, value)
        rig.clock.sleep(1)
        assert play(script, rig)[-1][1] == pytest.approx(wanted)


@pytest.mark.parametrize("keys", (WIRINGS | WAKING_LIT).values(), ids=WIRINGS | WAKING_LIT)
@pytest.mark.parametrize("level", [1, 137, 1000])
def test_after_it_the_daemons_start_changes_nothing(boot_script, keys, level):
    keys = f"default_brightness = {level}\n{keys}"
    rig = Rig("hand_over = true\n" + keys)
    play(boot_script(keys, *names_for(keys))[1], rig)
    rig.links.release_lines()

    def state():
        return rig.model.outputs(), dict(rig.model.pins), dict(rig.model.registers)

    left, seen = state(), []
    rig.model.observers.append(lambda: seen.append(state()))
    with Bench("", config=rig.config, board=rig) as bench:
        bench.wait(1)
        assert (bench.device.online, bench.light.actual) == (True, level)
    assert all(each == left for each in seen)


def test_the_values_are_the_datasheets(boot_script):
    keys = SC621A + EN + "default_brightness = 1000\n" + RAILS
    seen = play(boot_script(keys, *names_for(keys))[1], Rig(keys))
    last = seen[-1][1]
    assert [last[f"led{number}_ua"] for number in (1, 2, 3, 4)] == [25_000, 25_000, 0, 25_000]
    assert (last["ldo1_uv"], last["ldo2_uv"]) == (2_800_000, 1_800_000)
    first_s, second_s = (
        next(time_s for time_s, outputs in seen if outputs[name]) for name in ("ldo1_uv", "ldo2_uv")
    )
    assert second_s - first_s >= 0.005


@pytest.mark.parametrize("form", [[], ["--one-line"]], ids=["lines", "one-line"])
@pytest.mark.parametrize("name", [name for name in WIRINGS if "pwm" in name or "gate" in name])
def test_after_any_failed_write_pwmi_does_not_rise(boot_script, name, form):
    keys = "max_current_ma = 40\n" + WIRINGS[name]
    script = boot_script(keys, *form, *names_for(keys))[1]
    whole = commands_run(script)
    writes = [at for at, command in enumerate(whole) if command.startswith("i2c mw")]
    for number, at in enumerate(writes, 1):
        assert commands_run(script, failing_write=number) == whole[:at]
    rig = Rig(keys)
    assert not any(outputs["backlight_ua"] for _, outputs in play(script, rig, failing_write=1))
    assert not rig.model.pins["PWMI"]


@pytest.mark.parametrize("form", [[], ["--one-line"]], ids=["lines", "one-line"])
@pytest.mark.parametrize("keys", WAKING_LIT.values(), ids=WAKING_LIT)
def test_a_chip_that_wakes_lit_is_shut_down_after_a_failed_write(boot_script, keys, form):
    script = boot_script(keys, *form, *names_for(keys))[1]
    count = sum(command.startswith("i2c mw") for command in commands_run(script))
    # The first write is an early try, which the chip need not take.
    assert commands_run(script, failing_write=1)[-1].startswith("i2c mw")
    for number in range(2, count + 1):
        assert commands_run(script, failing_write=number)[-1] == "gpio clear GPIO1_17"


def test_a_lit_chip_with_no_line_at_all_gets_every_write(boot_script):
    script = boot_script(SC5014 + DIRECT, "--i2c-bus=3")[1]
    assert commands_run(script, failing_write=1)[-1] == commands_run(script)[-1]


@pytest.mark.parametrize("keys", (WIRINGS | WAKING_LIT).values(), ids=WIRINGS | WAKING_LIT)
def test_one_line_does_the_same_fits_the_prompt_and_needs_its_bus(boot_script, keys):
    lines, line = (boot_script(keys, *form, *names_for(keys))[1] for form in ([], ["--one-line"]))
    assert commands_run(line) == commands_run(lines)
    assert line.count("\n") == 1
    assert len(line) <= 510
    assert line.count("i2c mw") <= 15
    for script in (lines, line) if "i2c_bus" in keys else ():
        assert commands_run(script, bus_status=1) == ["i2c dev 3"]


def test_an_ldo_that_is_to_come_after_another_brings_that_one_on_first(boot_script):
    keys = SC621A + RAILS.replace("2.8, boot_on = true", "2.8")
    script = boot_script(keys, *names_for(keys))[1]
    ldo_writes = [each[-2:] for each in commands_run(script) if each.startswith("i2c mw 37 03")]
    assert ldo_writes == ["06", "16"]


def test_a_default_of_0_leaves_the_duty_at_0(boot_script):
    keys = SC5014 + "default_brightness = 0\n"
    rig = Rig(keys)
    assert not play(boot_script(keys, *names_for(keys))[1], rig)[-1][1]["backlight_ua"]
    assert [rig.model.registers[register] for register in (2, 3, 4)] == [0, 0, 0]


def test_a_line_too_long_for_the_prompt_is_pointed_out(boot_script):
    pins = (f"--pin=EN={'e' * 40}", f"--pin=PWMI={'p' * 40}")
    assert "prompt" in boot_script(SC5014 + EN + GATE, "--one-line", *pins)[2]
    assert "prompt" not in boot_script(SC5014 + EN + GATE, *pins)[2]


def test_doubts_go_to_stderr(boot_script):
    assert boot_script(SC5014, "--i2c-bus=3")[2] == ""
    other = f"{SC5014}\n[devices.other]\n{SC5014A.replace('= 1', '= 7')}"
    status, script, notes = boot_script(other, "-d", "other")
    assert (status, commands_run(script)[0]) == (0, "i2c dev 7")
    assert all(words in notes for words in ("--i2c-bus", "full current"))


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ('chip = "SC653"\nleds = [1]\nwire_gpio = "W"', [], "single wire"),
        ('chip = "SC624"\nleds = [1]\nwire_spi = "/dev/spidev0.0"', [], "board code"),
        (SC5014A + PWM, [], "CONFIG_CMD_PWM"),
        (SC5014, ["--pwm=0:0"], "has no pwm"),
        (SC5014A + PWM, ["--pwm=0"], "DEV:CHANNEL"),
        (WIRINGS["SC5014A-no-I2C"], ["--i2c-bus=1"], "has no i2c_bus"),
        (SC5014 + EN, [], "--pin EN=NAME"),
        (SC5014 + EN, ["--pin=EN=a", "--pin=PWMI=b"], "--pin PWMI: dut has no"),
        (SC5014 + EN + GATE, ["--pin=EN=a", "--pin=PWMI=a"], "twice"),
        (SC5014 + EN, ["--pin=EN=a", "--pin=en=b"], "twice"),
        (SC5014 + EN, ["--pin=EN=a; reset"], "PIN=NAME"),
        (SC5014 + EN, ["--pin=EN=a\n"], "PIN=NAME"),
        (SC5014 + 'enable_gpio = { line = "EN", drive = "open-drain" }', [], "open-drain"),
        (SC5014.replace("= 1", '= "21a0000.i2c"'), [], "--i2c-bus N"),
        (SC5014, ["--i2c-bus=-1"], "a number"),
        (SC5014, ["-d", "panel"], "there are: dut"),
        (SC5014 + "riset = 1", [], "riset"),
    ],
)
def test_a_refusal_prints_no_command_and_says_what_would_do(boot_script, keys, options, words):
    status, script, complaint = boot_script(keys, *options)
    assert (status, script) == (2, "")
    assert words in complaint
