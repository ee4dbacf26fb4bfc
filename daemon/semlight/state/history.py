"""history.json: hours of use and faults. It is written seldom, to spare the storage."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..core.fault_history import FaultEvent
from ..core.problems import Problems
from ..core.usage import Usage, Use, total
from ..parts import Parts
from .durable_file import SOON_S, DurableFile, Entry
from .json_file import checked

# The time between saves is a quarter of the time since the start, within these bounds. So a unit
# that always loses power soon after its boot still counts most of its hours.
_SHORTEST_INTERVAL_S, _LONGEST_INTERVAL_S, _SHARE_OF_UPTIME = 120.0, 3600.0, 0.25


class History(DurableFile):
    def __init__(self, directory: Path, parts: Sequence[Parts], problems: Problems) -> None:
        super().__init__(directory / "history.json", parts, problems)
        self._began_s = asyncio.get_running_loop().time()
        self._found: dict[Parts, Entry] = {}  # kept in case the config has dropped a feature
        self._raised: set[tuple[Parts, str]] = set()  # each device's faults since the start
        for each in parts:
            if faults := each.device.faults:
                faults.on_event.append(partial(self._note_fault, each))
                for event in faults.history:
                    self._note_fault(each, event)
            if usage := each.device.usage:
                usage.on_reset.append(lambda: self._save_within(SOON_S))
        self._save_within(_SHORTEST_INTERVAL_S)

    async def save(self) -> None:
        await super().save()
        interval_s = (asyncio.get_running_loop().time() - self._began_s) * _SHARE_OF_UPTIME
        self._save_within(min(max(interval_s, _SHORTEST_INTERVAL_S), _LONGEST_INTERVAL_S))

    def _note_fault(self, parts: Parts, event: FaultEvent) -> None:
        # The power may fail just after a fault, so save each fault's first event soon. Its later
        # events wait for the regular save.
        if event.raised and (parts, event.name) not in self._raised:
            self._raised.add((parts, event.name))
            self._save_within(SOON_S)

    def _merge(self, parts: Parts, entry: Entry) -> None:
        device, self._found[parts] = parts.device, entry
        if device.faults and isinstance(saved := entry.get("faults"), list):
            events = filter(None, (checked(FaultEvent, event) for event in saved))
            device.faults.history.merge(e for e in events if e.name.isprintable())
        if device.usage and not _merge_usage(device.usage, entry):
            text = "%s: the hours of use in %s are corrupt (%.200s), and are ignored"
            device.log.warning(text, device.name, self._path, entry)
        if device.usage and device.usage.resets != entry.get("resets", 0):
            self._save_within(SOON_S)  # a crash came between a reset and its save

    def _entry(self, parts: Parts) -> Entry:
        device, entry = parts.device, dict(self._found.get(parts, {}))
        if (usage := device.usage) and (usage.by_boot() or usage.resets):
            boots = {boot: [*use] for boot, use in usage.by_boot().items()}
            entry |= usage.totals_s() | {"boots": boots, "resets": usage.resets}
        if device.faults and len(device.faults.history):
            entry["faults"] = [[*event] for event in device.faults.history]
        return entry


def _merge_usage(usage: Usage, entry: Entry) -> bool:
    totals = checked(Use, [entry.get(key, 0) for key in Use._fields])
    boots = checked(dict[str, Use], entry.get("boots")) or {}
    if totals:
        # An older release saved only totals, with no list of boots. Keep any excess of the totals
        # over the listed boots as one more entry.
        listed = total(boots.values())
        rest = Use(*(max(all_s - s, 0) for all_s, s in zip(totals, listed, strict=True)))
        boots = {f"up to {totals.lit_s}": rest, **boots} if any(rest) else boots
    usage.merge(boots, checked(int, entry.get("resets")) or 0)
    return totals is not None
