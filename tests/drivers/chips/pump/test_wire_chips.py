"""Restart, refresh, slow lines and SPI on the write-only chips."""

import pytest

from semlight_drivers import HardwareError, Outputs
from semlight_drivers.errors import UnsupportedRequest
from semlight_drivers.sim.wire import Stall
from tests.support import rig as boards
from tests.support.rig import BOARDS, Rig

chips = pytest.mark.parametrize("chip", ["SC624", "SC653"])
ON_SPI = {chip: BOARDS[chip].replace(boards.ON_GPIO, boards.ON_SPI) for chip in ("SC624", "SC653")}


def written_registers(rig):
    seen, store = set(), rig.model.store
    rig.model.store = lambda register, value: (seen.add(register), store(register, value))
    return seen


def inherit(rig, ldo_uv):
    rig.restart()
    rig.chip.regulators.inherit(ldo_uv)


@chips
def test_a_restart_and_a_periodic_refresh_leave_a_live_ldo_alone(chip):
    rig = Rig(BOARDS[chip]).start(5000, ldo1=2_800_000)
    written, volts, light = written_registers(rig), rig.record("ldo1_uv"), rig.record()
    inherit(rig, {1: 2_800_000})
    rig.start(5000, ldo1=2_800_000).start(5000, ldo1=2_800_000)
    assert (written, set(volts), set(light)) == ({0x00, 0x01}, {2_800_000}, {5000})
    assert rig.chip.dump_registers() == rig.model.registers


@chips
def test_on_spi_a_restart_rewrites_a_live_ldo_without_dropping_it(chip):
    rig = Rig(ON_SPI[chip]).start(5000, ldo1=2_800_000)
    written, volts = written_registers(rig), rig.record("ldo1_uv")
    inherit(rig, {1: 2_800_000})
    rig.start(5000, ldo1=2_800_000)
    assert (written, set(volts)) == (set(rig.model.registers), {2_800_000})


@chips
def test_what_was_inherited_is_not_trusted_if_the_line_was_left_low(chip):
    rig = Rig(BOARDS[chip]).start(5000, ldo1=2_800_000)
    rig.model.edge(round(rig.clock.now_s() * 1e9), False)
    rig.clock.sleep(1)
    inherit(rig, {1: 2_800_000})
    assert rig.start(5000, ldo1=2_800_000).output("ldo1_uv") == 2_800_000


@chips
def test_an_inherited_ldo_that_is_no_longer_wanted_goes_off(chip):
    rig = Rig(BOARDS[chip]).start(5000, ldo1=2_800_000, ldo2=1_600_000)
    inherit(rig, {1: 2_800_000, 2: 1_600_000})
    rig.start(5000, ldo1=2_800_000)
    assert (rig.output("ldo1_uv"), rig.output("ldo2_uv")) == (2_800_000, 0)


@chips
def test_refresh_brings_everything_back_after_a_power_loss(chip):
    rig = Rig(BOARDS[chip]).start(5000, ldo1=2_800_000)
    rig.model.power_cycle()
    rig.chip.apply(Outputs(5000, {1: 2_800_000}), thorough=True)
    assert (rig.output(), rig.output("ldo1_uv")) == (5000, 2_800_000)


@chips
def test_a_slow_line_is_named_before_any_frame(chip):
    rig = Rig(BOARDS[chip])
    rig.links.player.call_ns = 120_000
    with pytest.raises(HardwareError, match=r"S[WP]IF is too slow: .* 120 µs.*I2C expander"):
        rig.start(5000)
    assert rig.model.write_count == 0


@chips
@pytest.mark.parametrize("inverted", ["true", "false"])
@pytest.mark.parametrize(("clock_ratio", "gap_clocks"), [(1, 0), (1, 2), (0.55, 2)])
def test_spi_bytes_decode_despite_a_slow_clock_and_gaps(chip, inverted, clock_ratio, gap_clocks):
    rig = Rig(ON_SPI[chip] + f"wire_spi_inverted = {inverted}")
    rig.links.spi.clock_ratio, rig.links.spi.gap_clocks = clock_ratio, gap_clocks
    outputs = rig.start(25_000, ldo1=2_500_000, ldo2=1_700_000).model.outputs()
    assert [outputs[name] for name in ("led4_ua", "ldo1_uv", "ldo2_uv")] == [25e3, 2.5e6, 1.7e6]
    assert not rig.model.violations


def test_the_lowest_bit_rate_with_no_warning_has_room_for_a_slow_clock_and_gaps():
    rig = Rig(ON_SPI["SC624"] + "wire_bit_rate = 20000")
    rig.links.spi.clock_ratio, rig.links.spi.gap_clocks = 0.63, 2
    assert (rig.start(21_000).output(), list(rig.model.violations)) == (21_000, [])


@pytest.mark.parametrize("keys", [BOARDS["SC624"], ON_SPI["SC624"]])
@pytest.mark.parametrize("bit_rate", [10_000, 75_000])
def test_semwire_at_the_ends_of_its_range(keys, bit_rate):
    assert Rig(keys + f"wire_bit_rate = {bit_rate}").start(21_000).output() == 21_000


@pytest.mark.parametrize("ldos", [boards.LDOS, boards.GATED_LDOS])
def test_an_ldo_is_refused_on_an_spi_controller_that_corrupts_writes(ldos):
    rig = Rig(boards.SC653 + boards.ON_SPI + ldos)
    rig.links.spi.known_risk = "it has no DMA"
    with pytest.raises(UnsupportedRequest, match=r"3.3 V.*no DMA.*ldo1.accept_glitch_risk"):
        rig.start(5000, ldo1=2_800_000)
    assert rig.model.write_count == 0
    with pytest.raises(UnsupportedRequest, match="ldo2 stays off"):
        rig.start(5000).chip.regulators.set(2, 1_600_000)
    assert (rig.output(), rig.output("ldo2_uv")) == (5000, 0)


UNGATED = boards.SC653 + boards.ON_GPIO + "ldo1 = { volts = 1.8, accept_glitch_risk = true }"


def test_a_link_that_fails_during_a_repair_leaves_no_wrong_voltage():
    rig = Rig(UNGATED).start(5000)
    player, play = rig.links.player, rig.links.player.play
    player.stalls.extend([None, Stall(10, 700_000)])

    def play_once(waveform):
        if not player.stalls:
            raise HardwareError("the helper cannot be started")
        return play(waveform)

    player.play, seen = play_once, rig.record("ldo1_uv")
    with pytest.raises(HardwareError):
        rig.chip.regulators.set(1, 1_800_000)
    assert (max(seen), rig.output("ldo1_uv")) == (3_300_000, 0)


def test_a_reset_is_remembered_when_the_first_wake_fails():
    rig = Rig(UNGATED).start(5000, ldo1=1_800_000)
    rig.model.edge(round(rig.clock.now_s() * 1e9), False)
    rig.clock.sleep(1)
    inherit(rig, {1: 1_800_000})
    rig.links.player.call_ns = 120_000
    with pytest.raises(HardwareError):
        rig.start(5000, ldo1=1_800_000)
    rig.links.player.call_ns = 2000
    assert rig.start(5000, ldo1=1_800_000).output("ldo1_uv") == 1_800_000
