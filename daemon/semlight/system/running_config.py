"""The running config, and whether its files have changed since they were read."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..config.drop_ins import read_files
from ..config.load import load_file
from ..config.model import Config, ConfigError
from ..core.problems import Problems
from ..core.worker import Worker

_COMPARE_WITHIN_S, _READ_WITHIN_S = 1.0, 15.0


class RunningConfig:
    def __init__(
        self, config: Config, problems: Problems, reload: Callable[[Config], object]
    ) -> None:
        self.config = config
        self._problems = problems
        self._reload = reload
        # The simulator's own board has no file.
        self._path = Path(config.source) if config.files else None
        self._worker = Worker("config")  # a disk can be slow, and a large config is slow to check

    async def compare(self) -> None:
        """Set or clear the notice that the files have changed."""
        if (path := self._path) is None:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_COMPARE_WITHIN_S):
                try:
                    is_same = await self._worker.run(lambda: read_files(path)) == self.config.files
                except ConfigError:
                    is_same = False
            text = (
                f"{path} or a drop-in differs from the config that runs; run `semlightctl reload`"
            )
            self._problems.set("config-changed", "" if is_same else text)

    async def reload(self) -> None:
        """Reload the config. If the files are invalid, raise a ConfigError and change nothing."""
        config = self.config
        if path := self._path:
            try:
                async with asyncio.timeout(_READ_WITHIN_S):
                    config = await self._worker.run(lambda: load_file(path))
            except TimeoutError:
                raise ConfigError(f"{path}: reading it takes too long; check its disk") from None
            except ConfigError:
                await self.compare()
                raise
        self._reload(config)
