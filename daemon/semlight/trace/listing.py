"""Puts a trace into words."""

from collections.abc import Iterator
from typing import Any

from semlight_drivers.chips import CHIPS
from semlight_drivers.describe import Describer

# A Trace is GetTrace's reply, and an Entry is one event with named fields. --json prints both.
Trace = dict[str, Any]
Entry = dict[str, Any]

_CAUSES = {
    "start": "start-up",
    "refresh": "periodic refresh",
    "faults": "fault check",
    "kernel": "kernel backlight class",
}
_RINGS = {
    "start": "of start-up",
    "routine": "of polls, refreshes and recoveries",
    "other": "after start-up",
}


def explain(trace: Trace) -> Trace:
    """The same trace, with each event as an Entry that holds its own cause."""
    explainer = _Explainer(trace)
    entries = [
        {"time_s": time_s, "kind": kind}
        | explainer.explain(kind, target, value, problem)
        | {"cause": trace["causes"][cause]}
        for time_s, cause, kind, target, value, problem in trace["events"]
    ]
    return {key: each for key, each in trace.items() if key != "causes"} | {"events": entries}


def lines(trace: Trace) -> Iterator[str]:
    """The lines of text for a trace that `explain` has returned."""
    address = f" at {trace['address']:#04x}" if trace["address"] else ""
    yield f"{trace['device']}: {trace['chip']}{address}, in seconds since boot"
    cause = None
    for entry in trace["events"]:
        if entry["kind"] == "dropped":
            yield f"({entry['text']})"
            continue
        if entry["cause"] is not cause:
            cause = entry["cause"]
            yield _heading(cause)
        yield f"{entry['time_s']:15.6f}  {entry['text']}"


def _heading(cause: dict[str, Any]) -> str:
    if "member" in cause:
        part = cause["path"].split("/")[5:]  # below the device, such as ldo1
        name = ".".join([*part, cause["member"]])
        return f"{name}({cause['arguments']}) from {cause['sender']}"
    heading: str = _CAUSES.get(cause["what"], cause["what"])
    if "level" in cause:
        return f"{heading}: level {cause['level']}"
    return f"{heading} from: {cause['reason']}" if "reason" in cause else heading


class _Explainer:
    def __init__(self, trace: Trace) -> None:
        full_scale_ma = trace["full_scale_ma"]
        self._describer = Describer(
            CHIPS[trace["chip"]].REGISTERS if trace["chip"] in CHIPS else {},
            full_scale_ma and round(full_scale_ma * 1000),
            trace["switching_hz"] and round(trace["switching_hz"]),
        )
        self._in_doubt: set[int] = set()

    def explain(self, kind: str, target: Any, value: Any, problem: Any) -> Entry:
        if kind in ("read", "write"):
            entry = self._transfer(kind, target, value, problem)
        else:
            entry = self._other(kind, target, value)
        if isinstance(problem, str):
            entry |= {"error": problem, "text": f"{entry['text']}  FAILED: {problem}"}
        chip_was_reset = kind in ("wake", "shutdown") or (target, value) == ("EN", False)
        if problem or chip_was_reset or kind == "dropped":
            self._describer.forget()
        return entry

    def _transfer(self, kind: str, register: int, value: int | None, problem: Any) -> Entry:
        entry: Entry = {"register": register, "value": value}
        if value is None:
            name = self._describer.name(register)
            return entry | {"name": name, "text": f"{kind:5} {register:#04x}         {name}"}
        description = self._describer.describe(register, value)
        entry |= description._asdict()
        text = f"{kind:5} {register:#04x} = {value:#04x}  {description}"
        if kind == "write" and register in self._in_doubt:
            self._in_doubt.remove(register)
            entry["retry"], text = True, f"{text}  [retry]"
        if isinstance(problem, list):
            self._in_doubt.update(problem)
            listed = ", ".join(f"{doubted:#04x}" for doubted in problem)
            entry["in_doubt"] = problem
            text += f"  BADLY TIMED, in doubt: {'every register' if len(problem) == 32 else listed}"
        return entry | {"text": text}

    def _other(self, kind: str, target: Any, value: Any) -> Entry:
        if kind in ("output", "input"):
            verb = "set" if kind == "output" else "saw"
            level = {None: "", False: " low", True: " high"}[value]
            text = f"{'read' if value is None else verb:5} {target}{level}"
            return {"pin": target, "level": value, "text": text}
        if kind == "pwm":
            text = f"PWM   {1e9 / target:.0f} Hz" if target else "PWM"
            if target and value is not None:
                text += f", duty {value / target:.2%} ({value} ns)"
            return {"period_ns": target, "on_ns": value, "text": text}
        if kind == "repeat":
            times = "once more" if value == 1 else f"{value} more times"
            return {"count": value, "text": f"the same {times}, until here"}
        if kind == "dropped":
            text = f"{value} earlier events {_RINGS[target]} have been dropped"
            return {"count": value, "text": text}
        texts = {"wake": "wire high: the chip starts", "shutdown": "wire low: the chip resets"}
        return {"text": texts.get(kind, kind)}
