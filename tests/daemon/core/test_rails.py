"""What switches an LDO on, and what the next run of the daemon may trust."""

import random
from contextlib import suppress

import pytest

from semlight_drivers.errors import EarlyRequest, HardwareError, UnsupportedRequest
from tests.drivers.chips.pump.boards import LIVE_UV, WIRINGS, rails_uv
from tests.support import rig
from tests.support.rig import Bench

OFF = {1: 0, 2: 0}
wirings = pytest.mark.parametrize("wiring", WIRINGS)


def with_keys(keys, number, more):
    return keys.replace(f"ldo{number} = {{", f"ldo{number} = {{ {more},")


def ordered(wiring, second=2):
    return with_keys(WIRINGS[wiring], second, f'after = "ldo{3 - second}", delay_ms = 5')


class Run(Bench):
    """One run of the daemon. The holds of the run before it come back unconfirmed."""

    def __init__(self, keys, before=None, saved=None, *, start=True, readings=()):
        super().__init__(keys, board=before, readings=readings, start=False)
        self.rails, self.ldos = self.device.rails, self.device.regulators
        if before:
            self.device.awaits_hand_over = False
            self.rails.restore(saved or before.saved)
            for number in self.ldos.keys() & before.ldos.keys():
                self.ldos[number].holders = dict(before.ldos[number].holders)
                self.ldos[number].unconfirmed = set(before.ldos[number].holders)
        if start:
            self.wait(0.3)

    def __exit__(self, *error):
        super().__exit__(*error)
        self.saved = self.rails.saved()

    def hold(self, number):
        self.ldos[number].holders[number] = "holder"
        self.do(self.ldos[number].show_hold)

    def release(self, number):
        self.ldos[number].holders.clear()
        self.do(self.rails.update)

    def confirm(self):
        for ldo in self.ldos.values():
            ldo.unconfirmed.clear()
        self.do(self.rails.update)

    def problems(self):
        return [problem.code for problem in self.device.problems.listing()]


@pytest.mark.parametrize("reason", ["request", "hold", "boot_on"])
def test_the_second_ldo_keeps_the_first_on_at_the_firsts_own_voltage(reason):
    keys = ordered("SC621A")
    with Run(with_keys(keys, 2, "boot_on = true") if reason == "boot_on" else keys) as run:
        run.do(run.ldos[1].set_voltage, 3_000_000)
        if reason != "boot_on":
            run.hold(2) if reason == "hold" else run.do(run.ldos[2].set_enabled, True)
        run.do(run.ldos[1].set_enabled, False)
        assert (rails_uv(run), run.ldos[1].enabled) == ({1: 3_000_000, 2: 1_600_000}, True)
        run.release(2)
        run.do(run.ldos[2].set_enabled, False)
        assert (rails_uv(run), run.ldos[1].enabled) == (OFF, False)


def test_the_second_ldo_sleeps_with_the_first():
    with Run(with_keys(ordered("SC621A"), 1, "off_in_sleep = true")) as run:
        run.hold(2)
        run.do(run.device.sleep)
        assert rails_uv(run) == OFF
        with pytest.raises(EarlyRequest, match="sleeps"):
            run.do(run.ldos[2].set_enabled, True)
        run.do(run.device.resume)
        assert rails_uv(run) == LIVE_UV


def test_a_hold_on_the_second_ldo_fixes_the_firsts_voltage():
    with Run(ordered("SC653-gpio")) as run:
        run.hold(2)
        with pytest.raises(EarlyRequest, match="holder holds ldo2"):
            run.do(run.ldos[1].set_voltage, 3_000_000, "another")
        run.do(run.ldos[1].set_voltage, 3_000_000, "holder")
        assert rails_uv(run) == {1: 3_000_000, 2: 1_600_000}


@wirings
@pytest.mark.parametrize("second", [1, 2])
def test_the_second_ldo_is_never_on_alone(wiring, second):
    chance = random.Random(f"{wiring}{second}")
    keys = with_keys(ordered(wiring, second), chance.choice((1, 2)), "off_in_sleep = true")
    run, seen = Run(keys), []
    run.model.observers.append(lambda: seen.append(rails_uv(run)))
    run.hold(second)
    for _ in range(4):
        with run:
            for _ in range(8):
                number = chance.choice((1, 2, second))
                ldo = run.ldos[number]
                step, *arguments = chance.choice(
                    [
                        (run.do, ldo.set_enabled, chance.random() < 0.5),
                        (run.do, ldo.set_voltage, chance.choice(ldo.allowed_uv), "holder"),
                        (run.hold, number),
                        (run.release, number),
                        (run.confirm,),
                        (run.do, chance.choice((run.device.sleep, run.device.resume))),
                        (run.do, run.device.refresh),
                    ]
                )
                with suppress(EarlyRequest):
                    step(*arguments)
        if chance.random() < 0.3:  # killed in a write
            run.saved = {n: ldo._replace(live_uv=None) for n, ldo in run.saved.items()}
        run = Run(keys, run)
    with run:
        assert any(each[second] for each in seen)
        assert [each for each in seen if each[second] and not each[3 - second]] == []


@pytest.mark.parametrize("keys", [*WIRINGS.values(), *map(ordered, WIRINGS)])
@pytest.mark.parametrize("was_reset", [False, True])
def test_a_hold_whose_owner_may_be_dead_keeps_an_ldo_on_but_switches_none_on(keys, was_reset):
    with Run(keys + "refresh_s = 1\n" * ("wire" in keys)) as old:
        old.hold(2)
    before_uv = rails_uv(old)
    if was_reset:
        old.model.power_cycle()
    seen = old.record("ldo2_uv")
    with Run(keys + "refresh_s = 1\n" * ("wire" in keys), old) as run:
        run.wait(1)
        assert rails_uv(run) == (OFF if was_reset else before_uv)
        run.confirm()
        # These wirings cannot see the reset, and their manual page asks for a refresh after one.
        if was_reset and ("wire_gpio" in keys or ("SC624" in keys and "after" in keys)):
            run.do(run.device.refresh)
        assert rails_uv(run) == before_uv
        assert was_reset or set(seen) == {1_600_000}


def test_a_hold_that_is_confirmed_after_an_unseen_reset_brings_the_first_ldo_too():
    with Run(ordered("SC653-uart")) as old:
        old.do(old.ldos[1].set_enabled, True)
        old.hold(2)
    with Run(ordered("SC653-uart"), old) as run:
        run.model.power_cycle()
        run.confirm()
        assert rails_uv(run) == LIVE_UV


@wirings
def test_an_ldo_in_doubt_waits_for_its_holder_unless_the_chip_can_show_it_on(wiring):
    with Run(WIRINGS[wiring]) as old:
        old.hold(1)
    saved = {number: ldo._replace(live_uv=None) for number, ldo in old.saved.items()}
    with Run(WIRINGS[wiring], old, saved) as run:
        assert run.ldos[1].enabled == bool(run.output("ldo1_uv")) == (wiring == "SC621A")
        run.confirm()
        assert run.output("ldo1_uv") == 2_800_000


@pytest.mark.parametrize(
    ("wiring", "work", "certain"),
    [
        ("SC653-gpio", "read", [1, 2]),
        ("SC624-gpio", "read", [1, 2]),
        ("SC653-gpio", "nothing new", [1, 2]),
        ("SC653-gpio", 1, [2]),
        ("SC653-gpio", 2, []),  # an interrupted address can be LDO1's
        ("SC653-gpio", "refresh", []),
        ("SC653-uart", 2, [1]),
        ("SC653-uart", "refresh", [1, 2]),
        ("SC624-spi", 1, []),  # one register has both
    ],
)
def test_only_a_write_that_can_reach_an_ldo_puts_it_in_doubt(wiring, work, certain):
    with Run(WIRINGS[wiring]) as run:
        for number in 1, 2:
            run.hold(number)
        records, at_writes = [run.rails.saved()], []
        run.device.subscribe(lambda: records.append(run.rails.saved()))
        run.model.observers.append(lambda: at_writes.append(records[-1]))
        if work in run.ldos:
            run.do(run.ldos[work].set_voltage, LIVE_UV[work] + 100_000, "holder")
        else:
            calls = {"read": run.device.read_registers, "refresh": run.device.refresh}
            run.do(calls.get(work, run.rails.update))
        for record in at_writes or records:
            assert [n for n, ldo in record.items() if ldo.live_uv is not None] == certain
        assert {n: ldo.live_uv for n, ldo in records[-1].items()} == rails_uv(run)


@pytest.mark.parametrize("wiring", ["SC653-gpio", "SC653-spi", "SC653-uart"])
def test_doubt_about_one_ldo_does_not_drop_the_other(wiring):
    with Run(WIRINGS[wiring]) as old:
        old.do(old.ldos[1].set_enabled, True)
        old.hold(2)
    seen = old.record("ldo2_uv")
    with Run(WIRINGS[wiring], old, old.saved | {1: old.saved[1]._replace(live_uv=None)}) as run:
        assert (rails_uv(run), set(seen)) == (LIVE_UV, {1_600_000})


def test_the_record_stays_certain_through_a_start_that_writes_no_ldo():
    with Run(WIRINGS["SC653-gpio"]) as old:
        old.hold(1)
    with Run(WIRINGS["SC653-gpio"], old, start=False) as run:
        records = [run.rails.saved()]
        run.device.subscribe(lambda: records.append(run.rails.saved()))
        run.wait(0.3)
        assert all(record == old.saved for record in records)


def test_an_ldo_behind_a_low_enable_pin_is_on_record_as_off_and_still_gets_its_reset():
    with Run(WIRINGS["SC653-spi"], readings=["ldo-writes-need-enl"], start=False) as old:
        old.model.registers[0x02] = 1  # a boot loader's 3.3 V
        old.wait(0.3)
    assert [ldo.live_uv for ldo in old.saved.values()] == [0, 0]
    seen = old.record("ldo1_uv")
    with Run(WIRINGS["SC653-spi"], old) as run:
        run.hold(1)
        assert set(seen) == {0, 2_800_000}


def test_a_failure_puts_every_ldo_in_doubt():
    with Run(WIRINGS["SC653-uart"]) as run:
        run.hold(1)
        run.model.responding = False
        with pytest.raises(HardwareError):
            run.set(900)
        assert [ldo.live_uv for ldo in run.rails.saved().values()] == [None, None]


@pytest.mark.parametrize("wiring", ["SC621A", "SC653-gpio"])
@pytest.mark.parametrize("held", [1, 2])
def test_an_edited_voltage_waits_for_the_last_hold_through_any_number_of_restarts(wiring, held):
    edited = ordered(wiring).replace("2.8, min_volts = 2.5, max_volts = 3.0", "2.6")
    with Run(ordered(wiring)) as run:
        run.do(run.ldos[1].set_enabled, True)
        run.hold(held)
    seen = run.record("ldo1_uv")
    with Run(edited, run) as run:
        run.confirm()
    with Run(edited, run) as run:
        assert (set(seen), run.ldos[1].voltage_uv) == ({2_800_000}, 2_800_000)
        assert run.problems() == ["voltage-held"]
        run.release(held)
        assert (run.output("ldo1_uv"), run.problems()) == (2_600_000, [])
        run.hold(1)
        assert run.output("ldo1_uv") == 2_600_000


def test_an_ldo_that_leaves_the_config_stays_on_record_until_it_is_off():
    with Run(WIRINGS["SC624-gpio"]) as old:
        old.do(old.ldos[1].set_enabled, True)
        old.do(old.ldos[2].set_enabled, True)
    with Run(WIRINGS["SC624-gpio"].replace("ldo2 =", "#"), old, start=False) as run:
        assert run.rails.saved()[2].live_uv == 1_600_000
        run.wait(0.3)
        assert (rails_uv(run), [*run.rails.saved()]) == ({1: 2_800_000, 2: 0}, [1])


@pytest.mark.parametrize("accepted", [None, 1, 2])
def test_on_an_spi_controller_that_corrupts_writes_only_the_backlight_works(accepted):
    keys = with_keys(ordered("SC624-spi"), 2, "boot_on = true")
    with Run(with_keys(keys, accepted, "accept_glitch_risk = true"), start=False) as run:
        run.links.spi.known_risk = "it has no DMA"
        run.set(1000)
        assert (run.output(), rails_uv(run), run.ldos[2].enabled) == (25_000, OFF, False)
        assert set(run.problems()) == {"glitch-risk"}
        with pytest.raises(UnsupportedRequest, match=r"no DMA.*accept_glitch_risk"):
            run.do(run.ldos[2].set_enabled, True)
        with pytest.raises(UnsupportedRequest, match="no DMA"):
            run.hold(2)
        if accepted == 1:
            run.do(run.ldos[1].set_enabled, True)
            assert rails_uv(run) == {1: 2_800_000, 2: 0}

        run.links.spi.known_risk = ""
        run.do(run.device.refresh)
        assert (rails_uv(run), run.problems()) == (LIVE_UV, [])


def test_an_spi_controller_with_a_known_risk_costs_a_plain_backlight_nothing():
    with Run(rig.SC653 + rig.ON_SPI, start=False) as run:
        run.links.spi.known_risk = "it has no DMA"
        run.set(1000)
        assert (run.output(), "glitch-risk" in run.problems()) == (25_000, False)
