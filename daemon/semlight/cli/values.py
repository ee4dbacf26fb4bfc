"""Numbers as they are typed on the command line."""

import re
from argparse import ArgumentTypeError
from typing import NamedTuple

from ..contract import MAX_LEVEL

_DECIMAL = r"[0-9]{1,4}(?:\.[0-9]{1,6})?"


class Level(NamedTuple):
    amount: int
    relative: bool


def level(text: str) -> Level:
    if re.fullmatch(r"[0-9]{1,4}", text) and int(text) <= MAX_LEVEL:
        return Level(int(text), relative=False)
    found = re.fullmatch(rf"([+-]?)({_DECIMAL})%([+-]?)", text)
    if not found or (found[1] and found[3]) or float(found[2]) > 100:
        raise ArgumentTypeError(
            f"{text!r} is not a level: write 0 to {MAX_LEVEL}, up to 100% as in 50% or 12.5%, "
            "or a change as in +10%, 10%+, -10% or 10%-"
        )
    sign, percent = found[1] or found[3], float(found[2])
    # A little is not nothing: 0.01% must not mean dark.
    amount = max(round(percent * MAX_LEVEL / 100), 1) if percent else 0
    return Level(-amount if sign == "-" else amount, relative=bool(sign))


def milliseconds(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise ArgumentTypeError(f"{text!r} is not a whole number of milliseconds")
    return int(text)


def microamps(text: str) -> int:
    if not re.fullmatch(_DECIMAL, text):
        raise ArgumentTypeError(f"{text!r} is not a current in mA, such as 250")
    return round(float(text) * 1000)


def ldo_setting(text: str) -> bool | int:
    """On, off, or microvolts."""
    if text in ("on", "off"):
        return text == "on"
    if not re.fullmatch(r"[0-9](\.[0-9]{1,6})?", text):
        raise ArgumentTypeError(f"{text!r} is not on, off, or a voltage in volts such as 2.8")
    return round(float(text) * 1e6)
