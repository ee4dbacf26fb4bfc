"""FILE and then FILE.d/*.toml, merged table by table, and which file each value came from."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .decode import MAX_BYTES, parse_bytes, read_bytes
from .model import ConfigError
from .values import show

MAX_DROP_INS = 256
_MAX_DEPTH = 8  # no valid config has tables this deep
_MAY_HOLD_A_LIMIT = "a drop-in may hold a current limit, so none is skipped"


def _written(value: object, depth: int = 2) -> str:
    if isinstance(value, list) and depth:
        return f"[{', '.join(_written(each, depth - 1) for each in value)}]"
    return show(value)


class Origins:
    def __init__(self, main: str) -> None:
        self.main = main
        self.values: dict[str, str] = {}  # by key: a drop-in's value, and its file
        self._files: dict[str, str] = {}  # by key, also of a table that a drop-in began

    def note(self, key: str, value: object, file: str) -> None:
        self._files[key] = file
        self.values.pop(key, None)
        if not isinstance(value, dict):
            self.values[key] = f"{_written(value)}, from {file}"

    def of(self, key: str) -> str:
        """The file that gave a key, or else its table. With it, any that added to that table."""
        table = key.rpartition(".")[0]
        while key and key not in self._files:
            key = key.rpartition(".")[0]
        file = self._files.get(key, self.main)
        if key in self.values:
            return file
        # A value can be wrong for what stands beside it, and that may come from another file.
        beside = {each for name, each in self._files.items() if name.rpartition(".")[0] == table}
        others = ", ".join(sorted(beside - {file}))
        return f"{file} (with {others})" if others and table else file


def read_files(path: Path) -> dict[str, bytes]:
    """The main file and its drop-ins, by path, in the order in which they are merged."""
    files = {str(path): read_bytes(path, "name a config with --config, or try --simulate")}
    room_bytes = MAX_BYTES - len(files[str(path)])
    for file in _drop_ins(Path(f"{path}.d")):
        if os.path.exists(file) and not file.is_file() and file.resolve() != Path(os.devnull):
            raise ConfigError(f"{file}: not a regular file; {_MAY_HOLD_A_LIMIT}")
        files[str(file)] = read_bytes(file, _MAY_HOLD_A_LIMIT, room_bytes)
        room_bytes -= len(files[str(file)])
    return files


def merge_files(files: Mapping[str, bytes]) -> tuple[dict[str, Any], Origins]:
    main, *drop_ins = files
    table, origins = parse_bytes(files[main], main), Origins(main)
    for file in drop_ins:
        _merge(table, parse_bytes(files[file], file), (), file, origins)
    return table, origins


def _drop_ins(directory: Path) -> list[Path]:
    if not os.path.lexists(directory):
        return []
    try:
        # As the shell's *.toml: editors keep their locks and backups in hidden files.
        files = [f for f in directory.iterdir() if f.suffix == ".toml" and f.name[0] != "."]
    except OSError as error:
        raise ConfigError(f"{directory}: {error.strerror}; {_MAY_HOLD_A_LIMIT}") from error
    if len(files) > MAX_DROP_INS:
        raise ConfigError(f"{directory}: over the limit of {MAX_DROP_INS} drop-ins")
    return sorted(files)


def _merge(
    table: dict[str, Any], later: dict[str, Any], path: tuple[str, ...], file: str, origins: Origins
) -> None:
    if len(path) > _MAX_DEPTH:
        raise ConfigError(f"{file}: a table is too deeply nested")
    for name, value in later.items():
        if not (isinstance(value, dict) and isinstance(table.get(name), dict)):
            table[name] = {} if isinstance(value, dict) else value
            origins.note(".".join((*path, name)), value, file)
        if isinstance(value, dict):
            _merge(table[name], value, (*path, name), file, origins)
