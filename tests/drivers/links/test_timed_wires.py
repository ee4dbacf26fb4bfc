"""The wires that hardware times, SPI and a UART, as the models hear them."""

from itertools import pairwise

import pytest

from semlight_drivers import HardwareError, Outputs
from semlight_drivers.links.wire.sempulse import SemPulse
from tests.drivers.chips.pump.boards import ON_UART
from tests.support import rig as boards
from tests.support.rig import Rig

# The SC653's Register Map. Current codes 1 to 3 are reserved.
LEGAL_WRITES = [
    (register, value)
    for register, values in {0: 32, 1: 16, 2: 16, 3: 8, 4: 8}.items()
    for value in range(values)
    if (register, value) not in ((0, 1), (0, 2), (0, 3))
]
ALL_SINKS = 'chip = "SC653"\nleds = [1, 2, 3, 4]\n'


@pytest.mark.parametrize(("baud_ratio", "gap_ns"), [(1, 0), (0.95, 0), (1.05, 0), (1, 40_000)])
def test_every_legal_write_decodes_from_a_uart(baud_ratio, gap_ns):
    rig = Rig(ALL_SINKS + ON_UART)
    wire = rig.links.uart_wire("/dev/ttyS1")
    rig.links.uart.baud_ratio, rig.links.uart.gap_ns = baud_ratio, gap_ns
    wire.wake()
    heard = []
    rig.model.store = lambda register, value: heard.append((register, value))
    for register, value in LEGAL_WRITES:
        wire.send(register, SemPulse().encode(register, value))
    assert (len(heard), heard, list(rig.model.violations)) == (77, LEGAL_WRITES, [])


@pytest.mark.parametrize("ignores_break", [False, True])
def test_a_uart_shuts_the_chip_down_and_wakes_it(ignores_break):
    rig = Rig(ALL_SINKS + ON_UART + "shutdown_when_dark = true").start(5000)
    rig.links.uart.ignores_break = ignores_break
    rig.chip.backlight.set(0)
    rig.clock.sleep(5)
    assert (rig.output(), rig.model.running) == (0, ignores_break)
    rig.chip.backlight.set(25_000)
    assert (rig.output(), list(rig.model.violations)) == (25_000, [])


def test_a_uart_that_can_no_longer_write_resets_the_chip_with_a_break():
    rig = Rig(boards.SC653 + ON_UART + "ldo1 = { volts = 1.8 }").start(5000, ldo1=1_800_000)
    rig.links.uart.failures.extend([0] * 100)
    with pytest.raises(HardwareError):
        rig.chip.backlight.set(9000)
    assert (rig.output("ldo1_uv"), rig.model.running) == (0, False)


def test_a_uart_with_no_way_to_reset_the_chip_says_so():
    rig = Rig(ALL_SINKS + ON_UART + "shutdown_when_dark = true").start(5000)
    rig.links.uart.write_zero_byte = rig.links.uart.set_break = lambda _: False
    with pytest.raises(HardwareError, match="neither a break nor 600 baud"):
        rig.chip.backlight.set(0)


@pytest.mark.parametrize(
    ("keys", "port"),
    [
        (boards.SC653 + boards.ON_SPI + "ldo1 = { volts = 1.8 }", "spi"),
        (boards.SC653 + ON_UART + "ldo1 = { volts = 1.8 }", "uart"),
        (boards.SC653 + ON_UART + 'ldo1 = { volts = 1.8, enable_gpio = "ENL1" }', "uart"),
        (boards.SC624 + boards.ON_SPI + "ldo1 = { volts = 2.8 }", "spi"),
    ],
    ids=["SC653-spi", "SC653-uart", "SC653-gated", "SC624-spi"],
)
@pytest.mark.parametrize("is_live", [False, True])
def test_after_a_failure_at_any_edge_a_wrong_voltage_lasts_under_40_ms(keys, port, is_live):
    config = boards.device_config(keys)

    def wrong_for_s(frame, edge):
        """None if the call has no such frame, or it is a reset, which is simply tried again."""
        rig = Rig(None, config=config)
        if port == "uart":
            rig.links.uart.ignores_break = True  # the worst kind of port
        right_uv = rig.config.settings.ldo1.default_uv
        rig.start(5000, ldo1=right_uv * is_live)
        seen = []
        rig.model.observers.append(lambda: seen.append((rig.model.now_s(), rig.output("ldo1_uv"))))
        getattr(rig.links, port).failures.extend([None] * frame + [edge])
        try:
            rig.chip.apply(Outputs(9000, {1: right_uv}), thorough=True)
        except HardwareError:
            rig.clock.sleep(1)
            seen.append((rig.clock.now_s(), rig.output("ldo1_uv")))
            assert rig.output("ldo2_uv") == 0
            return sum(b[0] - a[0] for a, b in pairwise(seen) if a[1] not in (0, right_uv))

    times_s = []
    edges = 20 if "SC624" in keys else 40  # a SemWire frame has 18 bits
    assert wrong_for_s(12, 0) is None
    for frame in range(12):
        if wrong_for_s(frame, 0) is not None:
            times_s += [wrong_for_s(frame, edge) for edge in range(edges)]
    assert len(times_s) >= 4 * edges
    assert max(times_s) < 0.040
    assert max(times_s) > 0 or "ENL1" in keys  # or no frame was ever spoilt
