"""The objects that a service offers, and what the standard interfaces say about them."""

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dbus_next import introspection
from dbus_next.constants import ErrorType
from dbus_next.errors import DBusError
from dbus_next.signature import Variant

from ..text import shorten
from .connection import OBJECT_MANAGER, PROPERTIES
from .export import Interface

_INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
_PEER = "org.freedesktop.DBus.Peer"
_QUOTED_LENGTH = 100  # holds the longest path of our own


class Method(NamedTuple):
    in_signature: str
    out_signature: str
    function: Callable[..., Any]
    # With one, `function` is a coroutine function that takes it. Without, it takes the path and
    # answers at once.
    interface: Interface | None = None


def _quoted(text: str | None) -> str:
    return shorten(text or "", _QUOTED_LENGTH)


@functools.cache
def _machine_id() -> str:
    for file in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
        with suppress(OSError):
            if machine_id := Path(file).read_text().strip():
                return machine_id
    raise DBusError(ErrorType.FILE_NOT_FOUND, "this machine has no /etc/machine-id")


class Tree:
    """A fixed tree, with an ObjectManager at its root."""

    def __init__(self, root: str, interfaces: Sequence[Interface]) -> None:
        self._root = root
        self._objects: dict[str, dict[str, Interface]] = {}
        self._xml: dict[str, str] = {}
        # By path, interface and member. No path means any, and a caller may leave the interface
        # out.
        self._methods: dict[tuple[str | None, str | None, str], Method] = {}
        for interface in interfaces:
            self._objects.setdefault(interface.path, {})[interface.name] = interface
            for each in interface.methods():
                method = Method(each.in_signature, each.out_signature, each.fn, interface)
                self._add(interface.path, interface.name, each.name, method)
        self._add(None, PROPERTIES, "Get", Method("ss", "v", self._get))
        self._add(None, PROPERTIES, "GetAll", Method("s", "a{sv}", self._get_all))
        self._add(None, PROPERTIES, "Set", Method("ssv", "", self._set))
        self._add(None, _INTROSPECTABLE, "Introspect", Method("", "s", self._introspect))
        self._add(None, _PEER, "Ping", Method("", "", lambda path: None))
        self._add(None, _PEER, "GetMachineId", Method("", "s", lambda path: _machine_id()))
        # Its cost grows with the tree, so it waits for its turn like a method of our own.
        listing = Method("", "a{oa{sa{sv}}}", self._list, Interface(OBJECT_MANAGER, root))
        self._add(root, OBJECT_MANAGER, "GetManagedObjects", listing)

    def _add(self, path: str | None, interface: str, member: str, method: Method) -> None:
        self._methods[path, interface, member] = self._methods[path, None, member] = method

    def find(self, path: str, interface: str | None, member: str) -> Method:
        methods = self._methods
        if found := methods.get((path, interface, member)) or methods.get(
            (None, interface, member)
        ):
            return found
        if interface == OBJECT_MANAGER and path != self._root:
            raise DBusError(ErrorType.UNKNOWN_METHOD, f"only {self._root} manages objects")
        kind = ErrorType.UNKNOWN_METHOD if path in self._objects else ErrorType.UNKNOWN_OBJECT
        name = f"{interface}.{member}" if interface else member
        raise DBusError(kind, f"{_quoted(path)} has no method {_quoted(name)}")

    def _interfaces(self, path: str, name: str) -> list[Interface]:
        """Those that have properties. An empty name stands for them all."""
        own = self._objects.get(path)
        if own is None:
            raise DBusError(ErrorType.UNKNOWN_OBJECT, f"there is no object {_quoted(path)}")
        if not name:
            return list(own.values())
        if name in own:
            return [own[name]]
        if name in (PROPERTIES, OBJECT_MANAGER, _INTROSPECTABLE, _PEER):
            return []
        raise DBusError(ErrorType.UNKNOWN_INTERFACE, f"{path} has no interface {_quoted(name)}")

    def _owner(self, path: str, interface: str, name: str) -> Interface:
        for each in self._interfaces(path, interface):
            if each.has_property(name):
                return each
        text = f"{interface or path} has no property {_quoted(name)}"
        raise DBusError(ErrorType.UNKNOWN_PROPERTY, text)

    def _get(self, path: str, interface: str, name: str) -> Variant:
        return self._owner(path, interface, name).value(name)

    def _get_all(self, path: str, interface: str) -> dict[str, Variant]:
        # Backwards, so that of two properties with one name it gives the one that Get does.
        owners = reversed(self._interfaces(path, interface))
        return {name: value for each in owners for name, value in each.values().items()}

    def _set(self, path: str, interface: str, name: str) -> None:
        owner = self._owner(path, interface, name)
        members = [each.name for each in owner.methods() if not each.name.startswith("Get")]
        if f"Set{name}" in members:
            advice = f"call {owner.name}.Set{name}"
        else:
            advice = f"to change anything, call a method of {owner.name}: {', '.join(members)}"
        raise DBusError(ErrorType.PROPERTY_READ_ONLY, f"{name} is read-only; {advice}")

    async def _list(self, _: Interface) -> dict[str, dict[str, dict[str, Variant]]]:
        return {
            path: {name: interface.values() for name, interface in own.items()}
            for path, own in self._objects.items()
            if path != self._root
        }

    def _introspect(self, path: str) -> str:
        if path in self._xml:
            return self._xml[path]
        # By whole components: dbus-next finds a child "0" of led1 in led10.
        prefix = path.rstrip("/") + "/"
        below = (each.removeprefix(prefix) for each in self._objects if each.startswith(prefix))
        children = sorted({each.partition("/")[0] for each in below})
        if not children and path not in self._objects:
            return "<node/>"
        node = introspection.Node(path)
        node.nodes = [introspection.Node(name, is_root=False) for name in children]
        if path in self._objects:
            standard = introspection.Node.default(path).interfaces
            node.interfaces = [
                *(each for each in standard if each.name != OBJECT_MANAGER or path == self._root),
                *(interface.introspect() for interface in self._objects[path].values()),
            ]
        self._xml[path] = node.tostring()
        return self._xml[path]
