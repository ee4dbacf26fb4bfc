"""Each kind of chip as a *lamp*: something that can be set to known currents, and put out.

A lamp works through the chip's examination, so `measure` obeys the same rules as `check`: it writes
only to a chip that it has recognised, and never writes an LDO's register.
"""

import math
from abc import ABC, abstractmethod

from semlight_drivers import Outputs
from semlight_drivers.chips.pump.sinks import BL, ENABLE, LEVEL
from semlight_drivers.clock import Clock

from ..check.general import GeneralExamination
from ..check.i2c_chip import I2cExamination
from ..check.pump_light import PumpExamination
from ..check.steps import DECLINED, Examination, Verdict, skipped
from .readings import Setting

LEVEL_0 = Setting("level 0", code=0, peak_ma=0, duty=0)
# Without max_current_ma, the limit is the full scale plus room for the chip's tolerance.
_OVER_FULL_SCALE = 1.25
# The datasheets give an accuracy at one current only, so this allowance is our own.
CODE_SLACK = 0.002  # of the full scale
CHIP_RESET = "The chip lost its setting, so it was reset. Look for a supply that dips"


class ChipTrouble(Exception):
    """The chip is not in the state that it was put in, so a reading would mean nothing."""


class Lamp(ABC):
    # The chip's accuracy, plus 2 % for the meter.
    TOLERANCE = 0.10
    wakes_over_limit = False  # whether raising EN may briefly pass the limit

    def __init__(
        self,
        examination: Examination,
        clock: Clock,
        steps: list[Setting],
        rated_ma: float = math.inf,
    ) -> None:
        """`steps` has every current of the chip, in rising order."""
        self.job = examination.job
        self.clock = clock
        self.full_scale_ma = steps[-1].expected_ma
        configured_ma = self.job.device.settings.max_current_ma or math.inf
        self.limit_ma = min(configured_ma, rated_ma, self.full_scale_ma * _OVER_FULL_SCALE)
        self.steps = [step for step in steps if step.peak_ma <= self.limit_ma]
        self.first = steps[0]  # the first light

    @abstractmethod
    def show(self, setting: Setting) -> None:
        """Start from a dark chip."""

    @abstractmethod
    def put_out(self) -> None: ...

    def refusal(self, currents: str) -> Verdict | None:
        """Ask for permission to light the LEDs. A verdict if they must stay dark."""
        agreed = self.job.agrees(f"The LEDs will be lit at {currents}. Go on?")
        return None if agreed else skipped(DECLINED)

    def verify(self, setting: Setting) -> None:  # noqa: B027
        """Raise ChipTrouble if the chip can be read, and no longer shows this setting."""

    def shut_down(self) -> bool:
        """Switch the whole chip off until the next `show`, if that is possible and harmless."""
        return False

    def scale_advice(self, gain: float) -> tuple[str, str]:
        """What to do about currents that are all off by this factor, and the config line."""
        return "No key corrects that. Check the meter and the chip's marking.", ""


class PumpLamp(Lamp):
    def __init__(self, examination: PumpExamination) -> None:
        currents_ua = examination.settings.SINKS.current_ua
        slack_ma = max(currents_ua.values()) / 1000 * CODE_SLACK
        steps = [Setting(f"code {c}", c, ua / 1000, slack_ma) for c, ua in currents_ua.items()]
        super().__init__(examination, examination.clock, steps)
        self._pump = examination
        self._i2c = examination if isinstance(examination, I2cExamination) else None

    def refusal(self, currents: str) -> Verdict | None:
        return self._pump.prepare_to_light(currents)

    def show(self, setting: Setting) -> None:
        if self._i2c:
            self._i2c.wake_if_shut_down()
        # Level 0 must put out LEDs that were lit, not only leave a reset chip dark.
        code = self.first.code if setting == LEVEL_0 else setting.code
        writes = [(LEVEL, code), (ENABLE, sum(1 << n - 1 for n in self._pump.settings.leds))]
        self._pump.play(writes + [(ENABLE, 0)] * (setting == LEVEL_0))

    def put_out(self) -> None:
        self._pump.play([])

    def verify(self, setting: Setting) -> None:
        if self._i2c and setting != LEVEL_0 and BL.of(self._i2c.bus.read(LEVEL)) != setting.code:
            raise ChipTrouble(CHIP_RESET)

    def shut_down(self) -> bool:
        if self._i2c:
            return self._i2c.shut_down()
        self.put_out()  # on a single wire, that resets the chip
        return True


class DriverLamp(Lamp):
    """A chip that the probe knows only through its driver."""

    def __init__(self, examination: GeneralExamination) -> None:
        self._general = examination
        light = examination.driver.backlight
        slack_ma = light.full_scale_ua / 1000 * CODE_SLACK
        currents_ua = sorted({round(light.nearest_ua(light.max_ua * n / 32)) for n in range(1, 33)})
        steps = [Setting(f"{ua / 1000:g} mA", ua, ua / 1000, slack_ma) for ua in currents_ua]
        super().__init__(examination, examination.clock, steps)

    def show(self, setting: Setting) -> None:
        self._general.driver.apply(Outputs(setting.code))

    def put_out(self) -> None:
        self._general.darken()

    def verify(self, setting: Setting) -> None:
        if not self._general.driver.check():
            raise ChipTrouble(CHIP_RESET)
