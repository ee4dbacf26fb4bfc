"""The reply to GetTrace, as dbus/org.semlight1.Device.xml describes it.

The reply is one JSON string, which is quick to send. dbus-next packs messages in Python on the
event loop, so a large D-Bus structure would block the loop.
"""

import json

from ..bus import Call
from ..config.model import DeviceConfig
from ..core.cause import Cause
from ..text import shorten
from ..trace.recorder import Recorder

# The board's settings that a client needs. Not every chip has all of them.
_SETTINGS = ("address", "bits_per_s", "full_scale_ma", "switching_hz")
_MAX_DETAIL_CHARS = 200


def export(config: DeviceConfig, recorder: Recorder) -> str:
    causes: list[dict[str, object]] = []
    events = []
    last_cause = None
    for time_s, cause, kind, target, value, problem in recorder.snapshot():
        if cause is not last_cause:
            last_cause = cause
            causes.append(_cause(cause))
        events.append((round(time_s, 6), len(causes) - 1, kind, target, value, problem))
    board = {name: getattr(config.settings, name, None) for name in _SETTINGS}
    if not config.settings.uses_i2c:
        board["address"] = None
    trace = {"device": config.name, "chip": config.chip, **board}
    return json.dumps(trace | {"causes": causes, "events": events}, default=sorted)


def _cause(cause: Cause) -> dict[str, object]:
    what, detail, _ = cause
    if isinstance(detail, Call):
        return {
            "what": what,
            "sender": detail.sender,
            "path": detail.interface.path,
            "member": detail.member,
            "arguments": shorten(json.dumps(detail.arguments)[1:-1], _MAX_DETAIL_CHARS),
        }
    if isinstance(detail, int):
        return {"what": what, "level": detail}
    if isinstance(detail, str):
        return {"what": what, "reason": shorten(detail, _MAX_DETAIL_CHARS)}
    return {"what": what}
