"""A boost chip's light: the IDAC's peak current times a duty."""

import math
from typing import Literal, NamedTuple, Protocol

from ...clock import Clock, wait_until
from ...links.protocols import OutputLine, Pwm
from ..base import Backlight
from ..registers import I2cRegisters
from .register_map import ANALOG_DIMMING, IDAC, IDAC_FULL

SHORTEST_PULSE_S = 300e-9  # Electrical Characteristics, IOx Dimming Minimum Pulse Width
SLOWEST_CLOCK = 0.85  # of the nominal: Electrical Characteristics, Boost Oscillator Frequency


def least_duty(steps: int, frequency_hz: float) -> int:
    """The smallest duty whose pulse the current sinks can follow."""
    return max(1, math.ceil(round(SHORTEST_PULSE_S * frequency_hz * steps, 6)))


class Duty:
    """A source of the duty. This base class stands for a PWMI that semlight does not drive."""

    full = least = value = 1
    lag_s = 0.0  # until the LEDs show a new value
    is_known = True  # if not, `value` is 0, and the next `set` writes in any case

    def learn(self) -> None:
        """Take control of the source, and find out `value`."""

    def set(self, value: int) -> None:
        pass


class GpioDuty(Duty):
    """PWMI is on a plain line."""

    def __init__(self, line: OutputLine) -> None:
        self._line = line
        self.value = 0

    def learn(self) -> None:
        self.value = int(self._line.level() or False)
        self._line.set(bool(self.value))

    def set(self, value: int) -> None:
        if value != self.value:
            self._line.set(bool(value))
            self.value = value


class PwmiSignal(NamedTuple):
    """What a host PWM must put on PWMI, and what the chip makes of that."""

    frequency_hz: float
    steps: int  # the duty that means always on
    least: int  # the smallest duty that the chip can show
    lag_s: float  # until the LEDs show a new duty


def direct_signal(frequency_hz: float) -> PwmiSignal:
    """The LEDs follow PWMI itself, so the duty counts in nanoseconds."""
    period_ns = round(1e9 / frequency_hz)
    # The host's controller finishes its period before it takes a new duty.
    lag_s = 1 / frequency_hz
    return PwmiSignal(frequency_hz, period_ns, least_duty(period_ns, 1e9 / period_ns), lag_s)


class HostPwmDuty(Duty):
    """PWMI is on a host PWM."""

    def __init__(self, pwm: Pwm, signal: PwmiSignal) -> None:
        self._pwm = pwm
        frequency_hz, self.full, self.least, self.lag_s = signal
        self._period_ns = round(1e9 / frequency_hz)
        self.value = 0

    def learn(self) -> None:
        on_ns = self._pwm.start(self._period_ns)
        self.is_known = on_ns is not None
        self.value = round((on_ns or 0) * self.full / self._period_ns)

    def set(self, value: int) -> None:
        if value != self.value or not self.is_known:
            self._pwm.set(round(value * self._period_ns / self.full))
            self.value, self.is_known = value, True


Dimming = Literal["hybrid", "pwm", "analog"]


class Scale(NamedTuple):
    dimming: Dimming
    full_scale_ua: float
    top_idac: int


class Point(NamedTuple):
    idac: int
    duty: int


DARK = Point(0, 0)


class Power(Protocol):
    """The chip around the dimmer."""

    @property
    def is_shut_down(self) -> bool: ...

    def before_light(self) -> None:
        """Make sure that the chip is awake, set up and still dark."""

    def after_dark(self) -> None:
        """Shut down, if that is wanted."""


class Dimmer(Backlight):
    def __init__(
        self, registers: I2cRegisters, duty: Duty, clock: Clock, scale: Scale, power: Power
    ) -> None:
        dimming, full_scale_ua, top_idac = scale
        self._registers = registers
        self._duty = duty
        self._clock = clock
        self._power = power
        self._duty_fallen_s = -math.inf  # when the LEDs show the last lowered duty
        self.full_scale_ua = full_scale_ua
        self._idac_ua = full_scale_ua / IDAC_FULL
        self._idac_range = (top_idac if dimming == "pwm" else 1, top_idac)
        self._analog = dimming == "analog"
        least_duty = duty.full if self._analog else duty.least
        self.min_ua = self._current_ua(Point(self._idac_range[0], least_duty))
        self.max_ua = self._current_ua(Point(top_idac, duty.full))

    def point(self, current_ua: float) -> Point:
        """The lowest IDAC that gives enough light, since that flickers least, and its duty."""
        if current_ua <= 0:
            return DARK
        codes = round(current_ua / self._idac_ua, 9)
        lowest, highest = self._idac_range
        idac = min(max(round(codes) if self._analog else math.ceil(codes), lowest), highest)
        if self._analog:
            return Point(idac, self._duty.full)
        if self._registers.is_slow:
            # Trading duty for IDAC would dip visibly between the writes. So IDAC stays at the
            # top, and falls only where the duty can fall no further.
            idac = min(max(round(codes * self._duty.full / self._duty.least), lowest), highest)
            if idac < highest:
                return Point(idac, self._duty.least)
        duty = round(codes / idac * self._duty.full)
        return Point(idac, min(max(duty, self._duty.least), self._duty.full))

    def nearest_ua(self, current_ua: float) -> float:
        return self._current_ua(self.point(current_ua))

    def present_ua(self) -> float:
        return self._current_ua(self._present())

    def set(self, current_ua: float) -> None:
        if current_ua > 0:
            self._prepare_for_light()
            self.move(self.point(current_ua))
        elif not self._power.is_shut_down:
            self.move(DARK)
            self._power.after_dark()

    def move(self, goal: Point) -> None:
        """Write the value that falls first, so that no state between is brighter than both ends."""
        duty_may_fall = goal.duty < self._duty.value
        if not self._duty.is_known:
            # An unknown duty may be high, so it is set before IDAC rises, and after IDAC falls.
            duty_may_fall = goal.idac > self._present().idac
        if duty_may_fall:
            self._duty.set(goal.duty)
            self._note_duty_fall()
        self.set_idac(goal.idac)
        self._duty.set(goal.duty)

    def cap_idac(self, current_ua: float) -> None:
        """Bring IDAC, whatever it is, down to what this light needs, and read it back."""
        idac = self.point(current_ua).idac
        if self._registers.known.get(ANALOG_DIMMING, IDAC_FULL) > idac:
            self.set_idac(idac, confirm=True)

    def forget(self) -> None:
        """EN has gone low, so the chip is dark and its registers are unknown."""
        self._registers.known.clear()

    def _prepare_for_light(self) -> None:
        if self._present().idac == DARK.idac:
            self._power.before_light()

    def _present(self) -> Point:
        return Point(IDAC.of(self._registers.known.get(ANALOG_DIMMING, 0)), self._duty.value)

    def _current_ua(self, point: Point) -> float:
        return self._idac_ua * point.idac * point.duty / self._duty.full

    def _note_duty_fall(self) -> None:
        self._duty_fallen_s = self._clock.now_s() + self._duty.lag_s

    def set_idac(self, idac: int, *, confirm: bool = False) -> None:
        held = self._registers.known.get(ANALOG_DIMMING, IDAC_FULL)
        if idac > held:
            wait_until(self._clock, self._duty_fallen_s)
        # Read back when leaving the dark too: a chip that is starting may drop the write.
        if confirm or held == DARK.idac < idac:
            self._registers.write_and_confirm(ANALOG_DIMMING, IDAC(idac), self._clock)
        else:
            self._registers.write(ANALOG_DIMMING, IDAC(idac))
