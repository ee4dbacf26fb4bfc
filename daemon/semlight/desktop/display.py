"""Go dark with a display. The kernel announces no blanking, so its state is polled in sysfs."""

import asyncio
from pathlib import Path

from ..core.device import Device
from ..core.light import Light
from ..system.sensors import read_text

CONNECTORS = Path("/sys/class/drm")
POLL_S = 0.25
# After this many failed reads in a row the display counts as on.
_MAX_FAILURES = 4
# These drivers use the kernel's self-refresh helper on eDP. It switches the CRTC off under a still
# picture, and sysfs then shows just what it shows for a blanked display. Only an ioctl tells them
# apart, and opening the card for that could take DRM master from the compositor.
_SELF_REFRESH_DRIVERS = ("rockchip", "msm")


def _connectors() -> dict[Path, str]:
    """Each one's state file, and its name without the card's, which changes between kernels."""
    files = CONNECTORS.glob("card*-*/dpms")
    return {file: file.parent.name.partition("-")[2] for file in files}


def _may_self_refresh(connector: Path) -> bool:
    card, _, name = connector.name.partition("-")
    driver = (CONNECTORS / card / "device/driver").resolve().name
    return name.startswith("eDP-") and driver.startswith(_SELF_REFRESH_DRIVERS)


class DisplayFollower:
    def __init__(self, device: Device, light: Light, connector: str) -> None:
        self._device = device
        self._light = light
        self._connector = connector
        self._files: list[Path] = []
        self._blanked = False
        self._failures = 0
        self._warned = False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(POLL_S)
            self.poll()

    def poll(self) -> None:
        if (blanked := self._is_blanked()) != self._blanked:
            self._blanked = blanked
            self._light.limit("display", 0 if blanked else None)

    def _is_blanked(self) -> bool:
        """Missing counts as on, and so does one lit display of several with the name."""
        try:
            self._files = self._files or self._find()
            states = {read_text(file) for file in self._files}
        except FileNotFoundError:
            self._files = []
            return False
        except OSError as error:
            self._failures += 1
            if self._failures == _MAX_FAILURES:
                self._warn(f"cannot read {self._connector}, so the light stays on: {error}")
            return self._blanked and self._failures < _MAX_FAILURES
        self._failures = 0
        return bool(states) and states <= {"Off", "Standby", "Suspend"}

    def _find(self) -> list[Path]:
        present = _connectors()
        found = [f for f, name in present.items() if self._connector in (name, f.parent.name)]
        if not found and not self._warned:
            names = ", ".join(sorted(present.values())) or "none"
            self._warn(f"no display {self._connector} yet, so the light stays on; present: {names}")
        self._warned = not found
        if any(_may_self_refresh(file.parent) for file in found):
            self._warn(
                f"{self._connector} may use panel self-refresh, which looks like blanking; "
                "if a still picture goes dark, remove drm_connector"
            )
        return found

    def _warn(self, text: str) -> None:
        self._device.log.warning("%s: %s", self._device.name, text)
