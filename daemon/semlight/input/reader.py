"""One open input device, from which the kernel passes only one kind of input."""

import asyncio
import errno
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from . import ioctls
from .ioctls import EV_ABS, EV_SYN, SYN_DROPPED, SYN_REPORT, Event
from .kinds import Kind, Source

# A grab ends after this long, even if the finger that woke the screen is still down.
RELEASE_TIMEOUT_S = 5.0
_GRAB_RETRY_S, _RELEASE_RETRY_S = 1.0, 0.1
# A protocol A screen with no tracking IDs shows a finger only by frames that come this often.
_FRAME_GAP_S = 0.2
_STICK_MOVE = 1 / 8  # of the stick's travel; less is jitter or drift


class Reader:
    def __init__(
        self,
        node: Path,
        kind: Kind,
        source: Source,
        on_events: Callable[[list[Event]], None],
        on_gone: Callable[[], None],
        on_taken_change: Callable[[], None] = lambda: None,
    ) -> None:
        self._kind, self._source = kind, source
        self._on_events, self._on_gone = on_events, on_gone
        self._on_taken_change = on_taken_change
        self.node = node
        self.is_taken = False  # another program has grabbed the device, so we get no events
        self._loop = asyncio.get_running_loop()
        self._grab_wanted = self._grabbed = False
        self._release_by_s = math.inf
        self._timer: asyncio.TimerHandle | None = None
        self._previous = Event(0, EV_SYN, SYN_REPORT, 0)
        self._frame_has_finger, self._finger_until_s = False, -math.inf
        self._fd = os.open(node, os.O_RDONLY | os.O_NONBLOCK)
        try:
            ioctls.pass_only(self._fd, source.mask)
            ioctls.set_clock(self._fd, time.CLOCK_MONOTONIC)  # drops what came before the mask
            self._sticks = {code: ioctls.read_axis(self._fd, code) for code in source.sticks}
        except OSError:
            os.close(self._fd)
            raise
        self._loop.add_reader(self._fd, self._on_readable)

    @property
    def pressed(self) -> bool:
        """Asks the kernel, because a finger or a key that stays down sends no more events."""
        with suppress(OSError):  # unplugged
            keys = self._source.held_keys
            return self._has_finger() or bool(keys and ioctls.keys_down(self._fd) & set(keys))
        return False

    def swallow(self, wanted: bool) -> None:
        """Grab the device or release it, as soon as nothing is pressed."""
        if self._source.may_grab and wanted != self._grab_wanted:
            self._grab_wanted = wanted
            self._release_by_s = self._loop.time() + RELEASE_TIMEOUT_S
            # A release blocks in the kernel for milliseconds, so let the light come on first.
            self._update_grab_in(0 if wanted else 0.01)

    def close(self) -> None:
        """This also ends a grab, as the kernel does if the daemon dies."""
        if self._timer:
            self._timer.cancel()
        self._loop.remove_reader(self._fd)
        os.close(self._fd)

    def _on_readable(self) -> None:
        try:
            events = self._read()
        except BlockingIOError:
            return
        except OSError:  # unplugged, as a rule; if not, the next scan opens it again
            self._on_gone()
            return
        if self._source.fingers_in == "frames":
            self._follow_frames(events)
        # If the waking finger has lifted, let go before the next one lands.
        if not self._grab_wanted:
            self._update_grab()
        if events := [event for event in events if self._is_activity(event)]:
            self._on_events(events)

    def _read(self) -> list[Event]:
        if self._kind != "keyboard":
            return ioctls.read_events(self._fd, 128)
        # If the keys were masked, the kernel would not wake us for typing. So we let them through
        # and drop them unread, which leaves one SYN_REPORT. Read only that: a key may follow it.
        ioctls.drop_queued_keys(self._fd)
        return ioctls.read_events(self._fd, 1)

    def _is_activity(self, event: Event) -> bool:
        previous, self._previous = self._previous, event
        if event.type == EV_SYN:
            if event.code != SYN_REPORT:
                return event.code != SYN_DROPPED
            # An empty frame means that keys were dropped unread, which is activity. The exception
            # is the frame after SYN_DROPPED, which the kernel sends even if all of it was masked.
            return (previous.type, previous.code) == (EV_SYN, SYN_REPORT)
        if event.type == EV_ABS and event.code in self._sticks:
            position, travel = self._sticks[event.code]
            if abs(event.value - position) <= travel * _STICK_MOVE:
                return False
            self._sticks[event.code] = event.value, travel
        return True

    def _follow_frames(self, events: list[Event]) -> None:
        for event in events:
            if event.type == EV_ABS:
                self._frame_has_finger |= event.value >= 0
            elif (event.type, event.code) == (EV_SYN, SYN_REPORT):
                # A finger has to time out, because some drivers also send its ID when it lifts.
                lasts_s = RELEASE_TIMEOUT_S if self._frame_has_finger else 0
                lasts_s = lasts_s if self._source.mask[EV_ABS] else _FRAME_GAP_S
                self._frame_has_finger, self._finger_until_s = False, self._loop.time() + lasts_s

    def _has_finger(self) -> bool:
        """For a screen with no BTN_TOUCH."""
        if self._source.fingers_in == "slots":
            return ioctls.has_contact(self._fd)
        return self._loop.time() < self._finger_until_s

    def _is_in_use(self) -> bool:
        return bool(ioctls.keys_down(self._fd)) or self._has_finger()

    def _update_grab(self) -> None:
        if self._grab_wanted == self._grabbed and not self.is_taken:
            return
        with suppress(OSError):  # unplugged, or another program has the grab
            # Others must see a press and its release, or neither.
            overdue = self._grabbed and self._loop.time() >= self._release_by_s
            if overdue or not self._is_in_use():
                # Only a try at a grab shows whether the other program has let go.
                self._set_grab(self._grab_wanted or self.is_taken)
                # If a press began just before the grab, others must see its release too.
                if self._grabbed and (self._is_in_use() or not self._grab_wanted):
                    self._set_grab(False)
        if self._grab_wanted != self._grabbed or self.is_taken:
            self._update_grab_in(_RELEASE_RETRY_S if self._grabbed else _GRAB_RETRY_S)

    def _set_grab(self, grabbed: bool) -> None:
        try:
            ioctls.set_grab(self._fd, grabbed)
        except OSError as error:
            self._note_taken(error.errno == errno.EBUSY)
            raise
        self._grabbed = grabbed
        self._note_taken(False)

    def _note_taken(self, is_taken: bool) -> None:
        if is_taken != self.is_taken:
            self.is_taken = is_taken
            self._on_taken_change()

    def _update_grab_in(self, delay_s: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(delay_s, self._update_grab)
