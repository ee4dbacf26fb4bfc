"""The SC5014's duty registers, and the fade engine, which moves the duty and nothing else."""

from typing import NamedTuple

from ...clock import Clock
from ..registers import I2cRegisters
from .dimmer import DARK, SLOWEST_CLOCK, Dimmer, Duty, Point, Power, Scale, least_duty
from .register_map import (
    D9_D8,
    DUTY_HIGH,
    DUTY_LOW,
    FADE_EN,
    FADE_OPTIONS,
    FADE_RATE,
    FADE_TYPE,
    RATE,
    STEP_MUL,
)


class RegisterDuty(Duty):
    """The datasheet does not say whether a duty takes effect at each byte, or at one of them."""

    def __init__(self, registers: I2cRegisters, bits: int, frequency_hz: float) -> None:
        self._registers = registers
        self.shift = 10 - bits  # the 9-bit mode ignores D0 (I2C Control)
        self.frequency_hz = frequency_hz
        self.full = (1 << bits) - 1
        self.least = least_duty(self.full, frequency_hz)
        self.lag_s = 1 / (frequency_hz * SLOWEST_CLOCK)  # it may end its period first
        self.value = 0

    def learn(self) -> None:
        high = D9_D8.of(self._registers.learn(DUTY_HIGH))
        self.value = (high << 8 | self._registers.learn(DUTY_LOW)) >> self.shift

    def forget(self) -> None:
        """Have the next `set` write both bytes."""
        for register in (DUTY_HIGH, DUTY_LOW):
            self._registers.known.pop(register, None)

    def set(self, value: int) -> None:
        wanted = self._bytes(value)
        if writes := self._changes(value, wanted):
            # The chip may take the duty only when one particular byte is written. So after the
            # last changed byte, the other byte is written again.
            other = DUTY_HIGH if writes[-1] == DUTY_LOW else DUTY_LOW
            for register in (*writes, other):
                self._registers.rewrite(register, wanted[register])
        self.value = value

    def offer(self, value: int) -> None:
        """Raise the duty with fewer writes. The chip may not show it until the next `set`."""
        wanted = self._bytes(value)
        for register in self._changes(value, wanted):
            self._registers.write(register, wanted[register])
        self.value = value

    def _bytes(self, value: int) -> dict[int, int]:
        high, low = divmod(value << self.shift, 0x100)
        return {DUTY_HIGH: D9_D8(high), DUTY_LOW: low}

    def _changes(self, value: int, wanted: dict[int, int]) -> list[int]:
        # Each byte may take effect at once. From 0x0FF to 0x100, the duty in between must then be
        # 0x000 and not 0x1FF.
        order = (DUTY_HIGH, DUTY_LOW) if value < self.value else (DUTY_LOW, DUTY_HIGH)
        return [r for r in order if self._registers.known.get(r) != wanted[r]]


_MAX_STEP_MUL = 5
_MAX_RATE = 127

# Table 2, the logarithmic fade's zones on the 10-bit scale: first duty, size, PWM cycles per unit.
# Its worked example ends the first zone at 511, and gives the second 256 cycles in all.
_LOG_ZONES = ((0, 511, 2.0), (511, 257, 256 / 257), (768, 256, 0.5))
_LINEAR_ZONES = ((0, 1024, 1.0),)

# Shares of the wanted duration. A setting within the first is taken at once, although one with
# coarser steps might be nearer. If none is within the second, the engine is not used.
_NEAR_ENOUGH = 0.03
_TOLERANCE = 0.15


class Ramp(NamedTuple):
    """One run of the engine, on the 10-bit scale."""

    start: int
    goal: int
    linear: bool
    rate: int = 0
    step_mul: int = 0

    def cycles(self) -> float:
        """Its length in PWM periods."""
        return abs(self._distance(self.goal) - self._distance(self.start)) * self._slowdown()

    def duty_after(self, cycles: float) -> int:
        if cycles >= self.cycles():
            return self.goal
        moved = cycles / self._slowdown()
        left = self._distance(self.start) + (moved if self.goal > self.start else -moved)
        duty = 0.0
        for _, size, cost in self._zones():
            units = min(size, left / cost)
            duty += units
            left -= units * cost
        return int(duty)

    def _zones(self) -> tuple[tuple[int, int, float], ...]:
        return _LINEAR_ZONES if self.linear else _LOG_ZONES

    def _distance(self, duty: int) -> float:
        return sum(min(max(duty - first, 0), size) * cost for first, size, cost in self._zones())

    def _slowdown(self) -> float:
        return (1 + self.rate) / (1 << self.step_mul)


def plan_ramp(start: int, goal: int, cycles: float, *, linear: bool) -> Ramp | None:
    """The setting that takes about `cycles`, preferring the given type and the finest steps."""
    if start == goal:
        return None
    candidates = []
    for is_linear in (linear, not linear):
        for step_mul in range(_MAX_STEP_MUL + 1):
            quickest = Ramp(start, goal, is_linear, 0, step_mul)
            rate = min(max(round(cycles / quickest.cycles()) - 1, 0), _MAX_RATE)
            ramp = quickest._replace(rate=rate)
            error = abs(ramp.cycles() / cycles - 1)
            if error <= _NEAR_ENOUGH:
                return ramp
            candidates.append((error, ramp))
    error, ramp = min(candidates)
    return ramp if error <= _TOLERANCE else None


class FadingDimmer(Dimmer):
    _duty: RegisterDuty

    def __init__(
        self,
        registers: I2cRegisters,
        duty: RegisterDuty,
        clock: Clock,
        scale: Scale,
        power: Power,
        *,
        use_engine: bool,
    ) -> None:
        super().__init__(registers, duty, clock, scale, power)
        self._use_engine = use_engine
        self._ramp: Ramp | None = None
        self._began_s = 0.0

    @property
    def fading(self) -> bool:
        return self._ramp is not None

    def engine_floor_ua(self, brightest_ua: float) -> float:
        if not self._use_engine:
            return 0
        return self._current_ua(Point(self.point(brightest_ua).idac, self._duty.least))

    def stop_engine(self, current_ua: float) -> None:
        """Stop whatever the engine may be doing, showing no more than `current_ua`."""
        self._ramp = None
        self._duty.learn()
        self._registers.learn(FADE_OPTIONS)
        # What was read may be a fade's progress, or a value that was never latched.
        self._duty.forget()
        self._halt(min(self._duty.value, self._duty_at_present_idac(current_ua)))

    def forget(self) -> None:
        super().forget()
        self._ramp, self._duty.value = None, DARK.duty

    def set(self, current_ua: float) -> None:
        if self._ramp:
            duty = self._present().duty
            if duty != self._duty.value:  # still moving, and may be ahead of our estimate
                duty = min(duty, self._duty_at_present_idac(current_ua))
            self._halt(duty)
        super().set(current_ua)

    def move(self, goal: Point) -> None:
        now, shift = self._present(), self._duty.shift
        changes_high_byte = goal.duty << shift >> 8 != now.duty << shift >> 8
        stays_lit = now.idac and now.duty and goal.duty
        if self._registers.is_slow and changes_high_byte and stays_lit and goal.idac == now.idac:
            # The duty between its two bytes would show for milliseconds. At its slowest, the fade
            # engine all but freezes the duty, and stopping the engine jumps to the new one.
            self._registers.write(FADE_RATE, RATE(_MAX_RATE))
            self._registers.write(FADE_OPTIONS, FADE_EN(1) | FADE_TYPE(1))
            self._halt(goal.duty)
            self._duty.forget()  # write it again, in case the chip takes no duty during a fade
        super().move(goal)

    def fade(self, current_ua: float, duration_s: float, *, perceptual: bool) -> float | None:
        if not self._use_engine:
            return None
        ends = (self._present(), self.point(current_ua))
        idac = max(end.idac for end in ends)
        # Express both ends as duties at the higher IDAC. Light too dim for the shortest pulse at
        # that IDAC is skipped, unless the caller stops at engine_floor_ua.
        start, goal = (
            max(end.idac * end.duty // idac, self._duty.least) if idac else 0 for end in ends
        )
        shift, frequency_hz = self._duty.shift, self._duty.frequency_hz
        cycles = duration_s * frequency_hz
        ramp = plan_ramp(start << shift, goal << shift, cycles, linear=not perceptual)
        if ramp is None:
            return None

        if self._ramp:
            self._halt(ends[0].duty)
        self._prepare_for_light()
        if ends[0] == DARK:
            self.move(Point(idac, DARK.duty))
            self._duty.offer(start)
        else:
            self.move(Point(idac, start))
        self._registers.write(FADE_RATE, RATE(ramp.rate))
        options = FADE_EN(1) | FADE_TYPE(ramp.linear) | STEP_MUL(ramp.step_mul)
        self._registers.write(FADE_OPTIONS, options)
        # A fade to dark is timed as far as the shortest pulse; `set` then puts the light out.
        goal = DARK.duty if ends[1] == DARK else goal
        self._duty.set(goal)
        self._ramp, self._began_s = ramp._replace(goal=goal << shift), self._clock.now_s()
        return ramp.cycles() / frequency_hz

    def _present(self) -> Point:
        point = super()._present()
        if self._ramp is None:
            return point
        cycles = (self._clock.now_s() - self._began_s) * self._duty.frequency_hz
        return point._replace(duty=self._ramp.duty_after(cycles) >> self._duty.shift)

    def _duty_at_present_idac(self, current_ua: float) -> int:
        wanted = self.point(current_ua)
        return wanted.idac * wanted.duty // max(self._present().idac, 1)

    def _halt(self, duty: int) -> None:
        # Clearing FADE_EN jumps to the registers' duty, so they must no longer hold the old goal.
        self._duty.set(duty)
        self._registers.write(FADE_OPTIONS, 0)
        self._note_duty_fall()
        self._ramp = None
