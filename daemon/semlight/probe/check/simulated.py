"""Hardware that consists of one chip model, for --simulate."""

from collections.abc import Iterable

from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from semlight_drivers.sim.model import Model
from semlight_drivers.wiring import I2cBus, LineSpec

from ...config.model import DeviceConfig
from .steps import Sight


class _ModelTime:
    """A clock that advances only in `sleep`, so every run gives the same report."""

    _elapsed_s = 1.0

    def now_s(self) -> float:
        return self._elapsed_s

    def sleep(self, duration_s: float) -> None:
        self._elapsed_s += duration_s


class SimulatedHardware:
    def __init__(self, device: DeviceConfig, readings: Iterable[str] = ()) -> None:
        self.model = MODELS[device.chip](device.settings, _ModelTime())
        self.model.assume(*readings)
        self.links = SimLinks(self.model)

    def buses(self) -> dict[str, str]:
        return {}

    def check_bus(self, bus: I2cBus, address: int) -> None:
        """The model's bus is always there."""

    def check_line(self, spec: LineSpec, pin: str) -> bool:
        return False

    def read_line(self, spec: LineSpec, pin: str) -> bool:
        return self.model.pins[pin]


class Watcher:
    """A simulated person, who agrees to everything and reports what the model shows."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._flashed = self._was_lit = False
        self._blinks = 0
        model.observers.append(self._note_change)

    def notify(self, notice: str) -> None:
        self._observe()

    def agrees(self, question: str) -> bool:
        self._observe()
        return True

    def sees(self, sight: Sight, question: str) -> bool:
        return self._observe()[sight]

    def _note_change(self) -> None:
        outputs = self._model.outputs()
        self._flashed |= outputs.get("flash_ua", 0) > 0
        self._blinks += outputs["backlight_ua"] > 0 and not self._was_lit
        self._was_lit = outputs["backlight_ua"] > 0

    def _observe(self) -> dict[str, bool]:
        self._model.clock.sleep(1.0)  # a person takes a moment
        lit = self._model.outputs()["backlight_ua"] > 0
        sights = {"backlight": lit, "flash": self._flashed, "two blinks": self._blinks == 2}
        self._flashed, self._blinks = False, 0
        return sights
