"""What reached the chips, by QEMU's own trace: from outside the board, and across its programs."""

import re
from typing import NamedTuple

EN_LINE, PWMI_LINE = 17, 18  # of GPIO1

# By address and register, from the two datasheets' register maps.
_REGISTERS = {(0x2F, 0x02): "idac", (0x37, 0x02): "flash", (0x37, 0x03): "ldos"}


class State(NamedTuple):
    en: bool = False
    pwmi: bool = False
    idac: int = 0x1F
    flash: int = 0x10
    ldos: int = 0x00

    @property
    def light(self):
        """The SC5014A's current, in 31sts of its full scale."""
        return self.idac if self.en and self.pwmi else 0

    @property
    def torch(self):
        return bool(self.flash & 0x0E)


class Witness:
    def __init__(self, path):
        self.path = path

    def states(self):
        """The state at power-on, and after each write to a chip or to the GPIO bank."""
        states, bank, sent = [State()], {"DR": 0, "GDIR": 0}, []
        for line in self.path.read_text().split("\n")[:-1]:
            if found := re.match(r"imx_gpio_write \S+/gpio1:\[(DR|GDIR)\] <- (\w+)", line):
                bank[found[1]] = int(found[2], 16)
                # A line that is no output counts as low, as with a pull-down.
                high = bank["DR"] & bank["GDIR"]
                en, pwmi = (bool(high >> offset & 1) for offset in (EN_LINE, PWMI_LINE))
                states.append(states[-1]._replace(en=en, pwmi=pwmi))
            elif line.startswith("i2c_event"):
                sent = []
            elif found := re.match(r"i2c_send send\(addr:(\w+)\) data:(\w+)", line):
                sent.append(int(found[2], 16))
                if len(sent) == 2 and (name := _REGISTERS.get((int(found[1], 16), sent[0]))):
                    states.append(states[-1]._replace(**{name: sent[1]}))
        return states

    def writes(self):
        """The last value that was sent to each register of the chip at 0x2F."""
        pair = r"i2c_event start.*\n" + r"i2c_send send\(addr:0x2f\) data:(\w+)\n" * 2
        found = re.findall(pair, self.path.read_text())
        return {int(register, 16): int(value, 16) for register, value in found}

    def now(self):
        return self.states()[-1]

    def watch(self):
        """Returns a function that gives the present state and all those after it."""
        present = len(self.states()) - 1
        return lambda: self.states()[present:]

    def since_first_light(self):
        states = self.states()
        return states[next(index for index, state in enumerate(states) if state.light) :]
