"""logind's names on D-Bus, and how to read its properties."""

from typing import TYPE_CHECKING, Any

from ..bus import FAILED, PROPERTIES, TIMEOUT_S, DBusError

if TYPE_CHECKING:
    from ..bus import Connection

NAME, PATH = "org.freedesktop.login1", "/org/freedesktop/login1"
MANAGER = f"{NAME}.Manager"


async def get(
    bus: "Connection",
    name: str,
    signature: str,
    *,
    path: str = PATH,
    interface: str = MANAGER,
    timeout_s: float = TIMEOUT_S,
) -> Any:
    """Read a property. This never starts logind."""
    reply = await bus.request(
        (NAME, path, PROPERTIES),
        "Get",
        "ss",
        [interface, name],
        timeout_s=timeout_s,
        autostart=False,
    )
    if reply.signature != "v" or reply.body[0].signature != signature:
        raise DBusError(FAILED, f"logind's {name} is not of type {signature}")
    return reply.body[0].value
