"""Boards for the boosts' tests, and ways to watch them."""

from semlight.core.curve import Curve
from tests.support.rig import SC5014, SC5014A

PWM = 'pwm = "pwmchip0:0"\n'
GATE = 'pwmi_gpio = "PWMI"\n'
INDIRECT = SC5014 + 'duty_source = "pwmi-indirect"\n'
DIRECT = SC5014 + 'duty_source = "pwmi-direct"\n'
# Every wiring in which the chip can wake dark.
DARK_WIRINGS = {
    "i2c": SC5014,
    "i2c-gate": SC5014 + GATE,
    "i2c-9-bit": SC5014 + "pwm_hz = 20000\n",
    "i2c-200-Hz": SC5014 + GATE + "pwm_hz = 200\n",
    "i2c-1333-kHz": SC5014 + GATE + "rfset_kohm = 75\n",
    "i2c-pwm-dimming": SC5014 + 'dimming = "pwm"\n',
    "i2c-analog": SC5014 + 'dimming = "analog"\n',
    "indirect": INDIRECT + PWM,
    "indirect-gate": INDIRECT + GATE,
    "direct": DIRECT + PWM + "pwm_hz = 30000\n",
    "A-hybrid": SC5014A + PWM,
    "A-100-Hz": SC5014A + PWM + "pwm_hz = 100\n",
    "A-gate": SC5014A + GATE,
}


def curve_of(rig, perceptual=True):
    return Curve(rig.chip.backlight.min_ua, rig.chip.backlight.max_ua, perceptual=perceptual)


def record_demand(rig):
    """As `Rig.record`, but a soft start that is still running hides no flash."""
    seen = []
    rig.model.observers.append(lambda: seen.append(rig.model.demand_ua()))
    return seen
