"""The register maps of the SC621A, SC624 and SC653. The tables are the drivers' own."""

from ..chips.pump.ldo import LdoLayout
from ..chips.pump.sc624 import SC624Settings
from ..chips.pump.sc653 import SC653Settings
from ..chips.pump.sinks import SinkLayout
from ..chips.registers import Bits
from .register import Context, Field, Register, by_code

_FL_SPLB = Bits(0)


def _current(sinks: SinkLayout, reserved_codes: range = range(0)) -> Field:
    def milliamps(code: int, _: Context) -> str:
        return f"{sinks.current_ua.get(code, 0) / 1000:g} mA"

    return Field("BL", Bits(0, 5), milliamps, reserved_codes)


def _fade(sinks: SinkLayout) -> tuple[Field, Field]:
    rates = by_code(*(f"{step_ms} ms a step" for step_ms in (32, 24, 16, 8)))
    return Field("FADE_EN", sinks.fade_en), Field("FADE", sinks.fade_rate, rates)


def _ldo(name: str, ldo: LdoLayout) -> Field:
    volts = (f"{mv / 1000:.1f} V" for mv in ldo.millivolts)
    return Field(name, ldo.field, by_code("off", *volts, "off"))


def _sinks(code: int, _: Context) -> str:
    return " ".join(f"BL{bit + 1}" for bit in range(4) if code >> bit & 1) or "all off"


def _flash_current(code: int, context: Context) -> str:
    """The SC621A's Table 2."""
    if not code:
        return "off"
    if _FL_SPLB.of(context.registers[0x02]):
        return f"{min(250 + 50 * code, 400)} mA"
    return f"{min(50 * code, 250)} mA"


_ENABLE = Register("backlight enable", [Field("BLEN", Bits(0, 4), _sinks)])

SC624 = {
    0x00: Register(
        "backlight current", [_current(SC624Settings.SINKS), *_fade(SC624Settings.SINKS)]
    ),
    0x01: _ENABLE,
    0x03: Register("LDO control", [_ldo(f"LDO{n}", ldo) for n, ldo in SC624Settings.LDOS.items()]),
}

SC621A = SC624 | {
    0x02: Register(
        "flash control",
        [
            Field("FL", Bits(1, 3), _flash_current),
            Field("FL/SPLB", _FL_SPLB, by_code("spotlight", "flash")),
            Field("FLTO", Bits(4), by_code("no time-out", "1 s time-out")),
        ],
    )
}

SC653 = {
    0x00: Register("backlight current", [_current(SC653Settings.SINKS, range(1, 4))]),
    0x01: _ENABLE,
    0x02: Register("LDO1 control", [_ldo("LDO1", SC653Settings.LDOS[1])]),
    0x03: Register("LDO2 control", [_ldo("LDO2", SC653Settings.LDOS[2])]),
    0x04: Register("fade control", _fade(SC653Settings.SINKS)),
}
