"""Failures and resets in the core, in virtual time."""

import asyncio
import errno
from contextlib import suppress
from itertools import pairwise, product

import pytest

from semlight.core.health import Health
from semlight_drivers import HardwareError
from tests.support.fake_i2c import KernelI2cLinks
from tests.support.rig import BOARDS, Bench, device_config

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


def test_every_reset_and_every_recovery_is_counted():
    with Bench(BOARDS["SC5014"]) as bench:
        for count in (1, 2):
            bench.model.power_cycle()
            bench.wait(3)
            counts = bench.device.statistics()
            assert (counts["resets"], counts["recoveries"]) == (count, count)


def test_a_refresh_just_ahead_of_a_fade_does_not_jump_to_its_end():
    async def both():
        refreshed = bench.device.refresh()
        bench.clock.sleep(0.001)  # so that it has the earlier turn
        await asyncio.gather(refreshed, bench.light.set(1000, "dbus", 60_000))

    with Bench(BOARDS["SC5014A"]) as bench:
        before_ua, seen = bench.output(), bench.record()
        bench.do(both)
        assert max([*seen, bench.output()]) == pytest.approx(before_ua, rel=0.01)


def test_a_new_cause_of_being_offline_is_logged_and_so_is_an_old_one_that_returns(caplog):
    health = Health("dut")
    for cause in ("no answer", "no answer", "no bus"):
        health.note_failure(HardwareError(cause), 0)
    health.note_success()
    health.note_failure(HardwareError("no bus"), 0)
    logged = [record.message for record in caplog.records if record.levelname == "ERROR"]
    assert logged == [f"dut: offline: {cause}" for cause in ("no answer", "no bus", "no bus")]
