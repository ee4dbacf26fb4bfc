"""A host PWM through /sys/class/pwm.

Not python-periphery's, which unexports the channel at exit and so would blank a restart.
"""

import errno
import os
import time
from pathlib import Path

from ..wiring import PwmSpec
from .failure import explain

CHIPS = Path("/sys/class/pwm")
_UDEV_WAIT_S = 1.0
_ADVICE = {
    errno.ENOENT: "no such PWM; check `ls /sys/class/pwm` and the device tree",
    errno.ENODEV: "the controller has no such channel; see its npwm file",
    errno.EBUSY: "a kernel driver, such as pwm-backlight, owns the channel; unbind it",
    errno.EINVAL: "the controller refuses this channel, period or on-time; check pwm and pwm_hz",
}


class SysfsPwm:
    def __init__(self, spec: PwmSpec) -> None:
        self._spec = spec
        self._channel = CHIPS / f"pwmchip{spec.chip}" / f"pwm{spec.channel}"

    def start(self, period_ns: int) -> int:
        try:
            if not self._channel.exists():
                self._export()
            state = [self._read(name) for name in ("enable", "period", "polarity")]
            if state == ["1", str(period_ns), "normal"]:
                return int(self._read("duty_cycle"))
            # The kernel refuses an on-time over the period, and anything at all with period 0.
            if self._read("duty_cycle") != "0":
                self._write("duty_cycle", 0)
            self._write("period", period_ns)
            if self._read("polarity") != "normal":
                self._write("enable", 0)
                self._write("polarity", "normal")
            self._write("enable", 1)
        except OSError as error:
            raise explain(str(self._spec), error, _ADVICE) from error
        return 0

    def set(self, on_ns: int) -> None:
        try:
            self._write("duty_cycle", on_ns)
        except OSError as error:
            raise explain(str(self._spec), error, _ADVICE) from error

    def _export(self) -> None:
        (self._channel.parent / "export").write_text(f"{self._spec.channel}\n")
        # The new files are root's until udev has run.
        deadline_s = time.monotonic() + _UDEV_WAIT_S
        while not os.access(self._channel / "enable", os.W_OK) and time.monotonic() < deadline_s:
            time.sleep(0.01)

    def _read(self, name: str) -> str:
        return (self._channel / name).read_text().strip()

    def _write(self, name: str, value: int | str) -> None:
        (self._channel / name).write_text(f"{value}\n")
