"""Python classes as D-Bus interfaces."""

import typing
from collections.abc import Callable
from typing import Any, TypeVar

from dbus_next import service
from dbus_next.constants import PropertyAccess
from dbus_next.signature import Variant

_F = TypeVar("_F", bound=Callable[..., Any])


def _camel_case(name: str) -> str:
    return name.title().replace("_", "")


def exported_method(returns: str | None = None) -> Callable[[_F], _F]:
    """Export an async method under its CamelCase name. `returns` names its result."""

    def decorate(function: _F) -> _F:
        wrapper = service.method(_camel_case(function.__name__))(function)
        for argument in vars(wrapper)["__DBUS_METHOD"].introspection.out_args:
            argument.name = returns
        return typing.cast(_F, wrapper)

    return decorate


def exported_property(getter: Callable[[Any], object]) -> property:
    export = service.dbus_property(PropertyAccess.READ, _camel_case(getter.__name__))
    return typing.cast(property, export(getter))


class Interface(service.ServiceInterface):
    def __init__(self, name: str, path: str) -> None:
        super().__init__(name)
        self.path = path
        self._getters = {
            each.name: (each.signature, each.prop_getter)
            for each in self._get_properties(self)  # type: ignore[no-untyped-call]
        }
        self._announced: dict[str, object] = {}

    def methods(self) -> list[Any]:
        return list(self._get_methods(self))  # type: ignore[no-untyped-call]

    def has_property(self, name: str) -> bool:
        return name in self._getters

    def value(self, name: str) -> Variant:
        kind, getter = self._getters[name]
        return Variant(kind, getter(self))

    def values(self) -> dict[str, Variant]:
        return {name: self.value(name) for name in self._getters}

    def take_changes(self) -> list[tuple[str, str, object]]:
        """The name, signature and value of each property that differs since the last call."""
        changes = []
        for name, (kind, getter) in self._getters.items():
            if (value := getter(self)) != self._announced.get(name):
                self._announced[name] = value
                changes.append((name, kind, value))
        return changes
