"""Sleep, resume and exit in the core, in virtual time."""

import asyncio

import pytest

from semlight_drivers.errors import EarlyRequest
from tests.support.rig import BOARDS, Bench

chips = pytest.mark.parametrize("chip", BOARDS)


@chips
def test_sleep_goes_dark_and_resume_restores_after_a_power_loss(chip):
    with Bench(BOARDS[chip]) as bench:
        device = bench.device
        for ldo in device.regulators.values():
            bench.do(ldo.set_enabled, True)
        wanted = bench.model.outputs()
        if device.flash:
            bench.do(device.flash.torch, 50_000)
        bench.do(device.sleep)
        assert bench.model.outputs() == {k: v * ("ldo" in k) for k, v in wanted.items()}
        if device.flash:
            with pytest.raises(EarlyRequest, match="sleep"):
                bench.do(device.flash.torch, 50_000)
        bench.model.power_cycle()
        seen = bench.record()
        bench.do(device.resume)
        assert bench.model.outputs() == wanted
        assert max(seen) == wanted["backlight_ua"]


def test_exit_puts_the_flash_out_finishes_a_short_fade_and_leaves_the_ldos():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.regulators[1].set_enabled, True)
        bench.do(bench.device.flash.torch, 50_000)
        bench.set(1000, 2900)
        bench.do(bench.device.shut_down)
        outputs = [bench.output(name) for name in ("flash_ua", "backlight_ua", "ldo1_uv")]
        assert outputs == [0, 25_000, 2_800_000]


def test_a_sleep_that_comes_during_a_resume_wins_and_a_chip_that_missed_both_catches_up():
    async def flicker():
        await bench.device.sleep()
        resumed = bench.device.resume()
        await asyncio.sleep(0)
        await asyncio.gather(resumed, bench.device.sleep())

    with Bench(BOARDS["SC621A"]) as bench:
        lit_ua = bench.output()
        bench.do(flicker)
        bench.wait(5)
        assert bench.output() == 0
        bench.model.responding = False
        bench.do(bench.device.resume)
        bench.model.responding = True
        bench.wait(1)
        assert bench.output() == lit_ua
        bench.do(bench.device.flash.torch, 50_000)


@pytest.mark.parametrize("fade_engine", ["true", "false"])
def test_an_exit_early_or_late_in_a_fade_leaves_its_target(fade_engine):
    for after_s in (0, 0.5):
        with Bench(BOARDS["SC621A"] + f"fade_engine = {fade_engine}") as bench:
            bench.set(1)
            bench.set(1000, 900)
            bench.wait(after_s)
            bench.do(bench.device.shut_down)
            assert bench.output() == 25_000


def test_a_refresh_during_sleep_does_not_light_the_panel():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.sleep)
        bench.do(bench.device.refresh)
        bench.wait(2)
        assert bench.output() == 0


@pytest.mark.parametrize("silent_s", [0.3, 4])
def test_sleep_waits_for_the_dark_while_the_bus_fails(silent_s):
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.flash.torch, 50_000)
        bench.model.responding, began_s = False, bench.clock.now_s()
        bench.loop.call_later(silent_s, setattr, bench.model, "responding", True)
        bench.do(bench.device.sleep)
        assert (bench.output("flash_ua"), bench.output()) == (0, 0)
        assert bench.clock.now_s() - began_s < silent_s + 0.15


def test_a_chip_that_has_never_answered_does_not_hold_up_sleep():
    with Bench(BOARDS["SC621A"], start=False) as bench:
        bench.model.responding = False
        bench.wait(1)
        bench.do(lambda: asyncio.wait_for(bench.device.sleep(), 0.01))
        assert bench.device.asleep


def test_an_exit_shows_a_level_that_was_accepted_but_not_yet_written():
    async def ask_and_leave():
        bench.light.set(1000, "dbus").cancel()
        await bench.device.shut_down()

    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(ask_and_leave)
        assert bench.output() == 25_000


def test_an_exit_answers_a_refresh_that_was_still_waiting():
    async def ask_and_leave():
        refreshed = bench.device.refresh()
        await bench.device.shut_down()
        return refreshed.exception()

    with Bench(BOARDS["SC621A"]) as bench:
        assert "stopping" in str(bench.do(ask_and_leave))


@pytest.mark.parametrize("how", ["sleep", "power"])
def test_a_slow_limit_does_not_hold_up_the_dark(how):
    async def darken_and_dim():
        dark = bench.device.sleep() if how == "sleep" else bench.light.set_powered(False)
        bench.light.limit("dim", 100, 5000)
        await dark

    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(darken_and_dim)
        assert bench.output() == 0


def test_the_periodic_refresh_after_a_resume_leaves_a_gated_rail_alone():
    with Bench(BOARDS["SC653"] + "refresh_s = 1") as bench:
        bench.do(bench.device.regulators[1].set_enabled, True)
        bench.do(bench.device.sleep)
        bench.do(bench.device.resume)
        seen = bench.record("ldo1_uv")
        bench.wait(5)
        assert set(seen) == {2_800_000}
