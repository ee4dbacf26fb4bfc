"""A board that is one chip model, for --simulate."""

from collections.abc import Iterable

from semlight_drivers.sim import MODELS
from semlight_drivers.sim.links import SimLinks
from semlight_drivers.sim.model import Model
from semlight_drivers.wiring import I2cBus, LineSpec

from ...config.model import DeviceConfig
from .steps import Sight


class _ModelTime:
    """Passes only while somebody waits, so every run gives the same report."""

    _elapsed_s = 1.0

    def now_s(self) -> float:
        return self._elapsed_s

    def sleep(self, duration_s: float) -> None:
        self._elapsed_s += duration_s


class SimulatedBoard:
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
    """A person who agrees to everything, and says truly what a model shows."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._flashed = False
        self._backlight_ua = 0.0
        model.observers.append(self._glance)

    def agrees(self, question: str) -> bool:
        self._look()
        return True

    def sees(self, sight: Sight, question: str) -> bool:
        return self._look()[sight]

    def _glance(self) -> None:
        self._flashed |= self._model.outputs().get("flash_ua", 0) > 0

    def _look(self) -> dict[Sight, bool]:
        self._model.clock.sleep(1.0)  # a person takes a moment
        before_ua, self._backlight_ua = self._backlight_ua, self._model.outputs()["backlight_ua"]
        flashed, self._flashed = self._flashed, False
        changed = self._backlight_ua != before_ua
        return {"backlight": self._backlight_ua > 0, "flash": flashed, "change": changed}
