"""What a message may cost, what a caller may hold, and the count of what was refused."""

import logging
import time
from collections.abc import Hashable
from typing import Literal, get_args

MAX_PATH_BYTES = 1024  # the bus itself holds every other header field to 255
MAX_ARGUMENT_BYTES = 1024
TOO_LARGE = (
    f"the call is too large: its arguments may take {MAX_ARGUMENT_BYTES} bytes, "
    f"and its path {MAX_PATH_BYTES}"
)
# The largest reply or signal that we accept from another service, such as logind.
MAX_NEIGHBOUR_BYTES = 256 * 1024
MAX_UNSENT_BYTES = 4 * 1024 * 1024
# Once this many bytes of our replies lie unread in the bus, a caller that is over its allowance
# gets no more replies. One user's 256 connections can then queue 48 MiB in all, which is well
# under the 127 MiB at which the bus stops reading from us.
MAX_UNREAD_BYTES = 32 * 1024 * 1024
UNREAD_ALLOWANCE_BYTES = 64 * 1024
MAX_ERROR_LENGTH = 512  # of each line
MAX_ERROR_LINES = 50

MAX_WAITING_EACH = 256
# Past this total, only a caller with no call waiting is let in, so a flood locks nobody out.
MAX_WAITING = 1024
# Extra room for callers with no call waiting: twice the connections that one user may have.
MAX_NEWCOMERS = 512

_LOG_INTERVAL_S = 60

Reason = Literal["denied", "sender_gone", "too_large", "too_many", "unanswered"]

_log = logging.getLogger(__name__)


class Refusal(Exception):
    """A call that is turned down for who sent it or for what it costs, and is counted."""

    def __init__(self, reason: Reason, text: str) -> None:
        super().__init__(text)
        self.reason = reason


class Refusals:
    """Counts refusals by reason, and logs each reason at most once a minute."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = dict.fromkeys(get_args(Reason), 0)
        self._next_log_s: dict[Reason, float] = {}

    def note(self, refusal: Refusal, member: str, sender: str) -> None:
        reason, now_s = refusal.reason, time.monotonic()
        self.counts[reason] += 1
        if now_s >= self._next_log_s.get(reason, now_s):
            self._next_log_s[reason] = now_s + _LOG_INTERVAL_S
            text = "refused %s from %s: %s (%d such so far; logged once a minute at most)"
            _log.warning(text, member, sender, refusal, self.counts[reason])


class Quota:
    """Counts the calls that wait at one stage, for each user or connection."""

    def __init__(self) -> None:
        self._held: dict[Hashable, int] = {}
        self._total = 0

    def __contains__(self, holder: Hashable) -> bool:
        return holder in self._held

    def take(self, holder: Hashable) -> None:
        held = self._held.get(holder, 0)
        room = MAX_WAITING if held else MAX_WAITING + MAX_NEWCOMERS
        if held >= MAX_WAITING_EACH or self._total >= room:
            raise Refusal(
                "too_many",
                f"too many calls are waiting ({MAX_WAITING_EACH} for one user, "
                f"{MAX_WAITING} in all); wait for replies",
            )
        self._held[holder] = held + 1
        self._total += 1

    def give_back(self, holder: Hashable) -> None:
        self._total -= 1
        if held := self._held.pop(holder) - 1:
            self._held[holder] = held
