"""Keeps each device's record up to date, and restores the last run's records at the start.

Each part of a device saves its own state, and this module only collects those values. A record is
written before a change reaches the chip and before its caller has the reply.
"""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..core.fault_history import FaultEvent
from ..core.holds import Holds
from ..core.problems import Problems
from ..parts import Parts
from ..system.clock import has_slept_since, suspended_s
from .boot_file import BootFile, is_up_to_date
from .held import HoldRecord, restore_holds
from .record import SIMULATED, VERSION_1_FILES, Encoder, Entry, Found, Record
from .saved_levels import Known, SavedLevels

_USAGE_DELAY_S = 1.0  # the rate of use changes at every step of a fade
_FAULT_EVENTS = 8
_OLD_FILES = (*VERSION_1_FILES, "holds.spare")


def _match(entries: Sequence[Entry], parts: Sequence[Parts]) -> dict[Parts, Entry]:
    by_wiring = {entry.wiring: entry for entry in entries}
    by_name = {entry.name: entry for entry in entries if entry.wiring is None}
    own = {p: by_wiring.get(p.wiring) or by_name.get(p.device.name) for p in parts}
    return {p: entry for p, entry in own.items() if entry and entry.chip == p.device.config.chip}


def _restore_before_holds(parts: Parts, record: Record, *, is_reload: bool = False) -> None:
    device = parts.device
    device.restarted = True
    device.awaits_hand_over = device.awaits_hand_over and bool(record.awaits_hand_over)
    device.restore_resets(record.resets_s or ())
    if device.rails:
        device.rails.restore(record.ldos)
    if device.sinks and record.dark_sinks:
        device.sinks.lit -= set(record.dark_sinks)
    if device.flash and record.flash_rest_until_s:
        device.flash.restore_cool_down(record.flash_rest_until_s)
    if device.flash and record.flash and is_reload:
        device.flash.take_on(record.flash)
    if device.faults:
        device.faults.restore(record.faults or ())
        device.faults.history.merge(record.fault_events or ())
    if device.usage and record.usage:
        device.usage.restore(record.usage)


def _restore_after_holds(parts: Parts, record: Record) -> None:
    """Restore these last, because restoring a hold counts as activity and would undo them."""
    if parts.idle and record.idle:
        parts.idle.restore(record.idle)
    if parts.ambient and record.ambient:
        parts.ambient.restore(record.ambient)
    if parts.thermal and record.thermal:
        parts.thermal.restore(record.thermal)
    if parts.device.light and record.light:
        parts.device.light.restore(record.light)
    if record.asleep_after_s is not None:
        if has_slept_since(record.asleep_after_s):
            parts.device.start_after_sleep()
        else:
            parts.device.start_asleep()


class _DeviceRecord:
    def __init__(
        self, parts: Parts, file: BootFile, table: object, old: Record, levels: SavedLevels | None
    ) -> None:
        device = parts.device
        self._parts = parts
        self._file = file
        # A final stop reads no state directory, and passes on what the daemon knew of it.
        self._known: Callable[[], Known | None] = (
            partial(levels.known, parts) if levels else lambda: old.settings
        )
        self._encoder = Encoder(device.name, device.config.chip, parts.wiring, table)
        self._saved: Record | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._asleep_after_s: float | None = None
        self._events = deque[FaultEvent](old.fault_events or (), maxlen=_FAULT_EVENTS)
        self._flash_off = None
        if device.flash and not parts.wiring.startswith(SIMULATED):
            self._flash_off = device.flash.driver.off_write
        if device.faults:
            device.faults.on_event.append(self._events.append)
        device.record_with(self._note)
        device.subscribe(self._note_usage)
        self._save(self._record())

    def close(self) -> None:
        device = self._parts.device
        device.record_with(lambda: None)
        if device.flash and device.online and not device.flash.driver.may_be_lit:
            self._flash_off = None
        self._save(self._record())
        self._saved = None

    def _record(self) -> Record:
        device, idle, ambient = self._parts.device, self._parts.idle, self._parts.ambient
        if not device.asleep:
            self._asleep_after_s = None
        elif self._asleep_after_s is None:
            self._asleep_after_s = suspended_s()
        sinks, flash, thermal = device.sinks, device.flash, self._parts.thermal
        return Record(
            device.awaits_hand_over or None,
            self._asleep_after_s,
            device.light.saved() if device.light else None,
            tuple(sink for sink in sinks.wired if sink not in sinks.lit) if sinks else None,
            device.rails.saved() if device.rails else {},
            flash.state.cool_at_s if flash else None,
            self._flash_off,
            flash.handed_on if flash else None,
            device.faults.saved() or None if device.faults else None,
            tuple(self._events) or None,
            device.resets_s or None,
            self._known(),
            idle.saved() if idle else None,
            ambient.saved() if ambient else None,
            thermal.saved() if thermal else None,
            device.usage.saved() if device.usage else None,
        )

    def _note(self) -> None:
        record, saved = self._record(), self._saved
        # The last field is the usage. A saved usage goes on counting by itself, so only its reset
        # must be saved at once.
        if saved is None or record[:-1] != saved[:-1] or _resets(record) != _resets(saved):
            self._save(record)

    def _note_usage(self) -> None:
        usage, saved = self._parts.device.usage, self._saved
        if self._timer is None and usage and saved and usage.saved() is not saved.usage:
            self._timer = asyncio.get_running_loop().call_later(_USAGE_DELAY_S, self._save_usage)

    def _save_usage(self) -> None:
        self._timer = None
        if self._saved and (record := self._record()) != self._saved:
            self._save(record)

    def _save(self, record: Record) -> None:
        self._saved = record
        self._file.save(self._encoder.encode(record))


def _resets(record: Record) -> int:
    return record.usage.resets if record.usage else 0


class BootState:
    def __init__(
        self,
        parts: Sequence[Parts],
        holds: Holds,
        problems: Problems,
        levels: SavedLevels | None = None,
    ) -> None:
        self._levels = levels
        self._parts = parts
        self._holds = holds
        self._problems = problems
        self._found = Found(None, [], [])
        self._continued: dict[Parts, Entry] = {}
        self._records: list[_DeviceRecord | HoldRecord] = []

    def restore(self, found: Found) -> None:
        """Restore the records. This writes nothing, as another daemon may still be running."""
        self._found = found
        stale = {path for path in {e.path for e in found.entries} if not is_up_to_date(path)}
        self._continued = _match([e for e in found.entries if e.path not in stale], self._parts)
        for parts in self._parts:
            if entry := self._continued.get(parts):
                _restore_before_holds(parts, entry.record, is_reload=found.is_reload)
            elif found.lost or stale:  # the lost record may be this device's
                _restore_before_holds(parts, Record())
        if found.directory and found.is_whole:
            sound = {p: e for p, e in self._continued.items() if e.record.ldos is not None}
            restore_holds(found.directory, self._holds, sound)
        for parts, entry in self._continued.items():
            _restore_after_holds(parts, entry.record)
            if self._levels and entry.record.settings is not None:
                self._levels.take_on(parts, entry.record.settings)
            flash = parts.device.flash
            if flash and flash.state.holder and flash.state.holder not in self._holds.by_cookie:
                # The torch's hold ended during the reload, or has been lost.
                asyncio.gather(flash.release(flash.state.holder), return_exceptions=True)

    def start(self, directory: Path, tables: Mapping[str, Any]) -> None:
        """Begin to save, before the devices run. `tables` has each device's config, by name."""
        found = self._found if self._found.directory == directory else Found(directory, [], [])
        # The file of a device that has left the config stays, in case that device comes back.
        paths = {e.wiring: e.path for e in found.entries if e.path.name not in VERSION_1_FILES}
        taken = set(paths.values())
        numbered = (directory / f"boot.{number}.json" for number in itertools.count())
        free = (path for path in numbered if path not in taken)
        for parts in self._parts:
            path = paths.get(parts.wiring) or next(free)
            taken.add(path)
            file = BootFile(path, self._problems, "a restart will switch the LDOs off")
            old = self._continued[parts].record if parts in self._continued else Record()
            table = tables.get(parts.device.name)
            self._records.append(_DeviceRecord(parts, file, table, old, self._levels))
        if found.is_whole:
            self._records.append(HoldRecord(directory, self._holds, self._parts, self._problems))
            for path in {*found.lost, *(directory / name for name in _OLD_FILES)} - taken:
                with suppress(OSError):
                    path.unlink()

    def close(self) -> None:
        """Save for the last time. Call this after the devices have shut down."""
        while self._records:
            self._records.pop().close()
