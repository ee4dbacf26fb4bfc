"""What a boost chip's fault register says, and whether its FLT pin agrees."""

from dataclasses import replace
from typing import NamedTuple

from semlight_drivers.chips.boost.register_map import FAULT, LED_OPEN, LED_SHORT, OTP, OVP
from semlight_drivers.wiring import LineSpec

from .hardware import Hardware, Lines
from .steps import Verdict, failed, ok

_FLAGS = {
    LED_SHORT: "led-short: a string needs much less voltage than the others. Look for a shorted "
    "LED, a loose connector, or an SCP divider that trips too low",
    LED_OPEN: "led-open: a string conducts no current. Look at the connector, and see that every "
    "unused IO pin is grounded",
    OTP: "over-temperature: the die has reached 150 °C. Look at the thermal pad's soldering, "
    "and for strings of unequal voltage",
    OVP: "over-voltage: the output has reached its limit. Either no string conducts, or "
    "the OVP divider is set below what the strings need",
}


class Sample(NamedTuple):
    status: int
    flt_high: bool | None  # None if the pin cannot be read

    @property
    def faults(self) -> list[str]:
        named = [text for flag, text in _FLAGS.items() if flag.of(self.status)]
        unnamed = "unspecified: FAULT is set, and no flag says why. Measure VCC and UVLO"
        return named or [unnamed] * FAULT.of(self.status)

    @property
    def latched(self) -> bool:
        """Whether a fault must be holding FLT low. Over-voltage may end before the pin is read."""
        return any(flag.of(self.status) for flag in _FLAGS if flag != OVP)


def judge_faults(first: Sample, last: Sample, *, lit: bool) -> Verdict:
    gone = [text for text in first.faults if text not in last.faults]
    sentences = [f"The chip reports {text}." for text in last.faults]
    sentences += [f"Until this check reset it, the chip reported {text}." for text in gone]
    if sentences:
        return failed(" ".join(sentences))
    if lit:
        return ok("No fault is flagged with the panel lit.")
    return ok("No fault is flagged. Open and shorted strings show only with --lit.")


def judge_flt(
    hardware: Hardware, lines: Lines, first: Sample, last: Sample, *, reset: bool
) -> Verdict:
    """`reset` says that EN has been cycled between the samples, which releases the pin."""
    turned = f"it is inverted ({lines.other_polarity('FLT')})"
    if any(sample.latched and sample.flt_high for sample in (first, last)):
        return failed(
            "FLT reads high although a fault is flagged. Either fault_gpio is the wrong line, "
            f"the pin is not connected, or {turned}."
        )
    if not last.flt_high and not last.faults:
        why = _why_low(hardware, lines.usable["FLT"], turned, reset)
        return failed(f"FLT reads low although no fault is flagged. {why}")
    if any(sample.faults and not sample.flt_high for sample in (first, last)):
        return ok("FLT reads low while a fault is flagged.")
    return ok("FLT reads high, as it should with no fault. Only a fault can show that it falls.")


def _why_low(hardware: Hardware, spec: LineSpec, turned: str, reset: bool) -> str:
    if spec.bias != "pull-up" and not spec.inverted:
        pulled_up = replace(spec, bias="pull-up")
        if hardware.read_line(pulled_up, "FLT"):
            return (
                "It rises with the SoC's own pull-up, so this open-drain pin has none. Fit one, "
                f'or write fault_gpio = {{ line = "{spec}", bias = "pull-up" }}.'
            )
    latch = "" if reset else ", a string has latched off and only its flag was cleared"
    return (
        "Either it lacks a pull-up (some SoCs ignore bias, so fit a resistor), fault_gpio is the "
        f"wrong line{latch}, or {turned}."
    )
