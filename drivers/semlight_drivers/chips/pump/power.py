"""Shutdown: a chip with nothing to do is held in reset, and woken by whatever needs it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(kw_only=True)
class Power:
    may_shut_down: Callable[[], bool]
    shut_down: Callable[[], None]
    start_up: Callable[[], None]
    is_down: bool = False

    def wake(self) -> None:
        if self.is_down:
            # Noted first: a start that fails may still have raised the line.
            self.is_down = False
            self.start_up()

    def release(self) -> None:
        if not self.is_down and self.may_shut_down():
            self.shut_down()
            self.is_down = True

    def run(self, write: Callable[[], None]) -> None:
        """Write to the chip, unless it is shut down and may stay so."""
        if not (self.is_down and self.may_shut_down()):
            self.wake()
            write()
            self.release()
