"""All the input devices that count as activity, as they come and go."""

import logging
from collections.abc import Callable, Collection
from functools import partial

from ..config.dimming import InputKind
from . import ioctls
from .activity_device import ActivityDevice, traits_of

_EXAMPLE_RULE = "/usr/share/doc/semlight/examples/61-semlight-activity.rules"
_NOUNS = {"touch": "touchscreen", "pointer": "pointer", "keyboard": "keyboard"}

_log = logging.getLogger(__name__)


class Activity:
    """One for all backlights, because a grab starves every other descriptor, ours included."""

    def __init__(
        self,
        kinds: Collection[InputKind],
        on_use: Callable[[frozenset[InputKind]], None],
        on_change: Callable[[], None],
    ) -> None:
        self._kinds = frozenset(kinds)
        self._on_use, self._on_change = on_use, on_change
        self._open: dict[str, ActivityDevice] = {}
        self._refused: dict[InputKind, str] = {}
        self._swallowed: Collection[InputKind] = ()

    def scan(self) -> None:
        self._refused = {}
        for entry in sorted(ioctls.INPUTS.glob("event*")):
            name, traits = entry.name, traits_of(entry)
            if name in self._open or not (kinds := traits.kinds & self._kinds):
                continue
            node = ioctls.NODES / name
            used, gone = partial(self._on_use, kinds), partial(self._remove, name)
            try:
                self._open[name] = ActivityDevice(node, traits._replace(kinds=kinds), used, gone)
            except OSError as error:
                why = f"{node}: {error.strerror}"
                if isinstance(error, PermissionError):
                    why += f"; the udev rule for it is off, and {_EXAMPLE_RULE} switches it on"
                self._refused |= dict.fromkeys(kinds, why)
            else:
                _log.info("watching %s for activity (%s)", node, ", ".join(sorted(kinds)))
        self.swallow(self._swallowed)
        self._on_change()

    def problems(self, kinds: Collection[InputKind]) -> list[str]:
        readable = {kind for device in self._open.values() for kind in device.traits.kinds}
        problems = [
            f"no {_NOUNS[kind]} is readable: {self._refused[kind]}"
            for kind in kinds
            if kind in self._refused and kind not in readable
        ]
        if kinds and not problems and readable.isdisjoint(kinds):
            nouns = " or ".join(_NOUNS[kind] for kind in kinds)
            return [f"no {nouns} is present, so only calls wake the screen"]
        return problems

    def is_pressed(self, kinds: Collection[InputKind]) -> bool:
        return any(
            device.pressed
            for device in self._open.values()
            if not device.traits.kinds.isdisjoint(kinds)
        )

    def swallow(self, kinds: Collection[InputKind]) -> None:
        """Keep the next press on devices of these kinds, and of no others, from applications."""
        self._swallowed = kinds
        for device in self._open.values():
            device.swallow(not device.traits.kinds.isdisjoint(kinds))

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _remove(self, name: str) -> None:
        self._open.pop(name).close()
        self._on_change()
