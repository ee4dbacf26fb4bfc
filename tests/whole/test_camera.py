"""A camera's LDOs and torch, across reloads and restarts of the whole daemon."""

import signal

import pytest

from semlight.core.flash import FlashControl
from tests.support.processes import ROOT, path_of

from .machine import Machine
from .scripts import THERMAL, board, check
from .stage import LEADER

HOLDER = ":1.10"
AFTER = 'ldo2 = { after = "ldo1", delay_ms = 5,'


class Camera(Machine):
    def __init__(self):
        super().__init__(board("SC621A"), lambda *changes: None)
        self.chip = self.chips[LEADER]
        self.start()

    def hold_torch(self):
        self.call(HOLDER, path_of(LEADER), "Flash", "HoldTorch", "us", 100_000, "why")

    def output(self, name):
        return self.chip.model.outputs()[name]

    def holds(self):
        return [each["kind"].value for each in self.call(":1.2", ROOT, "Manager", "ListHolds")[1]]


@pytest.mark.parametrize("chip", ["SC621A", "SC624", "SC653"])
def test_ldo2_is_never_on_without_ldo1(chip):
    script = [("boot",), ("switch", 2, True), ("switch", 1, False), ("set_voltage", 1, True)]
    script += [("restart", True), ("hold", 0, "ldo", 1), ("kill", 0), ("hold", 1, "ldo", 2)]
    script += [("switch", 2, False), ("reload",), ("wait", 1), ("kill", 1), ("wait", 1)]
    check(board(chip).replace("ldo2 = {", AFTER), script)


def test_heat_lowers_a_lit_torch_and_forbids_a_full_strobe():
    script = [("boot",), ("torch", 250_000), ("heat", LEADER, 70), ("wait", 6), ("reload",)]
    script += [("heat", LEADER, 95), ("wait", 6), ("strobe", 100), ("heat", LEADER, 25)]
    check(board("SC621A", THERMAL), [*script, ("wait", 8)])


def test_a_held_torch_goes_on_through_a_reload_and_still_ends_with_its_holder():
    with Camera() as camera:
        camera.hold_torch()
        camera.chip.samples.clear()
        camera.stop(signal.SIGHUP)
        camera.start()
        camera.wait(1)
        assert {outputs["flash_ua"] for _, outputs in camera.chip.samples} == {100_000}
        assert camera.holds() == ["torch"]
        camera.broker.kill(HOLDER)
        camera.wait(0.05)
        assert (camera.output("flash_ua"), camera.holds()) == (0, [])


@pytest.mark.parametrize(
    "then", ["its holder dies", "its hold is lost", "a kill at the exec", "a crash", "a final stop"]
)
def test_a_torch_that_a_reload_left_lit_does_not_stay_on_after(then):
    with Camera() as camera:
        camera.hold_torch()
        camera.stop(signal.SIGHUP)
        if then == "its holder dies":
            camera.broker.kill(HOLDER)
        elif then == "its hold is lost":
            (camera.files / "run/holds.json").unlink()
        elif then == "a kill at the exec":
            camera.is_reloading = False
        elif then == "a crash":
            camera.start()
            camera.crash()
        assert camera.output("flash_ua") == 100_000
        if then == "a final stop":
            assert camera.leave_unattended()
        else:
            camera.start()
            camera.wait(0.1)
        assert camera.output("flash_ua") == 0


def test_a_sigterm_that_overrules_a_reload_puts_the_torch_out(monkeypatch):
    with Camera() as camera:
        camera.hold_torch()
        hand_on = FlashControl.hand_on

        def hand_on_and_terminate(flash):
            hand_on(flash)
            camera.signals[signal.SIGTERM].set()

        monkeypatch.setattr(FlashControl, "hand_on", hand_on_and_terminate)
        camera.stop(signal.SIGHUP)
        assert camera.output("flash_ua") == 0
