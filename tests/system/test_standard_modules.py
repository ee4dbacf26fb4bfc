"""Yocto and Buildroot split Python's standard library, so the manual lists what is imported."""

import re
import sys
from importlib.util import find_spec
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/boot.md"


def imported_by(*packages):
    """Also what is imported late, inside a function."""
    names = set()
    for package in packages:
        for path in Path(find_spec(package).origin).parent.rglob("*.py"):
            for line in re.findall(
                r"^ *(import [\w., ]+|from \w[\w.]* import)", path.read_text(), re.MULTILINE
            ):
                names |= {name.partition(".")[0] for name in re.findall(r"[\w.]+", line)}
    return names & sys.stdlib_module_names


def listed(row):
    return set(re.search(rf"^\| {row} \| `(.*)` \|$", PAGE.read_text(), re.MULTILINE)[1].split())


def test_the_manual_lists_the_standard_modules_that_semlight_imports_and_no_other():
    assert listed("semlight") == imported_by("semlight", "semlight_drivers")


def test_it_lists_what_the_dependencies_add():
    # Not the other way round: that differs between their releases.
    needed = imported_by("dbus_next", "periphery", "smbus2")
    assert needed - listed("semlight") - listed("Its dependencies add") == set()
