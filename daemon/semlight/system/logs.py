"""Log to the journal, with fields, where stderr would go there anyway."""

import logging
import os
import sys
from contextlib import suppress

from ..text import plain


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def _stderr_is_journal() -> bool:
    with suppress(OSError):
        stat = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stat.st_dev}:{stat.st_ino}"
    return False


def set_up_logging(program: str, *, verbose: bool) -> None:
    handler: logging.Handler = logging.StreamHandler(sys.stderr)
    layout = f"{program}: %(message)s"
    if _stderr_is_journal():
        with suppress(ImportError):
            from systemd.journal import JournalHandler

            handler, layout = JournalHandler(SYSLOG_IDENTIFIER=program), "%(message)s"
    handler.setFormatter(_PlainFormatter(layout))
    logging.basicConfig(handlers=[handler], level=logging.INFO)
    logging.getLogger("semlight").setLevel(logging.DEBUG if verbose else logging.INFO)
