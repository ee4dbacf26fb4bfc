"""Numbers as they are typed on the command line, or as bc prints them."""

import re
from argparse import ArgumentTypeError
from typing import NamedTuple

from ..contract import DEVICE_NAME_PATTERN, MAX_LEVEL, MAX_WHY_LENGTH

_DECIMAL = r"(?:[0-9]{1,4}(?:\.[0-9]*)?|\.[0-9]+)"
_WHOLE = r"([0-9]{1,9})(?:\.0*)?"


class Level(NamedTuple):
    amount: int
    relative: bool


def level(text: str) -> Level:
    """As in brightnessctl, one sign makes it a change, and may stand on either side of the %."""
    found = re.fullmatch(rf"[+-]?({_DECIMAL})[+-]?(%?)[+-]?", text)
    signs = re.findall("[+-]", text)
    amount = _levels(float(found[1]), percent=bool(found[2])) if found else None
    if amount is None or len(signs) > 1:
        raise ArgumentTypeError(
            f"{text!r} is not a level: write a whole number from 0 to {MAX_LEVEL}, up to 100% as "
            "in 50% or 12.5%, or a change as in +5, 50-, +10% or 10%-"
        )
    if found and not found[2] and "." in found[1] and amount == 1:
        raise ArgumentTypeError(
            f"{text!r} is ambiguous: write 100% for full brightness, or 1 for the dimmest level"
        )
    return Level(-amount if signs == ["-"] else amount, relative=bool(signs))


def _levels(number: float, *, percent: bool) -> int | None:
    if not percent:
        # A fraction is refused: 0.5 probably means half brightness, and not the dimmest light.
        return int(number) if number.is_integer() and number <= MAX_LEVEL else None
    if number > 100:
        return None
    # Round up to level 1, so that 0.01% does not mean dark.
    return max(round(number * MAX_LEVEL / 100), 1) if number else 0


def absolute_level(text: str) -> int:
    amount, relative = level(text)
    if relative:
        raise ArgumentTypeError(f"{text!r} is a change; write a level, as in 10%")
    return amount


def level_or_off(text: str) -> int | str:
    return text if text == "off" else absolute_level(text)


def limit_name(text: str) -> str:
    if not re.fullmatch(DEVICE_NAME_PATTERN, text):
        raise ArgumentTypeError(f"{text!r} is not a name of 1 to 64 letters, digits, _ and -")
    return text


def timeout(text: str) -> float:
    if not re.fullmatch(_DECIMAL, text) or not float(text):
        raise ArgumentTypeError(f"{text!r} is not a time in seconds above 0, such as 5 or 0.5")
    return float(text)


def milliseconds(text: str) -> int:
    if not (found := re.fullmatch(_WHOLE, text)):
        raise ArgumentTypeError(f"{text!r} is not a whole number of milliseconds")
    return int(found[1])


def idle_time(text: str) -> int:
    """Seconds, as milliseconds."""
    if not re.fullmatch(r"[0-9]{1,6}(?:\.[0-9]*)?|\.[0-9]+", text):
        raise ArgumentTypeError(f"{text!r} is not a time in seconds, such as 60, or 0 for never")
    # A very short time must be refused as such, and not be rounded to never.
    return max(round(float(text) * 1000), 1) if float(text) else 0


def idle_time_or_reset(text: str) -> int | str:
    return text if text == "reset" else idle_time(text)


def microamps(text: str) -> int:
    if not re.fullmatch(_DECIMAL, text):
        raise ArgumentTypeError(f"{text!r} is not a current in mA, such as 250")
    return round(float(text) * 1000)


def ldo_setting(text: str) -> bool | int:
    """On, off, or microvolts."""
    if text in ("on", "off"):
        return text == "on"
    if not re.fullmatch(_DECIMAL, text) or float(text) >= 10:
        raise ArgumentTypeError(f"{text!r} is not on, off, or a voltage in volts such as 2.8")
    return round(float(text) * 1e6)


def sink(text: str) -> int | str:
    if text in ("all", "none"):
        return text
    if not re.fullmatch(r"[0-9]{1,2}", text):
        raise ArgumentTypeError(f"{text!r} is not all, none, or the number of a sink such as 2")
    return int(text)


def reading(text: str) -> float:
    if not re.fullmatch(r"-?(?:[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)", text):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return float(text)


def cookie(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) >> 32:
        raise ArgumentTypeError(f"{text!r} is not a cookie, as `semlightctl holds` prints them")
    return int(text)


def reason(text: str) -> str:
    if len(text) > MAX_WHY_LENGTH:
        raise ArgumentTypeError(f"longer than {MAX_WHY_LENGTH} characters")
    if re.search("[\udc80-\udcff]", text):
        raise ArgumentTypeError("not text in this locale's encoding")
    return text
