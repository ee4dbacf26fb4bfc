"""Go dark with a display. The kernel announces no blanking, so its state is polled in sysfs."""

import asyncio
from functools import partial
from pathlib import Path

from ..core.device import Device
from ..core.light import Light
from ..system.sensors import read_text

CONNECTORS = Path("/sys/class/drm")
POLL_S = 0.25
# After this many failed reads in a row the display counts as on.
_MAX_FAILURES = 4
# These drivers put an eDP panel into self-refresh under a still picture, and its dpms file then
# reads "Off". Its connector stays enabled, so on these only a disabled connector counts as blanked.
_SELF_REFRESH_DRIVERS = ("rockchip", "msm")
_BLANKED = {"Off", "Standby", "Suspend", "disabled"}


def _connectors() -> dict[Path, str]:
    """Each connector's directory, and its name without the card's number, which can change."""
    directories = [file.parent for file in CONNECTORS.glob("card*-*/dpms")]
    return {directory: directory.name.partition("-")[2] for directory in directories}


def _state_file(connector: Path) -> Path:
    card, _, name = connector.name.partition("-")
    driver = (CONNECTORS / card / "device/driver").resolve().name
    may_self_refresh = name.startswith("eDP-") and driver.startswith(_SELF_REFRESH_DRIVERS)
    return connector / ("enabled" if may_self_refresh else "dpms")


class DisplayFollower:
    def __init__(
        self, device: Device, light: Light, connector: str, *, simulated: bool = False
    ) -> None:
        self._light = light
        self._connector = connector
        code = "not-simulated" if simulated else "display-lost"
        self._report = partial(device.problems.set, code, about="display")
        self._files: list[Path] = []
        self._blanked = False
        self._failures = 0

    async def run(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            self.poll()

    def poll(self) -> None:
        if (blanked := self._is_blanked()) != self._blanked:
            self._blanked = blanked
            self._light.limit("display", 0 if blanked else None)

    def _is_blanked(self) -> bool:
        """A missing display counts as on. If several have the name, all must be blanked."""
        try:
            self._files = self._files or self._find()
            states = {read_text(file) for file in self._files}
        except OSError as error:
            if isinstance(error, FileNotFoundError):
                self._files = []
            self._failures += 1
            if self._failures == _MAX_FAILURES:
                self._report(f"cannot read {self._connector}, so the light stays on: {error}")
            return self._blanked and self._failures < _MAX_FAILURES
        self._failures = 0
        if states:
            self._report("")
        return bool(states) and states <= _BLANKED

    def _find(self) -> list[Path]:
        present = _connectors()
        found = [path for path, name in present.items() if self._connector in (name, path.name)]
        if not found:
            names = ", ".join(sorted(present.values())) or "none"
            self._report(
                f"no display {self._connector}, so the light stays on; "
                f"check drm_connector; present: {names}"
            )
        return [_state_file(connector) for connector in found]
