"""Equality, hashing and repr for dataclasses that hold a fixed value, written once.

`dataclass` compiles these three methods anew for each class, at each import, and the first light
would wait for that. So declare a subclass with `eq=False, repr=False`.
"""

from dataclasses import Field, fields
from typing import Any, ClassVar


class ByValue:
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return _items(self) == _items(other)

    def __hash__(self) -> int:
        return hash(_items(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in _items(self))
        return f"{type(self).__qualname__}({arguments})"


def _items(instance: ByValue) -> tuple[tuple[str, object], ...]:
    return tuple((spec.name, getattr(instance, spec.name)) for spec in fields(instance))
