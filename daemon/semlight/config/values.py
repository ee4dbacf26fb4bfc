"""From a TOML table to a dataclass, led by the dataclass's own types."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin

from semlight_drivers.chips.settings import Problem, range_problem
from semlight_drivers.wiring import I2cBus, LineSpec, PwmSpec

from ..text import has_surrogate, is_control
from .dimming import InputKind, LuxCurve

_T = TypeVar("_T")

MAX_TEXT_LENGTH = 200
_LARGEST_NUMBER = 10**9


class _BadValue(Exception):
    pass


def show(value: object) -> str:
    """A user's value, short and harmless, for a message."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > _LARGEST_NUMBER:
        return "a huge number"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 40 else text[:37] + "..."


def suggest(word: str, choices: Iterable[str]) -> str:
    import difflib  # only a bad config pays for it

    choices = sorted(choices)
    nearest = difflib.get_close_matches(word[:80].lower(), [c.lower() for c in choices], n=1)
    if nearest:
        return f"did you mean {next(c for c in choices if c.lower() == nearest[0])}?"
    return f"valid: {', '.join(choices) or 'none'}"


def keys_of(kind: Any) -> set[str]:
    return {spec.name for spec in fields(kind)}


def unknown_keys(table: Mapping[str, Any], known: set[str]) -> Iterator[Problem]:
    return ((key, f"unknown key; {suggest(key, known)}") for key in table if key not in known)


def build(kind: type[_T], table: Mapping[str, Any], problems: list[Problem]) -> _T | None:
    """Make a `kind` from its good keys in `table`. None if a required key has no usable value."""
    values: dict[str, Any] = {}
    specs: tuple[Field[Any], ...] = fields(kind)  # type: ignore[arg-type]
    for spec in specs:
        if spec.name in table:
            inner: list[Problem] = []
            try:
                value = _convert(spec.type, table[spec.name], inner)
                if text := range_problem(spec, value):
                    raise _BadValue(text)
                if value is not None:
                    values[spec.name] = value
            except _BadValue as error:
                problems.append((spec.name, str(error)))
            problems += [(f"{spec.name}.{key}", text) for key, text in inner]
        elif spec.default is MISSING:
            problems.append((spec.name, "missing, and required"))
        if spec.name not in values and spec.default is MISSING:
            values[spec.name] = _stand_in(spec, table)
    return None if None in values.values() else kind(**values)


def _stand_in(spec: Field[Any], table: Mapping[str, Any]) -> object:
    """A value for a required key that was missing or bad, so that the rest can still be checked."""
    if "range" in spec.metadata:
        return spec.metadata["range"][1]
    stand_ins: dict[object, object] = {tuple[int, ...]: (1,), I2cBus: f"unknown bus {id(table)}"}
    return stand_ins.get(spec.type)


def _convert(kind: Any, value: Any, problems: list[Problem]) -> Any:
    if NoneType in get_args(kind):
        kind = get_args(kind)[0]
    if get_origin(kind) is Literal:
        if not isinstance(value, str) or value.lower() not in get_args(kind):
            raise _BadValue(f"{show(value)} is not one of {', '.join(get_args(kind))}")
        return value.lower()
    if kind is LineSpec and isinstance(value, str):
        return LineSpec(_line(value))
    if kind is LineSpec and isinstance(value, dict) and isinstance(value.get("line"), str):
        value = {**value, "line": _line(value["line"])}
    if kind is PwmSpec:
        return _pwm(value, problems)
    if isinstance(kind, type) and is_dataclass(kind):
        if not isinstance(value, dict):
            wanted = '"CHIP:OFFSET", a line\'s name or a table' if kind is LineSpec else "a table"
            raise _BadValue(f"expected {wanted}, not {show(value)}")
        problems += unknown_keys(value, keys_of(kind))
        return build(kind, value, problems)
    return _CONVERTERS[kind](value)


def _boolean(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _BadValue(f"expected true or false, not {show(value)}")
    return value


def _number(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"\d+,\d+", text):
            raise _BadValue(f"{show(value)} is ambiguous; use a decimal point, and no separators")
        if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}|0|[1-9][0-9]{0,9}", text):
            value = int(text, 0)
        elif re.fullmatch(r"[0-9]{1,9}\.[0-9]{1,9}", text):
            value = float(text)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _BadValue(f"expected a number, not {show(value)}")
    if not abs(value) <= _LARGEST_NUMBER:
        raise _BadValue(f"{show(value)} is out of range")
    return value


def _integer(value: Any) -> int:
    number = _number(value)
    if number != int(number):
        raise _BadValue(f"expected a whole number, not {show(value)}")
    return int(number)


def _integers(value: Any) -> tuple[int, ...]:
    if not isinstance(value, list):
        raise _BadValue(f"expected a list such as [1, 2], not {show(value)}")
    return tuple(map(_integer, value))


def _lux_curve(value: Any) -> LuxCurve:
    if not isinstance(value, list) or any(not isinstance(p, list) or len(p) != 2 for p in value):
        raise _BadValue("expected pairs of lux and level, such as [[0, 150], [5000, 1000]]")
    return tuple((_number(lux), _integer(level)) for lux, level in value)


def _input_kinds(value: Any) -> tuple[InputKind, ...]:
    if not isinstance(value, list):
        raise _BadValue(f'expected a list such as ["touch", "pointer"], not {show(value)}')
    return tuple(dict.fromkeys(_convert(InputKind, each, []) for each in value))


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise _BadValue(f"expected text in quotes, not {show(value)}")
    if len(value) > MAX_TEXT_LENGTH:
        raise _BadValue(f"longer than {MAX_TEXT_LENGTH} characters")
    if has_surrogate(value):
        raise _BadValue("not UTF-8, and its code page cannot be told; save the file as UTF-8")
    if any(map(is_control, value)):
        raise _BadValue(f"{show(value)} has a control character")
    return value


def _line(value: Any) -> str:
    if not (line := _text(value).strip()):
        raise _BadValue('empty; write "CHIP:OFFSET" or a line\'s name')
    return line


def _bus(value: Any) -> I2cBus:
    if isinstance(value, str) and value.strip():
        return _text(value).strip()
    if (number := _integer(value)) < 0:
        raise _BadValue(f"expected a bus number, a /dev path or an adapter's name, not {number}")
    return number


@dataclass(eq=False, repr=False)
class PwmTable:
    """A PWM as the file gives it: its controller and channel are one text."""

    channel: str
    inverted: bool = False


def _pwm(value: Any, problems: list[Problem]) -> PwmSpec | None:
    is_table = isinstance(value, dict)
    table = _convert(PwmTable, value, problems) if is_table else PwmTable(_text(value))
    if table is None:
        return None
    found = re.fullmatch(r"(?:pwmchip([0-9]{1,6})|([^/]+)):([0-9]{1,6})", table.channel.strip())
    if not found:
        forms = '"pwmchip0:0" or "1f00098000.pwm:0"'
        raise _BadValue(f"expected the form {forms}, not {show(table.channel)}")
    return PwmSpec(found[2] or int(found[1]), int(found[3]), table.inverted)


_CONVERTERS: dict[Any, Callable[[Any], Any]] = {
    bool: _boolean,
    int: _integer,
    float: _number,
    str: _text,
    tuple[int, ...]: _integers,
    LuxCurve: _lux_curve,
    tuple[InputKind, ...]: _input_kinds,
    I2cBus: _bus,
}
