"""The registers of the SC5014, and the two of them that the SC5014A has."""

from ..registers import Context, Field, Register, RegisterTable, by_code

# Register Map
FAULT_STATUS = 0x00
CONTROL = 0x01
ANALOG_DIMMING = 0x02
DUTY_HIGH, DUTY_LOW = 0x03, 0x04
FREQUENCY = 0x05
PLL_DIVIDER = (0x06, 0x07, 0x08)  # the highest byte first
FADE_OPTIONS = 0x09
FADE_RATE = 0x0A

IDAC_FULL = 31


def _joined(context: Context, addresses: tuple[int, ...]) -> int | None:
    """A number that spans registers, once all are known. The first holds its top two bits."""
    if not all(address in context.registers for address in addresses):
        return None
    high, *rest = (context.registers[address] for address in addresses)
    return int.from_bytes([high & 0b11, *rest])


def _current(code: int, context: Context) -> str:
    if context.full_scale_ua is None:
        return f"{code / IDAC_FULL:.1%} of full scale"
    return f"{context.full_scale_ua * code / IDAC_FULL / 1000:.1f} mA"


def duty_share(duty: int, control: int) -> float:
    """What the duty registers give, from 0 to 1. The 9-bit mode ignores D0 (I2C Control)."""
    return (duty >> 1) / 511 if FAST_FREQ.of(control) else duty / 1023


def _duty(_: int, context: Context) -> str:
    if (duty := _joined(context, (DUTY_HIGH, DUTY_LOW))) is None:
        return ""
    return f"duty {duty_share(duty, context.registers.get(CONTROL, 0)):.2%}"


def _system_clock_hz(context: Context) -> int | None:
    divider = _joined(context, PLL_DIVIDER)
    if divider is None or context.switching_hz is None:
        return None
    return (divider + 2) * context.switching_hz


def _pll(_: int, context: Context) -> str:
    clock_hz = _system_clock_hz(context)
    return f"clock {clock_hz / 1e6:.4g} MHz" if clock_hz else ""


def _frequency(code: int, context: Context) -> str:
    if CONTROL not in context.registers:
        return ""
    steps = 512 if FAST_FREQ.of(context.registers[CONTROL]) else 1024
    if clock_hz := _system_clock_hz(context):
        return f"{clock_hz / steps / (code + 1):.0f} Hz"
    return f"{10e6 / steps / (code + 1):.0f} Hz at a 10 MHz clock"


CLF = Field("CLF", 7)
PLL_RDY = Field("PLL_RDY", 6)
LED_SHORT = Field("LED_SHORT", 5)
LED_OPEN = Field("LED_OPEN", 4)
OTP = Field("OTP", 2)
OVP = Field("OVP", 1)
FAULT = Field("FAULT", 0)
_FAULTS = (LED_SHORT, LED_OPEN, OTP, OVP, FAULT)

WND = Field("WND", 6, 2)
FAST_FREQ = Field("FAST_FREQ", 5, 1, by_code("10-bit duty", "9-bit duty"))
FLT_EN = Field("FLT_EN", 4)
PH_SHIFT = Field("PH_SHIFT", 2)
INT_DUTY = Field("INT_DUTY", 1, 1, by_code("from PWMI", "from D"))
INT_PWM = Field("INT_PWM", 0, 1, by_code("direct", "generator"))

IDAC = Field("IDAC", 0, 5, _current)
D9_D8 = Field("D[9:8]", 0, 2, _duty)

FADE_EN = Field("FADE_EN", 7)
FADE_TYPE = Field("FADE_TYPE", 6, 1, by_code("logarithmic", "linear"))
STEP_MUL = Field("STEP_MUL", 0, 3, by_code(*(f"x{1 << n}" for n in range(6))))
RATE = Field("FADE_RATE", 0, 7, lambda code, _: f"steps at PWM rate / {code + 1}")

SC5014_REGISTERS: RegisterTable = {
    FAULT_STATUS: Register("fault status", 0x00, (CLF, PLL_RDY, *_FAULTS), is_status=True),
    CONTROL: Register(
        "device control", 0xB5, (WND, FAST_FREQ, FLT_EN, PH_SHIFT, INT_DUTY, INT_PWM)
    ),
    ANALOG_DIMMING: Register("analog dimming", 0x1F, (IDAC,)),
    DUTY_HIGH: Register("duty high", 0x00, (D9_D8,)),
    DUTY_LOW: Register("duty low", 0x00, (Field("D[7:0]", 0, 8, _duty),)),
    FREQUENCY: Register("dimming frequency", 0x00, (Field("FREQ", 0, 8, _frequency),)),
    PLL_DIVIDER[0]: Register("PLL divider high", 0x00, (Field("NPLL[17:16]", 0, 2, _pll),)),
    PLL_DIVIDER[1]: Register("PLL divider middle", 0x00, (Field("NPLL[15:8]", 0, 8, _pll),)),
    PLL_DIVIDER[2]: Register("PLL divider low", 0x08, (Field("NPLL[7:0]", 0, 8, _pll),)),
    FADE_OPTIONS: Register("fade options", 0x80, (FADE_EN, FADE_TYPE, STEP_MUL)),
    FADE_RATE: Register("fade rate", 0x00, (RATE,), harmless=RATE.mask),
}
# Its text speaks of eleven registers, but its map has these two.
SC5014A_REGISTERS: RegisterTable = {
    FAULT_STATUS: Register("fault status", 0x00, (CLF, *_FAULTS), is_status=True),
    ANALOG_DIMMING: SC5014_REGISTERS[ANALOG_DIMMING],
}
