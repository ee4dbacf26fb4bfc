"""One chip with its capabilities: all that anyone outside the core sees of it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from semlight_drivers.chips.base import Chip, Outputs
from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError

from ..config.model import DeviceConfig
from .actuator import Actuator
from .cause import Cause, caused_by
from .changes import Changes
from .curve import curve_for
from .faults import FaultMonitor
from .flash import FlashControl
from .health import Health
from .light import Light
from .rails import Rails
from .scheduler import Periodic, Scheduler
from .sinks import SinkSelection
from .usage import Usage
from .worker import Worker

_SLEEP_RETRY_S = 0.05


class Device:
    def __init__(self, config: DeviceConfig, chip: Chip, worker: Worker, clock: Clock) -> None:
        self.config = config
        self.name = config.name
        self.chip = chip
        self.worker = worker
        self.clock = clock
        self._health = Health(config.name)
        self._changes = Changes()
        self._scheduler = scheduler = Scheduler(self._health, self._changes, worker, clock)
        self.log = self._health.log
        self.problems = self._health.problems
        self.problems.on_change.append(self._changes.notify_soon)

        options, backlight = config.options, chip.backlight
        self._curve = curve_for(config, backlight)
        level = options.default_brightness if config.settings.has_backlight else 0
        self._actuator = Actuator(backlight, self._curve, scheduler, self._health, clock, level)
        self.light: Light | None = None
        self.usage: Usage | None = None
        if config.settings.has_backlight:
            self.light = Light(
                self._actuator, self._curve, options, self._changes, self.tried, clock
            )
            self.usage = Usage(self._share_of_full_current, clock)
            self.subscribe(self.usage.update)

        def paused() -> bool:
            return chip.is_shut_down

        self.sinks = SinkSelection(chip.sinks, scheduler) if chip.sinks else None
        self.faults = (
            FaultMonitor(chip.faults, scheduler, self._health, clock, paused)
            if chip.faults
            else None
        )
        self.flash = (
            FlashControl(chip.flash, scheduler, worker, self._changes, clock)
            if chip.flash
            else None
        )
        ldos = config.settings.ldos
        self.rails = (
            Rails(ldos, chip.regulators, scheduler, self._changes, self._health)
            if chip.regulators
            else None
        )
        self.regulators = self.rails.regulators if self.rails else {}
        for interval_s, action in (
            (options.poll_ms / 1000, self._poll),
            (chip.refresh_s, self._renew),
        ):
            if interval_s:
                scheduler.jobs.append(Periodic(interval_s, action, clock, paused))

        # Until the chip has been taken over. The saved state clears it if this is a restart.
        self.awaits_hand_over = config.settings.takes_over
        self.asleep = False
        self._sleeps = 0  # how many have begun
        self._resuming: asyncio.Future[None] | None = None  # the loop holds a task only weakly
        self._may_have_lost_power = False

    @property
    def online(self) -> bool:
        return self._health.online

    @property
    def last_error(self) -> str:
        return self._health.last_error

    @property
    def tried(self) -> asyncio.Event:
        """Set once the first attempt to write the chip has ended, either way."""
        return self._health.tried

    @property
    def in_command(self) -> bool:
        """Whether a command is under way, so that the chip may be ahead of what we say of it."""
        return self._scheduler.in_command

    def statistics(self) -> dict[str, int]:
        return {**self.chip.statistics, **self._health.statistics}

    def subscribe(self, callback: Callable[[], object]) -> None:
        """Call this whenever anything about the device may have changed."""
        self._changes.subscribe(callback)

    def notify(self) -> None:
        """For state that is kept outside the core and announced with the device's."""
        self._changes.notify()

    async def run(self) -> None:
        await self._scheduler.run(self._recover)

    def refresh(self) -> asyncio.Future[None]:
        action = partial(self._apply, thorough=True)
        refreshed = self._scheduler.command(action, even_offline=True)
        if self.flash:
            self.flash.end_strobes_until(refreshed)
        return refreshed

    def read_registers(self) -> asyncio.Future[dict[int, int]]:
        return self._scheduler.command(lambda: self._scheduler.call(self.chip.dump_registers))

    def clear_faults(self) -> asyncio.Future[None]:
        async def action() -> None:
            assert self.faults is not None
            assert self.chip.faults is not None
            await self._scheduler.call(self.chip.faults.clear)
            await self._apply()
            self.faults.note_cleared()

        return self._scheduler.command(action)

    def sleep(self) -> asyncio.Future[None]:
        """Done when all that goes off in sleep is off. Cancel it to stop trying."""
        self._sleeps += 1
        with caused_by(Cause("sleep")):
            stops = [self.flash.stop()] if self.flash else []
            written = asyncio.gather(*stops, *self._set_asleep(True), return_exceptions=True)

        async def dark() -> None:
            await asyncio.shield(written)
            # A recovery writes all that is wanted, which now is darkness.
            while self.asleep and self._health.was_online and not self.online:
                self._scheduler.retry_now()
                await asyncio.sleep(_SLEEP_RETRY_S)

        return asyncio.ensure_future(dark())

    def resume(self) -> asyncio.Future[None]:
        """The chip may have lost power, so it stays dark until it has been rewritten."""
        self._may_have_lost_power, sleeps = True, self._sleeps

        async def shown() -> None:
            with suppress(HardwareError):  # its recovery comes before any other write
                await rewritten
            if sleeps == self._sleeps:
                await asyncio.gather(*self._set_asleep(False), return_exceptions=True)

        with caused_by(Cause("resume")):
            rewritten = self.refresh()
            self._resuming = asyncio.ensure_future(shown())
        return asyncio.shield(self._resuming)

    async def shut_down(self) -> None:
        """End `run`, with the flash off and no fade left halfway. All else stays as it is."""
        if self.flash and (task := asyncio.current_task()):
            self.flash.end_strobes_until(task)
        await self._scheduler.stop()
        try:
            with caused_by(Cause("shutdown")):
                if self.flash:
                    await self._scheduler.call(self.flash.force_off)
                if self.online:
                    await self._actuator.finish()
        except HardwareError as error:
            self.log.error("%s: %s", self.name, error)
        self._changes.notify()

    def _set_asleep(self, asleep: bool) -> list[asyncio.Future[Any]]:
        """Returns a future for each write that the change calls for."""
        self.asleep = asleep
        self._changes.notify_soon()
        writes: list[asyncio.Future[Any]] = []
        if self.flash:
            self.flash.asleep = asleep
        sleepers = [ldo for ldo in self.regulators.values() if ldo.off_in_sleep]
        if self.rails and sleepers:
            for ldo in sleepers:
                ldo.asleep = asleep
            writes.append(self.rails.update())
        if self.light:
            self.light.set_asleep(asleep)
        return [*writes, self._actuator.settled()]

    def _share_of_full_current(self) -> float:
        if not self.online or (self.sinks and not self.sinks.lit):
            return 0
        return self._actuator.current_ua / self.chip.backlight.full_scale_ua

    async def _apply(self, *, thorough: bool = False) -> None:
        """Start-up, recovery, resume and Refresh are all this."""
        if self.awaits_hand_over:
            await self._take_over()
        after_sleep = self._may_have_lost_power
        level = self._actuator.interrupt()
        wanted = Outputs(
            self._curve.current_ua(level),
            self.rails.wanted_uv if self.rails else {},
            self.sinks.lit if self.sinks else None,
        )
        if self.rails:
            self.rails.note_writing(wanted.ldo_uv)
        call = self.flash.call if self.flash else self._scheduler.call
        await call(lambda: self.chip.apply(wanted, thorough=thorough or after_sleep))
        self._actuator.note_shown(level)
        if self.rails:
            self.rails.note_written(wanted.ldo_uv)
        if after_sleep:
            self._may_have_lost_power = False
        if self.faults:
            await self.faults.read()
        self._health.note_success()

    async def _recover(self) -> None:
        failed = self._health.failed
        with caused_by(Cause("recovery", self.last_error) if failed else Cause("start")):
            await self._apply()

    async def _take_over(self) -> None:
        """Go on from what the boot loader left, which is at best what `boot-script` printed."""
        options, ldos = self.config.options, self.config.settings.ldos
        promised = Outputs(
            self._curve.current_ua(options.default_brightness) if self.light else 0,
            {number: ldo.default_uv for number, ldo in ldos.items() if ldo.boot_on},
        )
        found_ua = await self._scheduler.call(lambda: self.chip.take_over(promised))
        self.awaits_hand_over = False
        if found_ua:
            self._actuator.fade_from(self._curve.level(found_ua), options.fade_ms / 1000)

    async def _poll(self) -> None:
        with caused_by(Cause("poll", self.clock.now_s())):  # the time tells rounds apart
            if not await self._scheduler.call(self.chip.check):
                self._health.statistics["resets"] += 1
                raise HardwareError("the chip has lost its settings, as after a reset")
            if self.faults:
                await self.faults.read()

    async def _renew(self) -> None:
        with caused_by(Cause("refresh", self.clock.now_s())):
            await self._apply()
