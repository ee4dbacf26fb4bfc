"""Hide the errors that only follow from another error.

A key with a bad value is reported, and then left out of the settings. A rule that spans several
keys may now complain of its absence, which would mislead. So the rules are tried again with good
values for that key, and a complaint that one of these values silences is dropped.
"""

from collections.abc import Collection
from dataclasses import Field, fields, replace
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from semlight_drivers.chips.settings import ChipSettings, LdoSettings, Problem
from semlight_drivers.wiring import LineSpec, PwmSpec


def independent_problems(settings: ChipSettings, reported_keys: Collection[str]) -> list[Problem]:
    problems = [(key, text) for key, text in settings.problems() if key not in reported_keys]
    for spec in (each for each in fields(settings) if each.name in reported_keys):
        for value in _good_values(spec):
            remaining = dict(replace(settings, **{spec.name: value}).problems())
            problems = [(key, text) for key, text in problems if key in remaining]
    return problems


def _good_values(spec: Field[Any]) -> tuple[Any, ...]:
    if "range" in spec.metadata:
        return tuple(spec.metadata["range"])
    kind = get_args(spec.type)[0] if NoneType in get_args(spec.type) else spec.type
    if get_origin(kind) is Literal:
        return get_args(kind)
    by_type: dict[object, tuple[Any, ...]] = {
        bool: (False, True),
        int: (1,),
        str: ("/dev/unknown",),
        LineSpec: (LineSpec("unknown"),),
        PwmSpec: (PwmSpec("unknown", 0),),
        LdoSettings: (LdoSettings(volts=1.8),),
    }
    return by_type.get(kind, ())
