"""A host PWM through /sys/class/pwm.

python-periphery is not used here: it unexports the channel at exit, which would blank a restart.
"""

import errno
import math
import os
import time
from pathlib import Path

from ..errors import HardwareError
from ..wiring import PwmSpec
from .failure import explain

CHIPS = Path("/sys/class/pwm")
_FILES = ("period", "duty_cycle", "polarity", "enable")
_UDEV_WAIT_S = 1.0
_PERIOD_STEP = 0.01  # of a period
_ADVICE = {
    errno.ENOENT: "no such PWM; check `ls /sys/class/pwm` and the device tree",
    errno.ENODEV: "the controller has no such channel; see its npwm file",
    errno.EBUSY: "a kernel driver, such as pwm-backlight, owns the channel; unbind it",
    errno.EINVAL: "the controller refuses this channel, period or on-time; check pwm and pwm_hz",
}


class SysfsPwm:
    """On-times are those at the chip's pin, behind any inverter.

    If the channel's polarity cannot be set to suit the wiring, duty_cycle is given the off-time.
    """

    def __init__(self, spec: PwmSpec, *, as_found: bool = False) -> None:
        self._as_found = as_found
        self._spec = spec
        self._polarity = "inversed" if spec.inverted else "normal"
        self._channel = CHIPS
        self._period_ns = 0
        self._counts_off_time = False
        self._deferred_period_ns = 0  # while `start` has left the channel to the first `set`

    def start(self, period_ns: int) -> int | None:
        self._deferred_period_ns = 0
        try:
            self._channel = self._controller() / f"pwm{self._spec.channel}"
            if not self._channel.exists():
                self._export()
            self._period_ns = int(self._read("period"))
            self._counts_off_time = self._read("polarity") != self._polarity
            if self._as_found and not self._period_ns:
                # Many PWM drivers report a period of 0 even for a channel that is running.
                self._deferred_period_ns = period_ns
                return None
            is_running = self._read("enable") == "1"
            on_ns = self._convert(int(self._read("duty_cycle")))
            if is_running and self._period_ns == period_ns:
                return on_ns
            if is_running and self._as_found and on_ns:
                return self._change_period(period_ns, on_ns / self._period_ns)
            if is_running:
                self._restart_dark(period_ns, on_ns)
            else:
                self._switch_on(period_ns, 0)
        except OSError as error:
            raise explain(str(self._spec), error, _ADVICE) from error
        return 0

    def set(self, on_ns: int) -> None:
        try:
            if self._deferred_period_ns:
                self._switch_on(self._deferred_period_ns, on_ns)
                self._deferred_period_ns = 0
            else:
                self._write("duty_cycle", self._convert(on_ns))
        except OSError as error:
            raise explain(str(self._spec), error, _ADVICE) from error

    def _switch_on(self, period_ns: int, on_ns: int) -> None:
        # Polarity first: Rockchip drives the idle level as soon as anything is written.
        self._try_polarity()
        # The kernel refuses an on-time over the period, and anything at all with period 0.
        if self._read("duty_cycle") != "0":
            self._write("duty_cycle", 0)
        self._set_period(period_ns)
        self._try_polarity()
        self._write("duty_cycle", self._convert(on_ns))
        self._write("enable", 1)

    def _restart_dark(self, period_ns: int, on_ns: int) -> None:
        # A change of polarity swaps light and dark, so make it only where that dims the light.
        if 2 * on_ns >= self._period_ns:
            self._try_polarity()
        self._write("duty_cycle", self._convert(0))
        if self._counts_off_time:
            self._change_period(period_ns, 0)  # here dark is duty_cycle == period
        else:
            self._set_period(period_ns)

    def _change_period(self, period_ns: int, share: float) -> int:
        """Keep the light at this share, and return the new on-time.

        Period and duty_cycle cannot be written together, so both move by 1 % at a time.
        """
        while (present_ns := self._period_ns) != period_ns:
            step_ns = math.ceil(present_ns * _PERIOD_STEP)
            next_ns = min(max(period_ns, present_ns - step_ns), present_ns + step_ns)
            on_ns = round(next_ns * share)
            duty_cycle_ns = next_ns - on_ns if self._counts_off_time else on_ns
            # The kernel refuses a duty_cycle above the period.
            if next_ns < present_ns:
                self._write("duty_cycle", duty_cycle_ns)
            self._set_period(next_ns)
            if next_ns > present_ns:
                self._write("duty_cycle", duty_cycle_ns)
        return round(period_ns * share)

    def _try_polarity(self) -> None:
        if not self._counts_off_time:
            return
        try:
            self._write("polarity", self._polarity)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EBUSY, errno.EOPNOTSUPP):
                raise
        else:
            self._counts_off_time = False

    def _set_period(self, period_ns: int) -> None:
        self._write("period", period_ns)
        self._period_ns = period_ns

    def _convert(self, time_ns: int) -> int:
        """From an on-time to a duty_cycle, or back."""
        return self._period_ns - time_ns if self._counts_off_time else time_ns

    def _controller(self) -> Path:
        if isinstance(self._spec.chip, int):
            return CHIPS / f"pwmchip{self._spec.chip}"
        names = {chip: (chip / "device").resolve().name for chip in sorted(CHIPS.glob("pwmchip*"))}
        found = [chip for chip, name in names.items() if name == self._spec.chip]
        if len(found) > 1:
            chips = " and ".join(chip.name for chip in found)
            raise HardwareError(f"{self._spec}: this names both {chips}; write one of those")
        if not found:
            present = ", ".join(f"{name} ({chip.name})" for chip, name in names.items())
            raise HardwareError(
                f"{self._spec}: no PWM controller has this name "
                f"(present: {present or 'none; enable one in the device tree'})"
            )
        return found[0]

    def _export(self) -> None:
        (self._channel.parent / "export").write_text(f"{self._spec.channel}\n")
        # The new files are root's until udev has run.
        deadline_s = time.monotonic() + _UDEV_WAIT_S
        while time.monotonic() < deadline_s:
            if all(os.access(self._channel / name, os.W_OK) for name in _FILES):
                return
            time.sleep(0.01)

    def _read(self, name: str) -> str:
        return (self._channel / name).read_text().strip()

    def _write(self, name: str, value: int | str) -> None:
        (self._channel / name).write_text(f"{value}\n")
