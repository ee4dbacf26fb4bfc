"""Check a whole config, and report all that is wrong with it at once."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from semlight_drivers.chips import CHIPS
from semlight_drivers.chips.settings import Problem

from ..contract import DEVICE_NAME_PATTERN, device_path
from .access import parse_access
from .decode import parse_table
from .dimming import DimmingOptions
from .drop_ins import Origins, merge_files, read_files
from .follow_on import independent_problems
from .model import Config, ConfigError, DeviceConfig, DeviceOptions, GlobalOptions
from .values import build, keys_of, show, suggest, unknown_keys

DEFAULT_PATH = Path("/etc/semlight/semlight.toml")
MAX_DEVICES = 256
_MAX_MESSAGES = 1000
_COMMON_KEYS = keys_of(DeviceOptions) | keys_of(DimmingOptions) | {"chip"}
# A follower with one of these keys is an error.
_NOT_FOR_FOLLOWERS = ("idle", "ambient", "kernel_backlight")
# A follower takes these from its leader.
_LEADERS_KEYS = (
    "default_brightness",
    "fade_ms",
    "step",
    "min_brightness",
    "restore",
    "restore_floor",
)


def load_file(path: Path) -> Config:
    return load_files(read_files(path))


def load_files(files: Mapping[str, bytes]) -> Config:
    return _load(*merge_files(files))._replace(files=files)


def load_devices(tables: Mapping[str, Any], source: str) -> Config:
    return _load({"devices": tables}, Origins(source))


def load_text(text: str, source: str) -> Config:
    return _load(parse_table(text, source), Origins(source))


def load_simulated_board() -> Config:
    board = Path(__file__).with_name("simulated_board.toml")
    return load_text(board.read_text(encoding="utf-8"), "the simulated board")


def _load(table: Mapping[str, Any], origins: Origins) -> Config:
    source, tables = origins.of("devices"), table.get("devices", {})
    if not isinstance(tables, dict):
        raise ConfigError(f"{source}: devices: write each device as a table, [devices.NAME]")
    if len(tables) > MAX_DEVICES:
        raise ConfigError(f"{source}: devices: {len(tables)} is over the limit of {MAX_DEVICES}")
    if _count_keys(table) > MAX_DEVICES * 64:
        raise ConfigError(f"{source}: more keys than {MAX_DEVICES} devices could have")

    problems = list(unknown_keys(table, keys_of(GlobalOptions) | {"devices", "access"}))
    access = parse_access(table.get("access", {}), problems)
    options = build(GlobalOptions, table, problems) or GlobalOptions()
    if options.default_device is not None and options.default_device not in tables:
        advice = suggest(options.default_device, tables)
        problems.append(("default_device", f"no device {show(options.default_device)}; {advice}"))

    devices = []
    for name, device_table in tables.items():
        if not re.fullmatch(DEVICE_NAME_PATTERN, name):
            problems.append((f"devices.{show(name)}", "a name is 1 to 64 letters, digits, _ and -"))
        if not isinstance(device_table, dict):
            problems.append((f"devices.{name}", "write each device as a table, [devices.NAME]"))
            continue
        own: list[Problem] = []
        if device := _device(name, device_table, own):
            devices.append(device)
        problems += [(f"devices.{name}.{key}", text) for key, text in own]
        if len(problems) > _MAX_MESSAGES:
            break
    problems += _used_twice(devices)
    problems += _follower_problems(devices, tables, options.default_device)

    if problems:
        listed = problems[:_MAX_MESSAGES]
        more = [f"{origins.main}: only the first {_MAX_MESSAGES} errors are listed"]
        messages = [f"{origins.of(key)}: {key[:200]}: {text}" for key, text in listed]
        raise ConfigError(*messages, *(more if listed != problems else []))
    by_name = {device.name: device for device in devices}
    linked = tuple(_with_leaders_keys(each, by_name, tables[each.name]) for each in devices)
    return Config(origins.main, options, linked, access, origins.values, tables)


def _count_keys(table: Mapping[str, Any], depth: int = 4) -> int:
    inner = (value for value in table.values() if isinstance(value, dict) and depth)
    return len(table) + sum(_count_keys(value, depth - 1) for value in inner)


def _chip_named(spelling: str) -> str | None:
    # An ordering code begins with its chip's name, so only those drivers need to be imported.
    candidates = sorted(filter(spelling.startswith, CHIPS), reverse=True)
    return next((c for c in candidates if spelling in (c, *CHIPS[c].ORDERING_CODES)), None)


@cache
def _chip_keys(chip: str) -> frozenset[str]:
    return frozenset(keys_of(CHIPS[chip].Settings))


def _device(name: str, table: Mapping[str, Any], problems: list[Problem]) -> DeviceConfig | None:
    options = build(DeviceOptions, table, problems) or DeviceOptions()
    problems += options.problems()
    dimming = _dimming(table, problems)

    spelling = table.get("chip")
    chip = _chip_named(spelling.strip().upper()) if isinstance(spelling, str) else None
    if chip is None:
        what = f"{show(table['chip'])} is not known" if "chip" in table else "missing"
        problems.append(("chip", f"{what}; valid: {', '.join(CHIPS)}"))
        problems += unknown_keys(table, _COMMON_KEYS.union(*map(_chip_keys, CHIPS)))
        return None

    for key, text in unknown_keys(table, _COMMON_KEYS | _chip_keys(chip)):
        owners = [other for other in CHIPS if key in _chip_keys(other)]
        foreign = f"the {chip} has no such setting; it is for {', '.join(owners)}"
        if key in keys_of(GlobalOptions):
            text = "this key belongs at the top of the file, before the first table"
        problems.append((key, foreign if owners else text))
    settings = build(CHIPS[chip].Settings, table, problems)
    if settings is None:
        return None
    problems += independent_problems(settings, {key for key, _ in problems})
    if not settings.has_backlight:
        # Heat limits a flash too.
        unused = [key for key in dimming.tables if key != "thermal" or not settings.has_flash]
        problems += [(key, "with leds = [] there is no backlight to dim") for key in unused]
    return DeviceConfig(name, chip, options, settings, dimming)


def _dimming(table: Mapping[str, Any], problems: list[Problem]) -> DimmingOptions:
    dimming = build(DimmingOptions, table, problems) or DimmingOptions()
    # A table with a bad value now holds a stand-in, so its keys cannot be checked together.
    reported = {key.partition(".")[0] for key, _ in problems}
    for name, options in dimming.tables.items():
        if name not in reported:
            problems += [(f"{name}.{key}", text) for key, text in options.problems()]
    return dimming


def _used_twice(devices: list[DeviceConfig]) -> Iterator[Problem]:
    users: dict[str, str] = {}
    for device in devices:
        claims = [(f".{key}", thing) for key, thing in device.settings.claims()]
        claims.append(("", f"the D-Bus path {device_path(device.name)}"))
        if mirrored := device.options.kernel_backlight:
            claims.append((".kernel_backlight", f"/sys/class/backlight/{mirrored}"))
        for key, thing in claims:
            user = f"devices.{device.name}{key}"
            if users.setdefault(thing, user) != user:
                yield user, f"{thing} is already used by {users[thing]}"


def _follower_problems(
    devices: list[DeviceConfig], tables: Mapping[str, Any], default: str | None
) -> Iterator[Problem]:
    by_name = {device.name: device for device in devices}
    for device in devices:
        name, leader = device.name, device.options.follows
        if leader is None:
            continue
        key, led_by = f"devices.{name}.follows", by_name.get(leader)
        if leader not in tables:
            yield key, f"no device {show(leader)}; {suggest(leader, tables.keys() - {name})}"
        elif leader == name:
            yield key, "a device cannot follow itself"
        elif led_by and led_by.options.follows:
            yield key, f"{leader} follows another device itself, and there can be no chain or loop"
        for each in device, led_by:
            if each and not each.settings.has_backlight:
                yield key, f"with leds = [], {each.name} has no backlight"
        for unused in (each for each in _NOT_FOR_FOLLOWERS if each in tables[name]):
            yield f"devices.{name}.{unused}", f"no effect on a follower; give it to {show(leader)}"
        if name == default:
            yield "default_device", f"{name} follows {show(leader)}, so it cannot be the default"


def _with_leaders_keys(
    device: DeviceConfig, by_name: Mapping[str, DeviceConfig], table: Mapping[str, Any]
) -> DeviceConfig:
    if device.options.follows is None:
        return device
    leader = by_name[device.options.follows]
    leaders = leader.options
    options = replace(device.options, **{key: getattr(leaders, key) for key in _LEADERS_KEYS})
    options.restore_floor = leaders.lowest_restored  # its default depends on the leader's keys
    ignored = tuple(key for key in _LEADERS_KEYS if key in table)
    return device._replace(
        options=options, ignored_keys=ignored, leader_takes_over=leader.settings.takes_over
    )
