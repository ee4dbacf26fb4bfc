"""The Manager interface: the daemon as a whole."""

from typing import ClassVar

from semlight_drivers.errors import UnsupportedRequest

from .. import __version__, contract
from ..bus import DBusError, Interface, exported_constant, exported_property
from ..bus.signatures import (
    Counts,
    ObjectPath,
    Records,
    Text,
    TextQuads,
    UInt32,
)
from ..config.model import ConfigError
from ..config.report import describe
from ..core.device import Device
from ..core.problems import Problems
from ..system.logs import dropped_log_lines
from ..system.running_config import RunningConfig
from ..text import plain
from .access import Right
from .backlight import BacklightInterface
from .gate import method
from .owners import Owners


class ManagerInterface(Interface):
    signals: ClassVar = {"HoldEnded": {"cookie": "u", "reason": "s"}}

    def __init__(
        self,
        default: Device | None,
        backlight: BacklightInterface | None,
        owners: Owners,
        problems: Problems,
        config: RunningConfig,
    ) -> None:
        super().__init__(contract.MANAGER, contract.ROOT_PATH)
        self.refusals: dict[str, int] = {}  # the server's own counts, once there is a server
        self._default = default
        self._backlight = backlight
        self._owners = owners
        self._problems = problems
        self._config = config

    @exported_constant
    def version(self) -> Text:
        return __version__

    @exported_constant
    def default_device(self) -> ObjectPath:
        return contract.device_path(self._default.name) if self._default else "/"

    @exported_property
    def problems(self) -> TextQuads:
        return [list(problem) for problem in self._problems.listing()]

    @method(None, returns="problems")
    async def get_problems(self) -> TextQuads:
        await self._config.compare()
        return [list(problem) for problem in self._problems.listing()]

    @method(Right.MANAGE, returns="text")
    async def get_config(self) -> Text:
        return "\n".join(map(plain, describe(self._config.config)))

    @method(Right.MANAGE)
    async def reload(self) -> None:
        try:
            await self._config.reload()
        except ConfigError as error:
            raise DBusError(contract.INVALID_ARGS, "\n".join(map(plain, error.messages))) from None

    @method(Right.BACKLIGHT, returns="level")
    async def step_up(self) -> UInt32:
        return await self._press(+1)

    @method(Right.BACKLIGHT, returns="level")
    async def step_down(self) -> UInt32:
        return await self._press(-1)

    @method(None, returns="counts")
    async def get_statistics(self) -> Counts:
        return self.refusals | {"log_lines_dropped": dropped_log_lines()}

    @method(None, reads=False)
    async def release(self, cookie: UInt32) -> None:
        await self._owners.end(cookie, anybodys=False)

    @method(Right.MANAGE)
    async def revoke(self, cookie: UInt32) -> None:
        await self._owners.end(cookie, anybodys=True)

    @method(None, returns="holds")
    async def list_holds(self) -> Records:
        return self._owners.listing()

    async def _press(self, direction: int) -> int:
        if self._default is None:
            raise UnsupportedRequest("no device is configured")
        if self._backlight is None:
            raise UnsupportedRequest(f"the default device, {self._default.name}, has no backlight")
        return await self._backlight.press(direction)
