"""When a strobe, a torch or an armed flash ends, in virtual time."""

import asyncio

import pytest

from semlight.core.device import Device
from semlight_drivers import HardwareError
from semlight_drivers.chips import CHIPS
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
