"""Whether a chip answers, and when to try it again."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Iterable

from semlight_drivers.errors import HardwareError

from .problems import Problems

_FIRST_RETRY_S = 0.05
_LAST_RETRY_S = 5.0
_MANY_RESETS, _RESET_WINDOW_S = 3, 600


class Health:
    def __init__(self, name: str) -> None:
        self.name = name
        self.log = logging.LoggerAdapter(logging.getLogger(__name__), {"SEMLIGHT_DEVICE": name})
        self.problems = Problems(name)
        self.online = False
        self.was_online = False
        self.last_error = ""
        self.tried = asyncio.Event()  # set when the first write has succeeded or failed
        self.statistics: Counter[str] = Counter(errors=0, recoveries=0, resets=0)
        self.retry_due_s = -math.inf
        self._retry_s = _FIRST_RETRY_S
        # The times at which the latest resets were found, on the monotonic clock.
        self.resets_s: tuple[float, ...] = ()
        self._resets_timer: asyncio.TimerHandle | None = None

    @property
    def failed(self) -> bool:
        return not self.online and self.tried.is_set()

    def offline_error(self) -> HardwareError:
        return HardwareError(f"{self.name} is offline: {self.last_error}")

    def note_success(self) -> None:
        if self.failed:
            self.statistics["recoveries"] += 1
            self.problems.clear("offline")
        self.online = self.was_online = True
        self._retry_s = _FIRST_RETRY_S
        self.tried.set()

    def note_reset(self, now_s: float) -> None:
        self.statistics["resets"] += 1
        self.add_resets([now_s], now_s)

    def add_resets(self, times_s: Iterable[float], now_s: float) -> None:
        recent_s = (s for s in (*self.resets_s, *times_s) if 0 <= now_s - s < _RESET_WINDOW_S)
        self.resets_s = tuple(recent_s)[-_MANY_RESETS:]
        if len(self.resets_s) == _MANY_RESETS:
            left_s = self.resets_s[0] + _RESET_WINDOW_S - now_s
            text = "the chip has reset three times within ten minutes; check its supply and EN"
            self.problems.set("chip-resets", text)
            if self._resets_timer:
                self._resets_timer.cancel()
            loop = asyncio.get_running_loop()
            self._resets_timer = loop.call_later(left_s, self.problems.clear, "chip-resets")

    def note_failure(self, error: HardwareError, now_s: float) -> None:
        self.problems.set("offline", f"offline: {error}")
        self.statistics["errors"] += 1
        self.online, self.last_error = False, str(error)
        self.tried.set()
        self.retry_due_s = now_s + self._retry_s
        self._retry_s = min(self._retry_s * 2, _LAST_RETRY_S)
