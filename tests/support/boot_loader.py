"""Leave a model chip and its lines in any state that a boot loader could leave.

It goes by the datasheets and uses no driver. The boot loader may not have run, may have done what
`hand_over` promises, or may have written anything at all.
"""

from contextlib import suppress
from typing import NamedTuple

from semlight_drivers.sim.model import Forbidden

from . import datasheet

KINDS = ("absent", "tidy", "wild")
_BOOT_S = 2  # from the boot loader to the daemon: a pump's fade has ended by then


class Left(NamedTuple):
    kind: str
    backlight_ua: float
    # The boot_on rails that are on, by number. None of them may drop.
    rails_uv: dict[int, int]
    # The chip cannot be read, so the daemon takes it to show default_brightness, right or not.
    taken_for_default: bool = False


def boot(settings, links, chance, *, default_ua, kind=None):
    """Run a boot loader on fresh SimLinks. Make the driver afterwards.

    A "tidy" one raises the boot_on rails, and lights the panel at about `default_ua`, which is the
    current at default_brightness.
    """
    model, kind = links.model, kind or chance.choice(KINDS)
    if kind != "absent":
        loader = _Loader(settings, links, chance, is_wild=kind == "wild")
        (loader.boost if "PWMI" in model.pins else loader.pump)(default_ua)
    links.release_lines()
    model.clock.sleep(_BOOT_S)
    model.violations.clear()  # those were not the daemon's
    outputs = model.outputs()
    rails_uv = {n: outputs[f"ldo{n}_uv"] for n, ldo in settings.ldos.items() if ldo.boot_on}
    is_blind = "wire" in links.lines and (model.level or not settings.wire_gpio)
    return Left(kind, outputs["backlight_ua"], {n: v for n, v in rails_uv.items() if v}, is_blind)


def _code_of(table, value):
    return min(table, key=lambda code: abs(table[code] - value))


class _Loader:
    def __init__(self, settings, links, chance, *, is_wild):
        self.settings, self.links, self.model = settings, links, links.model
        self.chance, self.is_wild = chance, is_wild

    def strays(self, probability=0.3):
        return self.is_wild and self.chance.random() < probability

    def drive(self, spec, pin, level):
        if spec:
            self.links.output(spec, pin).set(level)

    def write(self, register, value):
        with suppress(Forbidden):
            self.model.store(register, value)

    def enable(self):
        self.drive(self.settings.enable_gpio, "EN", True)
        if self.settings.enable_gpio:
            self.links.lines["EN"].reads_low = self.chance.random() < 0.3
        self.model.clock.sleep(0.06)

    def pwmi(self, share):
        self.drive(self.settings.pwmi_gpio, "PWMI", share > 0)
        if self.settings.pwm:
            period_ns = self.chance.choice((50_000, 100_000, 1_000_000, 5_000_000))
            pwm = self.links.pwm(self.settings.pwm)
            pwm.start(period_ns)
            pwm.set(round(period_ns * share))

    def boost(self, default_ua):
        chance, settings = self.chance, self.settings
        self.pwmi(1)  # soft start runs only while PWMI is high
        self.enable()
        by_registers = not settings.lit_by_pwmi
        if 0x01 in self.model.REGISTERS and self.strays(0.5):
            by_registers = not by_registers
        light = min(default_ua / self.model.full_scale_ua, 1)
        if by_registers or settings.pwm:
            idac, share = 31, max(light, 0.01)
        else:
            idac, share = max(round(31 * light), 1), 1
        if self.is_wild:
            idac = chance.choice((0, 1, 31, 31, chance.randrange(32), chance.randrange(32)))
            share = chance.choice((0, 0.01, 0.25, 1, chance.uniform(0.01, 1), chance.random() ** 2))
            share = share and max(share, 0.01)
        self.write(0x02, idac)
        if 0x01 in self.model.REGISTERS:
            self.sc5014(by_registers, share if by_registers else chance.random())
        self.pwmi(self.strays() * 1 if by_registers else share)
        if self.strays(0.1):
            self.drive(settings.enable_gpio, "EN", False)

    def sc5014(self, by_registers, share):
        chance = self.chance
        mode = 0b11 if by_registers else chance.choice((0b00, 0b01, 0b10))
        self.write(0x09, 0x00)
        self.write(0x01, (chance.getrandbits(8) & 0xF4 if self.is_wild else 0xB4) | mode)
        for duty in 1023, round(share * 1023):  # the first is for soft start
            for register in 0x03, 0x04, 0x03:
                self.write(register, duty >> 8 if register == 0x03 else duty & 0xFF)
            self.model.clock.sleep(0.06)
        for register, values in (0x05, (1, 9, 255)), (0x08, (3, 18)), (0x0A, (1, 127)):
            if self.strays():
                self.write(register, chance.choice(values))
        self.write(0x09, chance.choice((0x00, 0x45, 0x80, 0xC3)) if self.is_wild else 0x80)

    def pump(self, default_ua):
        chance, settings = self.chance, self.settings
        is_sc653, on_wire = "ENL1" in self.model.pins, "wire" in self.links.lines
        if on_wire:
            self.links.lines["wire"].set(True)
            self.model.clock.sleep(0.002)
        else:
            self.enable()
        currents_ma = datasheet.SC653_CURRENT_MA if is_sc653 else datasheet.SC62X_CURRENT_MA
        level = _code_of(currents_ma, default_ua / 1000)
        self.write(0x00, level := chance.randrange(32) if self.strays(0.7) else level)
        enables = sum(1 << (sink - 1) for sink in settings.leds)
        self.write(0x01, chance.randrange(16) if self.strays(0.5) else enables)
        fade = chance.randrange(8) if self.strays() else 0
        if is_sc653:
            self.write(0x02, self.rail(1, datasheet.SC653_LDO1_V))
            self.write(0x03, self.rail(2, datasheet.SC653_LDO2_V))
            # On a GPIO, the manual says to leave the engine off beside a gated boot_on rail.
            is_gated = any(ldo.enable_gpio and ldo.boot_on for ldo in settings.ldos.values())
            self.write(0x04, 0 if is_gated and settings.wire_gpio else fade)
        else:
            self.write(0x00, fade << 5 | level)
            ldo1, ldo2 = self.rail(1, datasheet.SC62X_LDO1_V), self.rail(2, datasheet.SC62X_LDO2_V)
            self.write(0x03, ldo2 << 4 | ldo1)
        if settings.has_flash and self.strays():
            self.write(0x02, chance.randrange(1, 6) << 1)  # a torch, with no time-out
            self.drive(settings.flash_gpio, "FLEN", True)
        if self.strays(0.1):
            if not on_wire:
                self.drive(settings.enable_gpio, "EN", False)
            elif settings.wire_gpio:
                self.links.lines["wire"].set(False)

    def rail(self, number, volts_by_code):
        """Sets the LDO's gate, and returns the code for its register."""
        ldo = self.settings.ldos.get(number)
        is_on = bool(ldo and ldo.boot_on) != self.strays()
        is_gated = bool(ldo and ldo.enable_gpio)
        if is_gated and (is_on or self.chance.random() < 0.5):
            self.drive(ldo.enable_gpio, f"ENL{number}", is_on)
        # On a GPIO the daemon has to trust a boot_on rail whose gate is high.
        is_trusted = is_gated and is_on and ldo.boot_on and self.settings.wire_gpio
        if (is_on or is_gated) and not is_trusted and (not ldo or self.strays(0.5)):
            return self.chance.choice(list(volts_by_code))
        return _code_of(volts_by_code, ldo.volts) if is_on else 0
