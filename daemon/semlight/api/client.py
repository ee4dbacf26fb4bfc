"""The daemon as its clients see it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..bus import (
    DISCONNECTED,
    NO_REPLY,
    NOT_RUNNING,
    OBJECT_MANAGER,
    PROPERTIES,
    TIMEOUT_S,
    Connection,
    Message,
)
from ..contract import BUS_NAME, MANAGER, PASSWORD_TIMEOUT_S, ROOT_PATH

# By path, interface and property.
Objects = dict[str, dict[str, dict[str, Any]]]

DAEMON_AWAY = NOT_RUNNING | {NO_REPLY, DISCONNECTED}


class Problem(NamedTuple):
    device: str  # empty for the daemon as a whole
    code: str
    severity: str
    text: str


def _unwrap(variants: dict[str, Any]) -> dict[str, Any]:
    return {name: variant.value for name, variant in variants.items()}


class Client:
    def __init__(
        self,
        connection: Connection,
        *,
        autostart: bool = True,
        interactive: bool = False,
        timeout_s: float | None = TIMEOUT_S,
    ) -> None:
        self.connection = connection
        self._options: dict[str, Any] = {
            "autostart": autostart,
            "interactive": interactive,
            # Wait longer than polkit's password prompt. Otherwise a call could take effect after we
            # have reported its failure.
            "timeout_s": timeout_s and timeout_s + PASSWORD_TIMEOUT_S * interactive,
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

    async def records(self, path: str, interface: str, member: str) -> list[dict[str, Any]]:
        """Call a method that returns aa{sv}."""
        return [_unwrap(record) for record in await self.call(path, interface, member)]

    async def holds(self, device: str | None = None) -> list[dict[str, Any]]:
        holds = await self.records(ROOT_PATH, MANAGER, "ListHolds")
        return [hold for hold in holds if device in (None, hold["device"])]

    async def problems(self, device: str | None = None) -> list[Problem]:
        """A device's problems include those of the daemon as a whole."""
        problems = [Problem(*each) for each in await self.call(ROOT_PATH, MANAGER, "GetProblems")]
        return [each for each in problems if device is None or each.device in ("", device)]

    async def follow(
        self,
        on_change: Callable[[str, str, dict[str, Any]], object],
        on_owner: Callable[[bool], object],
    ) -> None:
        """Report each change of properties, and when the daemon appears (True) or exits."""

        def on_signal(signal: Message) -> None:
            on_change(signal.path, signal.body[0], _unwrap(signal.body[1]))

        await self.follow_signal("PropertiesChanged", on_signal, on_owner)

    async def follow_signal(
        self,
        member: str,
        on_signal: Callable[[Message], object],
        on_owner: Callable[[bool], object],
    ) -> None:
        """Report each signal of this name, and when the daemon appears (True) or exits."""
        connection, known = self.connection, False

        def on_new_owner(owner: str) -> None:
            nonlocal known
            connection.trusted_sender = owner
            if known:
                on_owner(bool(owner))
            known = True

        def on_any_signal(signal: Message) -> None:
            if signal.sender == connection.trusted_sender:
                on_signal(signal)

        await connection.watch_owner(BUS_NAME, on_new_owner)
        await connection.subscribe(f"sender='{BUS_NAME}',member='{member}'", on_any_signal)
