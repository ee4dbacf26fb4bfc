"""semlightctl trace."""

import json
from argparse import Namespace
from pathlib import Path

from ..command import Failure
from ..contract import DEVICE
from ..trace.listing import Trace, explain, lines
from ..trace.vcd import vcd_lines
from .remote import Output, RemoteObject


async def trace(remote: RemoteObject, options: Namespace) -> Output:
    explained = explain(json.loads(await remote.call(DEVICE, "GetTrace")))
    if options.vcd is None:
        return Output(explained, list(lines(explained)))
    _save_vcd(explained, options.vcd)
    return Output(explained, [])


def _save_vcd(explained: Trace, path: str) -> None:
    try:
        Path(path).write_text("\n".join(vcd_lines(explained)) + "\n")
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from None
