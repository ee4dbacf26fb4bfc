"""The flash's deadline on a real thread, with an event loop that does not run."""

import asyncio
import threading

import pytest

from semlight.core.device import Device
from semlight.core.worker import Deadline, Worker
from semlight_drivers.chips import CHIPS
from semlight_drivers.clock import MonotonicClock
from semlight_drivers.errors import EarlyRequest, HardwareError, InvalidRequest
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from tests.support.rig import BOARDS, Bench, device_config

CAMERA = BOARDS["SC621A"]


@pytest.mark.parametrize(
    ("keys", "light"),
    [
        (CAMERA, lambda flash: flash.strobe(400_000, 100)),
        (CAMERA + "torch_max_s = 1", lambda flash: flash.torch(250_000)),
        (CAMERA.replace("software", "external"), lambda flash: flash.arm(400_000, 100)),
    ],
    ids=["strobe", "torch", "armed"],
)
async def test_the_flash_ends_while_the_event_loop_is_blocked(keys, light):
    config, clock = device_config(keys), MonotonicClock()
    model = MODELS[config.chip](config.settings, clock)
    chip = CHIPS[config.chip](config.settings, SimLinks(model))
    device = Device(config, chip, Worker("test"), clock)
    running = asyncio.create_task(device.run())
    await device.tried.wait()

    currents, ended = [], threading.Event()

    def watch():
        currents.append(model.registers[0x02] & 0b1110)
        if any(currents) and not currents[-1]:
            ended.set()

    model.observers.append(watch)
    await light(device.flash)
    assert ended.wait(30)  # blocks the loop
    await device.shut_down()
    await running
    assert device.flash.mode == "off"


def transfers_while_lit(bench):
    """A list that grows with every transfer that starts while the LED is lit."""
    seen, acknowledges = [], bench.model.acknowledges

    def note(address):
        if bench.output("flash_ua"):
            seen.append(bench.clock.now_s())
        return acknowledges(address)

    bench.model.acknowledges = note
    return seen


def test_nothing_but_its_end_is_sent_while_a_strobe_is_lit():
    async def crowd():
        device = bench.device
        await device.flash.strobe(400_000, 200)
        began_s = bench.clock.now_s()
        await asyncio.gather(
            bench.light.set(1000, "dbus"),
            device.regulators[1].set_enabled(True),
            device.read_registers(),
        )
        return bench.clock.now_s() - began_s

    with Bench(CAMERA + "poll_ms = 10") as bench:
        bench.set(1, 2000)
        seen = transfers_while_lit(bench)
        assert bench.do(crowd) == pytest.approx(0.2, abs=0.005)
        assert (len(seen), bench.output(), bench.output("ldo1_uv")) == (1, 25_000, 2_800_000)


ENDINGS = {
    "stop": lambda device: device.flash.stop(),
    "torch": lambda device: device.flash.torch(50_000),
    "refresh": lambda device: device.refresh(),
    "sleep": lambda device: device.sleep(),
    "shutdown": lambda device: device.shut_down(),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("lit_first", [True, False])
def test_a_strobe_is_cut_short_although_other_work_waits_for_it(ending, lit_first):
    async def cut():
        lit = bench.device.flash.strobe(400_000, 400)
        if lit_first:
            await lit
            bench.light.set(1000, "dbus").add_done_callback(lambda done: done.exception())
            await asyncio.sleep(0.01)
        await asyncio.gather(lit, ENDINGS[ending](bench.device), return_exceptions=True)

    with Bench(CAMERA) as bench:
        began_s = bench.clock.now_s()
        bench.do(cut)
        assert bench.clock.now_s() - began_s < 0.02
        assert bench.output("flash_ua") == (50_000 if ending == "torch" else 0)


@pytest.mark.parametrize(
    ("error", "request_"),
    [
        (InvalidRequest, lambda flash: flash.torch(300_000)),
        (EarlyRequest, lambda flash: flash.strobe(400_000, 10)),
    ],
)
def test_a_refused_request_leaves_a_strobe_its_length(error, request_):
    with Bench(CAMERA) as bench:
        bench.do(bench.device.flash.strobe, 400_000, 200)
        seen, began_s = transfers_while_lit(bench), bench.clock.now_s()
        with pytest.raises(error):
            bench.do(request_, bench.device.flash)
        bench.wait(0.3)
        assert seen == [pytest.approx(began_s + 0.2, abs=0.001)]


@pytest.mark.parametrize("dead_s", [0.001, 0.03])
def test_an_off_write_that_fails_is_repeated_at_once_and_counted(dead_s):
    with Bench(CAMERA) as bench:
        bench.do(bench.device.flash.strobe, 400_000, 200)
        bench.model.responding = False
        bench.wait(0.2 + dead_s)
        assert (bench.device.online, bench.device.flash.mode) == (False, "flash")
        bench.model.responding = True
        bench.wait(dead_s + 0.003)
        assert (bench.output("flash_ua"), bench.device.flash.mode) == (0, "off")
        bench.wait(0.1)
        assert (bench.device.online, bench.device.statistics()["errors"]) == (True, 1)


def test_a_dead_chip_holds_its_adapter_only_until_its_own_timer_has_ended_the_strobe():
    with Bench(CAMERA) as bench:
        bench.do(bench.device.flash.strobe, 400_000, 200)
        bench.model.responding, began_s = False, bench.clock.now_s()
        bench.do(bench.worker.run, lambda: None)
        assert 1.25 <= bench.clock.now_s() - began_s < 1.31


def test_a_torch_that_is_limited_leaves_the_adapter_free_and_its_end_is_announced():
    with Bench(CAMERA + "torch_max_s = 10") as bench:
        bench.do(bench.device.flash.torch, 250_000)
        bench.set(1000)
        modes = []
        bench.device.subscribe(lambda: modes.append(bench.device.flash.mode))
        bench.wait(9.99)
        assert bench.output("flash_ua") == 250_000
        bench.wait(0.02)
        assert (bench.output("flash_ua"), modes[-1]) == (0, "off")


def test_a_command_after_the_shutdown_is_refused_and_does_not_hang():
    with Bench(CAMERA) as bench:
        bench.do(bench.device.shut_down)
        with pytest.raises(HardwareError, match="stopping"):
            bench.do(bench.device.flash.torch, 50_000)


@pytest.mark.parametrize("second", ["strobe", "arm"])
def test_a_request_that_waited_behind_a_strobe_does_not_cut_it_short(second):
    async def both():
        lit = flash.strobe(250_000, 200)
        await asyncio.gather(lit, getattr(flash, second)(250_000, 200), return_exceptions=True)

    with Bench(CAMERA) as bench:
        flash, changes = bench.device.flash, []
        bench.model.observers.append(
            lambda: changes.append((bench.clock.now_s(), bench.output("flash_ua")))
        )
        bench.do(both)
        bench.wait(1)
    lit_s = next(time_s for time_s, ua in changes if ua)
    dark_s = next(time_s for time_s, ua in changes if time_s > lit_s and not ua)
    assert dark_s - lit_s == pytest.approx(0.2, abs=0.005)


def test_the_last_half_second_of_a_rest_is_owed_after_a_restart_too():
    with Bench(CAMERA, start=False) as bench:
        bench.device.flash.restore_cool_down(bench.clock.now_s() + 0.5)
        bench.wait(0.1)
        with pytest.raises(EarlyRequest, match="ms more"):
            bench.do(bench.device.flash.strobe, 300_000, 10)


def test_a_refresh_that_puts_the_torch_out_says_so():
    with Bench(CAMERA) as bench:
        bench.do(bench.device.flash.torch, 100_000)
        bench.do(bench.device.refresh)
        assert (bench.output("flash_ua"), bench.device.flash.mode) == (0, "off")


def test_of_two_torches_on_one_adapter_each_ends_at_its_own_time():
    with Bench(CAMERA + "torch_max_s = 1") as bench:
        bench.worker.deadlines.insert(0, Deadline(lambda: None, ("another chip's", None)))
        bench.do(bench.device.flash.torch, 100_000)
        bench.wait(1.1)
        assert bench.output("flash_ua") == 0
