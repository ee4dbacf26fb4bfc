"""FILE and then FILE.d/*.toml, merged table by table, and which file each value came from."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .decode import MAX_BYTES, parse_bytes, read_bytes, unreadable
from .model import ConfigError
from .strays import strays_among, strays_beside
from .values import show

MAX_DROP_INS = 256
_MAY_HOLD_A_LIMIT = "a drop-in may hold a current limit, so none is skipped"


def _written(value: object, depth: int = 2) -> str:
    if isinstance(value, list) and depth:
        return f"[{', '.join(_written(each, depth - 1) for each in value)}]"
    return show(value)


class Origins:
    def __init__(self, main: str) -> None:
        self.main = main
        self.values: dict[str, str] = {}  # by key: a drop-in's value, and its file
        # The file that set each key. For a table, it is the first drop-in that named the table.
        self._files: dict[str, str] = {}
        self._files_in: dict[str, set[str]] = {}  # by table: the drop-ins that added to it

    def note(self, key: str, value: object, file: str) -> None:
        self._files[key] = file
        self._files_in.setdefault(key.rpartition(".")[0], set()).add(file)
        self.values.pop(key, None)
        if not isinstance(value, dict):
            self.values[key] = f"{_written(value)}, from {file}"

    def of(self, key: str) -> str:
        """The file to name in an error about a key: the one that gave the key, or its table."""
        table = key.rpartition(".")[0]
        while key and key not in self._files:
            key = key.rpartition(".")[0]
        file = self._files.get(key, self.main)
        if key in self.values or not table:
            return file
        # The value may conflict with another in its table, so name the files that gave those too.
        others = ", ".join(sorted(self._files_in.get(table, set()) - {file}))
        return f"{file} (with {others})" if others else file


def read_files(path: Path) -> dict[str, bytes]:
    """The main file and its drop-ins, by path, in the order in which they are merged."""
    files = {str(path): read_bytes(path, "name a config with --config, or try --simulate")}
    room_bytes = MAX_BYTES - len(files[str(path)])
    for file in _drop_ins(path):
        files[str(file)] = read_bytes(file, _MAY_HOLD_A_LIMIT, room_bytes)
        room_bytes -= len(files[str(file)])
    return files


def merge_files(files: Mapping[str, bytes]) -> tuple[dict[str, Any], Origins]:
    main, *drop_ins = files
    table, origins = parse_bytes(files[main], main), Origins(main)
    for file in drop_ins:
        _merge(table, parse_bytes(files[file], file), (), file, origins)
    return table, origins


def _drop_ins(config: Path) -> list[Path]:
    directory, entries = Path(f"{config}.d"), []
    try:
        if os.path.lexists(directory):
            # Editors keep their locks and backups in hidden files.
            entries = sorted(each for each in directory.iterdir() if each.name[0] != ".")
    except OSError as error:
        raise unreadable(directory, error, _MAY_HOLD_A_LIMIT) from error
    files = [each for each in entries if each.suffix == ".toml"]
    if len(files) > MAX_DROP_INS:
        raise ConfigError(f"{directory}: over the limit of {MAX_DROP_INS} drop-ins")
    others = [each for each in entries if each.suffix != ".toml"]
    if strays := [*strays_among(others), *strays_beside(config)]:
        advice = f"name it {directory}/NAME.toml, or end its name with .disabled"
        raise ConfigError(*(f"{file}: this would not be read; {advice}" for file in strays))
    return files


def _merge(
    table: dict[str, Any], later: dict[str, Any], path: tuple[str, ...], file: str, origins: Origins
) -> None:
    for name, value in later.items():
        if not (isinstance(value, dict) and isinstance(table.get(name), dict)):
            table[name] = {} if isinstance(value, dict) else value
            origins.note(".".join((*path, name)), value, file)
        if isinstance(value, dict):
            _merge(table[name], value, (*path, name), file, origins)
