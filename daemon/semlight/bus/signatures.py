"""Annotations that are Python types to mypy, and D-Bus signatures at run time.

A module that uses them must not use `from __future__ import annotations`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    Bool = bool
    Int32 = int
    UInt32 = int
    Double = float
    Text = str
    ObjectPath = str
    Texts = list[str]
    UInt32s = list[int]
    UInt32Pair = list[int]
    Flags = dict[str, bool]
    Bytes = dict[int, int]
    Readings = dict[str, int]
    Measures = dict[str, float]
    Counts = dict[str, int]
    Events = list[list[object]]
    Records = list[dict[str, Any]]  # of Variants
else:
    Bool = "b"
    Int32 = "i"
    UInt32 = "u"
    Double = "d"
    Text = "s"
    ObjectPath = "o"
    Texts = "as"
    UInt32s = "au"
    UInt32Pair = "(uu)"
    Flags = "a{sb}"
    Bytes = "a{yy}"
    Readings = "a{su}"
    Measures = "a{sd}"
    Counts = "a{st}"
    Events = "a(tsb)"
    Records = "aa{sv}"
