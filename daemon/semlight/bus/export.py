"""Python classes as D-Bus interfaces. Signatures come from the annotations of signatures.py."""

from collections.abc import Awaitable, Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])


class Method(NamedTuple):
    function: Callable[..., Any]
    in_signature: str
    out_signature: str
    returns: str | None = None  # the name of the result


def signatures_of(function: Callable[..., Any]) -> dict[str, str]:
    """By the argument's name, and under "return" if there is a result."""
    return {name: kind.__metadata__[0] for name, kind in function.__annotations__.items() if kind}


def exported_method(returns: str | None = None) -> Callable[[_F], _F]:
    """Export an async method under its CamelCase name. `returns` names its result."""

    def decorate(function: _F) -> _F:
        types = signatures_of(function)
        result = types.pop("return", "")
        vars(function)["exported"] = Method(function, "".join(types.values()), result, returns)
        return function

    return decorate


class exported_property(property):
    """Export a read-only property under its CamelCase name."""


class exported_constant(exported_property):
    """The same for one that never changes, and so is never checked for a change."""


class Interface:
    methods: ClassVar[dict[str, Method]] = {}
    properties: ClassVar[dict[str, tuple[str, Callable[[Any], object]]]] = {}  # signature, getter
    changing: ClassVar[dict[str, tuple[str, Callable[[Any], object]]]] = {}  # those not constant
    signals: ClassVar[dict[str, dict[str, str]]] = {}  # by member: each argument's signature

    def __init__(self, name: str, path: str) -> None:
        self.name = name
        self.path = path

    def __init_subclass__(cls) -> None:
        members = {name.title().replace("_", ""): getattr(cls, name) for name in dir(cls)}
        cls.methods = {k: v.exported for k, v in members.items() if hasattr(v, "exported")}
        cls.properties = {
            name: (signatures_of(member.fget)["return"], member.fget)
            for name, member in members.items()
            if isinstance(member, exported_property) and member.fget
        }
        cls.changing = {
            name: entry
            for name, entry in cls.properties.items()
            if not isinstance(members[name], exported_constant)
        }


class Call(NamedTuple):
    sender: str
    number: int  # in order of arrival; handlers may finish in any order
    interactive: bool
    interface: Interface
    member: str
    function: Callable[..., Awaitable[object]]
    arguments: list[Any]
