"""Why a chip is being written, so that a trace can tell."""

from contextvars import ContextVar
from typing import NamedTuple


class Cause(NamedTuple):
    what: str  # such as "poll", "keys" or "dbus"
    detail: object = None  # a level, a reason or a D-Bus call


# Set by whoever serves a caller, for as long as it does.
request: ContextVar[Cause] = ContextVar("request")
