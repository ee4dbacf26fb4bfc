"""From all that is wanted of a backlight to the one level that it should show."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Limit = Literal["dim", "idle", "display", "thermal"]

# Of equal limits the first is named: it is the one that would still hold after the others.
_BY_PERSISTENCE: tuple[Limit, ...] = ("display", "thermal", "idle", "dim")


class Target(NamedTuple):
    level: int
    limited_by: Limit | Literal[""] = ""


def target_of(level: int, limits: Mapping[Limit, int], *, powered: bool, asleep: bool) -> Target:
    """A limit is named only where it takes light away."""
    if asleep or not powered:
        return Target(0)
    target = Target(level)
    for limit in _BY_PERSISTENCE if limits else ():
        if limits.get(limit, level) < target.level:
            target = Target(limits[limit], limit)
    return target
