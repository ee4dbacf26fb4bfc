"""Find files that were meant as drop-ins but would not be read, such as 10-limit.conf."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CONFIG_SUFFIXES = (".toml", ".conf", ".cfg", ".ini", ".json", ".yaml", ".yml")
# What editors and package managers leave behind, and files that were switched off by renaming.
_LEFT_OVER = (
    r"#.*#|.*~|readme.*|.*\.md|.*\.toml[-._](?!txt$).*|.*[-._]("
    r"bak|backup|old|new|orig|rej|save|sw.|tmp|off|disabled|example|sample|dist|"
    r"dpkg-.*|ucf-.*|rpm.*|pac(new|save)|opkg.*)"
)
_SETTING = rb"(?m)^[^\w#\n]{0,80}(devices|access|keys|default_device)[ \t]*[].=]"
_INSPECTED_BYTES = 64 * 1024


def strays_among(files: list[Path]) -> Iterator[Path]:
    """`files` are the entries of the drop-in directory that are not named *.toml."""
    for file in files:
        name = file.name.lower()
        if name.endswith(_CONFIG_SUFFIXES) or (
            not re.fullmatch(_LEFT_OVER, name) and _has_settings(file)
        ):
            yield file


def strays_beside(config: Path) -> Iterator[Path]:
    """Those in a directory whose name is a near miss, such as semlight.d for semlight.toml.d."""
    for name in {f"{config.stem}.d", f"{config.stem}.conf.d"} - {f"{config.name}.d"}:
        with suppress(OSError):
            visible = [each for each in (config.parent / name).iterdir() if each.name[0] != "."]
            if (config.parent / name).resolve() != Path(f"{config}.d").resolve():
                yield from filter(_has_settings, strays_among(sorted(visible)))


def _has_settings(file: Path) -> bool:
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                # Without the zero bytes, a key in UTF-16 or UTF-32 reads as ASCII.
                return bool(re.search(_SETTING, stream.read(_INSPECTED_BYTES).replace(b"\0", b"")))
    return False
