"""Every call and every mishap, with an account of its own of what the chip should end up at."""

import asyncio

import pytest

from semlight_drivers.errors import HardwareError, RequestError
from semlight_drivers.sim.pump.wire_chip import WireModel
from semlight_drivers.sim.wire import Stall

from . import datasheet
from .rig import BOARDS, Bench

FAULTS = (
    "led-open",
    "led-short",
    "over-temperature",
    "over-voltage",
    "under-voltage",
    "unspecified",
)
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
    "dim": (("dim", "idle", "thermal", "display"), (None, None, 0, 100, 700), (0, 300, 4000)),
    "wake": (),
    "doze": ((False, False, True),),
    "callers": (("wait", "wait", "leave", 1, 2, 5),),
    "fail_at_write": (range(1, 9), (0.001, 0.06, 0.3)),
}
_FAULTS = {"fault": (FAULTS, (False, False, True)), "clear": ()}
_LDOS = {
    "zones": (((1, 2), (1, 2, 4), (1, 2, 3), (2,), ()),),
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
    def __init__(self, chip, readings=(), keys=""):
        refresh = "refresh_s = 5\n" * (chip in ("SC624", "SC653"))
        self.bench = Bench(BOARDS[chip] + refresh + keys, readings=readings)
        self.device, self.model = self.bench.device, self.bench.model
        self.light = self.device.light
        self.limits, self.asleep, self.lit = {}, False, (1, 2, 4)
        self._patience, self._countdowns, self._calls = "wait", [], set()
        self.model.observers.append(self._count_down)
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

    def _count_down(self):
        for countdown in list(self._countdowns):
            countdown[0] -= 1
            if not countdown[0]:
                self._countdowns.remove(countdown)
                countdown[1]()

    def _call(self, request):
        """Make a request as `callers` last said: and wait, and leave, or a few writes from now."""

        async def attempt():
            try:
                await request()
            except (HardwareError, RequestError):
                return

        def begin():
            self._calls.add(self.bench.loop.create_task(attempt()))

        if self._patience == "wait":
            self.bench.do(attempt)
        elif self._patience == "leave":
            begin()
            self.bench.wait(0)
        elif len(self._countdowns) < 20:
            self._countdowns.append([self._patience, begin])
        for call in [call for call in self._calls if call.done()]:
            self._calls.remove(call)
            call.result()

    def _activity(self):
        self.limits = {k: v for k, v in self.limits.items() if k not in ("dim", "idle")}

    def callers(self, patience):
        self._patience = patience

    def fail_at_write(self, count, duration_s):
        def fail():
            self.respond(False)
            self.bench.loop.call_later(duration_s, self.respond, True)

        if len(self._countdowns) < 20:
            self._countdowns.append([count, fail])

    def set_level(self, level, duration_ms):
        async def request():
            self.level = level
            self._activity()
            await self.light.set(level, "dbus", duration_ms)

        self._call(request)

    fade = set_level

    def step(self, delta):
        async def request():
            self._activity()
            self.light.on_level_request[:] = [arrived]
            await self.light.step(delta, "dbus")

        def arrived(level):
            self.level = level
            self.light.on_level_request.clear()

        self._call(request)

    def power(self, powered):
        async def request():
            self.powered = powered
            self._activity()
            await self.light.set_powered(powered)

        self._call(request)

    def dim(self, reason, level, duration_ms):
        async def request():
            self.limits[reason] = 1000 if level is None else level
            self.light.limit(reason, level, duration_ms)
            await self.light.settled()

        self._call(request)

    def wake(self):
        async def request():
            self._activity()
            self.light.wake()
            await self.light.settled()

        self._call(request)

    def wait(self, duration_s):
        self.bench.wait(duration_s)

    def refresh(self):
        self._call(self.device.refresh)

    def doze(self, asleep):
        async def request():
            self.asleep = asleep
            done = self.device.sleep() if asleep else self.device.resume()
            await asyncio.wait([done], timeout=1)  # as logind, which does not wait for ever
            done.cancel()

        self._call(request)

    def nap(self, lose_power):
        self.doze(True)
        if lose_power:
            self.reset()
        self.doze(False)

    def zones(self, lit):
        async def request():
            await self.device.sinks.select(lit)
            self.lit = lit

        self._call(request)

    def enable_ldo(self, number, enabled):
        async def request():
            await self.device.regulators[number].set_enabled(enabled)
            self.enabled[number] = enabled

        self._call(request)

    def set_voltage(self, number, voltage_uv):
        async def request():
            await self.device.regulators[number].set_voltage(voltage_uv)
            self.voltage_uv[number] = voltage_uv

        self._call(request)

    def torch(self, current_ua):
        self._call(lambda: self.device.flash.torch(current_ua))

    def strobe(self, current_ua, duration_ms):
        self._call(lambda: self.device.flash.strobe(current_ua, duration_ms))

    def stop_flash(self):
        self._call(self.device.flash.stop)

    def respond(self, responding):
        self.model.responding = responding

    def reset(self):
        self.model.power_cycle()
        self.lost_a_live_ldo |= isinstance(self.model, WireModel) and any(self.enabled.values())

    def fault(self, name, present):
        self.model.set_fault(name, present)

    def clear(self):
        self._call(self.device.clear_faults)

    def stall(self, clean_frames, edge, duration_us, where):
        if len(self.bench.links.player.stalls) < 20:
            stall = Stall(edge, duration_us * 1000, where)
            self.bench.links.player.stalls.extend([None] * clean_frames + [stall])

    def check_nothing_forbidden(self):
        assert not self.model.violations
        assert not self.over_voltage
        assert "internal error" not in self.device.last_error

    def check_it_settles(self):
        """End the mishaps, wait, and compare the model with what was asked for."""
        self._countdowns.clear()
        self.callers("wait")
        self.respond(True)
        if self._calls:
            self.bench.do(asyncio.wait_for, asyncio.gather(*self._calls), 10)
        for name in FAULTS if self.device.faults else ():
            self.fault(name, False)
        if self.device.flash:
            self.stop_flash()
        self.wait(11)
        # Only these two need a person: a latched string, and a live LDO that no refresh touches.
        if self.device.faults and self.device.faults.active:
            self.clear()
            self.wait(0.001)  # a duty may show only from the next PWM period
        if self.lost_a_live_ldo:
            self.refresh()
        self.lost_a_live_ldo = False

        self.check_nothing_forbidden()
        chip, outputs = self.bench.config.chip, self.model.outputs()
        level = min([self.level, *self.limits.values()]) if self.powered and not self.asleep else 0
        ideal_ua = datasheet.ideal_ua(level, *RANGE_UA.get(chip, (500, 25_000)))
        if chip in datasheet.CURRENT_MA and level:
            currents_ua = [ma * 1000 for ma in datasheet.CURRENT_MA[chip].values()]
            ideal_ua = min(currents_ua, key=lambda ua: abs(ua - ideal_ua))
        for sink in (1, 2):
            wanted_ua = ideal_ua * (sink in self.lit)
            assert outputs[f"led{sink}_ua"] == pytest.approx(wanted_ua, rel=0.002, abs=2)
        for number in self.device.regulators:
            assert outputs[f"ldo{number}_uv"] == self.voltage_uv[number] * self.enabled[number]
        assert outputs.get("flash_ua", 0) == 0
        assert (self.device.online, self.light.actual, self.light.level) == (
            True,
            level,
            self.level,
        )
