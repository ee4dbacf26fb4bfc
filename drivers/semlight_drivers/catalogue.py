"""Classes by name, imported on first use: a board pays only for the chips that it has."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

_T = TypeVar("_T")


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
