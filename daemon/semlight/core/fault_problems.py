"""Show a chip's faults in the list of problems."""

import asyncio
from collections import defaultdict, deque

from .problems import Problems

# A fault "chatters" if it is raised this many times within this time. Its problem then stays set
# until the fault has not been raised for the same time. This keeps a chattering fault from flooding
# the log and D-Bus.
_CHATTER_COUNT = 5
_CHATTER_S = 60

_THEN_RESET = "then run `semlightctl faults --clear`, or cycle the chip's supply"
_ADVICE = {
    "led-open": f"a string of LEDs is open, and is off; repair it, {_THEN_RESET}",
    "led-short": f"a string has shorted LEDs, and is off; repair it, {_THEN_RESET}",
    "over-temperature": (
        f"the chip has overheated, and may be dark until it has cooled; cool it, {_THEN_RESET}"
    ),
    "over-voltage": (
        "the boost's output has reached its limit, so the light may be dim; "
        "check the strings of LEDs and the divider on OVP"
    ),
}
_GENERAL_ADVICE = (
    "the chip reports a fault without naming it; check the strings of LEDs, "
    f"the chip's temperature and the pull-up on FLT, {_THEN_RESET}"
)


class FaultProblems:
    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._active: frozenset[str] = frozenset()
        self._raised_s = defaultdict[str, deque[float]](lambda: deque(maxlen=_CHATTER_COUNT))
        self._chattering: dict[str, asyncio.TimerHandle] = {}  # each with the timer that ends it

    def note_raised(self, name: str) -> None:
        loop, times_s = asyncio.get_running_loop(), self._raised_s[name]
        times_s.append(loop.time())
        timer = self._chattering.get(name)
        if timer:
            timer.cancel()
        if timer or (len(times_s) == _CHATTER_COUNT and times_s[-1] - times_s[0] <= _CHATTER_S):
            self._chattering[name] = loop.call_later(_CHATTER_S, self._end_chatter, name)
        self._set(name)

    def show(self, active: frozenset[str]) -> None:
        """Set a problem for each active fault. End the others, unless the fault chatters."""
        self._active = active
        for name in sorted(active):
            self._set(name)
        for name in sorted(self._problems.fault_names - active - self._chattering.keys()):
            self._problems.clear(name)

    def forget_chatter(self) -> None:
        """The user has cleared the faults, so those that are gone now count as repaired."""
        for timer in self._chattering.values():
            timer.cancel()
        self._chattering.clear()
        self._raised_s.clear()
        self.show(self._active)

    def _end_chatter(self, name: str) -> None:
        del self._chattering[name]
        self.show(self._active)

    def _set(self, name: str) -> None:
        how = " keeps coming and going" if name in self._chattering else ""
        self._problems.fault_names.add(name)
        self._problems.set(name, f"fault {name}{how}: {_ADVICE.get(name, _GENERAL_ADVICE)}")
