"""What every command works on, and what it gives back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import contract
from ..api.client import Client
from ..bus import DBusError
from ..command import DONE
from . import render


class Output(NamedTuple):
    data: object
    lines: list[str]
    status: int = DONE


class RemoteObject(NamedTuple):
    """One of the daemon's D-Bus objects, usually a device."""

    client: Client
    path: str

    def call(self, interface: str, member: str, signature: str = "", *values: object) -> Any:
        return self.client.call(self.path, interface, member, signature, *values)

    def get(self, interface: str, name: str) -> Any:
        return self.client.get(self.path, interface, name)

    async def summary(self, interface: str) -> render.Summary:
        return render.snake_case(await self.client.get_all(self.path, interface))


def check_listed(value: int, allowed: list[int], in_units: Callable[[int], str]) -> None:
    """The daemon would refuse the value too, but its message is in µA or µV, not mA or V."""
    if value not in allowed:
        choices = ", ".join(map(in_units, allowed)) or "none"
        raise DBusError(
            contract.INVALID_ARGS, f"{in_units(value)} is not allowed; allowed: {choices}"
        )
