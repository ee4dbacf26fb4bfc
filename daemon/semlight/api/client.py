"""The daemon as its clients see it."""

from collections.abc import Callable
from typing import Any

from ..bus import (
    DISCONNECTED,
    NO_REPLY,
    OBJECT_MANAGER,
    PROPERTIES,
    TIMEOUT_S,
    Connection,
    Message,
)
from ..contract import BUS_NAME, PASSWORD_TIMEOUT_S, ROOT_PATH

# By path, interface and property.
Objects = dict[str, dict[str, dict[str, Any]]]

NOT_RUNNING = frozenset(
    f"org.freedesktop.DBus.Error.{name}" for name in ("ServiceUnknown", "NameHasNoOwner")
)
DAEMON_AWAY = NOT_RUNNING | {NO_REPLY, DISCONNECTED}


def _unwrap(variants: dict[str, Any]) -> dict[str, Any]:
    return {name: variant.value for name, variant in variants.items()}


class Client:
    def __init__(
        self, connection: Connection, *, autostart: bool = True, interactive: bool = False
    ) -> None:
        self.connection = connection
        self._options: dict[str, Any] = {
            "autostart": autostart,
            "interactive": interactive,
            # Longer than the daemon waits, or a call could take effect after we had given up.
            "timeout_s": TIMEOUT_S + PASSWORD_TIMEOUT_S * interactive,
        }

    async def call(
        self, path: str, interface: str, member: str, signature: str = "", *arguments: object
    ) -> Any:
        reply = await self.connection.request(
            (BUS_NAME, path, interface), member, signature, arguments, **self._options
        )
        return reply.body[0] if reply.body else None

    async def get(self, path: str, interface: str, name: str) -> Any:
        return (await self.call(path, PROPERTIES, "Get", "ss", interface, name)).value

    async def get_all(self, path: str, interface: str) -> dict[str, Any]:
        return _unwrap(await self.call(path, PROPERTIES, "GetAll", "s", interface))

    async def objects(self) -> Objects:
        tree = await self.call(ROOT_PATH, OBJECT_MANAGER, "GetManagedObjects")
        return {
            path: {name: _unwrap(values) for name, values in interfaces.items()}
            for path, interfaces in tree.items()
        }

    async def follow(
        self,
        on_change: Callable[[str, str, dict[str, Any]], object],
        on_owner: Callable[[bool], object],
    ) -> None:
        """Report each change of properties, and the daemon's coming (True) and going."""
        owner: str | None = None

        def on_new_owner(new_owner: str) -> None:
            nonlocal owner
            known, owner = owner is not None, new_owner
            if known:
                on_owner(bool(owner))

        def on_signal(signal: Message) -> None:
            if signal.sender == owner:
                on_change(signal.path, signal.body[0], _unwrap(signal.body[1]))

        await self.connection.watch_owner(BUS_NAME, on_new_owner)
        await self.connection.subscribe(
            f"sender='{BUS_NAME}',member='PropertiesChanged'", on_signal
        )
