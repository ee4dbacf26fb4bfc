"""The one package that imports dbus-next, and works round its faults.

It overrides private names of version 0.2.3. tests/daemon/bus/test_adapter.py has a test for each.
"""

import typing

# Python 3.15 drops this decorator, and dbus-next imports it.
vars(typing).setdefault("no_type_check_decorator", lambda decorator: decorator)

from dbus_next.errors import DBusError  # noqa: E402
from dbus_next.message import Message  # noqa: E402
from dbus_next.signature import Variant  # noqa: E402

from .connection import (  # noqa: E402
    DISCONNECTED,
    DRIVER,
    FAILED,
    NO_OWNER,
    NO_REPLY,
    OBJECT_MANAGER,
    PROPERTIES,
    TIMED_OUT,
    TIMEOUT_S,
    Connection,
)
from .export import Interface, exported_method, exported_property  # noqa: E402
from .server import Call, Server  # noqa: E402

__all__ = [
    "DISCONNECTED",
    "DRIVER",
    "FAILED",
    "NO_OWNER",
    "NO_REPLY",
    "OBJECT_MANAGER",
    "PROPERTIES",
    "TIMED_OUT",
    "TIMEOUT_S",
    "Call",
    "Connection",
    "DBusError",
    "Interface",
    "Message",
    "Server",
    "Variant",
    "exported_method",
    "exported_property",
]
