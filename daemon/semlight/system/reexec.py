"""A reload: the daemon checks the new config, and then executes itself again.

The old run passes on its open GPIO lines, its lock and the exact config bytes that it checked. So
an edit of the config during the reload cannot make the new run fail.
"""

import json
import os
import sys
from typing import NamedTuple, NoReturn

from .logs import flush_log

_VARIABLE = "SEMLIGHT_RELOAD_FD"


class Inheritance(NamedTuple):
    files: dict[str, bytes]
    lines: dict[str, int]  # descriptors, by their names in the store
    lock_fd: int | None
    temporary_dir: str | None  # holds the record, if the daemon has no runtime directory

    @property
    def descriptors(self) -> list[int]:
        return [fd for fd in (*self.lines.values(), self.lock_fd) if fd is not None]


def execute_again(inheritance: Inheritance) -> NoReturn:
    texts = {path: data.decode("latin-1") for path, data in inheritance.files.items()}
    with open(os.memfd_create("semlight-reload"), "w") as message:
        json.dump([texts, *inheritance[1:]], message)
        message.seek(0)
        for fd in message.fileno(), *inheritance.descriptors:
            os.set_inheritable(fd, True)
        flush_log()
        os.execve(sys.executable, sys.orig_argv, os.environ | {_VARIABLE: str(message.fileno())})


def inherit() -> Inheritance | None:
    """None unless this run began with a reload."""
    if (fd := os.environ.pop(_VARIABLE, None)) is None:
        return None
    with open(int(fd)) as message:
        texts, *rest = json.load(message)
    inheritance = Inheritance({path: text.encode("latin-1") for path, text in texts.items()}, *rest)
    for each in inheritance.descriptors:
        os.set_inheritable(each, False)
    return inheritance
