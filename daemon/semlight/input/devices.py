"""The daemon's one reader of input devices, for the brightness keys and for activity."""

import asyncio
import errno
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ..core.problems import Problems
from ..system.hotplug import Hotplug
from . import ioctls
from .ioctls import Event
from .kinds import Kind, sources_of
from .reader import Reader

Listener = Callable[[list[Event]], object]

# These errors last until the next uevent. Any other error may pass by itself, so it is retried.
_AWAITS_UEVENT = (errno.EACCES, errno.EPERM, errno.ENOENT, errno.ENODEV)
_RETRY_S = 10.0

_log = logging.getLogger(__name__)


class InputDevices:
    """Opens a device once for each kind of input that it has and that somebody listens to."""

    def __init__(self, hotplug: Hotplug, problems: Problems) -> None:
        # These are called after a scan, an unplugging, or another program's grab.
        self.on_change: list[Callable[[], object]] = []
        self.refused: dict[Kind, OSError] = {}  # why the last scan could not open a device
        self._hotplug = hotplug
        self._problems = problems
        self._listeners: defaultdict[Kind, list[Listener]] = defaultdict(list)
        self._readers: dict[tuple[str, Kind], Reader] = {}
        self._failures: set[str] = set()  # the last scan's failures that may pass
        self._stale = asyncio.Event()

    def listen(self, kind: Kind, on_events: Listener) -> None:
        """Call this before `run`."""
        self._listeners[kind].append(on_events)

    def readers(self, kinds: Collection[Kind]) -> list[Reader]:
        return [reader for (_, kind), reader in self._readers.items() if kind in kinds]

    async def run(self) -> None:
        self._hotplug.listen("input", self._stale.set)
        try:
            self._scan()
            if self.refused:
                self._hotplug.rescan("input")  # at boot, udev may not have set the owner yet
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RETRY_S if self._failures else None):
                        await self._stale.wait()
                self._scan()
        finally:
            while self._readers:
                self._readers.popitem()[1].close()

    def _scan(self) -> None:
        self._stale.clear()
        self._failures, self.refused = set(), {}
        with self._noting_failure(ioctls.INPUTS):
            for entry in sorted(ioctls.INPUTS.iterdir()):
                if entry.name.startswith("event"):
                    with self._noting_failure(entry):
                        self._open(entry)
        self._report()
        self._notify()

    def _report(self) -> None:
        failures = "; ".join(sorted(self._failures))
        text = f"cannot read {failures}; trying again every {_RETRY_S:g} s"
        self._problems.set("input-failing", text if failures else "")
        if isinstance(error := self.refused.get("brightness"), PermissionError):
            self._problems.set(
                "keys-unreadable",
                f"cannot read keys from {error.filename}: {error.strerror}; "
                'install semlight\'s udev rules, or set keys = "never"',
            )
        else:
            self._problems.clear("keys-unreadable")

    def _open(self, entry: Path) -> None:
        for kind, source in sources_of(entry).items():
            node, key = ioctls.NODES / entry.name, (entry.name, kind)
            if kind not in self._listeners or key in self._readers:
                continue
            on_events, on_gone = partial(self._dispatch, kind), partial(self._remove, key)
            with self._noting_failure(node, kind):
                self._readers[key] = Reader(node, kind, source, on_events, on_gone, self._notify)
                _log.info("reading %s input from %s", kind, node)

    @contextmanager
    def _noting_failure(self, path: Path, kind: Kind | None = None) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if kind:
                self.refused[kind] = OSError(error.errno, error.strerror, str(path))
            if error.errno not in _AWAITS_UEVENT:
                self._failures.add(f"{path}: {error.strerror}")

    def _dispatch(self, kind: Kind, events: list[Event]) -> None:
        for listener in self._listeners[kind]:
            listener(events)

    def _remove(self, key: tuple[str, Kind]) -> None:
        self._readers.pop(key).close()
        self._hotplug.rescan("input")  # the device may only have failed, and still be there
        self._notify()

    def _notify(self) -> None:
        for listener in self.on_change:
            listener()
