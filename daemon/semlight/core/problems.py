"""The one list of what is wrong.

A part of the daemon sets a problem when it finds a trouble, and clears the problem when the cause
has gone. The log, `Manager.Problems`, `semlightctl health` and `status` are all views of this list,
so monitoring sees every trouble that the daemon knows of.
"""

import logging
from binascii import crc32
from collections.abc import Callable
from typing import Literal, NamedTuple

from ..text import plain

Severity = Literal["error", "notice"]

# An error makes `semlightctl health` fail. A fault's code is the name that its driver gives it, and
# is an error. systemd/semlight.catalog and docs/monitoring.md explain each code.
SEVERITIES: dict[str, Severity] = {
    "offline": "error",
    "chip-resets": "error",
    "sensor-lost": "error",
    "cannot-wake": "error",
    "display-lost": "error",
    "mirror-failing": "error",
    "input-failing": "error",
    "save-failing": "error",
    "glitch-risk": "error",
    "no-device": "error",
    "no-lock": "error",
    "no-bus": "error",
    "heat-limit": "notice",
    "voltage-held": "notice",
    "link-risk": "notice",
    "config-changed": "notice",
    "keys-unreadable": "notice",
    "no-hotplug": "notice",
    "inhibitors-unknown": "notice",
    "not-simulated": "notice",
    "no-sleep-delay": "notice",
    "left-on": "notice",
}

_MESSAGE_ID_PREFIX = "5e3119b7c1a84f0d9a6e42d7"

_log = logging.getLogger(__name__)


def message_id(code: str) -> str:
    """The journal's MESSAGE_ID, by which `journalctl -x` finds the advice for a code."""
    return f"{_MESSAGE_ID_PREFIX}{crc32(code.encode()):08x}"


class Problem(NamedTuple):
    device: str  # empty for the daemon as a whole
    code: str
    severity: Severity
    text: str


class Problems:
    """The problems of one device, or of the daemon if `device` is empty. Use on the event loop."""

    def __init__(self, device: str = "") -> None:
        self._device = device
        self._own: dict[tuple[str, str], Problem] = {}
        self._parts: list[Problems] = []
        self.fault_names: set[str] = set()  # the codes that name a fault of the chip
        self.on_change: list[Callable[[], object]] = []

    def include(self, part: "Problems") -> None:
        """List a device's problems with the daemon's."""
        self._parts.append(part)
        part.on_change.append(self._changed)

    def listing(self) -> list[Problem]:
        return [*self._own.values(), *(each for part in self._parts for each in part.listing())]

    def set(self, code: str, text: str, *, about: str = "") -> None:
        """`text` says what is wrong and what to do. Empty text clears the problem.

        `about` tells apart several problems with one code, such as two lost sensors. Each new text
        is logged, so a text must not contain a reading that keeps changing.
        """
        old = self._own.get((code, about))
        if not text:
            self.clear(code, about=about)
        elif old is None or old.text != plain(text):
            severity = SEVERITIES.get(code, "error")
            self._own[code, about] = Problem(self._device, code, severity, plain(text))
            level = logging.ERROR if severity == "error" else logging.WARNING
            self._write_log(level, code, text, MESSAGE_ID=message_id(code))
            self._changed()

    def clear(self, code: str, *, about: str = "") -> None:
        if self._own.pop((code, about), None):
            self._write_log(logging.INFO, code, f"the problem {code} has ended")
            self._changed()

    def _write_log(self, level: int, code: str, text: str, **fields: str) -> None:
        fields["SEMLIGHT_PROBLEM"] = code
        if code in self.fault_names:
            fields["SEMLIGHT_FAULT"] = code
        if self._device:
            fields["SEMLIGHT_DEVICE"], text = self._device, f"{self._device}: {text}"
        _log.log(level, "%s", text, extra=fields)

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()
