"""Lazy imports, so that the daemon loads only the chips and links that the board has."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, TypeVar

_T = TypeVar("_T")


class LazyModule:
    """Imports a module at its first use. Import it under TYPE_CHECKING too, for its types."""

    def __init__(self, name: str, package: str = __package__) -> None:
        self._name = f"{package}.{name}"

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


class Catalogue(Mapping[str, _T]):
    def __init__(self, package: str, **places: str) -> None:
        """Each place is "module:class", within `package`."""
        self._package = package
        self._places = places

    def __getitem__(self, name: str) -> _T:
        module, _, attribute = self._places[name].partition(":")
        found: _T = getattr(import_module(f"{self._package}.{module}"), attribute)
        return found

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
