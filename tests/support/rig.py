"""A driver on its model (Rig), and the core on top of that (Bench), in virtual time."""

import asyncio

from semlight.config.load import load_text
from semlight.core.device import Device
from semlight_drivers import Outputs
from semlight_drivers.chips import CHIPS
from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks

from .virtual import InlineWorker, VirtualClock, VirtualLoop

_BOOST = 'i2c_bus = 1\nriset_kohm = 25.5\nenable_gpio = "EN"\nfault_gpio = "FLT"\n'
_LDOS = """
ldo1 = {{ volts = 2.8, min_volts = 2.5, max_volts = 3.0{0} }}
ldo2 = {{ volts = 1.6, min_volts = 1.5, max_volts = 1.7{1} }}
"""
_RISK = ", accept_glitch_risk = true"
FLASH = "flash_max_ma = 400\nflash_max_ms = 500\ntorch_max_ma = 250\n"
SC5014 = 'chip = "SC5014"\n' + _BOOST
SC5014A = 'chip = "SC5014A"\n' + _BOOST
SC621A = 'chip = "SC621A"\ni2c_bus = 1\nenable_gpio = "EN"\nleds = [1, 2, 4]\n'
SC624 = 'chip = "SC624"\nleds = [1, 2, 4]\n'
SC653 = 'chip = "SC653"\nleds = [1, 2, 4]\n'
ON_GPIO = 'wire_gpio = "WIRE"\n'
ON_SPI = 'wire_spi = "/dev/spidev0.0"\n'
LDOS = _LDOS.format("", "")
RISKY_LDOS = _LDOS.format(_RISK, _RISK)
GATED_LDOS = _LDOS.format(', enable_gpio = "ENL1"', ', enable_gpio = "ENL2"')

# Each chip with everything wired.
BOARDS = {
    "SC5014": SC5014 + 'pwmi_gpio = "PWMI"\n',
    "SC5014A": SC5014A + 'pwm = "pwmchip0:0"\n',
    "SC621A": SC621A + 'flash_trigger = "software"\n' + FLASH + LDOS,
    "SC624": SC624 + ON_GPIO + RISKY_LDOS,
    "SC653": SC653 + ON_GPIO + GATED_LDOS,
}


def device_config(keys):
    return load_text("[devices.dut]\n" + keys, "test").devices[0]


class Rig:
    def __init__(self, keys, *, links=SimLinks, config=None, readings=(), board=None):
        """`board` is an earlier rig, whose chip and lines this one takes over as they are."""
        self.config = config or device_config(keys)
        if board:
            self.clock, self.model, self.links = board.clock, board.model, board.links
            self.restart()
            return
        self.clock = VirtualClock()
        self.model = MODELS[self.config.chip](self.config.settings, self.clock)
        self.model.assume(*readings)
        self.links = links(self.model)
        self.restart()

    def restart(self):
        """A new process on the same board."""
        self.chip = CHIPS[self.config.chip](self.config.settings, self.links)

    def start(self, backlight_ua=0, **ldo_uv):
        self.chip.apply(Outputs(backlight_ua, {int(name[-1]): uv for name, uv in ldo_uv.items()}))
        return self

    def output(self, name="backlight_ua"):
        return self.model.outputs()[name]

    def record(self, name="backlight_ua"):
        """A list that gets this output after each thing that happens to the chip from now on."""
        seen = []
        self.model.observers.append(lambda: seen.append(self.output(name)))
        return seen


class Bench(Rig):
    def __init__(self, keys, *, start=True, **options):
        super().__init__(keys, **options)
        self.loop = VirtualLoop(self.clock)
        self.worker = InlineWorker("inline", self.clock)
        self.device = Device(self.config, self.chip, self.worker, self.clock)
        self.light = self.device.light
        self._task = self.loop.create_task(self._run())
        if start:
            self.wait(0.1)

    def before_start(self):
        """On the loop, ahead of the device's first write."""

    async def _run(self):
        self.before_start()
        await self.device.run()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.do(self.device._scheduler.stop)
        self.loop.run_until_complete(self._task)
        self.loop.close()
        assert not self.model.violations
        assert "internal error" not in self.device.last_error

    def do(self, request, *arguments):
        async def call():
            return await request(*arguments)

        return self.loop.run_until_complete(call())

    def set(self, level, duration_ms=0):
        return self.do(self.light.set, level, "dbus", duration_ms)

    def wait(self, duration_s):
        self.do(asyncio.sleep, duration_s)
