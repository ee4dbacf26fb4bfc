"""Every call and every mishap, with an account of its own of what the chip should end up at."""

import pytest

from semlight_drivers.errors import HardwareError, RequestError
from semlight_drivers.sim.links.wire import Stall
from semlight_drivers.sim.pump.wire_chip import WireModel

from . import datasheet
from .rig import BOARDS, Bench

FAULTS = ("led-open", "led-short", "over-temperature", "over-voltage", "under-voltage")
# The contract's dimmest and fullest light, from the datasheets.
RANGE_UA = {
    "SC5014": (datasheet.SC5014_UA_AT_25K5 / 31 * 3 / 1023, datasheet.SC5014_UA_AT_25K5),
    "SC5014A": (200_000 / 31 * 300 / 100_000, 200_000),
}
_BOTH = (False, True)
_LEVELS = range(1001)
# Each operation, and the choices for each of its arguments.
_COMMON = {
    "set_level": (_LEVELS, (0,)),
    "fade": (_LEVELS, (20, 150, 500, 1000, 4000)),
    "step": ((-200, -50, -1, 1, 50, 200),),
    "power": (_BOTH,),
    "wait": ((0.003, 0.02, 0.1, 0.4, 1.1),),
    "refresh": (),
    "nap": (_BOTH,),
    "respond": ((False, True, True, True),),
    "reset": (),
}
_FAULTS = {"fault": (FAULTS, (False, False, True)), "clear": ()}
_LDOS = {
    "enable_ldo": ((1, 2), _BOTH),
    "set_voltage": ((1, 2), range(1_400_000, 3_300_001, 100_000)),
}
_FLASH = {
    "torch": (range(0, 300_001, 50_000),),
    "strobe": (range(50_000, 450_001, 50_000), (1, 100, 500, 501)),
    "stop_flash": (),
}
_STALLS = {
    "stall": (range(4), range(40), (30, 300, 700, 6000, 20_000), ("between", "before", "after"))
}
OPERATIONS = {
    "SC5014": _COMMON | _FAULTS,
    "SC5014A": _COMMON | _FAULTS,
    "SC621A": _COMMON | _LDOS | _FLASH,
    "SC624": _COMMON | _LDOS | _STALLS,
    "SC653": _COMMON | _LDOS | _STALLS,
}


class Mayhem:
    def __init__(self, chip, takes_level_in_fade=False):
        self.bench = Bench(BOARDS[chip] + "refresh_s = 5" * (chip in ("SC624", "SC653")))
        self.device, self.model = self.bench.device, self.bench.model
        if chip in datasheet.CURRENT_MA:
            self.model.sinks.takes_level_in_fade = takes_level_in_fade
        self.level, self.powered = 500, True
        self.enabled, self.voltage_uv = {1: False, 2: False}, {1: 2_800_000, 2: 1_600_000}
        self.lost_a_live_ldo = False
        self.over_voltage = []
        if chip != "SC624" and self.device.regulators:  # the SC624's LDOs have no gate
            self.model.observers.append(self._check_voltages)

    def _check_voltages(self):
        outputs = self.model.outputs()
        if outputs["ldo1_uv"] > 3_000_000 or outputs["ldo2_uv"] > 1_700_000:
            self.over_voltage.append(outputs)

    def _attempt(self, request, *arguments):
        try:
            self.bench.do(request, *arguments)
        except (HardwareError, RequestError):
            return False
        return True

    def set_level(self, level, duration_ms):
        self._attempt(self.device.light.set, level, "dbus", duration_ms)
        self.level = level

    fade = set_level

    def step(self, delta):
        self._attempt(self.device.light.step, delta, "dbus")
        assert (self.device.light.level - self.level) * delta >= 0
        self.level = self.device.light.level

    def power(self, powered):
        self._attempt(self.device.light.set_powered, powered)
        self.powered = powered

    def wait(self, duration_s):
        self.bench.wait(duration_s)

    def refresh(self):
        self._attempt(self.device.refresh)

    def nap(self, lose_power):
        self.bench.do(self.device.sleep)
        if lose_power:
            self.reset()
        self.bench.do(self.device.resume)

    def enable_ldo(self, number, enabled):
        if self._attempt(self.device.regulators[number].set_enabled, enabled):
            self.enabled[number] = enabled

    def set_voltage(self, number, voltage_uv):
        if self._attempt(self.device.regulators[number].set_voltage, voltage_uv):
            self.voltage_uv[number] = voltage_uv

    def torch(self, current_ua):
        self._attempt(self.device.flash.torch, current_ua)

    def strobe(self, current_ua, duration_ms):
        self._attempt(self.device.flash.strobe, current_ua, duration_ms)

    def stop_flash(self):
        self._attempt(self.device.flash.stop)

    def respond(self, responding):
        self.model.responding = responding

    def reset(self):
        self.model.power_cycle()
        self.lost_a_live_ldo |= isinstance(self.model, WireModel) and any(self.enabled.values())

    def fault(self, name, present):
        self.model.set_fault(name, present)

    def clear(self):
        self._attempt(self.device.clear_faults)

    def stall(self, clean_frames, edge, duration_us, where):
        if len(self.bench.links.player.stalls) < 20:
            stall = Stall(edge, duration_us * 1000, where)
            self.bench.links.player.stalls.extend([None] * clean_frames + [stall])

    def check_nothing_forbidden(self):
        assert not self.model.violations
        assert not self.over_voltage
        assert "internal error" not in self.device.writer.last_error

    def check_it_settles(self):
        """End the mishaps, wait, and compare the model with what was asked for."""
        self.respond(True)
        for name in FAULTS if self.device.faults else ():
            self.fault(name, False)
        if self.device.flash:
            self.stop_flash()
        self.wait(11)
        # Only these two need a person: a latched string, and a live LDO that no refresh touches.
        if self.device.faults and self.device.faults.active:
            self.clear()
        if self.lost_a_live_ldo:
            self.refresh()
        self.lost_a_live_ldo = False

        self.check_nothing_forbidden()
        chip, outputs = self.bench.config.chip, self.model.outputs()
        level = self.level if self.powered else 0
        ideal_ua = datasheet.ideal_ua(level, *RANGE_UA.get(chip, (500, 25_000)))
        if chip in datasheet.CURRENT_MA and level:
            currents_ua = [ma * 1000 for ma in datasheet.CURRENT_MA[chip].values()]
            ideal_ua = min(currents_ua, key=lambda ua: abs(ua - ideal_ua))
        assert outputs["led1_ua"] == outputs["led2_ua"] == pytest.approx(ideal_ua, rel=0.002, abs=2)
        for number in self.device.regulators:
            assert outputs[f"ldo{number}_uv"] == self.voltage_uv[number] * self.enabled[number]
        assert outputs.get("flash_ua", 0) == 0
        assert (self.device.writer.online, self.device.light.actual) == (True, level)
