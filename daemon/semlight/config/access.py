"""The [access] table: groups that hold a right without polkit."""

import grp
from collections.abc import Iterator, Mapping
from contextlib import suppress

from semlight_drivers.chips.settings import Problem

from .values import show, unknown_keys

# The last words of the polkit actions.
ACTIONS = ("set-backlight", "use-flash", "set-regulator", "manage-device")
MAX_GROUPS = 32

Groups = Mapping[str, tuple[str, ...]]  # by action


def gid_of(group: str) -> int | None:
    with suppress(KeyError):
        return grp.getgrnam(group).gr_gid
    return None


def parse_access(table: object, problems: list[Problem]) -> Groups:
    if not isinstance(table, dict):
        problems.append(("access", f"expected a table, [access], not {show(table)}"))
        return {}
    problems += [(f"access.{key}", text) for key, text in unknown_keys(table, set(ACTIONS))]
    groups = {}
    for action in (each for each in ACTIONS if each in table):
        names = table[action]
        if isinstance(names, list) and len(names) <= MAX_GROUPS and all(map(_is_name, names)):
            groups[action] = tuple(dict.fromkeys(names))
        else:
            text = f'expected a list of up to {MAX_GROUPS} names of groups, such as ["camera"]'
            problems.append((f"access.{action}", text))
    return groups


def access_warnings(groups: Groups) -> Iterator[str]:
    for action, names in groups.items():
        for name in (each for each in names if gid_of(each) is None):
            yield f"access.{action}: there is no group {name}, so it gives nobody that right"


def _is_name(name: object) -> bool:
    return isinstance(name, str) and 0 < len(name) <= 200 and name.isprintable()
