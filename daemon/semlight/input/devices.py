"""The daemon's one reader of input devices, for the brightness keys and for activity."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial

from ..system.hotplug import Hotplug
from . import ioctls
from .ioctls import Event
from .kinds import Kind, sources_of
from .reader import Reader

_log = logging.getLogger(__name__)


class InputDevices:
    """Opens a device once for each kind of input that it has and that somebody listens to."""

    def __init__(self, hotplug: Hotplug) -> None:
        self.on_change: list[Callable[[], object]] = []  # after a scan, and after an unplugging
        self.refused: dict[Kind, OSError] = {}  # why the last scan could not open a device
        self._hotplug = hotplug
        self._listeners: defaultdict[Kind, list[Callable[[list[Event]], object]]] = defaultdict(
            list
        )
        self._readers: dict[tuple[str, Kind], Reader] = {}

    def listen(self, kind: Kind, on_events: Callable[[list[Event]], object]) -> None:
        """Call this before `run`."""
        self._listeners[kind].append(on_events)

    def readers(self, kinds: Collection[Kind]) -> list[Reader]:
        return [reader for (_, kind), reader in self._readers.items() if kind in kinds]

    async def run(self) -> None:
        self._hotplug.listen("input", self._scan)
        try:
            self._scan()
            if error := self.refused.get("brightness"):
                _log.warning("cannot read keys from %s: %s", error.filename, error.strerror)
            if self.refused:
                self._hotplug.rescan("input")  # at boot, udev may not have set the owner yet
            await asyncio.Event().wait()
        finally:
            self._listeners.clear()  # so that a scan that is still due opens nothing
            while self._readers:
                self._readers.popitem()[1].close()

    def _scan(self) -> None:
        self.refused = {}
        for entry in sorted(ioctls.INPUTS.glob("event*")):
            for kind, source in sources_of(entry).items():
                node, key = ioctls.NODES / entry.name, (entry.name, kind)
                if kind not in self._listeners or key in self._readers:
                    continue
                on_events, on_gone = partial(self._dispatch, kind), partial(self._remove, key)
                try:
                    self._readers[key] = Reader(node, kind, source, on_events, on_gone)
                except OSError as error:
                    self.refused[kind] = OSError(error.errno, error.strerror, str(node))
                else:
                    _log.info("reading %s input from %s", kind, node)
        self._notify()

    def _dispatch(self, kind: Kind, events: list[Event]) -> None:
        for listener in self._listeners[kind]:
            listener(events)

    def _remove(self, key: tuple[str, Kind]) -> None:
        self._readers.pop(key).close()
        self._notify()

    def _notify(self) -> None:
        for listener in self.on_change:
            listener()
