"""One chip and its features. Code outside the core reaches the chip only through a Device."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from semlight_drivers.catalogue import LazyModule
from semlight_drivers.chips.base import Chip, Outputs
from semlight_drivers.clock import Clock
from semlight_drivers.errors import HardwareError

from ..config.model import DeviceConfig
from .actuator import Actuator
from .cause import Cause, caused_by
from .changes import Changes
from .curve import boot_outputs, curve_for
from .faults import FaultMonitor
from .health import Health
from .light import Light
from .scheduler import Periodic, Scheduler
from .usage import Usage, Use
from .worker import Worker

if TYPE_CHECKING:
    from . import flash, rails, sinks
else:
    flash, rails, sinks = (LazyModule(name, __package__) for name in ("flash", "rails", "sinks"))

_RESET = "the chip has lost its settings, as after a reset"
_SLEEP_RETRY_S = 0.05
# A chip wakes from a reset at full current. If that would exceed a limit, the chip is checked this
# often, so that a reset is found within 100 ms.
_RESET_WATCH_S = 0.08
# At exit, a fade with at most this long to go jumps to its end. A longer fade stops where it is,
# and the next run continues it.
_FINISH_AT_EXIT_S = 3.0


class Device:
    def __init__(self, config: DeviceConfig, chip: Chip, worker: Worker, clock: Clock) -> None:
        self.config = config
        self.name = config.name
        self.chip = chip
        self.worker = worker
        self.clock = clock
        self._health = Health(config.name)
        self._changes = Changes(clock)
        self._scheduler = scheduler = Scheduler(self._health, self._changes, worker, clock)
        self.log = self._health.log
        self.problems = self._health.problems
        self.problems.on_change.append(self._changes.notify_soon)

        options, backlight = config.options, chip.backlight
        self._curve = curve_for(config, backlight)
        level = options.default_brightness if config.settings.has_backlight else 0
        self._actuator = Actuator(backlight, self._curve, scheduler, self._health, clock, level)
        # The driver's maximum allows for the chip's rating. The 1 µA allows for rounding.
        max_ma = config.settings.max_current_ma or math.inf
        self._peak_limit_ua = min(backlight.max_ua, max_ma * 1000) + 1
        self.light: Light | None = None
        self.usage: Usage | None = None
        if config.settings.has_backlight:
            idle = config.dimming.idle
            self.light = Light(
                self._actuator,
                self._curve,
                options,
                self._changes,
                self.tried,
                clock,
                wake_on_set=idle is None or idle.wake_on_set,
            )
            self.usage = Usage(self._rate_of_use, clock)
            self.subscribe(self.usage.update)
        self.subscribe(self._note_heat)

        def paused() -> bool:
            return chip.is_shut_down

        self.sinks = sinks.SinkSelection(chip.sinks, scheduler) if chip.sinks else None
        self.faults = (
            FaultMonitor(chip.faults, scheduler, self._health, clock, paused)
            if chip.faults
            else None
        )
        self.flash = (
            flash.FlashControl(chip.flash, scheduler, worker, self._changes, clock)
            if chip.flash
            else None
        )
        ldos = config.settings.ldos
        self.rails = (
            rails.Rails(ldos, chip.regulators, scheduler, self._changes, self._health)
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

        scheduler.jobs.append(
            Periodic(_RESET_WATCH_S, self._watch, clock, lambda: not self._reset_exceeds_limit())
        )
        scheduler.on_offline.append(self._hurry_recovery)

        self.restarted = False  # whether an earlier run of the daemon drove the chip in this boot
        self.kept_awake_by: set[int] = set()  # the cookies of holds that forbid idle dimming
        # True until the chip has been taken over from the boot loader. After a restart, the saved
        # state clears this flag.
        self.awaits_hand_over = config.settings.takes_over
        self.on_take_over: list[Callable[[int], object]] = []  # gets the level that was found lit
        self.asleep = False
        self._sleeps = 0  # how many sleeps have begun
        self.resuming: asyncio.Future[None] | None = None  # the latest wake-up from sleep
        self._may_have_lost_power = False

    @property
    def online(self) -> bool:
        return self._health.online

    @property
    def last_error(self) -> str:
        return self._health.last_error

    @property
    def tried(self) -> asyncio.Event:
        """An event that is set when the first write to the chip has succeeded or failed."""
        return self._health.tried

    @property
    def resets_s(self) -> tuple[float, ...]:
        """The times at which the chip's latest resets were found."""
        return self._health.resets_s

    def restore_resets(self, times_s: tuple[float, ...]) -> None:
        self._health.add_resets(times_s, self.clock.now_s())

    def statistics(self) -> dict[str, int]:
        return {**self.chip.statistics, **self._health.statistics}

    def subscribe(self, callback: Callable[[], object]) -> None:
        """Have `callback` called whenever anything about the device may have changed."""
        self._changes.subscribe(callback)

    def notify(self) -> None:
        """Announce a change of state that belongs to this device but is kept outside the core."""
        self._changes.notify()

    def record_with(self, record: Callable[[], object]) -> None:
        """`record` is called before each change reaches the chip or is announced."""
        self._changes.record = record

    def record(self) -> None:
        """Like `notify`, but only save the state, and announce nothing."""
        self._changes.record()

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

    def start_asleep(self) -> None:
        """Begin in the sleep state. Call this before `run`, if the system is going to sleep."""
        self._mark_asleep(True)

    def start_after_sleep(self) -> None:
        """Note that the system has slept since the last run. Call this before `run`."""
        self._may_have_lost_power = True

    def sleep(self) -> asyncio.Future[None]:
        """Switch off what must be off in sleep. Tries until that succeeds or is cancelled."""
        self._sleeps += 1
        with caused_by(Cause("sleep")):
            stops = [self.flash.stop()] if self.flash else []
            written = asyncio.gather(*stops, *self._set_asleep(True), return_exceptions=True)

        async def dark() -> None:
            await asyncio.shield(written)
            # A recovery writes the whole wanted state, in which the light is now off.
            while self.asleep and self._health.was_online and not self.online:
                self._scheduler.retry_within(0)
                await asyncio.sleep(_SLEEP_RETRY_S)

        return asyncio.ensure_future(dark())

    def resume(self) -> asyncio.Future[None]:
        """Wake from sleep. The chip may have lost power, so it is rewritten before it is lit."""
        self._may_have_lost_power, sleeps = True, self._sleeps

        async def shown() -> None:
            with suppress(HardwareError):  # the recovery precedes any other write
                await rewritten
            if sleeps == self._sleeps:
                await asyncio.gather(*self._set_asleep(False), return_exceptions=True)

        with caused_by(Cause("resume")):
            rewritten = self.refresh()
            self.resuming = asyncio.ensure_future(shown())
        return asyncio.shield(self.resuming)

    async def shut_down(self, *, for_reload: bool = False) -> None:
        """End `run`, switch the flash off and complete each short fade. Nothing else changes.

        For a reload, a torch or an arming stays on, and the next process continues each fade.
        """
        if self.flash and (task := asyncio.current_task()):
            self.flash.end_strobes_until(task)
        await self._scheduler.stop()
        try:
            with caused_by(Cause("shutdown")):
                if self.flash:
                    leave = self.flash.hand_on if for_reload else self.flash.force_off
                    await self._scheduler.call(leave)
                if self.online and not for_reload:
                    await self._actuator.finish(_FINISH_AT_EXIT_S)
        except HardwareError as error:
            self.log.error("%s: %s", self.name, error)
        self._changes.notify()
        if self.usage:
            self.usage.stop()

    def _set_asleep(self, asleep: bool) -> list[asyncio.Future[Any]]:
        """Return a future for each write that the change needs."""
        self._mark_asleep(asleep)
        if self.rails and any(ldo.off_in_sleep for ldo in self.regulators.values()):
            return [self.rails.update(), self._actuator.settled()]
        return [self._actuator.settled()]

    def _mark_asleep(self, asleep: bool) -> None:
        self.asleep = asleep
        self._changes.notify_soon()
        if self.flash:
            self.flash.asleep = asleep
        for ldo in self.regulators.values():
            ldo.asleep = asleep and ldo.off_in_sleep
        if self.light:
            self.light.set_asleep(asleep)

    @property
    def _is_derated(self) -> bool:
        return self.light is not None and self.light.limited_by == "thermal"

    def _rate_of_use(self) -> Use:
        if not self.online:
            return Use()
        is_lit = self._actuator.current_ua > 0 and not (self.sinks and not self.sinks.lit)
        share = self._actuator.current_ua / self.chip.backlight.full_scale_ua
        return Use(int(is_lit), share * is_lit, int(self._is_derated))

    def _note_heat(self) -> None:
        # Before the first write, the limit may only be waiting for the thermometer's first reading.
        text = "the heat limit is taking light away; cool the device, or check its thermometer"
        is_dimmed = self._is_derated or (self.flash is not None and self.flash.state.is_dimmed)
        self.problems.set("heat-limit", text if is_dimmed and self.tried.is_set() else "")

    def _reset_exceeds_limit(self) -> bool:
        """Whether a reset would exceed a limit. The chip wakes from a reset at full current."""
        if not (peak_ua := self.chip.reset_peak_ua) or self.chip.is_shut_down or not self.light:
            return False
        if peak_ua > self._peak_limit_ua:
            return True
        ceiling = self.light.lasting_ceiling
        return ceiling is not None and self.chip.reset_mean_ua > self.light.output_ua(ceiling)

    def _hurry_recovery(self, error: HardwareError) -> None:
        """Retry sooner: an offline chip may regain its power at any moment, at full current."""
        if self._health.was_online and self._reset_exceeds_limit():
            self._scheduler.retry_within(0 if self.last_error == _RESET else _RESET_WATCH_S)

    async def _apply(self, *, thorough: bool = False) -> None:
        """Write the whole wanted state. Start-up, recovery, resume and Refresh all use this."""
        if self.awaits_hand_over:
            await self._take_over()
        after_sleep = self._may_have_lost_power
        thorough = thorough or after_sleep
        ldo_uv = await self.rails.prepare_apply(thorough=thorough) if self.rails else {}
        level = self._actuator.interrupt()
        wanted = Outputs(
            self._curve.current_ua(level),
            ldo_uv,
            self.sinks.lit if self.sinks else None,
        )
        call = self.flash.call if self.flash else self._scheduler.call
        await call(lambda: self.chip.apply(wanted, thorough=thorough))
        self._actuator.note_shown(level)
        if after_sleep:
            self._may_have_lost_power = False
        if self.faults:
            await self.faults.read()
        for about, text in self.chip.risks.items():
            self.problems.set("link-risk", text, about=about)
        self._health.note_success()

    async def _recover(self) -> None:
        failed = self._health.failed
        with caused_by(Cause("recovery", self.last_error) if failed else Cause("start")):
            await self._apply()

    async def _take_over(self) -> None:
        """Continue from the boot loader's state, which should be what `boot-script` sets."""
        promised = boot_outputs(self.config, self._curve)
        found_ua = await self._scheduler.call(lambda: self.chip.take_over(promised))
        self.awaits_hand_over = False
        if found_ua:
            found_level = self._curve.level(found_ua)
            for listener in self.on_take_over:
                listener(found_level)
            self._actuator.fade_from(found_level, self.config.options.fade_ms / 1000)

    async def _poll(self) -> None:
        # The time makes each poll a separate cause in the trace.
        with caused_by(Cause("poll", self.clock.now_s())):
            await self._watch()
            if self.faults:
                await self.faults.read()

    async def _watch(self) -> None:
        with caused_by(Cause("poll", self.clock.now_s())):
            if not await self._scheduler.call(self.chip.check):
                self._health.note_reset(self.clock.now_s())
                raise HardwareError(_RESET)

    async def _renew(self) -> None:
        with caused_by(Cause("refresh", self.clock.now_s())):
            await self._apply()
