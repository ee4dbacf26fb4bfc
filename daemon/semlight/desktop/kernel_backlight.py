"""Mirror a device in /sys/class/backlight, both ways."""

import asyncio
import errno
import os
import select
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..contract import MAX_LEVEL
from ..core.device import Device
from ..core.light import Light
from ..core.worker import Worker
from ..system.hotplug import Hotplug

BACKLIGHTS = Path("/sys/class/backlight")
_POWER_ON, _POWER_OFF = 0, 4
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 10.0
_ADVICE = {
    errno.ENOENT: "no such device; install semlight-dkms, or check kernel_backlight",
    errno.EACCES: "permission denied; install semlight's udev rules",
}


def rescale(value: int, old_max: int, new_max: int) -> int:
    """Round to the nearest value, but never turn a lit level into 0."""
    return min(max(round(value * new_max / old_max), 1), new_max) if value > 0 else 0


class _State(NamedTuple):
    brightness: int
    powered: bool


class _KernelDevice:
    """These methods block, because another vendor's driver may call firmware on every access."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.maximum = max(self._read("max_brightness"), 1)
        # sysfs signals a change with POLLPRI. asyncio cannot wait for that, but it can wait for
        # an epoll descriptor that does.
        self._polled = (path / "actual_brightness").open("rb", buffering=0)
        self.changed = select.epoll()
        self.changed.register(self._polled, select.EPOLLPRI)

    def read(self) -> _State:
        os.pread(self._polled.fileno(), 32, 0)  # this read clears `changed`
        return _State(self._read("brightness"), self._read("bl_power") == _POWER_ON)

    def write(self, old: _State, new: _State) -> None:
        if new.brightness != old.brightness:
            (self._path / "brightness").write_text(f"{new.brightness}\n")
        if new.powered != old.powered:
            (self._path / "bl_power").write_text(f"{_POWER_ON if new.powered else _POWER_OFF}\n")

    def close(self) -> None:
        self.changed.close()
        self._polled.close()

    def _read(self, name: str) -> int:
        return int((self._path / name).read_text())


class KernelMirror:
    def __init__(
        self, device: Device, light: Light, name: str, hotplug: Hotplug, *, simulated: bool = False
    ) -> None:
        self._light, self._hotplug = light, hotplug
        code = "not-simulated" if simulated else "mirror-failing"
        self._report = partial(device.problems.set, code, about="kernel backlight")
        self._path = BACKLIGHTS / name
        self._worker = Worker(f"backlight {name}")
        self._stale = asyncio.Event()
        self._kernel: _KernelDevice | None = None
        # The states that the kernel device may be in if nobody else has written to it. There are
        # two after a failed write, and none for a new device, whose value must not replace ours.
        self._expected: tuple[_State, ...] = ()
        self._mirrored_level: int | None = None  # the level that the kernel's brightness stands for
        self._last_ours = light.level, light.powered
        device.subscribe(self._on_light_change)

    async def run(self) -> None:
        self._hotplug.listen("backlight", self._stale.set)
        retry_s = _FIRST_RETRY_S
        while True:
            self._stale.clear()
            try:
                kernel = await self._synchronise()
            except (OSError, ValueError) as error:
                number = getattr(error, "errno", 0)
                why = _ADVICE.get(number) or getattr(error, "strerror", None) or error
                self._report(f"not mirroring {self._path}: {why}")
                if number in (errno.ENOENT, errno.ENODEV):
                    self._forget_device()
                # A missing device is not polled for, since a uevent tells when it comes.
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if number == errno.ENOENT else retry_s):
                        await self._stale.wait()
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
            else:
                self._report("")
                retry_s = _FIRST_RETRY_S
                await self._wait_for_change(kernel)

    def _on_light_change(self) -> None:
        if (self._light.level, self._light.powered) != self._last_ours:
            self._last_ours = self._light.level, self._light.powered
            self._stale.set()

    async def _wait_for_change(self, kernel: _KernelDevice) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(kernel.changed, self._stale.set)
        try:
            await self._stale.wait()
        finally:
            loop.remove_reader(kernel.changed)

    async def _synchronise(self) -> _KernelDevice:
        kernel = self._kernel or await self._worker.run(lambda: _KernelDevice(self._path))
        self._kernel = kernel
        found = await self._worker.run(kernel.read)
        if self._expected:
            self._apply_foreign_writes(found, kernel.maximum)
        level, powered = self._last_ours = self._light.level, self._light.powered
        # Write only our own changes. Writing a desktop's value back would make its slider jump.
        is_ours = level != self._mirrored_level
        brightness = rescale(level, MAX_LEVEL, kernel.maximum) if is_ours else found.brightness
        if (wanted := _State(brightness, powered)) != found:
            self._expected, self._mirrored_level = (found, wanted), None
            await self._worker.run(lambda: kernel.write(found, wanted))
        self._expected, self._mirrored_level = (wanted,), level
        return kernel

    def _apply_foreign_writes(self, found: _State, maximum: int) -> None:
        requests = []
        if all(found.brightness != state.brightness for state in self._expected):
            self._mirrored_level = rescale(found.brightness, maximum, MAX_LEVEL)
            requests.append(self._light.set(self._mirrored_level, "kernel"))
        if all(found.powered != state.powered for state in self._expected):
            requests.append(self._light.set_powered(found.powered))
        # The device logs a chip's failure, and applies the level when the chip is back.
        asyncio.gather(*requests, return_exceptions=True)

    def _forget_device(self) -> None:
        if self._kernel:
            self._worker.run(self._kernel.close)
        self._kernel, self._expected, self._mirrored_level = None, (), None
