"""The register maps of the SC5014 and SC5014A."""

from ..chips.registers import Bits
from .register import Context, Field, Register, by_code

_CONTROL, _DUTY, _PLL = 0x01, (0x03, 0x04), (0x06, 0x07, 0x08)
_FAST_FREQ = Bits(5)


def _joined(context: Context, addresses: tuple[int, ...]) -> int | None:
    """A number that spans registers, once all are known. The first holds its top two bits."""
    if not all(address in context.registers for address in addresses):
        return None
    high, *rest = (context.registers[address] for address in addresses)
    return int.from_bytes([high & 0b11, *rest])


def _current(code: int, context: Context) -> str:
    if context.full_scale_ua is None:
        return f"{code / 31:.1%} of full scale"
    return f"{context.full_scale_ua * code / 31 / 1000:.1f} mA"


def _duty(_: int, context: Context) -> str:
    if (duty := _joined(context, _DUTY)) is None:
        return ""
    nine_bits = _FAST_FREQ.of(context.registers.get(_CONTROL, 0))
    return f"duty {(duty >> 1) / 511 if nine_bits else duty / 1023:.2%}"


def _system_clock_hz(context: Context) -> int | None:
    divider = _joined(context, _PLL)
    if divider is None or context.switching_hz is None:
        return None
    return (divider + 2) * context.switching_hz


def _pll(_: int, context: Context) -> str:
    clock_hz = _system_clock_hz(context)
    return f"clock {clock_hz / 1e6:.4g} MHz" if clock_hz else ""


def _frequency(code: int, context: Context) -> str:
    if _CONTROL not in context.registers:
        return ""
    steps = 512 if _FAST_FREQ.of(context.registers[_CONTROL]) else 1024
    if clock_hz := _system_clock_hz(context):
        return f"{clock_hz / steps / (code + 1):.0f} Hz"
    return f"{10e6 / steps / (code + 1):.0f} Hz at a 10 MHz clock"


_FAULTS = (
    Field("LED_SHORT", Bits(5)),
    Field("LED_OPEN", Bits(4)),
    Field("OTP", Bits(2)),
    Field("OVP", Bits(1)),
    Field("FAULT", Bits(0)),
)
_CLF = Field("CLF", Bits(7))

SC5014A = {
    0x00: Register("fault status", [_CLF, *_FAULTS]),
    0x02: Register("analog dimming", [Field("IDAC", Bits(0, 5), _current)]),
}

SC5014 = SC5014A | {
    0x00: Register("fault status", [_CLF, Field("PLL_RDY", Bits(6)), *_FAULTS]),
    _CONTROL: Register(
        "device control",
        [
            Field("WND", Bits(6, 2)),
            Field("FAST_FREQ", _FAST_FREQ, by_code("10-bit duty", "9-bit duty")),
            Field("FLT_EN", Bits(4)),
            Field("PH_SHIFT", Bits(2)),
            Field("INT_DUTY", Bits(1), by_code("from PWMI", "from D")),
            Field("INT_PWM", Bits(0), by_code("direct", "generator")),
        ],
    ),
    0x03: Register("duty high", [Field("D[9:8]", Bits(0, 2), _duty)]),
    0x04: Register("duty low", [Field("D[7:0]", Bits(0, 8), _duty)]),
    0x05: Register("dimming frequency", [Field("FREQ", Bits(0, 8), _frequency)]),
    0x06: Register("PLL divider high", [Field("NPLL[17:16]", Bits(0, 2), _pll)]),
    0x07: Register("PLL divider middle", [Field("NPLL[15:8]", Bits(0, 8), _pll)]),
    0x08: Register("PLL divider low", [Field("NPLL[7:0]", Bits(0, 8), _pll)]),
    0x09: Register(
        "fade options",
        [
            Field("FADE_EN", Bits(7)),
            Field("FADE_TYPE", Bits(6), by_code("logarithmic", "linear")),
            Field("STEP_MUL", Bits(0, 3), by_code(*(f"x{1 << n}" for n in range(6)))),
        ],
    ),
    0x0A: Register(
        "fade rate",
        [Field("FADE_RATE", Bits(0, 7), lambda code, _: f"steps at PWM rate / {code + 1}")],
    ),
}
