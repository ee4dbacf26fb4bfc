"""The single wires: timing measured without an edge, and a first write that does no harm."""

import pytest

from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.sim.wire import Stall
from tests.support import rig

from .boards import WIRINGS, Prototype
from .conftest import REHEARSALS
from .test_safety import Stubborn

WIRES = ["SC624", "SC653"]
LONG_STALL = Stall(edge=3, duration_ns=400_000)


@pytest.mark.parametrize("chip", WIRES)
@pytest.mark.parametrize(("stalled", "result"), [(0, "ok"), (50, "ok"), (150, "failed")])
def test_late_frames_are_counted_and_reach_no_chip(chip, stalled, result, monkeypatch):
    monkeypatch.undo()  # of the short rehearsal
    board = Prototype(chip)
    board.sim.player.stalls.extend([LONG_STALL] * stalled)
    edges, edge = [], board.model.edge
    board.model.edge = lambda at_ns, level: (edges.append(level), edge(at_ns, level))
    verdict = board.check()["timing"]

    assert verdict.result == result
    assert verdict.detail.startswith(f"{stalled} of 200 frames")
    assert len(edges) > 200
    assert all(edges)


@pytest.mark.parametrize("chip", WIRES)
def test_a_line_on_an_expander_is_named(chip):
    board = Prototype(chip)
    board.sim.player.call_ns = 300_000
    board.check(lit=True)
    assert "expander" in board.with_result("failed")["wire"]
    assert board.model.write_count == 0


def test_a_links_warning_is_part_of_the_finding():
    board = Prototype("SC653 UART")
    board.risks = {"FIFO": "this port has no FIFO", "reset": ""}
    assert "Warning: this port has no FIFO." in board.check()["wire"].detail


@pytest.mark.parametrize("chip", WIRES)
def test_without_lit_a_live_ldo_stays_on(chip):
    board = Prototype(chip)
    CHIPS[chip](board.device.settings, board.sim).apply(Outputs(0, {1: 2_800_000}))
    board.leave_lines_driven()
    board.check()
    assert board.model.outputs()["ldo1_uv"] == 2_800_000
    assert "live LDO" in board.with_result("skipped")["exit"]


def test_without_lit_a_rail_that_the_config_omits_stays_on_too():
    board = Prototype(rig.SC653 + rig.ON_GPIO)
    with_rail = rig.device_config(WIRINGS["SC653 UART"] + rig.LDOS).settings
    CHIPS["SC653"](with_rail, board.sim).apply(Outputs(0, {1: 2_800_000}))
    board.check()
    assert board.model.outputs()["ldo1_uv"] == 2_800_000


@pytest.mark.parametrize(
    ("wiring", "warning"),
    [
        ("SC624", "Disconnect what LDO1 and LDO2 feed"),
        ("SC624 SPI", "Disconnect what LDO1 and LDO2 feed"),
        ("SC653 UART", "Disconnect what LDO1 feeds"),
        ("SC653", "ENL1 will be held low"),
    ],
)
def test_before_the_first_write_it_says_what_to_disconnect(wiring, warning):
    board, person = Prototype(wiring), Stubborn(agrees=False, sees=True)
    board.check(person=person)
    assert warning in person.asked[0]
    assert board.model.write_count == 0


def test_an_enable_pin_that_rests_high_is_named_and_not_trusted():
    board, person = Prototype("SC653", inverted=["ENL1"]), Stubborn(agrees=False, sees=True)
    board.check(person=person)
    assert "lacks a pull-down" in board.with_result("failed")["ldo1.enable_gpio"]
    assert "Disconnect what LDO1 feeds" in person.asked[0]


@pytest.mark.parametrize(
    ("chip", "reading", "cause"),
    [("SC624", "inverted-bits", "other polarity"), ("SC653", "count-is-edges", "N rising edges")],
)
def test_a_misread_protocol_looks_like_an_inverted_wire_so_both_are_named(chip, reading, cause):
    detail = Prototype(chip, readings=[reading]).check(lit=True)["light"].detail
    assert cause in detail
    assert "inverted" in detail
    assert f"decode --chip {chip}" in detail


@pytest.mark.parametrize("chip", WIRES)
@pytest.mark.parametrize("edge", range(1, 12, 2))
def test_a_stall_while_lighting_is_repaired(chip, edge):
    board = Prototype(chip)
    board.sim.player.stalls.extend([None] * REHEARSALS + [None, Stall(edge, 600_000), None] * 6)
    board.check(lit=True)
    assert board.with_result("failed") == board.with_result("differs") == {}
    assert chip == "SC624" or board.peaks["ldo1_uv"] == board.peaks["ldo2_uv"] == 0
