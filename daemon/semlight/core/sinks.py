"""Which sinks are lit. As with an LDO, a command that fails is not tried again."""

import asyncio
from collections.abc import Iterable

from semlight_drivers.chips.base import Sinks

from .scheduler import Scheduler


class SinkSelection:
    def __init__(self, driver: Sinks, scheduler: Scheduler) -> None:
        self._driver = driver
        self._scheduler = scheduler
        self.wired = driver.wired
        self.lit = frozenset(driver.wired)

    def select(self, sinks: Iterable[int]) -> asyncio.Future[None]:
        lit = frozenset(sinks)

        async def action() -> None:
            await self._scheduler.call(lambda: self._driver.select(lit))
            self.lit = lit

        return self._scheduler.command(action)
