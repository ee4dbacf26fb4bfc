"""state.json: what people have chosen, kept across a reboot.

A saved setting is applied whenever the file is read, unless a user has changed that setting since
the daemon started.
"""

import logging
from binascii import crc32
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..contract import MAX_NAMED_LIMITS
from ..core.light import Light, is_limit_name
from ..core.problems import Problems
from ..core.saved import SavedIdle
from ..core.wanted import Level
from ..parts import Parts
from .durable_file import SOON_S, DurableFile, Entry
from .json_file import checked

_LIMIT = "limit "  # a named limit's key is this prefix and then the limit's name
_MAX_KNOWN = 64

# For the record of this boot: by setting, a checksum of the value that was read from the file, or
# None if the setting has been changed. With it the next run can tell what is new in the file.
Known = dict[str, int | None]

_log = logging.getLogger(__name__)


def _checksum(value: object) -> int:
    return crc32(ascii(value).encode())


class _Settings:
    """The saved settings of one light."""

    def __init__(self, parts: Parts, light: Light, on_change: Callable[[], object]) -> None:
        self._parts = parts
        self._on_change = on_change
        self._light = light
        self.stored: Entry = {}  # what the file should hold
        self._changed: set[str] = set()  # since the start
        self._read: Entry = {}  # what the file has given
        self.known: Known | None = {}
        self._is_restoring = False
        self._noted = self._present()
        light.on_level_request.append(self._on_level_request)

    def _on_level_request(self, level: int) -> None:
        self._noted.pop("level", None)  # so that even an unchanged level is saved
        self._note_changed("level")  # now, because `note` may only be called after the reply

    def note(self) -> None:
        """Store each setting that has changed."""
        before, now = self._noted, self._present()
        if now == before or self._is_restoring:
            return
        self._noted = now
        for key in before.keys() | now.keys():
            if before.get(key) != now.get(key):
                self._store(key, now)
                self._note_changed(key)
        self._on_change()

    def take_on(self, known: Known) -> None:
        """The record has overridden the file. Apply again what the last run had not read yet."""
        self.note()
        self._changed |= {key for key, checksum in known.items() if checksum is None}
        new = {
            key: value
            for key, value in self._read.items()
            if known.get(key, -1) not in (None, _checksum(value))
        }
        if "idle_ms" in new:
            new["idle_config_ms"] = self._read.get("idle_config_ms")
        self._changed -= new.keys()
        self._merge(new, keeps_level=bool(self._parts.ambient and self._parts.ambient.enabled))

    def replace(self, entry: Entry) -> None:
        """Apply a new file, and undo the settings that came only from an earlier file.

        A late mount hides the earlier file. A limit in it would otherwise return at every boot.
        """
        light, idle, ambient = self._light, self._parts.idle, self._parts.ambient
        with self._restoring():
            outdated = self._read.keys() - entry.keys() - self._changed - {"level"}
            for key in outdated:
                del self._read[key]
                self.stored.pop(key, None)
            for name in light.named_limits:
                if _LIMIT + name in outdated:
                    light.set_named_limit(name, None)
            if ambient and "ambient" in outdated:
                ambient.set_enabled(True)
            if idle and "idle_ms" in outdated:
                idle.set_times(None)
        self._merge(entry)

    @contextmanager
    def _restoring(self) -> Iterator[None]:
        """What changes in this block comes from a file, and does not count as a user's change."""
        self.note()
        self._is_restoring = True
        try:
            yield
        finally:
            self._is_restoring, self._noted = False, self._present()

    def _merge(self, entry: Entry, *, keeps_level: bool = False) -> None:
        """With `keeps_level`, the level that shows is the ambient light's, and stays."""
        with self._restoring():
            self._read |= entry
            new = {key: value for key, value in entry.items() if key not in self._changed}
            self.stored |= new
            self._apply(new, keeps_level)
        # If an edit of the config has overridden the saved idle times, drop them. They must not
        # come back if that edit is undone.
        for key in ("idle_ms", "idle_config_ms") if self._parts.idle else ():
            self._store(key, self._noted)
        self._record_known()

    def _apply(self, new: Entry, keeps_level: bool) -> None:
        light, idle, ambient = self._light, self._parts.idle, self._parts.ambient
        floor = light.options.lowest_restored
        if (level := checked(Level, new.get("level"))) is not None:
            if light.options.restore and not light.options.follows:
                light.chosen_level = max(level, floor)
                if not keeps_level:
                    light.restore_level(light.chosen_level)
        elif "level" in new:
            _log.warning(
                "the saved level of %s is corrupt, and is ignored", self._parts.device.name
            )
        for key, value in new.items():
            name, level = key.removeprefix(_LIMIT), checked(Level, value)
            has_room = len(light.named_limits) < MAX_NAMED_LIMITS
            if name != key and is_limit_name(name) and level is not None and has_room:
                light.set_named_limit(name, max(level, floor))
        if ambient and new.get("ambient") is False:
            ambient.set_enabled(False)
        saved_idle = checked(SavedIdle, [new.get("idle_ms"), new.get("idle_config_ms")])
        if idle and saved_idle and saved_idle.times_ms:
            idle.restore_times(saved_idle)

    def _note_changed(self, key: str) -> None:
        if key not in self._changed:
            self._changed.add(key)
            self._record_known()

    def _record_known(self) -> None:
        known: Known = {key: _checksum(value) for key, value in self._read.items()}
        known |= dict.fromkeys(self._changed)
        self.known = known if len(known) <= _MAX_KNOWN else None  # the record then wins whole
        self._parts.device.record()

    def _store(self, key: str, settings: Entry) -> None:
        if key in settings:
            self.stored[key] = settings[key]
        else:
            self.stored.pop(key, None)

    def _present(self) -> Entry:
        # Save only what a user chose, and not the result of blanking, a fade or the light sensor.
        light, idle, ambient = self._light, self._parts.idle, self._parts.ambient
        settings: Entry = {} if light.options.follows else {"level": light.chosen_level}
        for name, level in light.named_limits.items():
            settings[_LIMIT + name] = level
        if ambient and not ambient.enabled:
            settings["ambient"] = False
        if idle and idle.set_times_ms:
            settings |= {"idle_ms": [*idle.set_times_ms], "idle_config_ms": [*idle.config_ms]}
        return settings


class SavedLevels(DurableFile):
    def __init__(self, directory: Path, parts: Sequence[Parts], problems: Problems) -> None:
        super().__init__(directory / "state.json", parts, problems)
        save_soon = partial(self._save_within, SOON_S)
        self._settings = {
            p: _Settings(p, p.device.light, save_soon) for p in parts if p.device.light
        }
        self._unused: dict[Parts, Entry] = {}  # of devices that have no backlight today
        for each, settings in self._settings.items():
            each.device.subscribe(settings.note)

    def known(self, parts: Parts) -> Known | None:
        return self._settings[parts].known if parts in self._settings else None

    def take_on(self, parts: Parts, known: Known) -> None:
        """After the record of this boot has been restored."""
        if parts in self._settings:
            self._settings[parts].take_on(known)

    def _merge(self, parts: Parts, entry: Entry) -> None:
        if parts not in self._settings:
            self._unused[parts] = entry
            return
        entry = dict(entry)
        limits = entry.pop("limits", None)
        if isinstance(limits, dict):
            entry |= {_LIMIT + name: level for name, level in limits.items()}
        self._settings[parts].replace(entry)

    def _entry(self, parts: Parts) -> Entry:
        if parts not in self._settings:
            return self._unused.get(parts, {})
        entry: Entry = {}
        for key, value in self._settings[parts].stored.items():
            if key.startswith(_LIMIT):
                entry.setdefault("limits", {})[key.removeprefix(_LIMIT)] = value
            else:
                entry[key] = value
        return entry
