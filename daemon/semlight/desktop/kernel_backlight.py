"""Mirror a device in /sys/class/backlight, both ways."""

import asyncio
import os
import select
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..contract import MAX_LEVEL
from ..core.device import Device
from ..core.light import Light
from ..core.worker import Worker

BACKLIGHTS = Path("/sys/class/backlight")
_POWER_ON, _POWER_OFF = 0, 4


def rescale(value: int, old_max: int, new_max: int) -> int:
    """To the nearest, but never from light to dark."""
    return min(max(round(value * new_max / old_max), 1), new_max) if value > 0 else 0


class _State(NamedTuple):
    brightness: int
    powered: bool


class _KernelDevice:
    """Blocking: a foreign driver may call firmware on every access."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.maximum = max(self._read("max_brightness"), 1)
        # sysfs signals with POLLPRI, which asyncio cannot wait for; an epoll of our own it can.
        self._announcer = (path / "actual_brightness").open("rb", buffering=0)
        self.changed = select.epoll()
        self.changed.register(self._announcer, select.EPOLLPRI)

    def read(self) -> _State:
        os.pread(self._announcer.fileno(), 32, 0)  # arms the next announcement
        return _State(self._read("brightness"), self._read("bl_power") == _POWER_ON)

    def write(self, old: _State, new: _State) -> None:
        if new.brightness != old.brightness:
            (self._path / "brightness").write_text(f"{new.brightness}\n")
        if new.powered != old.powered:
            (self._path / "bl_power").write_text(f"{_POWER_ON if new.powered else _POWER_OFF}\n")

    def close(self) -> None:
        self.changed.close()
        self._announcer.close()

    def _read(self, name: str) -> int:
        return int((self._path / name).read_text())


class KernelMirror:
    def __init__(
        self, device: Device, light: Light, name: str, on_denied: Callable[[], None]
    ) -> None:
        self._on_denied = on_denied
        self._device = device
        self._light = light
        self._path = BACKLIGHTS / name
        self._worker = Worker(f"backlight {name}")
        self._look = asyncio.Event()
        self._complaint = ""
        # Ours as of the last exchange. A difference from it is news for the kernel.
        self._agreed = self._ours()
        device.subscribe(self._on_our_change)

    def look(self) -> None:
        self._look.set()

    async def run(self) -> None:
        while True:
            try:
                kernel = await self._worker.run(lambda: _KernelDevice(self._path))
                await self._mirror(kernel)
            except (OSError, ValueError) as error:
                self._complain(error)
            await self._look.wait()
            self._look.clear()

    def _ours(self) -> _State:
        return _State(self._light.level, self._light.powered)

    def _on_our_change(self) -> None:
        if self._ours() != self._agreed:
            self.look()

    async def _mirror(self, kernel: _KernelDevice) -> None:
        loop = asyncio.get_running_loop()
        fd = kernel.changed.fileno()

        def on_announcement() -> None:
            loop.remove_reader(fd)  # it stays readable until the worker has read
            self.look()

        try:
            # The saved level has one owner, and that is us: at first the kernel's value is no news.
            known = await self._worker.run(kernel.read)
            known = await self._tell(kernel, known, force=True)
            self._complaint = ""
            while True:
                loop.add_reader(fd, on_announcement)
                await self._look.wait()
                self._look.clear()
                loop.remove_reader(fd)
                seen = await self._worker.run(kernel.read)
                self._hear(known, seen, kernel.maximum)
                known = await self._tell(kernel, seen, force=False)
        finally:
            loop.remove_reader(fd)
            self._worker.run(kernel.close)

    def _hear(self, known: _State, seen: _State, maximum: int) -> None:
        """What we wrote is `known`, so its echo is no change."""
        waits = []
        if seen.brightness != known.brightness:
            level = rescale(seen.brightness, maximum, MAX_LEVEL)
            self._agreed = self._agreed._replace(brightness=level)
            waits.append(self._light.set(level, "kernel"))
        if seen.powered != known.powered:
            self._agreed = self._agreed._replace(powered=seen.powered)
            waits.append(self._light.set_powered(seen.powered))
        # A failure is the device's to report, and the level is kept for its recovery.
        asyncio.gather(*waits, return_exceptions=True)

    async def _tell(self, kernel: _KernelDevice, seen: _State, *, force: bool) -> _State:
        """Write only our own changes: writing back the kernel's would make a slider jump."""
        agreed, self._agreed = self._agreed, self._ours()
        wanted = seen
        if force or self._agreed.brightness != agreed.brightness:
            brightness = rescale(self._agreed.brightness, MAX_LEVEL, kernel.maximum)
            wanted = wanted._replace(brightness=brightness)
        if force or self._agreed.powered != agreed.powered:
            wanted = wanted._replace(powered=self._agreed.powered)
        if wanted != seen:
            await self._worker.run(lambda: kernel.write(seen, wanted))
        return wanted

    def _complain(self, error: OSError | ValueError) -> None:
        self._agreed = self._ours()
        advice: dict[type, str] = {
            FileNotFoundError: "no such device; install semlight-dkms, or check kernel_backlight",
            PermissionError: "permission denied; install semlight's udev rules",
        }
        complaint = advice.get(type(error)) or getattr(error, "strerror", None) or str(error)
        if complaint != self._complaint:
            self._complaint = complaint
            if isinstance(error, PermissionError):
                self._on_denied()
            name = self._device.name
            self._device.log.warning("%s: not mirroring %s: %s", name, self._path, complaint)
