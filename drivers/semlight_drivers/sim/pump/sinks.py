"""The four sinks and the fade of the charge-pump chips, and the SC621A's and SC624's tables."""

from collections.abc import Iterable, Sequence

from ..model import Model

# Table 1 of the SC621A and SC624; then the SC621A's Tables 4 and 3, which are the SC624's 3 and 2.
# fmt: off
SC62X_MA = (
    0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8,
    8.5, 9, 9.5, 10, 10.5, 11, 11.5, 12, 13, 14, 15, 17, 19, 21, 23, 25,
)
# fmt: on
_SC62X_LDO1_V = (0, 3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5)
_SC62X_LDO2_V = (0, 1.8, 1.7, 1.6, 1.5)
_STEP_MS = (32, 24, 16, 8)  # "FADE[1:0]"; the SC653's Table 4

FADE_READINGS = {
    "level-taken-in-fade": "a level written during a fade redirects it",
    "cancel-freezes-fade": "clearing FADE_EN holds the current where it is, until the next level",
    "cancel-ignored": "a fade runs to its end although FADE_EN is cleared",
    "slow-fade": "the step times are nominal, and this chip's are a quarter longer",
}
SC62X_READINGS = FADE_READINGS | {
    "fade-bit-acts-late": "FADE_EN applies to the next level, not to the one in its own byte"
}


class Sinks:
    def __init__(self, chip: Model, milliamps: Sequence[float], leds: Iterable[int]) -> None:
        self._chip = chip
        self._milliamps = milliamps
        self._leds = set(leds)
        self.open_leds: set[int] = set()
        self.reset()

    def reset(self) -> None:
        self.goal = self._code = 0
        self._code_at_s = 0.0
        self.fade_enabled = False
        self._step_s: float | None = None  # None while the current does not move

    def code(self) -> int:
        if self._step_s is None:
            return self._code
        steps = int((self._chip.now_s() - self._code_at_s) / self._step_s)
        return sorted((self._code - steps, self.goal, self._code + steps))[1]

    def command(self, *, level: int | None = None, fade: int | None = None) -> None:
        """`fade` is FADE[1:0] and FADE_EN, as three bits."""
        assumes = self._chip.assumes
        self._code, self._code_at_s = self.code(), self._chip.now_s()
        running = self._step_s is not None and self._code != self.goal
        if level is not None and (not running or assumes("level-taken-in-fade")):
            self.goal = level
        if fade is not None:
            self.fade_enabled = bool(fade & 1)
            if self.fade_enabled:
                self._step_s = _STEP_MS[fade >> 1] / (800 if assumes("slow-fade") else 1000)
        if self.fade_enabled or (running and assumes("cancel-ignored")):
            return
        self._step_s = None
        if not (running and assumes("cancel-freezes-fade")):
            self._code = self.goal

    def check_enables(self, enables: int) -> None:
        for sink in {1, 2, 3, 4} - self._leds:
            if enables >> (sink - 1) & 1:
                self._chip.forbid(f"sink {sink} enabled, which has no LED")

    def conducting(self, enables: int) -> int:
        """The enable bits that "LED Float Detection" leaves in force."""
        return enables & ~sum(1 << (sink - 1) for sink in self.open_leds)

    def outputs(self, enables: int) -> dict[str, float]:
        current_ua, enables = self._milliamps[self.code()] * 1000, self.conducting(enables)
        leds = {f"led{n}_ua": current_ua * (enables >> (n - 1) & 1) for n in (1, 2, 3, 4)}
        return {"backlight_ua": max(leds.values()), **leds}


def sc62x_store(chip: Model, sinks: Sinks, register: int, value: int) -> None:
    chip.registers[register] = value
    if register == 0x00:
        if chip.assumes("fade-bit-acts-late") and not sinks.fade_enabled:
            sinks.command(level=value & 0x1F)
        sinks.command(level=value & 0x1F, fade=value >> 5)
        chip.registers[register] = value & 0xE0 | sinks.goal
    elif register == 0x01:
        sinks.check_enables(value)
    elif register == 0x03 and (value & 0x0F > 9 or value >> 4 > 4):
        chip.forbid(f"unused LDO code in {value:#04x}")


def sc62x_outputs(chip: Model, sinks: Sinks) -> dict[str, float]:
    def microvolts(table: Sequence[float], code: int) -> int:
        return round(table[code] * 1e6) if code < len(table) else 0

    return sinks.outputs(chip.registers[0x01]) | {
        "ldo1_uv": microvolts(_SC62X_LDO1_V, chip.registers[0x03] & 0x0F),
        "ldo2_uv": microvolts(_SC62X_LDO2_V, chip.registers[0x03] >> 4),
    }
