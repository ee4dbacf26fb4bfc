"""All objects of org.semlight1. After a lost D-Bus connection, they are served on the next."""

from collections.abc import Sequence

from ..bus import DRIVER, Connection, DBusError, Interface, Server
from ..command import Failure
from ..contract import ACCESS_DENIED, BUS_NAME, ROOT_PATH
from ..core.device import Device
from ..core.holds import Holds
from ..core.problems import Problems
from ..parts import Parts
from ..system.running_config import RunningConfig
from .access import Access
from .announcer import Announcer
from .backlight import BacklightInterface
from .camera import FlashInterface, RegulatorInterface
from .device import DeviceInterface, FaultsInterface, SinksInterface
from .dimming import AmbientInterface, DimmingInterface
from .gate import Gate
from .manager import ManagerInterface
from .owners import Owners

_DO_NOT_QUEUE, _PRIMARY_OWNER = 4, 1


def _interfaces_of(parts: Parts, owners: Owners) -> list[Interface]:
    device = parts.device
    interfaces: list[Interface] = [DeviceInterface(device, parts.recorder)]
    if device.light:
        interfaces.append(BacklightInterface(device, device.light, owners))
    if device.sinks:
        interfaces.append(SinksInterface(device, device.sinks))
    if device.faults:
        interfaces.append(FaultsInterface(device, device.faults))
    if device.flash:
        interfaces.append(FlashInterface(device, device.flash, owners))
    interfaces += [RegulatorInterface(device, ldo, owners) for ldo in device.regulators.values()]
    if parts.idle or parts.ambient or parts.thermal:
        interfaces.append(DimmingInterface(device, parts.idle, parts.thermal))
    if parts.ambient:
        interfaces.append(AmbientInterface(parts.ambient))
    return interfaces + (parts.simulation.interfaces(device) if parts.simulation else [])


class Frontend:
    def __init__(
        self,
        parts: Sequence[Parts],
        default: Device | None,
        holds: Holds,
        problems: Problems,
        config: RunningConfig,
    ) -> None:
        self._groups = config.config.access
        self._problems = problems
        self._owners = Owners(holds)
        self._interfaces = {each.device: _interfaces_of(each, self._owners) for each in parts}
        own = self._interfaces[default] if default else []
        backlight = next((each for each in own if isinstance(each, BacklightInterface)), None)
        self._manager = ManagerInterface(default, backlight, self._owners, problems, config)
        everything = [each for own in self._interfaces.values() for each in own]
        self._server = Server(ROOT_PATH, [self._manager, *everything])
        self._manager.refusals = self._server.refusals.counts
        self._gate: Gate | None = None

    async def join(self, bus: str) -> Connection:
        """Connect and take the name. A DBusError is worth a retry, but a Failure is permanent."""
        connection = await Connection.open(bus, pass_fds=True)
        try:
            access = Access(connection, self._groups)
            self._gate = Gate(access)
            self._server.attach(connection, self._gate.run)
            await self._owners.attach(connection, access)
            await _take_name(connection, bus)
            self._owners.tell_with(self._tell_of_ending)
        except BaseException:
            connection.disconnect()
            self.leave()
            raise
        return connection

    def start(self) -> None:
        """Begin to serve calls. Earlier calls have waited, so they see the chips' real state."""
        self._server.start()
        self._problems.on_change.append(Announcer(self._server, [self._manager]))
        for device, interfaces in self._interfaces.items():
            device.subscribe(Announcer(self._server, interfaces))

    def refuse_calls(self) -> None:
        """Refuse every call on this connection that has not begun yet."""
        if self._gate:
            self._gate.close()

    def leave(self) -> None:
        self.refuse_calls()
        self._owners.detach()

    def _tell_of_ending(self, owner: str, cookie: int, reason: str) -> None:
        self._server.signal_to(owner, self._manager, "HoldEnded", cookie, reason)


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
