"""When a strobe, a torch or an armed flash ends, in virtual time."""

import asyncio

import pytest

from semlight.core.device import Device
from semlight.core.holds import Hold, Holds, Owner
from semlight_drivers import HardwareError
from semlight_drivers.chips import CHIPS
from semlight_drivers.errors import EarlyRequest
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from tests.support.rig import BOARDS, SC5014, Bench, device_config


@pytest.mark.parametrize(("asked_ms", "lit_ms"), [(1, 1), (100, 100), (500, 480)])
def test_a_strobe_ends_on_time(asked_ms, lit_ms):
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.flash.strobe, 400_000, asked_ms)
        bench.wait((lit_ms - 0.5) / 1000)
        assert (bench.device.flash.mode, bench.output("flash_ua")) == ("flash", 400_000)
        bench.wait(0.001)
        assert (bench.device.flash.mode, bench.output("flash_ua")) == ("off", 0)


def test_of_two_strobes_that_wait_together_the_second_is_refused():
    with Bench(BOARDS["SC621A"]) as bench:

        async def ask_twice():
            strobes = [bench.device.flash.strobe(200_000, 400) for _ in range(2)]
            return await asyncio.gather(*strobes, return_exceptions=True)

        assert [type(each) for each in bench.do(ask_twice)] == [type(None), EarlyRequest]
        bench.wait(0.41)
        assert bench.output("flash_ua") == 0


def test_one_failed_write_near_its_end_does_not_stretch_a_strobe():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.flash.strobe, 400_000, 500)
        bench.wait(0.41)
        bench.model.responding = False
        with pytest.raises(HardwareError):
            bench.set(1000)
        bench.model.responding = True
        bench.wait(0.005)
        assert bench.output("flash_ua") == 0


@pytest.mark.parametrize("asked_at_s", [0.41, 0.43, 0.479])
def test_a_slow_neighbour_on_the_adapter_does_not_stretch_a_strobe(asked_at_s):
    config = device_config(
        SC5014 + 'duty_source = "pwmi-indirect"\npwm = "pwmchip0:0"\npwm_hz = 100'
    )
    with Bench(BOARDS["SC621A"]) as bench:
        links = SimLinks(MODELS[config.chip](config.settings, bench.clock))
        chip = CHIPS[config.chip](config.settings, links)
        neighbour = Device(config, chip, bench.worker, bench.clock)
        running = bench.loop.create_task(neighbour.run())
        bench.do(neighbour.light.set, 208, "dbus")
        bench.do(bench.device.flash.strobe, 400_000, 500)
        bench.wait(asked_at_s)
        bench.do(neighbour.light.set, 212, "dbus")  # IDAC waits 40 ms for the duty to fall
        bench.wait(0.1)
        bench.do(neighbour.shut_down)
        bench.loop.run_until_complete(running)
        assert (bench.output("flash_ua"), list(bench.model.violations)) == (0, [])


def test_arming_expires():
    with Bench(BOARDS["SC621A"].replace("software", "external")) as bench:
        bench.do(bench.device.flash.arm, 400_000, 5000)
        bench.wait(5.01)
        bench.model.trigger_flash(True)
        assert (bench.device.flash.mode, bench.output("flash_ua")) == ("off", 0)


def test_a_failed_off_write_is_retried_without_backing_off():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.flash.torch, 250_000)
        bench.model.responding = False
        with pytest.raises(HardwareError):
            bench.do(bench.device.flash.stop)
        bench.wait(30)
        assert bench.device.flash.mode == "torch"
        bench.model.responding = True
        bench.wait(0.06)
        assert (bench.device.flash.mode, bench.output("flash_ua")) == ("off", 0)


def test_a_level_that_waits_behind_a_strobe_is_announced_meanwhile():
    async def ask():
        await bench.device.flash.strobe(400_000, 400)
        await asyncio.sleep(0.1)
        notices = []
        bench.device.subscribe(lambda: notices.append((bench.light.level, bench.light.actual)))
        await bench.light.set(900, "dbus")
        return notices[0]

    with Bench(BOARDS["SC621A"]) as bench:
        assert bench.do(ask) == (900, 500)


EXTERNAL = BOARDS["SC621A"].replace("software", "external")


def heat(bench, percent):
    bench.device.flash.limit_by_heat(percent)
    bench.wait(0.01)
    return bench.output("flash_ua") / 1000


def test_heat_lowers_a_lit_torch_which_keeps_its_holder_until_no_current_fits():
    with Bench(BOARDS["SC621A"].replace("[1, 2, 4]", "[]")) as bench:
        holds = Holds()
        bench.do(holds.take, Hold(Owner("", ":1.1", 0, 1), bench.device, "torch", 200_000, ""))
        # Shares of the torch's rating, which is 250 mA.
        assert [heat(bench, percent) for percent in (80, 79, 20, 100)] == [200, 150, 50, 200]
        assert len(holds.by_cookie) == 1
        assert [heat(bench, percent) for percent in (19, 100)] == [0, 0]
        assert (bench.device.flash.mode, holds.by_cookie) == ("off", {})
        assert bench.device.problems.listing() == []


def test_heat_that_is_known_before_the_start_limits_the_first_request():
    with Bench(BOARDS["SC621A"], start=False) as bench:
        flash, seen = bench.device.flash, bench.record("flash_ua")
        flash.limit_by_heat(50)
        bench.do(flash.torch, 250_000)
        assert max(seen) == flash.state.current_ua == 100_000
        assert [problem.code for problem in bench.device.problems.listing()] == ["heat-limit"]
        heat(bench, 10)
        with pytest.raises(EarlyRequest, match="heat"):
            bench.do(flash.torch, 50_000)


def test_a_change_of_heat_does_not_extend_torch_max_s():
    with Bench(BOARDS["SC621A"] + "torch_max_s = 2") as bench:
        bench.do(bench.device.flash.torch, 250_000)
        bench.wait(1.9)
        assert heat(bench, 50) == 100
        bench.wait(0.1)
        assert bench.output("flash_ua") == 0


def test_heat_refuses_a_strong_strobe_and_gives_a_weaker_one_a_cool_down():
    with Bench(BOARDS["SC621A"]) as bench:
        heat(bench, 50)
        with pytest.raises(EarlyRequest, match="at most 200000 µA"):
            bench.do(bench.device.flash.strobe, 250_000, 100)
        bench.do(bench.device.flash.strobe, 200_000, 100)
        bench.wait(0.11)
        with pytest.raises(EarlyRequest, match="ms more"):  # or strobes would make a 200 mA torch
            bench.do(bench.device.flash.strobe, 200_000, 100)


@pytest.mark.parametrize(("armed_ma", "fired_ma"), [(250, 150), (300, 300), (350, 0)])
def test_heat_lowers_a_steady_arming_and_ends_one_that_is_too_strong(armed_ma, fired_ma):
    with Bench(EXTERNAL) as bench:
        bench.do(bench.device.flash.arm, armed_ma * 1000, 5000)
        heat(bench, 75)
        bench.model.trigger_flash(True)
        assert bench.output("flash_ua") == fired_ma * 1000


ON_FLEN = BOARDS["SC621A"].replace('"software"', '"gpio"\nflash_gpio = "FLEN"')


def reloaded(old, keys):
    """The next process, before it runs."""
    old.device.flash.hand_on()
    old.worker.deadlines.clear()
    new = Bench(keys, board=old, start=False)
    new.device.awaits_hand_over = False
    if saved := old.device.flash.handed_on:
        new.device.flash.take_on(saved)
    return new


@pytest.mark.parametrize("keys", [BOARDS["SC621A"], ON_FLEN])
def test_a_torch_goes_on_through_a_reload_with_its_holder_and_its_end(keys):
    with Bench(keys + "torch_max_s = 3") as old:
        old.do(old.device.flash.torch, 200_000, 7)
        assert heat(old, 50) == 100
        old.wait(2)
    seen = old.record("flash_ua")
    with reloaded(old, keys + "torch_max_s = 3") as new:
        new.wait(0.9)
        assert (min(seen), seen[-1], new.device.flash.state.holder) == (100_000, 200_000, 7)
        new.wait(0.1)
        assert (new.output("flash_ua"), new.device.flash.state.holder) == (0, None)


@pytest.mark.parametrize(("current_ua", "after_2_s_ua"), [(100_000, 100_000), (400_000, 0)])
def test_an_arming_goes_on_through_a_reload(current_ua, after_2_s_ua):
    with Bench(EXTERNAL) as old:
        old.do(old.device.flash.arm, current_ua, 5000)
    with reloaded(old, EXTERNAL) as new:
        new.wait(0.1)
        new.model.trigger_flash(True)
        assert new.output("flash_ua") == current_ua
        new.wait(2)
        assert (new.device.flash.mode, new.output("flash_ua")) == ("armed", after_2_s_ua)
        new.wait(3)
        assert new.device.flash.mode == "off"


@pytest.mark.parametrize(
    "reason", ["a lower rating", "another trigger", "heat", "a reset", "a failed stop", "a strobe"]
)
def test_what_a_reload_puts_out(reason):
    keys = {
        "a lower rating": BOARDS["SC621A"].replace("torch_max_ma = 250", "torch_max_ma = 150"),
        "another trigger": EXTERNAL,
    }.get(reason, BOARDS["SC621A"])
    with Bench(BOARDS["SC621A"]) as old:
        old.do(old.device.flash.torch, 200_000)
        if reason == "a strobe":
            old.do(old.device.flash.strobe, 200_000, 400)
        elif reason == "a reset":
            old.model.power_cycle()
        elif reason == "a failed stop":
            old.model.responding = False
            with pytest.raises(HardwareError):
                old.do(old.device.flash.stop)
    old.model.responding = True
    with reloaded(old, keys) as new:
        new.device.flash.limit_by_heat(10 if reason == "heat" else 100)
        new.wait(0.01)
        assert (new.device.flash.mode, new.output("flash_ua")) == ("off", 0)
