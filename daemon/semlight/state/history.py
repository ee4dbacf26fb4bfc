"""history.json: hours of use and faults. Written seldom, to spare the flash memory."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..core.device import Device
from ..core.fault_history import FaultEvent
from .durable_file import SOON_S, DurableFile
from .json_file import is_count

_INTERVAL_S = 3600.0


def _events(saved: object) -> list[FaultEvent]:
    events = []
    for event in saved if isinstance(saved, list) else ():
        match event:
            case [time_us, str(name), bool(raised)] if is_count(time_us) and name.isprintable():
                events.append(FaultEvent(time_us, name[:64], raised))
    return events


def _entry(device: Device) -> dict[str, Any]:
    entry: dict[str, Any] = dict(device.usage.totals_s()) if device.usage else {}
    if device.faults:
        entry["faults"] = [list(event) for event in device.faults.history]
    return {key: value for key, value in entry.items() if value}


class History(DurableFile):
    def __init__(self, directory: Path, devices: Sequence[Device]) -> None:
        super().__init__(directory / "history.json")
        self._devices = devices
        self._raised: set[tuple[str, str]] = set()  # each device's faults since we started

    async def run(self) -> None:
        self._save_within(_INTERVAL_S)
        await super().run()

    def restore(self) -> None:
        """The devices may have run already, so what was saved goes before what they have."""
        self._load()
        for device in self._devices:
            entry = self._entries.get(device.name, {})
            if device.usage:
                saved_s = {key: entry.get(key, 0) for key in device.usage.totals_s()}
                if all(map(is_count, saved_s.values())):
                    device.usage.add(saved_s)
                else:
                    text = "%s: corrupt hours of use for %s (%.200s); counting from 0"
                    device.log.warning(text, self._path, device.name, saved_s)
            if faults := device.faults:
                faults.on_event.append(partial(self._note_fault, device.name))
                for event in faults.history:
                    self._note_fault(device.name, event)
                faults.merge_history(_events(entry.get("faults")))

    def _note_fault(self, device: str, event: FaultEvent) -> None:
        # A fault may be the last thing before the power goes. One that flaps waits for the hour.
        if event.raised and (device, event.name) not in self._raised:
            self._raised.add((device, event.name))
            self._save_within(SOON_S)

    def _update(self) -> None:
        self._save_within(_INTERVAL_S)
        for device in self._devices:
            old = self._entries.get(device.name, {})
            if (entry := old | _entry(device)) != old:
                self._set(device.name, entry)
