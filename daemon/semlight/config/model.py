"""The config, once it is understood."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple

from semlight_drivers.by_value import ByValue
from semlight_drivers.chips.settings import ChipSettings, Problem, within

from ..contract import MAX_FADE_MS, MAX_LEVEL
from .dimming import DimmingOptions

_RESTORE_FLOOR = 10
# A desktop dims the kernel's device when it is idle, and that level may be the one that is saved.
_RESTORE_FLOOR_WITH_DESKTOP = 100
_STEP = 50


class ConfigError(Exception):
    """Everything that is wrong with a file, one message each.

    `may_pass` says that trying again can help, as when a file's partition is not mounted yet.
    """

    def __init__(self, *messages: str, may_pass: bool = False) -> None:
        super().__init__("\n".join(messages))
        self.messages = messages
        self.may_pass = may_pass


@dataclass(kw_only=True, eq=False, repr=False)
class DeviceOptions(ByValue):
    """The device keys that concern the daemon and not the driver."""

    curve: Literal["perceptual", "linear"] = "perceptual"
    step: int | None = field(default=None, metadata=within(1, MAX_LEVEL))
    min_brightness: int = field(default=1, metadata=within(1, MAX_LEVEL))
    fade_ms: int = field(default=150, metadata=within(0, MAX_FADE_MS))
    default_brightness: int = field(default=500, metadata=within(0, MAX_LEVEL))
    restore: bool = True
    restore_floor: int | None = field(default=None, metadata=within(0, MAX_LEVEL))
    poll_ms: int = field(default=1000, metadata=within(0, 3_600_000))
    kernel_backlight: str | None = None
    drm_connector: str | None = None
    follows: str | None = None

    @property
    def lowest_restored(self) -> int:
        if self.restore_floor is not None:
            return self.restore_floor
        floor = _RESTORE_FLOOR_WITH_DESKTOP if self.kernel_backlight else _RESTORE_FLOOR
        return max(floor, self.min_brightness)

    @property
    def largest_step(self) -> int:
        """Without `step` in the config, a key press is smaller than this near the dark end."""
        return self.step or _STEP

    def problems(self) -> Iterator[Problem]:
        for key, directory in ("kernel_backlight", "backlight"), ("drm_connector", "drm"):
            name = getattr(self, key)
            if name is not None and (name in ("", ".", "..") or "/" in name):
                yield key, f"expected the name of an entry in /sys/class/{directory}"
        if 0 < self.poll_ms < 10:
            yield "poll_ms", "the shortest interval is 10; 0 turns polling off"

    def warnings(self, *, has_backlight: bool) -> Iterator[str]:
        edited = [spec.name for spec in fields(self) if getattr(self, spec.name) != spec.default]
        if not has_backlight:
            yield from (f"{key} has no effect with leds = []" for key in edited if key != "poll_ms")
            return
        if self.min_brightness == MAX_LEVEL:
            yield f"with min_brightness = {MAX_LEVEL}, no step or key can change the light"


@dataclass(kw_only=True, eq=False, repr=False)
class GlobalOptions(ByValue):
    """The keys at the top of the file."""

    default_device: str | None = None
    keys: Literal["auto", "always", "never"] = "auto"


class DeviceConfig(NamedTuple):
    name: str
    chip: str
    options: DeviceOptions
    settings: ChipSettings
    dimming: DimmingOptions = DimmingOptions()
    ignored_keys: tuple[str, ...] = ()  # of a follower
    leader_takes_over: bool | None = None

    def warnings(self) -> Iterator[str]:
        yield from self.settings.warnings()
        if self.options.follows:
            yield from (f"{key} has no effect with follows" for key in self.ignored_keys)
            if self.leader_takes_over != self.settings.takes_over:
                yield (
                    f"only one of {self.name} and {self.options.follows} is taken over from the "
                    "boot loader, so at boot one fades while the other jumps; "
                    "give both the same hand_over"
                )
        else:
            yield from self.options.warnings(has_backlight=self.settings.has_backlight)
        yield from self.dimming.warnings()


class Config(NamedTuple):
    source: str
    options: GlobalOptions
    devices: tuple[DeviceConfig, ...]
    access: Mapping[str, tuple[str, ...]] = {}  # groups, by action
    # Each value that a drop-in gave: its key, and the value with its file.
    dropped_in: Mapping[str, str] = {}
    tables: Mapping[str, Any] = {}  # each device's as it is written, for the record of this boot
    files: Mapping[str, bytes] = {}  # as they were read, by path; the main file is first

    @property
    def default_device(self) -> str | None:
        leaders = [device for device in self.devices if not device.options.follows]
        lights_first = sorted(leaders, key=lambda device: not device.settings.has_backlight)
        return self.options.default_device or next((d.name for d in lights_first), None)


class Launch(NamedTuple):
    """What the command line says."""

    bus: str
    simulate: bool
    wait_for_bus: bool
    state_dir: Path | None
    runtime_dir: Path | None
