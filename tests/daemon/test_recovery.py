"""Failures, resets, faults, sleep and exit in the core, in virtual time."""

import asyncio
import errno
import logging
import time
from contextlib import suppress
from itertools import pairwise, product

import pytest

from semlight.core.device import Device
from semlight_drivers import HardwareError
from semlight_drivers.chips import CHIPS
from semlight_drivers.errors import EarlyRequest
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links.board import SimLinks
from tests.support.fake_i2c import KernelI2cLinks
from tests.support.rig import BOARDS, SC5014, Bench, device_config

chips = pytest.mark.parametrize("chip", BOARDS)


@chips
def test_a_level_set_while_offline_fails_and_shows_on_recovery(chip):
    with Bench(BOARDS[chip]) as bench:
        bench.model.responding = False
        for level in (700, 1000):
            with pytest.raises(HardwareError, match="dut is offline: simulated"):
                bench.set(level)
        assert (bench.device.online, bench.light.level, bench.light.actual) == (False, 1000, 500)
        bench.wait(1)
        bench.model.responding = True
        bench.wait(2)
        assert bench.device.online
        assert bench.output() == pytest.approx(bench.chip.backlight.max_ua, rel=0.001)


def test_a_chip_absent_at_start_is_retried_with_back_off_and_logged_once(caplog):
    with Bench(BOARDS["SC5014"], start=False) as bench:
        bench.model.responding = False
        tries_s = []
        bench.device.subscribe(lambda: tries_s.append(bench.clock.now_s()))
        bench.wait(20)
        gaps_s = [round(b - a, 2) for a, b in pairwise(tries_s)]
        assert gaps_s == [0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]
        assert len(caplog.records) == 1
        bench.model.responding = True
        bench.do(bench.device.refresh)
        assert bench.output() > 0


@pytest.mark.parametrize("chip", ["SC5014", "SC5014A", "SC621A"])
def test_a_silent_reset_is_repaired_by_the_poll(chip):
    with Bench(BOARDS[chip]) as bench:
        for ldo in bench.device.regulators.values():
            bench.do(ldo.set_enabled, True)
        wanted = bench.model.outputs()
        bench.model.power_cycle()
        bench.wait(1.1)
        assert (bench.model.outputs(), bench.device.statistics()["resets"]) == (wanted, 1)


@pytest.mark.parametrize(("refresh_s", "restored"), [(10, True), (0, False)])
def test_a_write_only_chip_is_refreshed(refresh_s, restored):
    with Bench(BOARDS["SC653"] + f"refresh_s = {refresh_s}") as bench:
        bench.model.power_cycle()
        bench.wait(11)
        assert (bench.output() > 0) == restored


def test_a_long_fade_goes_on_after_a_recovery():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.set(0)
        bench.set(1000, 100_000)
        bench.wait(50)
        bench.model.power_cycle()
        bench.wait(10)
        assert bench.light.actual == pytest.approx(600, abs=5)
        assert bench.output() == pytest.approx(bench.light.current_ua)


def test_failed_and_waiting_commands_never_switch_anything_on_later():
    with Bench(BOARDS["SC621A"]) as bench:
        device = bench.device
        bench.model.responding = False
        commands = (
            lambda: device.regulators[1].set_enabled(True),
            lambda: device.flash.torch(50_000),
        )
        replies = bench.do(lambda: asyncio.gather(*(c() for c in commands), return_exceptions=True))
        assert [type(reply) for reply in replies] == [HardwareError] * 2
        assert (device.regulators[1].enabled, device.flash.mode) == (False, "off")
        bench.model.responding = True
        bench.wait(1)
        assert (bench.device.online, bench.output("ldo1_uv"), bench.output("flash_ua")) == (
            True,
            0,
            0,
        )


@pytest.mark.parametrize("responding", [True, False])
def test_a_refresh_gets_its_own_try_when_the_work_before_it_fails(responding):
    with Bench(BOARDS["SC621A"]) as bench:
        device, wanted, waiting = bench.device, bench.model.outputs(), []
        check = bench.chip.check

        def check_with_callers_arriving():
            waiting.extend([device.refresh(), device.flash.torch(50_000), device.refresh()])
            bench.model.responding = responding
            bench.chip.check = check
            return False

        bench.chip.check = check_with_callers_arriving
        bench.model.power_cycle()
        bench.wait(1)
        failed = [isinstance(reply.exception(), HardwareError) for reply in waiting]
        assert failed == [not responding, True, not responding]
        assert (bench.model.outputs() == wanted) == responding


def test_commands_are_neither_merged_nor_reordered():
    with Bench(BOARDS["SC621A"]) as bench:
        ldo, seen = bench.device.regulators[1], bench.record("ldo1_uv")
        bench.do(
            lambda: asyncio.gather(
                ldo.set_enabled(True), ldo.set_voltage(2_500_000), ldo.set_enabled(False)
            )
        )
        assert seen == [2_800_000, 2_500_000, 0]


SEQUENCES = {
    "start": lambda bench: bench.do(bench.device.refresh),
    "level": lambda bench: bench.set(100),
    "fade": lambda bench: (bench.set(900, 300), bench.wait(0.1), bench.set(100, 300)),
    "blank": lambda bench: bench.do(bench.light.set_powered, False),
    "poll": lambda bench: bench.wait(1),
    "clear": lambda bench: bench.do(bench.device.clear_faults),
    "ldo": lambda bench: bench.do(bench.device.regulators[2].set_enabled, True),
    "strobe": lambda bench: bench.do(bench.device.flash.strobe, 400_000, 100),
    "torch": lambda bench: (
        bench.do(bench.device.flash.torch, 50_000),
        bench.do(bench.device.flash.stop),
    ),
}
_COMMON = ["start", "level", "fade", "blank", "poll"]
ERRNOS = "EREMOTEIO ENXIO EIO ENODEV EAGAIN EBUSY ETIMEDOUT EPROTO EOPNOTSUPP".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("chip", "sequence"),
    [
        *product(["SC5014", "SC5014A"], [*_COMMON, "clear"]),
        *product(["SC621A"], [*_COMMON, "ldo", "strobe", "torch"]),
    ],
)
def test_each_errno_at_each_transfer(chip, sequence, monkeypatch):
    config = device_config(BOARDS[chip])

    def run(failure=None, at=0):
        with Bench(None, config=config, links=lambda m: KernelI2cLinks(m, monkeypatch)) as bench:
            first = bench.links.transfers
            # Three in a row, since lost arbitration is tried three times.
            bench.links.failures = {first + at + n: failure for n in range(3) if failure}
            with suppress(HardwareError):
                SEQUENCES[sequence](bench)
            bench.wait(0.45)
            transfers = bench.links.transfers - first
            bench.wait(1.5)
            bench.links.device.close()

            assert bench.device.online
            assert bool(failure) == (bench.device.statistics()["errors"] > 0)
            ldo_uv = {n: ldo.output_uv for n, ldo in bench.device.regulators.items()}
            outputs = bench.model.outputs()
            assert {n: outputs[f"ldo{n}_uv"] for n in ldo_uv} == ldo_uv
            assert outputs.get("flash_ua", 0) == 0
            ideal_ua = bench.light.curve.current_ua(bench.light.target.level)
            assert outputs["backlight_ua"] == pytest.approx(ideal_ua, rel=0.2)
            return transfers

    transfers = run()
    assert transfers > 0
    for at, name in product(range(transfers), ERRNOS):
        # With a time-out or a protocol error, the byte may well have arrived.
        run((getattr(errno, name), name in ("ETIMEDOUT", "EPROTO")), at)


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


def test_exit_puts_the_flash_out_finishes_a_fade_and_leaves_the_ldos():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.do(bench.device.regulators[1].set_enabled, True)
        bench.do(bench.device.flash.torch, 50_000)
        bench.set(1000, 60_000)
        bench.do(bench.device.shut_down)
        outputs = [bench.output(name) for name in ("flash_ua", "backlight_ua", "ldo1_uv")]
        assert outputs == [0, 25_000, 2_800_000]


def history(bench):
    return [(event.name, event.raised) for event in bench.device.faults.history]


@pytest.mark.parametrize(
    ("keys", "within_s"),
    [(BOARDS["SC5014"] + "poll_ms = 0", 0.001), (BOARDS["SC5014A"].replace("fault_gpio", "#"), 1)],
)
def test_a_fault_is_noticed_by_edge_or_by_poll_and_logged_once(keys, within_s, caplog):
    caplog.set_level(logging.INFO)
    with Bench(keys) as bench:
        bench.model.set_fault("led-open", True)
        bench.wait(within_s)
        assert bench.device.faults.active == {"led-open"}
        bench.do(bench.device.clear_faults)  # its cause is still there
        bench.wait(5)
        bench.model.set_fault("led-open", False)
        bench.do(bench.device.clear_faults)
        bench.wait(5)
        assert history(bench) == [("led-open", True), ("led-open", False)]
        fields = [(r.SEMLIGHT_DEVICE, r.SEMLIGHT_FAULT) for r in caplog.records]
        assert fields == [("dut", "led-open")] * 2


def test_an_over_voltage_that_is_gone_before_the_read_is_in_the_history():
    with Bench(BOARDS["SC5014"]) as bench:
        bench.model.set_fault("over-voltage", True)
        bench.model.set_fault("over-voltage", False)
        bench.wait(0.01)
        assert history(bench) == [("over-voltage", True), ("over-voltage", False)]
        assert bench.device.faults.active == set()


def test_flt_chattering_at_10_khz_costs_a_bounded_number_of_reads_and_lines(caplog):
    caplog.set_level(logging.INFO)

    async def chatter(model, duration_s):
        for edge in range(int(duration_s * 20_000)):
            model.set_fault("over-voltage", edge % 2 == 0)
            await asyncio.sleep(1 / 20_000)

    with Bench(BOARDS["SC5014"] + "poll_ms = 0") as bench:
        bench.do(chatter, bench.model, 0.1)
        reads, lines = bench.device.statistics()["reads"], len(caplog.records)
        assert lines <= 140
        bench.do(chatter, bench.model, 2)
        assert bench.device.statistics()["reads"] - reads <= 3
        assert len(caplog.records) - lines <= 6

        bench.wait(3)
        bench.model.set_fault("led-open", True)
        bench.wait(0.001)
        assert bench.device.faults.active == {"led-open"}
        bench.model.set_fault("led-open", False)
        bench.do(bench.device.clear_faults)
        for _ in range(200):
            bench.do(chatter, bench.model, 0.0001)
            bench.wait(1)
        assert len(history(bench)) == 256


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


def test_a_chip_that_does_not_answer_does_not_hold_up_sleep():
    with Bench(BOARDS["SC621A"]) as bench:
        bench.model.responding = False
        outcomes = bench.do(bench.device.sleep)
        assert [type(outcome) for outcome in outcomes] == [HardwareError] * 2


def test_zones_reach_the_chip_at_once():
    with Bench(BOARDS["SC621A"] + "poll_ms = 0") as bench:
        bench.do(bench.device.sinks.select, [2])
        assert [bool(bench.output(f"led{n}_ua")) for n in (1, 2, 4)] == [False, True, False]


@pytest.mark.parametrize("chip", ["SC624", "SC653"])
def test_refresh_brings_a_live_ldo_back_on_a_wire_that_lost_power(chip):
    with Bench(BOARDS[chip]) as bench:
        bench.do(bench.device.regulators[1].set_enabled, True)
        bench.model.power_cycle()
        bench.do(bench.device.refresh)
        assert bench.output("ldo1_uv") == 2_800_000


def test_a_level_set_while_offline_shows_as_soon_as_the_chip_is_back():
    with Bench(BOARDS["SC621A"]) as bench:
        for errors, level in enumerate((1000, 1), 1):
            bench.model.responding = False
            with pytest.raises(HardwareError):
                bench.set(level)
            bench.model.responding = True
            bench.do(bench.device.refresh)
            assert (bench.light.actual, bench.light.fading) == (level, False)
            assert bench.device.statistics()["errors"] == errors


def test_flt_is_watched_again_after_a_shutdown_and_its_fault_is_logged(caplog):
    with Bench(BOARDS["SC5014"] + "shutdown_when_dark = true\npoll_ms = 0") as bench:
        bench.set(0)
        bench.do(bench.device.refresh)
        bench.set(500)
        bench.model.set_fault("led-open", True)
        bench.wait(0.1)
        ((realtime_us, name, raised),) = bench.device.faults.history
    assert (type(realtime_us), name, raised) == (int, "led-open", True)
    assert realtime_us / 1e6 == pytest.approx(time.time(), abs=600)
    assert ("WARNING", "dut: fault led-open raised") in [
        (record.levelname, record.message) for record in caplog.records
    ]


def test_every_reset_and_every_recovery_is_counted():
    with Bench(BOARDS["SC5014"]) as bench:
        for count in (1, 2):
            bench.model.power_cycle()
            bench.wait(3)
            counts = bench.device.statistics()
            assert (counts["resets"], counts["recoveries"]) == (count, count)
