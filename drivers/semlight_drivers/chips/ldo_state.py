"""Whether an LDO's output can be trusted.

Theory of operation

Two of the chips cannot be read, and rewriting an LDO that is on can disturb its load. So each LDO
has one state, which says how we know its output. The driver acts on that state, and the daemon
saves it for the next process.

    FOREIGN    Somebody else wrote the register last. If the LDO has an enable pin, the chip must
               be reset before that pin rises, because the register may hold any voltage.
    DISABLED   As FOREIGN, but the enable pin is low, so the LDO is certainly off.
    PROMISED   The config says what a boot loader left. The LDO is written, but not switched off.
    INHERITED  The previous process was certain of the output. The pins have not been checked yet.
    KNOWN      The output is certain. 0 is off.
    WRITING    A write that can reach the LDO is about to begin, or is under way.
    DOUBTFUL   A write went wrong, or the chip may have been reset. The LDO must be written again.

    From                      Event                                          To
    (a new process)                                                          FOREIGN
    FOREIGN                   the chip is taken over from a boot loader      PROMISED
    FOREIGN                   the saved record has a certain output          INHERITED
    INHERITED                 the pins agree that an LDO is still on         KNOWN
    INHERITED                 the pins do not agree                          FOREIGN
    FOREIGN                   the chip is reset, or the other LDO is KNOWN   DOUBTFUL
    KNOWN                     a write that can reach the LDO is announced    WRITING
    PROMISED, KNOWN, WRITING  a bad frame, a failure or a reset              DOUBTFUL
    any                       a frame is cut while an enable pin is high     FOREIGN
    any                       a write ends well, and no reset is needed      KNOWN
    FOREIGN                   a write ends well, and the reset is put off    DISABLED
    DISABLED                  a write is announced, a failure, or a reset    FOREIGN

A read changes no state. Only DISABLED, INHERITED and KNOWN are saved as certain, so a process that
is killed in any other state leaves the next one to write the LDO afresh.
"""

from typing import Literal

Trust = Literal["FOREIGN", "DISABLED", "PROMISED", "INHERITED", "KNOWN", "WRITING", "DOUBTFUL"]


class LdoState:
    """Another thread may read it during a driver's call, so the voltage is always set first."""

    def __init__(self) -> None:
        self.voltage_uv = 0  # the last output that was known or promised
        self.trust: Trust = "FOREIGN"

    @property
    def certain_uv(self) -> int | None:
        return self.voltage_uv if self.trust in ("DISABLED", "INHERITED", "KNOWN") else None

    def promise(self, voltage_uv: int) -> None:
        if self.trust == "FOREIGN":
            self.voltage_uv, self.trust = voltage_uv, "PROMISED"

    def inherit(self, voltage_uv: int) -> None:
        if self.trust == "FOREIGN":
            self.voltage_uv, self.trust = voltage_uv, "INHERITED"

    def confirm(self, voltage_uv: int) -> None:
        self.voltage_uv, self.trust = voltage_uv, "KNOWN"

    def disable(self) -> None:
        self.voltage_uv, self.trust = 0, "DISABLED"

    def announce_write(self) -> None:
        if self.trust == "KNOWN":
            self.trust = "WRITING"
        elif self.trust == "DISABLED":
            self.trust = "FOREIGN"

    def doubt(self) -> None:
        if self.trust in ("PROMISED", "KNOWN", "WRITING"):
            self.trust = "DOUBTFUL"
        elif self.trust == "DISABLED":
            self.trust = "FOREIGN"

    def claim(self) -> None:
        """Note that the register holds only what we wrote, or its reset value."""
        if self.trust == "FOREIGN":
            self.trust = "DOUBTFUL"

    def disown(self) -> None:
        self.trust, self.voltage_uv = "FOREIGN", 0
