"""The real current stays within the limit, and the chip ends dark, whatever goes wrong."""

from itertools import pairwise

import pytest

from semlight_drivers import HardwareError, Outputs
from semlight_drivers.chips import CHIPS
from tests.daemon.probe.check.boards import WIRINGS, Memory
from tests.daemon.probe.check.test_safety import Stubborn, left_by_the_daemon
from tests.support.processes import wait_for

from .metered import Metered, with_keys


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014A bare", "SC621A"])
def test_it_starts_dim_and_at_most_doubles_the_peak(wiring):
    board = Metered(wiring)
    board.measure()
    lit = [reading.setting for reading in board.readings if reading.current_ma]
    assert lit[0].expected_ma <= 200 / 31
    assert all(b.peak_ma <= 2.001 * a.peak_ma for a, b in pairwise(lit))


@pytest.mark.parametrize(("wiring", "limit_ma"), [("SC5014", 25.8), ("SC621A", 8)])
@pytest.mark.parametrize(
    "curve",
    [
        *(lambda ma, scale=scale: ma * scale for scale in (1.02, 1.5, 2.1, 7.9)),
        lambda ma: ma**1.06,
        lambda ma: ma**1.5,
    ],
)
def test_the_real_peak_stays_within_the_limit(wiring, limit_ma, curve):
    """Each limit is just one of the chip's currents, so even 2 % too much would pass it."""
    board = Metered(with_keys(wiring, f"max_current_ma = {limit_ma}")).distort(curve)
    board.measure()
    assert 0 < board.highest_peak_ma <= limit_ma


@pytest.mark.parametrize("scale", [10, 40])
def test_far_too_small_a_resistor_is_found_with_the_mean_still_within_the_limit(scale):
    board = Metered(with_keys("SC5014", "max_current_ma = 20"), scale=scale)
    assert board.complaints() == {"full-scale": "differs"}
    assert board.highest_mean_ma <= 20
    assert {reading.setting.code for reading in board.readings} == {0, 1}
    assert float(board.config_lines["full-scale"].split()[-1]) == pytest.approx(25.5 / scale, 0.01)
    assert "would be refused (riset_kohm" in board.verdicts["full-scale"].detail


def test_without_a_limit_it_keeps_to_the_rating_and_near_the_assumed_full_scale():
    over_rating = Metered(WIRINGS["SC5014"].replace("25.5", "10"))
    weak_panel = Metered(WIRINGS["SC5014"].replace("25.5", "127"), scale=12)  # 20 mA assumed
    over_rating.measure()
    weak_panel.measure()
    assert 100 < over_rating.highest_peak_ma <= 120
    assert weak_panel.highest_peak_ma <= 25


def test_a_meter_that_reads_low_unlocks_no_higher_code():
    board = Metered(with_keys("SC5014", "max_current_ma = 10"), meter=lambda ma: ma / 4)
    board.measure()
    assert board.highest_peak_ma <= 10


def test_nothing_is_raised_after_a_reading_that_disagrees():
    board = Metered("SC5014").distort(lambda ma: min(ma, 10))
    board.measure()
    assert max(value for _, _, register, value in board.writes if register == 0x02) == 4


def test_a_duty_that_does_nothing_stops_it_at_the_least_current():
    board = Metered("SC5014 bare").distort_duty(lambda duty: 1)
    board.measure()
    assert board.verdicts["duty-zero"].result == "differs"
    assert max(value for _, _, register, value in board.writes if register == 0x02) == 1


def test_an_inverted_pwm_stops_it_at_the_least_current():
    board = Metered("SC5014A", inverted=["PWMI"])
    assert board.complaints() == {"duty-zero": "differs"}
    assert (max(reading.setting.code for reading in board.readings), board.is_dark) == (1, True)


@pytest.mark.parametrize("wiring", ["SC5014A", "SC5014 no I2C", "SC621A", "SC653 UART"])
@pytest.mark.parametrize("mishap", [KeyboardInterrupt, HardwareError])
def test_it_ends_dark_wherever_it_is_cut_short(wiring, mishap):
    whole = Metered(wiring)
    whole.measure()
    count = len(whole.uses)
    for place in range(count - 1, count // 2, -count // 7):
        board = Metered(wiring)

        def strike(count, place=place):
            if count == place:
                raise mishap("struck")

        board.before_use = strike
        try:
            board.measure()
        except KeyboardInterrupt:
            assert mishap is KeyboardInterrupt
        assert board.is_dark, place


@pytest.mark.parametrize("wiring", ["SC5014A", "SC5014A bare"])
def test_a_chip_that_resets_while_a_person_reads_the_meter_is_put_out(wiring):
    def slow_person(current_ma):
        if 10 < current_ma < 20:
            board.model.power_cycle()
            wait_for(lambda: board.model.registers[0x02] == 0)
        return current_ma

    board = Metered(wiring, meter=slow_person)
    board.is_automatic = False
    assert board.complaints() == {"linearity": "failed"}
    assert "it was reset" in board.verdicts["linearity"].detail


def test_a_string_that_opens_is_named_and_not_taken_for_a_curve():
    def loose_lead(current_ma):
        board.model.set_fault("led-open", current_ma > 10)
        return current_ma

    board = Metered("SC5014", meter=loose_lead)
    assert board.complaints() == {"linearity": "failed"}
    assert "led-open" in board.verdicts["linearity"].detail


@pytest.mark.parametrize("wiring", ["SC5014", "SC5014 indirect", "SC5014 no I2C", "SC621A"])
def test_a_daemon_that_takes_the_chip_over_afterwards_finds_it_dark_and_lights_it(wiring):
    board = Metered(wiring)
    board.measure()
    board.sim.release_lines()
    chip = CHIPS[board.device.chip](board.device.settings, board.sim)
    assert board.device.settings.takes_over
    assert chip.take_over(Outputs()) == 0
    chip.apply(Outputs(13_000))
    board.clock.sleep(1)
    assert board.model.outputs()["backlight_ua"] == pytest.approx(13_000, rel=0.02)


def test_a_live_ldo_on_i2c_is_never_disturbed():
    board = Metered("SC621A")
    left_by_the_daemon(board, Outputs(10_000, {2: 1_600_000}))
    seen = set()
    board.model.observers.append(lambda: seen.add(board.model.outputs()["ldo2_uv"]))
    assert board.measure(yes=True) == {}
    assert (seen, board.used("EN", "set")) == ({1_600_000}, [])


@pytest.mark.parametrize("wiring", ["SC624 SPI", "SC653"])
@pytest.mark.parametrize("options", [{"yes": True}, {"person": Stubborn(False, None)}])
def test_a_live_ldo_on_a_wire_is_not_reset_unless_a_person_agrees(wiring, options):
    board = Metered(wiring)
    left_by_the_daemon(board, Outputs(0, {1: 2_800_000}))
    board.leave_lines_driven()
    assert board.measure(**options)["meter"] == ("failed" if "yes" in options else "skipped")
    assert board.model.outputs()["ldo1_uv"] == 2_800_000


def test_with_yes_a_boost_is_not_woken_to_more_than_the_limit():
    board = Metered(with_keys("SC5014A no PWMI", "max_current_ma = 40"))
    assert board.complaints(yes=True) == {"wiring": "failed"}
    assert board.uses == []


@pytest.mark.parametrize("agrees", [False, None])
def test_nothing_is_lit_until_somebody_agrees(agrees):
    board = Metered("SC5014")
    assert board.measure(person=Stubborn(agrees, None))["full-scale"] == "skipped"
    assert board.highest_mean_ma == 0


def test_another_part_at_the_address_is_not_written():
    board = Metered("SC5014 bare")
    board.parts["/dev/i2c-1", 0x2F] = Memory([0x42] * 11)
    assert board.complaints(yes=True) == {"wiring": "failed"}
