"""docs/examples/marine on the simulator: the alarm must show, or say that it does not."""

import signal

import pytest

from tests.support.processes import wait_for

from .product import CONFIG, Product

NIGHT, ALARM, IN_THE_SUN = 20, 500, 1000


@pytest.fixture
def display(bus):
    """In night mode, with the sun on its sensor."""
    display = Product("marine", bus)
    display.ctl("simulate", "lux", "30000")
    await_level(display, IN_THE_SUN)
    display.run("bridge-display", "night")
    await_level(display, NIGHT)
    return display


def await_level(display, level):
    wait_for(lambda: display.bus.get("panel", "Backlight", "ActualBrightness") == level)


def cookies(display):
    return [hold["cookie"]["data"] for hold in display.bus.call("", "Manager", "ListHolds")]


def start_alarm(display):
    command = display.command_of("bridge-alarm@.service")
    return display.bus.start(*(str(word).replace("%i", "bilge") for word in command))


def await_report(alarm, text):
    wait_for(lambda: text in "".join(alarm.log.splitlines()[-1:]))


@pytest.fixture
def alarm(display):
    alarm = start_alarm(display)
    await_report(alarm, "shown")
    await_level(display, ALARM)
    return alarm


def test_night_outlasts_a_crash_and_a_reboot(display, bus):
    night_ua = bus.outputs("panel")["backlight_ua"]
    display.crash()
    display.start_daemon()
    assert bus.outputs("panel")["backlight_ua"] == night_ua
    display.reboot()
    assert 0 < bus.outputs("panel")["backlight_ua"] <= night_ua


def test_day_is_bright_even_after_a_key_was_pressed_at_night(display, bus):
    assert bus.call("", "Manager", "StepDown") < NIGHT
    display.run("bridge-display", "day")
    await_level(display, IN_THE_SUN)


def test_night_fails_without_the_daemon(display, bus):
    display.crash()
    result = bus.run("bridge-display", "night")
    assert (result.returncode, result.stderr.startswith("bridge-display: ")) == (1, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_night_returns_when_the_alarm_ends(display, alarm, number):
    alarm.send_signal(number)
    await_level(display, NIGHT)


def test_the_screen_stays_lit_until_the_last_alarm_ends(display, alarm, bus):
    display.ctl("power", "off")
    second = start_alarm(display)
    await_report(second, "shown")
    alarm.stop()
    wait_for(lambda: len(cookies(display)) == 1)
    assert bus.get("panel", "Backlight", "ActualBrightness") == ALARM
    second.stop()
    wait_for(lambda: bus.outputs("panel")["backlight_ua"] == 0)


def test_a_revoked_hold_is_taken_again(display, alarm, bus):
    (cookie,) = cookies(display)
    bus.call("", "Manager", "Revoke", "u", cookie)
    wait_for(lambda: cookies(display) not in ([], [cookie]))
    await_level(display, ALARM)


def test_a_crash_is_reported_and_keeps_the_hold(display, alarm, bus):
    before = cookies(display), bus.outputs("panel")
    display.crash()
    await_report(alarm, "NOT SHOWN")
    display.start_daemon()
    assert (cookies(display), bus.outputs("panel")) == before
    await_report(alarm, "shown")


def test_a_daemon_that_has_forgotten_the_hold_gets_a_new_one(display, alarm):
    display.reboot()
    await_level(display, ALARM)


def test_an_alarm_waits_for_the_daemon(display):
    display.crash()
    alarm = start_alarm(display)
    await_report(alarm, "NOT SHOWN")
    display.start_daemon()
    await_level(display, ALARM)


def test_an_alarm_that_ends_while_the_daemon_is_down_leaves_nothing(display, alarm):
    display.crash()
    alarm.stop()
    display.start_daemon()
    await_level(display, NIGHT)


def test_a_frozen_daemon_is_reported(display, alarm):
    display.daemon.send_signal(signal.SIGSTOP)
    await_report(alarm, "NOT SHOWN: no answer")
    display.daemon.send_signal(signal.SIGCONT)
    await_report(alarm, "shown")
    assert len(cookies(display)) == 1


def test_an_alarm_outlasts_a_restart_of_the_bus(display, alarm, bus):
    bus.broker.stop()
    await_report(alarm, "NOT SHOWN: there is no connection")
    bus.start_broker()
    await_report(alarm, "shown")
    assert len(cookies(display)) == 1


def test_a_chip_that_stops_answering_is_reported(display, alarm):
    display.ctl("simulate", "respond", "off")
    await_report(alarm, "NOT SHOWN: the chip is offline")
    display.ctl("simulate", "respond", "on")
    await_report(alarm, "shown")


def test_an_alarm_waits_for_the_chip(display):
    display.ctl("simulate", "respond", "off")
    alarm = start_alarm(display)
    await_report(alarm, "NOT SHOWN")
    display.ctl("simulate", "respond", "on")
    await_level(display, ALARM)


def test_a_fault_is_reported(display, alarm):
    display.ctl("simulate", "fault", "over-temperature")
    await_report(alarm, "NOT SHOWN: the chip reports over-temperature")


def test_the_lowest_heat_limit_leaves_enough_for_an_alarm(display, bus):
    display.run("bridge-display", "day")
    display.ctl("simulate", "celsius", "100")
    wait_for(lambda: bus.get("panel", "Dimming", "Readings")["heat_limit_percent"] == 30)
    wait_for(lambda: not bus.get("panel", "Backlight", "Fading"))
    assert ALARM <= bus.get("panel", "Backlight", "ActualBrightness") < IN_THE_SUN


def test_a_screen_that_heat_keeps_too_dim_is_reported(display, alarm, bus):
    """The product's own heat limit never goes that low, so this daemon has a stricter one."""
    display.crash()
    stricter = bus.directory / "stricter.toml"
    text = (display.root / CONFIG).read_text()
    stricter.write_text(text.replace("end_percent = 30", "end_percent = 5"))
    bus.daemon("--config", stricter)
    display.ctl("simulate", "celsius", "100")
    await_report(alarm, "NOT SHOWN: the screen shows only level")


def test_a_reload_keeps_the_hold(display, alarm, bus):
    before = cookies(display), bus.outputs("panel")
    display.ctl("reload")
    assert (cookies(display), bus.outputs("panel")) == before
    await_report(alarm, "shown")
