"""Why a chip is being written. The trace records this cause with each event.

The cause travels in a context variable. A queue that carries work to another task reads the
variable when the work is added, and sets it again when the work runs.
"""

from contextvars import ContextVar
from typing import NamedTuple


class Requester(NamedTuple):
    """A program on D-Bus."""

    name: str
    uid: int | None
    pid: int | None


class Cause(NamedTuple):
    what: str  # such as "poll", "keys" or "dbus"
    detail: object = None  # a level, a reason or a D-Bus call
    by: Requester | None = None


NO_CAUSE = Cause("")
current_cause = ContextVar("current_cause", default=NO_CAUSE)


class caused_by:
    """Sets the cause for a `with` block, unless an outer block has already set one."""

    def __init__(self, cause: Cause) -> None:
        self._cause = cause

    def __enter__(self) -> None:
        outer = current_cause.get()
        self._token = current_cause.set(self._cause if outer is NO_CAUSE else outer)

    def __exit__(self, *_: object) -> None:
        current_cause.reset(self._token)
