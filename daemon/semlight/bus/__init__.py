"""A D-Bus connection and server. It knows nothing of devices, and alone imports dbus-next.

dbus-next parses addresses, authenticates, and marshals values. Its MessageBus is not used: that
dies of a full socket, hides who is calling, and parses whatever any user sends, at any size.
"""

import typing
from importlib import import_module

from .names import (
    DISCONNECTED,
    DRIVER,
    FAILED,
    NO_OWNER,
    NO_REPLY,
    NOT_RUNNING,
    OBJECT_MANAGER,
    PROPERTIES,
    TIMED_OUT,
    TIMEOUT_S,
    DBusError,
)

# Python 3.15 drops this decorator, and dbus-next imports it.
vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)

_LAZY = {"Connection": ".connection", "Server": ".server", "Message": ".wire", "Variant": ".wire"}
_LAZY |= dict.fromkeys(
    ("Call", "Interface", "exported_constant", "exported_method", "exported_property"), ".export"
)

if typing.TYPE_CHECKING:
    from .connection import Connection
    from .export import Call, Interface, exported_constant, exported_method, exported_property
    from .server import Server
    from .wire import Message, Variant
else:

    def __getattr__(name: str) -> object:
        """Import the rest on first use, so that the first light does not wait for it."""
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LAZY[name], __name__), name)


__all__ = [
    "DISCONNECTED", "DRIVER", "FAILED", "NOT_RUNNING", "NO_OWNER", "NO_REPLY", "OBJECT_MANAGER",
    "PROPERTIES", "TIMED_OUT", "TIMEOUT_S", "Call", "Connection", "DBusError", "Interface",
    "Message", "Server", "Variant", "exported_constant", "exported_method", "exported_property",
]  # fmt: skip
