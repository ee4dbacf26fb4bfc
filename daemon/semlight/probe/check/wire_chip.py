"""The examination of an SC624 or SC653. Nothing can be read, so only --lit writes anything."""

from collections.abc import Iterator
from itertools import cycle, islice

from semlight_drivers import SC624Settings
from semlight_drivers.chips.pump.sinks import ENABLE, ENABLE_REGISTER, LEVEL
from semlight_drivers.chips.pump.wire_settings import WireSettings
from semlight_drivers.errors import HardwareError
from semlight_drivers.links.waveform import Waveform, WireCode
from semlight_drivers.links.wire.sempulse import SemPulse
from semlight_drivers.links.wire.semwire import SemWire

from .hardware import Hardware, Lines
from .pump_light import PumpExamination, Writes
from .steps import DECLINED, Job, Step, Verdict, failed, ok, only_eyes, skipped

_REHEARSALS = 200
# With this share of late frames, the driver often fails to get a few clean ones in a row.
_WORST_LATE_SHARE = 0.6
_TRIES = 100
_NO_WIRE = "The wire cannot be used."


def _without_edges(waveform: Waveform) -> Waveform:
    """A waveform with the same timing that stays high, so the chip receives nothing."""
    segments = tuple(segment._replace(level=True) for segment in waveform.segments)
    return waveform._replace(segments=segments)


class WireExamination(PumpExamination):
    settings: WireSettings

    def __init__(self, job: Job, settings: WireSettings, hardware: Hardware) -> None:
        self.job = job
        self.settings = settings
        self.clock = hardware.links.clock
        self._risks = hardware.links.risks
        self._lines = Lines(hardware)
        self._code: WireCode
        if isinstance(settings, SC624Settings):
            self._pin, self._code = "SWIF", SemWire(settings.bits_per_s)
            misreading = "the chip reads SemWire with the other polarity, or other timing"
        else:
            self._pin, self._code = "SPIF", SemPulse()
            misreading = "the chip takes N rising edges for N, not for N - 1"
        self.causes_of_darkness = (
            f"VIN is missing; the wire is on another pin, or inverted (it must idle high at "
            f"{self._pin}); {misreading}. Capture {self._pin} with a logic analyser, and "
            f"give the file to `semlight-probe decode --chip {job.device.chip}`"
        )
        self._wire = settings.make_wire(hardware.links, self._pin, self._code)
        self._written = False

    def dark_steps(self) -> Iterator[Step]:
        ldos = self.settings.ldos.items()
        enable_pins = ((f"ldo{n}.enable_gpio", f"ENL{n}", ldo.enable_gpio) for n, ldo in ldos)
        yield from self._lines.steps(*enable_pins)
        yield "wire", self._check_wire
        yield "timing", self._check_timing

    def later_steps(self) -> Iterator[Step]:
        yield from self.light_steps()
        if self.job.unattended:
            yield only_eyes("that the chip is there and each LED lights, since it reports nothing")

    def leave_dark(self) -> Verdict:
        if not self._written:
            return skipped("Nothing was written, and a reset could switch a live LDO off.")
        try:
            self._wire.shut_down()
        except HardwareError:
            try:
                self._wire.wake()  # which opens the port anew
                self._wire.shut_down()
            except HardwareError as error:
                return failed(f"The chip may still be lit ({error}). Switch its supply off.")
        return ok("The chip was reset, so it is dark.")

    def _check_wire(self) -> Verdict:
        if spec := self.settings.wire_gpio:
            verdict = self._lines.check(self._pin, spec)
            if verdict.result == "failed":
                return verdict._replace(stop=_NO_WIRE)
        try:
            self._wire.wake()
        except HardwareError as error:
            return failed(f"{error}.", _NO_WIRE)
        return ok(
            f"{self._pin} on {self.settings.adapter} is held high. The chip cannot be read, so "
            "that does not show whether it is there."
            + "".join(f" Warning: {text}." for text in self._risks.values() if text)
        )

    def _check_timing(self) -> Verdict:
        if not self._wire.can_stall:
            return skipped(
                "The controller times the wire, which cannot be measured from here. "
                "`semlight-probe decode` judges a logic analyser's capture."
            )
        writes = [(LEVEL, code) for code in self.settings.SINKS.current_ua]
        writes.append((ENABLE, ENABLE_REGISTER.stored))
        late = sum(
            bool(self._wire.send(register, _without_edges(self._code.encode(register, value))))
            for register, value in islice(cycle(writes), _REHEARSALS)
        )
        seen = f"{late} of {_REHEARSALS} frames, played without making an edge, were badly timed."
        if late >= _REHEARSALS * _WORST_LATE_SHARE:
            return failed(
                f"{seen} The daemon would often give up. Either this machine stalls too often, or "
                "the line is slow. Allow real-time priority, or move the wire to a controller that "
                "times it, such as wire_spi or wire_uart."
            )
        return ok(f"{seen} The driver notices such frames, and repairs them." if late else seen)

    def prepare_to_light(self, current: str) -> Verdict | None:
        """If the chip decodes the wire differently, a backlight write may reach an LDO."""
        if self.job.unattended:
            for number in self.settings.ldos:
                if f"ENL{number}" not in self._lines.usable or self._lines.is_high(f"ENL{number}"):
                    return failed(
                        f"Nothing was lit: no enable pin holds ldo{number} off, so a misread "
                        "frame or a reset could change that LDO. Run this without --yes."
                    )
        if isinstance(self.settings, SC624Settings):
            risk = "Disconnect what LDO1 and LDO2 feed: a misread frame could switch them on."
        elif "ENL1" not in self._lines.usable:
            risk = "Disconnect what LDO1 feeds, or ground ENL1: a misread frame could switch it on."
        else:
            risk = "ENL1 will be held low, so a misread frame cannot switch LDO1 on."
        plan = f"The chip will be reset, which switches its LDOs off, and lit at {current}."
        if not self.job.agrees(f"{plan} {risk} Ready?"):
            return skipped(f"{DECLINED} {risk}")
        self._written = True
        self._switch_ldos_off()
        return None

    def _switch_ldos_off(self) -> None:
        """An LDO with `after` must not outlast the other one, so it goes first."""
        for number, ldo in self.settings.ldos.items():
            if ldo.after and (line := self._lines.output(f"ENL{number}")):
                line.set(False)
                self.clock.sleep(ldo.delay_ms / 1000)
        self._wire.shut_down()
        for pin in ("ENL1", "ENL2"):
            if line := self._lines.output(pin):
                line.set(False)

    def play(self, writes: Writes) -> None:
        """After a badly timed frame anything may be on, so reset the chip and begin again."""
        for _ in range(_TRIES):
            self._wire.shut_down()
            self._wire.wake()
            if not any(self._wire.send(r, self._code.encode(r, value)) for r, value in writes):
                return
        self._wire.shut_down()
        raise HardwareError(f"gave up after {_TRIES} badly timed frames")
