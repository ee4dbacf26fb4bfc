"""Why a chip is being written, so that a trace can tell."""

from contextvars import ContextVar

# What asked, such as "poll", "keys" or "dbus", and whatever it has to add.
Cause = tuple[str, object]

# Set by whoever serves a caller, for as long as it does.
request: ContextVar[Cause] = ContextVar("request")
