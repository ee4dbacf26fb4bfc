"""Go dark with a display. The kernel announces no blanking, so its state is polled in sysfs."""

import asyncio
from pathlib import Path

from ..core.device import Device
from ..core.light import Light

CONNECTORS = Path("/sys/class/drm")
POLL_S = 0.25


def _connectors() -> dict[Path, str]:
    """Each one's state file, and its name without the card's, which changes between kernels."""
    files = CONNECTORS.glob("card*-*/dpms")
    return {file: file.parent.name.partition("-")[2] for file in files}


class DisplayFollower:
    def __init__(self, device: Device, light: Light, connector: str) -> None:
        self._device = device
        self._light = light
        self._connector = connector
        self._files: list[Path] = []
        self._blanked = False
        self._warned = False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            self.look()

    def look(self) -> None:
        if (blanked := self._is_blanked()) != self._blanked:
            self._blanked = blanked
            self._light.limit("display", 0 if blanked else None)

    def _is_blanked(self) -> bool:
        """Unreadable counts as on, and so does one lit display of several with the name."""
        self._files = self._files or self._find()
        try:
            states = {file.read_bytes().strip() for file in self._files}
        except OSError:
            self._files = []
            return False
        return bool(states) and states <= {b"Off", b"Standby", b"Suspend"}

    def _find(self) -> list[Path]:
        present = _connectors()
        found = [f for f, name in present.items() if self._connector in (name, f.parent.name)]
        if not found and not self._warned:
            self._device.log.warning(
                "%s: no display %s yet, so the light stays on; present: %s",
                self._device.name,
                self._connector,
                ", ".join(sorted(present.values())) or "none",
            )
        self._warned = not found
        return found
