"""The pumps on each of their links."""

from tests.support import rig

ON_UART = 'wire_uart = "/dev/ttyS1"\n'
HALF_GATED_LDOS = rig.GATED_LDOS.replace('enable_gpio = "ENL2"', "accept_glitch_risk = true")
WIRINGS = {
    "SC621A": rig.BOARDS["SC621A"],
    "SC624-gpio": rig.BOARDS["SC624"],
    "SC624-spi": rig.SC624 + rig.ON_SPI + rig.LDOS,
    "SC653-gpio": rig.BOARDS["SC653"],
    "SC653-gpio-ungated": rig.SC653 + rig.ON_GPIO + rig.RISKY_LDOS,
    "SC653-spi": rig.SC653 + rig.ON_SPI + rig.GATED_LDOS,
    "SC653-uart": rig.SC653 + ON_UART + rig.LDOS,
}
LIVE_UV = {1: 2_800_000, 2: 1_600_000}


def hand_over(rig, ldo_uv):
    rig.restart()
    rig.chip.regulators.inherit(ldo_uv)


def rails_uv(rig):
    return {number: rig.output(f"ldo{number}_uv") for number in (1, 2)}
