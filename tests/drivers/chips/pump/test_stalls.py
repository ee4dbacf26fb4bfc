"""A stall at every edge of every kind of write, on both single wires."""

from itertools import product

import pytest

from semlight_drivers import HardwareError, Outputs
from semlight_drivers.sim.links import SimLinks
from semlight_drivers.sim.wire import SimPlayer, Stall
from tests.support import rig as boards
from tests.support.rig import Rig, device_config

STALLS_US = (3, 30, 120, 300, 700, 6000, 20_000)
PLACES = ("between", "before", "after")
LIVE = {"ldo1": 2_800_000, "ldo2": 1_600_000}
MAX_UV = {"ldo1_uv": 3_000_000, "ldo2_uv": 1_700_000}


# The state before, and the call.
WRITES = {
    "level": ({}, lambda chip: chip.backlight.set(3000)),
    "level-beside-ldos": (LIVE, lambda chip: chip.backlight.set(3000)),
    "dark": (LIVE, lambda chip: chip.backlight.set(0)),
    "light": ({"backlight_ua": 0}, lambda chip: chip.backlight.set(1000)),
    "ldo1-on": ({}, lambda chip: chip.regulators.set(1, 2_500_000)),
    "ldo2-on": ({"ldo1": 2_800_000}, lambda chip: chip.regulators.set(2, 1_500_000)),
    "ldo1-change": (LIVE, lambda chip: chip.regulators.set(1, 2_600_000)),
    "ldo2-off": (LIVE, lambda chip: chip.regulators.set(2, 0)),
    "refresh": (LIVE, lambda chip: chip.apply(Outputs(500, {1: 2_800_000, 2: 1_600_000}))),
    "thorough": (LIVE, lambda chip: chip.apply(Outputs(500, {1: 2_800_000}), thorough=True)),
}
BACKLIGHT_TRAFFIC = ("level", "level-beside-ldos", "dark", "light", "refresh")


class CountingPlayer(SimPlayer):
    def __init__(self, model):
        super().__init__(model)
        self.edge_counts = []

    def play(self, waveform):
        self.edge_counts.append(len(waveform.segments))
        return super().play(waveform)


def counting_links(model):
    links = SimLinks(model)
    links.player = CountingPlayer(model)
    return links


def prepared(config, kind):
    state, _ = WRITES[kind]
    rig = Rig(None, config=config, links=counting_links)
    # This is done for every stall, so it skips the edges.
    wire = rig.chip._wire
    wire.send = lambda address, waveform: rig.model.store(address, waveform.value) or frozenset()
    rig.start(**{"backlight_ua": 5000, **state})
    del wire.send
    return rig


def stalled_rigs(keys, kind):
    """The registers after a clean call, and a rig for each stall, ready to make the same call."""
    config = device_config(keys)
    clean = prepared(config, kind)
    WRITES[kind][1](clean.chip)
    for frame, edge_count in enumerate(clean.links.player.edge_counts):
        for edge, stall_us, place in product(range(edge_count), STALLS_US, PLACES):
            rig = prepared(config, kind)
            stall = Stall(edge, stall_us * 1000, place)
            rig.links.player.stalls.extend([None] * frame + [stall])
            # Half of the cases each, for what the datasheets leave open.
            readings = ["late-bus-reset"] * (config.chip == "SC653" and edge % 4 < 2)
            rig.model.assume(*readings)
            yield clean.model, rig, stall


@pytest.mark.parametrize("kind", WRITES)
@pytest.mark.parametrize("chip", ["SC624", "SC653"])
def test_a_stall_at_every_edge(chip, kind):
    retries = 0
    for clean, rig, stall in stalled_rigs(boards.BOARDS[chip], kind):
        before, seen = rig.model.outputs(), []
        rig.model.observers.append(lambda: seen.append(rig.model.outputs()))  # noqa: B023
        began_s = rig.clock.now_s()
        WRITES[kind][1](rig.chip)
        retries += rig.chip.statistics["retries"]

        # Success means that every register is right: whatever was latched has been repaired.
        assert rig.model.registers == clean.registers, stall
        assert rig.model.pins == clean.pins, stall
        allowed_s = 0.030 if kind in BACKLIGHT_TRAFFIC[:-1] else 0.045  # with a frame to wake it
        assert rig.clock.now_s() - began_s < stall.duration_ns / 1e9 + allowed_s, stall
        # Nothing is left in the receiver to land later.
        settled = dict(rig.model.registers)
        rig.clock.sleep(1)
        rig.model.catch_up()
        assert rig.model.registers == settled, stall

        for name, limit_uv in MAX_UV.items() if chip == "SC653" else ():
            voltages = {outputs[name] for outputs in seen}
            assert max(voltages) <= limit_uv, stall
            assert voltages <= {before[name], clean.outputs()[name], 0}, stall
            # 10 ms that may have been spent low reset the chip, and no sender can help that.
            surely_high = stall.where == "between" and stall.edge % 2 == 0
            if kind in BACKLIGHT_TRAFFIC and (stall.duration_ns < 10e6 or surely_high):
                assert voltages == {before[name]}, stall
    assert retries > 0


def test_without_a_gate_the_same_stalls_do_put_3_3_volts_on_a_1_8_volt_rail():
    config = device_config(
        boards.SC653 + boards.ON_GPIO + "ldo1 = { volts = 1.8, accept_glitch_risk = true }"
    )
    peaks = set()
    for edge in range(6, 32, 2):
        rig = Rig(None, config=config).start()
        seen = rig.record("ldo1_uv")
        rig.links.player.stalls.extend([None, Stall(edge, 700_000)])
        rig.chip.regulators.set(1, 1_800_000)
        assert rig.output("ldo1_uv") == 1_800_000
        peaks.add(max(seen))
    assert len([uv for uv in peaks if uv >= 2_200_000]) == 11
    assert max(peaks) == 3_300_000


def test_a_reserved_code_or_an_empty_sink_lasts_only_until_the_repair():
    for call, edge, glitch in (
        (lambda chip: chip.backlight.set(3000), 8, "reserved current code 2"),
        (lambda chip: chip.apply(Outputs(500)), 14, "sink 3 enabled, which has no LED"),
    ):
        rig = Rig(boards.BOARDS["SC653"]).start(500, ldo1=2_800_000)
        rig.chip.regulators.set(1, 0)
        frames_before = 4 * ("sink" in glitch)
        rig.links.player.stalls.extend([None] * frames_before + [Stall(edge, 700_000)])
        times_s = []
        rig.model.observers.append(lambda: times_s.append(rig.model.now_s()))  # noqa: B023
        call(rig.chip)
        assert list(rig.model.glitches) == [glitch]
        assert times_s[frames_before + 1] - times_s[frames_before] < 0.015


def test_if_the_chip_ignores_writes_while_enl_is_low_the_ldo_just_stays_off():
    rig = Rig(boards.BOARDS["SC653"], readings=["ldo-writes-need-enl"])
    seen = rig.record("ldo1_uv")
    rig.start(ldo1=2_800_000).chip.regulators.set(1, 3_000_000)
    assert set(seen) == {0}


@pytest.mark.parametrize("chip", ["SC624", "SC653"])
def test_retries_are_bounded_and_giving_up_leaves_no_ldo_on(chip):
    rig = Rig(boards.BOARDS[chip]).start(5000, ldo1=2_800_000)
    rig.links.player.stalls.extend([None] + [Stall(5, 700_000)] * 1000)
    with pytest.raises(HardwareError, match="gave up after 100"):
        rig.chip.regulators.set(1, 2_500_000)
    assert (rig.chip.statistics["retries"], rig.chip.statistics["abandoned_writes"]) == (100, 1)
    assert rig.output("ldo1_uv") == 0

    rig.links.player.stalls.clear()
    rig.start(5000, ldo1=2_800_000)
    assert (rig.output(), rig.output("ldo1_uv")) == (5000, 2_800_000)
