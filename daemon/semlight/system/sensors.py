"""Find one sensor in sysfs by its name, and read it without ever blocking the event loop."""

import asyncio
import errno
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ..core.worker import Worker

# The slowest light sensors take about a second.
READ_TIMEOUT_S = 3.0
_MAX_LISTED = 16
_GONE = (errno.ENOENT, errno.ENODEV)


class SensorError(Exception):
    """There is no reading this time."""


class SensorMissing(SensorError):
    """There is no such sensor, or more than one."""


class Sensor(Protocol):
    async def read(self) -> float | None:
        """None if all is well, but there is nothing to tell yet."""


class Channel(NamedTuple):
    """A file that gives readings, and the names by which a config may ask for it."""

    file: Path
    names: tuple[str, ...]


def read_text(file: Path) -> str:
    with file.open("rb", buffering=0) as stream:
        return stream.read(256).decode(errors="replace").strip()


def read_name(file: Path) -> str:
    try:
        return read_text(file)
    except OSError:
        return ""


def read_number(file: Path) -> float:
    text = read_text(file)
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise SensorError(f"{file} gives {text[:20]!r}, which is not a number")


def pick(
    noun: str, wanted: str, present: Sequence[Channel], at_path: Callable[[Path], list[Channel]]
) -> Path:
    """The one file that `wanted` names. Numbers change between boots, so a tie is never broken."""
    if not wanted.startswith("/"):
        matches = [channel for channel in present if wanted in channel.names]
    elif Path(wanted).is_dir():
        matches = at_path(Path(wanted))
    else:
        matches = [Channel(Path(wanted), ())] if Path(wanted).exists() else []
    if not matches:
        raise SensorMissing(f"no {noun} {wanted!r}; present: {_listed(present)}")
    if len(matches) > 1:
        raise SensorMissing(
            f"the {noun} {wanted!r} is ambiguous; write a label or a path: {_listed(matches)}"
        )
    # The device's own path, which another cannot take over together with a freed number.
    return matches[0].file.parent.resolve() / matches[0].file.name


def _listed(channels: Sequence[Channel]) -> str:
    shown = [f"{each.names[0]} ({each.file.resolve()})" for each in channels[:_MAX_LISTED]]
    more = f" and {len(channels) - len(shown)} more" if len(channels) > len(shown) else ""
    return (", ".join(shown) or "none") + more


class SysfsSensor:
    """Has a thread to itself, so that a read that hangs holds up neither a chip nor a sensor."""

    def __init__(self, find: Callable[[], Path], measure: Callable[[Path], float]) -> None:
        self._find = find
        self._measure = measure
        self._worker = Worker("sensor")
        self._file: Path | None = None
        self._reading: asyncio.Future[float | SensorError] | None = None

    async def read(self) -> float:
        # A read that overran is waited for again, so that none pile up behind it.
        reading = self._reading = self._reading or self._worker.run(self._read)
        await asyncio.wait([reading], timeout=READ_TIMEOUT_S)
        if not reading.done():
            raise SensorError(f"{self._file or 'sysfs'} does not answer")
        self._reading = None
        if isinstance(outcome := reading.result(), SensorError):
            raise outcome
        return outcome

    def _read(self) -> float | SensorError:
        try:
            if self._file:
                try:
                    return self._measure(self._file)
                except OSError as error:
                    if error.errno not in _GONE:
                        raise
            self._file = None
            self._file = self._find()
            return self._measure(self._file)
        except OSError as error:
            return SensorError(f"cannot read {self._file or error.filename}: {error.strerror}")
        except SensorError as error:
            return error
