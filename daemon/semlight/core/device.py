"""One chip with its capabilities, and the ways to apply its whole wanted state."""

import asyncio
from contextlib import suppress

from semlight_drivers.chips.base import Chip, Outputs
from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError

from ..config.model import DeviceConfig
from .faults import FaultMonitor
from .flash import FlashControl
from .light import Light
from .regulator import Regulator
from .scheduler import Periodic, Writer
from .worker import Worker


class Device:
    def __init__(self, config: DeviceConfig, chip: Chip, worker: Worker, clock: Clock) -> None:
        self.config = config
        self.name = config.name
        self.chip = chip
        self.writer = writer = Writer(config.name, worker, clock)
        self.light = Light(chip.backlight, config.options, writer)
        self.faults = FaultMonitor(chip.faults, writer) if chip.faults else None
        self.flash = FlashControl(chip.flash, writer) if chip.flash else None
        self.regulators = {
            number: Regulator(number, settings, chip.regulators, writer, self.light.follow_driver)
            for number, settings in config.settings.ldos.items()
            if chip.regulators
        }
        writer.statistics["resets"] = 0
        writer.chores.append(Periodic(config.options.poll_ms / 1000, self._poll, clock))
        writer.chores.append(Periodic(chip.refresh_s, self._refresh_unasked, clock))

    async def run(self) -> None:
        await self.writer.run(self._apply)

    def statistics(self) -> dict[str, int]:
        return {**self.chip.statistics, **self.writer.statistics}

    def refresh(self) -> asyncio.Future[None]:
        return self.writer.command(lambda: self._apply(thorough=True), even_offline=True)

    def read_registers(self) -> asyncio.Future[dict[int, int]]:
        return self.writer.command(lambda: self.writer.worker.run(self.chip.dump_registers))

    def clear_faults(self) -> asyncio.Future[None]:
        async def action() -> None:
            assert self.chip.faults is not None
            await self.writer.worker.run(self.chip.faults.clear)
            await self._apply()

        return self.writer.command(action)

    async def sleep(self) -> None:
        """Flash and backlight off; the LDOs stay. An offline chip gets this at its recovery."""
        waits: list[asyncio.Future[int] | asyncio.Future[None]] = []
        if self.flash:
            self.flash.asleep = True
            waits.append(self.flash.stop())
        waits.append(self.light.set_asleep(True))
        await asyncio.gather(*waits, return_exceptions=True)

    async def resume(self) -> None:
        # In the dark first: the chip may have lost power.
        with suppress(HardwareError):
            await self.refresh()
        if self.flash:
            self.flash.asleep = False
        with suppress(HardwareError):
            await self.light.set_asleep(False)

    async def leave(self) -> None:
        """End `run`, with the flash off and no fade left halfway. All else stays as it is."""
        await self.writer.stop()
        light, run = self.light, self.writer.worker.run
        try:
            if self.flash:
                await run(self.flash.put_out)
            if self.writer.online and (light.fading or light.actual != light.goal):
                await run(lambda: self.chip.backlight.set(light.curve.current_ua(light.goal)))
        except HardwareError as error:
            self.writer.log.error("%s: %s", self.name, error)

    async def _apply(self, *, thorough: bool = False) -> None:
        """Start-up, recovery, resume and Refresh are all this."""
        level = self.light.interrupt()
        ldo_uv = {number: ldo.output_uv for number, ldo in self.regulators.items()}
        wanted = Outputs(self.light.curve.current_ua(level), ldo_uv)
        await self.writer.worker.run(lambda: self.chip.apply(wanted, thorough=thorough))
        self.light.note_shown(level)
        if self.flash:
            self.flash.follow_driver()
        if self.faults:
            await self.faults.run()
        self.writer.went_online()

    async def _poll(self) -> None:
        if not await self.writer.worker.run(self.chip.check):
            self.writer.statistics["resets"] += 1
            raise HardwareError("the chip has lost its settings, as after a reset")
        if self.faults:
            await self.faults.run()

    async def _refresh_unasked(self) -> None:
        if not self.chip.backlight.fading:
            await self._apply()
