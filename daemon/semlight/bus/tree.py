"""The objects that a service offers, and what the standard interfaces say about them."""

import functools
import posixpath
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dbus_next import introspection
from dbus_next.constants import ArgDirection, PropertyAccess

from .export import Interface, Method, signatures_of
from .names import ERROR, OBJECT_MANAGER, PROPERTIES, DBusError
from .wire import Variant

_INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
_PEER = "org.freedesktop.DBus.Peer"
_IN: Any = ArgDirection.IN  # dbus-next annotates Arg's direction wrongly
_OUT: Any = ArgDirection.OUT

# One of our own methods is a coroutine function that takes its interface. A standard method has
# None for an interface: it takes the path, and returns its result directly.
_Handler = tuple[Interface | None, Method]


@functools.cache
def _machine_id() -> str:
    for file in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
        with suppress(OSError), open(file) as stream:
            if machine_id := stream.read().strip():
                return machine_id
    raise DBusError(f"{ERROR}.FileNotFound", "this machine has no /etc/machine-id")


def _value(interface: Interface, name: str) -> Variant:
    signature, getter = interface.properties[name]
    return Variant(signature, getter(interface))


def _values(interface: Interface) -> dict[str, Variant]:
    return {name: _value(interface, name) for name in interface.properties}


def _describe(interface: Interface) -> introspection.Interface:
    described = introspection.Interface(interface.name)
    for name, method in interface.methods.items():
        types = signatures_of(method.function)
        result = types.pop("return", None)
        in_args = [introspection.Arg(kind, _IN, arg) for arg, kind in types.items()]
        out_args = [introspection.Arg(result, _OUT, method.returns or "result")] if result else []
        described.methods.append(introspection.Method(name, in_args, out_args))
    for name, (signature, _) in interface.properties.items():
        described.properties.append(introspection.Property(name, signature, PropertyAccess.READ))
    for name, types in interface.signals.items():
        arguments = [introspection.Arg(kind, _OUT, arg) for arg, kind in types.items()]
        described.signals.append(introspection.Signal(name, arguments))
    return described


class Tree:
    """A fixed tree, with an ObjectManager at its root."""

    def __init__(self, root: str, interfaces: Sequence[Interface]) -> None:
        self._root = root
        self._objects: dict[str, dict[str, Interface]] = {}
        self._children: dict[str, dict[str, None]] = {}  # by path: an ordered set of names
        self._xml: dict[str, str] = {}
        # By path, interface and member. None is for any path, or for a call with no interface.
        self._methods: dict[tuple[str | None, str | None, str], _Handler] = {}
        for interface in interfaces:
            self._objects.setdefault(interface.path, {})[interface.name] = interface
            for member, method in interface.methods.items():
                self._add(interface.path, interface.name, member, (interface, method))
        for path in self._objects:
            while path != "/":
                path, child = posixpath.split(path)
                self._children.setdefault(path, {})[child] = None
        for name, member, function, in_signature, out_signature in (
            (PROPERTIES, "Get", self._get, "ss", "v"),
            (PROPERTIES, "GetAll", self._get_all, "s", "a{sv}"),
            (PROPERTIES, "Set", self._set, "ssv", ""),
            (_INTROSPECTABLE, "Introspect", self._introspect, "", "s"),
            (_PEER, "Ping", lambda path: None, "", ""),
            (_PEER, "GetMachineId", lambda path: _machine_id(), "", "s"),
        ):
            self._add(None, name, member, (None, Method(function, in_signature, out_signature)))
        # Its cost grows with the tree, so it waits for its turn like a method of our own.
        listing = Interface(OBJECT_MANAGER, root), Method(self._list, "", "a{oa{sa{sv}}}")
        self._add(root, OBJECT_MANAGER, "GetManagedObjects", listing)

    def _add(self, path: str | None, interface: str, member: str, handler: _Handler) -> None:
        self._methods[path, interface, member] = self._methods[path, None, member] = handler

    def find(self, path: str, interface: str | None, member: str) -> _Handler:
        for key in ((path, interface, member), (None, interface, member)):
            if key in self._methods:
                return self._methods[key]
        if interface == OBJECT_MANAGER and path != self._root:
            raise DBusError(f"{ERROR}.UnknownMethod", f"only {self._root} manages objects")
        if path not in self._objects:
            raise self._unknown_object(path)
        name = f"{interface}.{member}" if interface else member
        raise DBusError(f"{ERROR}.UnknownMethod", f"{path} has no method {name}")

    def _unknown_object(self, path: str) -> DBusError:
        """Name what there is in its place, since the cause is usually a typo."""
        parent = path
        while parent != "/" and parent not in self._children:
            parent = posixpath.dirname(parent)
        names = ", ".join(self._children.get(parent, ())) or "nothing"
        text = f"there is no object {path}; {parent} has: {names}"
        return DBusError(f"{ERROR}.UnknownObject", text)

    def _interfaces(self, path: str, name: str) -> list[Interface]:
        """The interfaces that a Properties call means. An empty name means all of them."""
        own = self._objects.get(path)
        if own is None:
            raise self._unknown_object(path)
        if not name:
            return list(own.values())
        if name in own:
            return [own[name]]
        if name in (PROPERTIES, OBJECT_MANAGER, _INTROSPECTABLE, _PEER):
            return []
        raise DBusError(f"{ERROR}.UnknownInterface", f"{path} has no interface {name}")

    def _owner(self, path: str, interface: str, name: str) -> Interface:
        for each in self._interfaces(path, interface):
            if name in each.properties:
                return each
        text = f"{interface or path} has no property {name}"
        raise DBusError(f"{ERROR}.UnknownProperty", text)

    def _get(self, path: str, interface: str, name: str) -> Variant:
        return _value(self._owner(path, interface, name), name)

    def _get_all(self, path: str, interface: str) -> dict[str, Variant]:
        # Backwards, so that if two interfaces share a property's name, GetAll agrees with Get.
        owners = reversed(self._interfaces(path, interface))
        return {name: value for each in owners for name, value in _values(each).items()}

    def _set(self, path: str, interface: str, name: str) -> None:
        owner = self._owner(path, interface, name)
        members = [member for member in owner.methods if not member.startswith("Get")]
        if f"Set{name}" in members:
            advice = f"call {owner.name}.Set{name}"
        else:
            advice = f"to change anything, call a method of {owner.name}: {', '.join(members)}"
        raise DBusError(f"{ERROR}.PropertyReadOnly", f"{name} is read-only; {advice}")

    async def _list(self, _: Interface) -> dict[str, dict[str, dict[str, Variant]]]:
        return {
            path: {name: _values(interface) for name, interface in own.items()}
            for path, own in self._objects.items()
            if path != self._root
        }

    def _introspect(self, path: str) -> str:
        if path in self._xml:
            return self._xml[path]
        children = sorted(self._children.get(path, ()))
        if not children and path not in self._objects:
            raise self._unknown_object(path)
        node = introspection.Node(path)
        node.nodes = [introspection.Node(name, is_root=False) for name in children]
        if path in self._objects:
            standard = introspection.Node.default(path).interfaces
            node.interfaces = [
                *(each for each in standard if each.name != OBJECT_MANAGER or path == self._root),
                *map(_describe, self._objects[path].values()),
            ]
        self._xml[path] = node.tostring()
        return self._xml[path]
