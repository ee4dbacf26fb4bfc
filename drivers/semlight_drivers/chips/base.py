"""What every chip offers, as capabilities. Calls block, and are not thread-safe."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol

from ..by_value import ByValue
from ..errors import InvalidRequest
from ..links.protocols import Links, Risks
from ..wiring import I2cBus
from .ldo_state import LdoState
from .registers import RegisterTable
from .settings import ChipSettings

FlashMode = Literal["off", "torch", "flash", "armed"]


@dataclass(frozen=True, eq=False, repr=False)
class Outputs(ByValue):
    """A whole wanted state. An LDO that is not named is off, and so is the flash."""

    backlight_ua: float = 0
    ldo_uv: Mapping[int, int] = field(default_factory=dict)
    lit_sinks: frozenset[int] | None = None  # which show the backlight; None is all that are wired


class Backlight(ABC):
    """A backlight, set by its mean current per string; 0 is dark.

    The default methods suit a chip with no fade engine.
    """

    min_ua: float
    max_ua: float
    full_scale_ua: float  # the chip's full current, whatever `max_current_ma` says

    @abstractmethod
    def nearest_ua(self, current_ua: float) -> float:
        """What `set` would give. No I/O."""

    @abstractmethod
    def present_ua(self) -> float:
        """What the chip gives now; by the clock while its fade engine runs. No I/O."""

    @abstractmethod
    def set(self, current_ua: float) -> None: ...

    @property
    def fading(self) -> bool:
        """Whether the chip's fade engine has been started, and not yet settled by `set`."""
        return False

    def engine_floor_ua(self, brightest_ua: float) -> float:
        """The dimmest light that the engine can show in a fade that reaches this high. No I/O."""
        return 0

    def fade(self, current_ua: float, duration_s: float, *, perceptual: bool) -> float | None:
        """Start the engine and return the time it will take, after which `set` must be called.

        None if the engine cannot do this fade.
        """
        return None


class Sinks(Protocol):
    """A backlight in zones."""

    @property
    def wired(self) -> tuple[int, ...]: ...

    def select(self, lit: frozenset[int]) -> None:
        """Show the level on these alone. An unwired sink is an InvalidRequest."""


class FaultReport(NamedTuple):
    active: frozenset[str]
    passed: frozenset[str]  # came and went since the last report
    indicators: dict[str, bool]
    edge_count: int


class Faults(Protocol):
    def inherit(self, active: frozenset[str]) -> None:
        """Say, before the first `read`, which faults the previous process last saw."""

    def read(self) -> FaultReport: ...

    def clear(self) -> None:
        """Reset the latches. This may reset the chip, so `apply` must follow.

        It is an UnsupportedRequest if a latched fault needs a reset that the wiring cannot give.
        """

    def fileno(self) -> int | None:
        """Readable when the fault pin has changed. Valid until the next `read`."""


class Regulators(Protocol):
    keep_only: Set[int]  # the LDOs that may stay on, but that no write may switch on

    @property
    def states(self) -> Mapping[int, LdoState]: ...

    def allowed_uv(self, number: int) -> tuple[int, ...]: ...

    def set(self, number: int, voltage_uv: int) -> None:
        """0 is off. An LDO that comes `after` the other one switches that one on too."""

    def set_all(self, ldo_uv: Mapping[int, int]) -> None:
        """Both together, in their configured order. One that is left out goes off."""

    def inherit(self, ldo_uv: Mapping[int, int | None]) -> None:
        """Say, before the first `apply`, what the previous process left. None is in doubt."""

    def tolerate(self, number: int, voltage_uv: int) -> bool:
        """Accept a voltage that an earlier config allowed. False if the LDO has no such voltage."""

    def survey(self) -> Mapping[int, str]:
        """Bring `states` up to date, writing no register. Returns why any LDO must stay off."""

    def announce(self, ldo_uv: Mapping[int, int], *, thorough: bool = False) -> None:
        """Mark in `states` each LDO that writing these voltages could disturb. No I/O."""


class I2cWrite(NamedTuple):
    bus: I2cBus
    address: int
    register: int
    value: int


class Flash(Protocol):
    trigger: str
    off_write: I2cWrite  # puts the LED out in any mode, for when there is no driver left
    torch_ua: tuple[int, ...]
    strobe_ua: tuple[int, ...]
    max_strobe_ms: int
    max_armed_ms: int
    mode: FlashMode
    current_ua: int
    asked_ua: int  # `derate` may keep the current below this
    ends_at_s: float | None  # when the caller must `stop`

    @property
    def may_be_lit(self) -> bool:
        """True from before an on-write until an off-write has succeeded."""

    @property
    def cool_down_owed_s(self) -> float:
        """How long the LED would have to stay dark if it went out now.

        During a strobe or an arming, this is the longest time that is possible.
        """

    def owe_cool_down(self, duration_s: float) -> None:
        """Say, before the first `apply`, how much cool-down the previous process owed."""

    def inherit(self, mode: FlashMode, asked_ua: int, ends_at_s: float | None) -> None:
        """Say, before the first `apply`, which torch or arming that `apply` may leave on."""

    def torch(self, current_ua: int) -> None: ...

    def strobe(self, current_ua: int, duration_ms: int) -> None: ...

    def arm(self, current_ua: int, expires_ms: int) -> None: ...

    def stop(self) -> None: ...

    def derate(self, share: float) -> None:
        """Allow only this share of each rating from now on. It may dim the LED or put it out."""


class Chip(ABC):
    """Making one touches no hardware. `apply` comes first, and again after any HardwareError."""

    Settings: ClassVar[type[ChipSettings]]
    ORDERING_CODES: ClassVar[tuple[str, ...]]
    REGISTERS: ClassVar[RegisterTable]  # also read by the trace and the probe

    backlight: Backlight
    sinks: Sinks | None = None
    faults: Faults | None = None
    regulators: Regulators | None = None
    flash: Flash | None = None
    refresh_s: float = 0  # how often a chip that cannot be read wants `apply`; 0 is never

    def __init__(self, settings: ChipSettings, links: Links) -> None:
        if problems := [f"{key}: {text}" for key, text in settings.problems()]:
            raise InvalidRequest("; ".join(problems))
        self.statistics: Counter[str] = Counter(writes=0)
        self._links = links

    @property
    def risks(self) -> Risks:
        """What its links have found to be unsafe about the hardware. No I/O."""
        return dict(self._links.risks)

    @property
    def is_shut_down(self) -> bool:
        """Held in shutdown on purpose, so there is nothing to poll or refresh. No I/O."""
        return False

    @property
    def reset_peak_ua(self) -> float:
        """A string's peak current if the chip reset now, until `check` finds the reset. No I/O.

        It is 0 where a reset cannot brighten the light, as on a chip that wakes dark.
        """
        return 0

    @property
    def reset_mean_ua(self) -> float:
        """A string's mean current in the same case. No I/O."""
        return 0

    def is_held_in_reset(self) -> bool:
        """Whether a low enable line keeps the chip off. Call it before the first `apply`."""
        return False

    def take_over(self, promised: Outputs) -> float:
        """Adopt what a boot loader left, so that the first `apply` does not interrupt it.

        Call it once, before that `apply`, and only if the settings say `takes_over`. `promised`
        is the state that the boot loader should have set, for use where the chip cannot be read.
        Returns the present current per string in µA; 0 if the chip is dark or that is unknown.
        """
        return 0

    @abstractmethod
    def apply(self, wanted: Outputs, *, thorough: bool = False) -> None:
        """Bring the chip from any state to `wanted`.

        Where rewriting a live LDO could disturb it, that is done only if `thorough`.
        """

    @abstractmethod
    def check(self) -> bool:
        """False if the chip has lost its settings. It may be called every 80 ms."""

    @abstractmethod
    def dump_registers(self) -> dict[int, int]: ...
