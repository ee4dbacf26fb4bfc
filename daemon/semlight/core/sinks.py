"""Which sinks show the level. As with an LDO, a command that fails is dropped."""

import asyncio
from collections.abc import Callable, Iterable

from semlight_drivers.chips.base import Sinks

from .scheduler import Scheduler


class SinkSelection:
    def __init__(
        self, driver: Sinks, scheduler: Scheduler, after_write: Callable[[], None]
    ) -> None:
        self._driver = driver
        self._scheduler = scheduler
        self._after_write = after_write
        self.wired = driver.wired
        self.lit = frozenset(driver.wired)

    def select(self, sinks: Iterable[int]) -> asyncio.Future[None]:
        lit = frozenset(sinks)

        async def action() -> None:
            await self._scheduler.call(lambda: self._driver.select(lit))
            self.lit = lit
            self._after_write()

        return self._scheduler.command(action)
