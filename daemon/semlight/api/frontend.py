"""org.semlight1 as a whole: every object, served on one connection after another."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..bus import DRIVER, Connection, DBusError, Interface, Server
from ..command import Failure
from ..config.access import Groups
from ..contract import ACCESS_DENIED, BUS_NAME, ROOT_PATH
from ..core.device import Device
from ..core.holds import Holds
from ..trace.recorder import Recorder
from .access import Access
from .announcer import Announcer
from .dimming import AmbientInterface, DimmingInterface
from .gate import Gate
from .interfaces import BacklightInterface, ManagerInterface, interfaces_of
from .owners import Owners

if TYPE_CHECKING:
    from ..dimming.ambient.control import AmbientControl
    from ..dimming.idle.control import IdleControl
    from ..dimming.thermal import ThermalControl
    from .simulator import Simulation

_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1


class Frontend:
    def __init__(
        self,
        default: Device | None,
        groups: Groups,
        holds: Holds,
        recorders: Mapping[Device, Recorder],
        idle: Mapping[Device, "IdleControl"],
        ambient: Mapping[Device, "AmbientControl"],
        thermal: Mapping[Device, "ThermalControl"],
        simulations: Mapping[Device, "Simulation"],
    ) -> None:
        self._groups = groups
        self._owners = Owners(holds)
        self._interfaces: dict[Device, list[Interface]] = {}
        for device, recorder in recorders.items():
            own = self._interfaces[device] = interfaces_of(device, recorder, self._owners)
            controls = idle.get(device), ambient.get(device), thermal.get(device)
            if any(controls):
                own.append(DimmingInterface(device, *controls))
            if device in ambient:
                own.append(AmbientInterface(ambient[device]))
            if device in simulations:
                own += simulations[device].interfaces(device)
        own = self._interfaces[default] if default else []
        backlight = next((each for each in own if isinstance(each, BacklightInterface)), None)
        manager = ManagerInterface(default, backlight, self._owners)
        everything = [each for own in self._interfaces.values() for each in own]
        self._server = Server(ROOT_PATH, [manager, *everything])
        manager.refusals = self._server.refusals.counts
        self._gate: Gate | None = None

    async def join(self, bus: str) -> Connection:
        """Connect and take the name. A DBusError may pass with time; a Failure will not."""
        connection = await Connection.open(bus, pass_fds=True)
        try:
            self._gate = Gate(Access(connection, self._groups))
            self._server.attach(connection, self._gate.run)
            await self._owners.attach(connection)
            await _take_name(connection, bus)
        except BaseException:
            connection.disconnect()
            self.leave()
            raise
        return connection

    def start(self) -> None:
        """Calls wait until now, so that they meet the chips' real state."""
        self._server.start()
        for device, interfaces in self._interfaces.items():
            device.subscribe(Announcer(self._server, interfaces))

    def refuse_calls(self) -> None:
        """Refuse every call on this connection that has not begun yet."""
        if self._gate:
            self._gate.close()

    def leave(self) -> None:
        self.refuse_calls()
        self._owners.detach()


async def _take_name(connection: Connection, bus: str) -> None:
    try:
        reply = await connection.request(DRIVER, "RequestName", "su", [BUS_NAME, _DO_NOT_QUEUE])
    except DBusError as error:
        if error.type != ACCESS_DENIED:
            raise
        raise DBusError(
            ACCESS_DENIED,
            f"the {bus} bus does not let this user own {BUS_NAME}; install "
            f"{BUS_NAME}.conf in /usr/share/dbus-1/system.d, or try --bus session",
        ) from error
    if reply.body[0] != _PRIMARY_OWNER:
        raise Failure(
            f"another semlightd is already running and owns {BUS_NAME} on the {bus} bus; "
            "stop it first (systemctl stop semlight), or name another bus with --bus"
        )
