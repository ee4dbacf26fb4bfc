"""A file, and the D-Bus object behind it."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from ..api.client import Client

Values = dict[str, Any]
Store = Callable[[bytes], Awaitable[object]]


class File(NamedTuple):
    path: str
    interface: str
    show: Callable[[Values], object]  # from the interface's properties
    store: Store | None = None
    for_video: bool = True  # whether group video may write, as it may on D-Bus


class Remote(NamedTuple):
    client: Client
    path: str
    interface: str

    def call(self, member: str, signature: str = "", *values: object) -> Awaitable[Any]:
        return self.client.call(self.path, self.interface, member, signature, *values)

    def values(self) -> Awaitable[Values]:
        return self.client.get_all(self.path, self.interface)

    def file(
        self, show: str | Callable[[Values], object], store: Store | None = None, **more: bool
    ) -> File:
        """`show` is a property's name, or a function of all of them."""
        shown = (lambda values: values[show]) if isinstance(show, str) else show
        return File(self.path, self.interface, shown, store, **more)
