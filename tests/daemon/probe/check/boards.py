"""Boards with mistakes in them: a model behind links that can be wired wrongly."""

from semlight.probe.check.examinations import examination
from semlight.probe.check.simulated import SimulatedHardware, Watcher
from semlight.probe.check.steps import Job
from semlight_drivers import HardwareError
from semlight_drivers.wiring import canonical_bus
from tests.support import rig

_PWMI, _PWM = 'pwmi_gpio = "PWMI"\n', 'pwm = "pwmchip0:0"\n'
_BARE = "i2c_bus = 1\nriset_kohm = 25.5\n"
_FLEN = 'flash_trigger = "gpio"\nflash_gpio = "FLEN"\n'

# Each chip with everything wired, and then the other ways to wire it.
WIRINGS = rig.BOARDS | {
    "SC5014 indirect": rig.SC5014 + _PWMI + 'duty_source = "pwmi-indirect"\n',
    "SC5014 direct": rig.SC5014 + _PWM + 'duty_source = "pwmi-direct"\nrfset_kohm = 50\n',
    "SC5014 no PWMI": rig.SC5014,
    "SC5014 bare": 'chip = "SC5014"\n' + _BARE,
    "SC5014A GPIO": rig.SC5014A + _PWMI + "max_current_ma = 20\n",
    "SC5014A no PWMI": rig.SC5014A,
    "SC5014A bare": 'chip = "SC5014A"\n' + _BARE,
    "SC5014 no I2C": rig.SC5014.replace("i2c_bus = 1\n", "") + _PWM,
    "SC5014A no I2C or EN": 'chip = "SC5014A"\nriset_kohm = 25.5\n' + _PWM,
    "SC621A FLEN": rig.SC621A + _FLEN + rig.FLASH,
    "SC621A camera": rig.SC621A + 'flash_trigger = "external"\n' + rig.FLASH,
    "SC621A bare": 'chip = "SC621A"\ni2c_bus = 1\nleds = [3]\nmax_current_ma = 1\n',
    "SC621A no LEDs": 'chip = "SC621A"\ni2c_bus = 1\nleds = []\n' + rig.LDOS,
    "SC624 SPI": rig.SC624 + rig.ON_SPI + "wire_spi_inverted = true\n" + rig.LDOS,
    "SC653 UART": rig.SC653 + 'wire_uart = "/dev/ttyS1"\n',
}


class Memory:
    """Some other part."""

    def __init__(self, values):
        self.values = values

    def read(self, register):
        return self.values[register]

    def write(self, register, value):
        raise AssertionError("a stranger was written to")


class _Tapped:
    """Tells the board of each use of a link before it is made."""

    def __init__(self, board, name, link):
        self._board, self._name, self._link = board, name, link

    def __getattr__(self, method):
        call = getattr(self._link, method)
        if not callable(call):
            return call

        def tapped(*arguments):
            self._board.uses.append((self._name, method, *arguments))
            self._board.before_use(len(self._board.uses))
            return call(*arguments)

        return tapped


class _Nobody:
    def read(self, register, value=None):
        raise HardwareError("simulated bus: no answer")

    write = read


class _Line:
    def __init__(self, board, pin, line):
        self._board, self._pin, self._line = board, pin, line

    def level(self):
        if not self._line.as_found:
            return None
        return self._board.driven[self._pin] and not self._board.outputs_read_low

    def set(self, level):
        self._board.driven[self._pin] = level
        if self._pin not in self._board.cut:
            self._line.set(level != (self._pin in self._board.inverted))


class _Pwm:
    def __init__(self, board, pwm):
        self._board, self._pwm = board, pwm

    def start(self, period_ns):
        self._period_ns = period_ns
        return 0 if "PWMI" in self._board.cut else self._pwm.start(period_ns)

    def set(self, on_ns):
        if "PWMI" not in self._board.cut:
            self._pwm.set(self._period_ns - on_ns if "PWMI" in self._board.inverted else on_ns)


class Prototype(SimulatedHardware):
    """What `keys` describe is the config; what `fitted` describes, if given, is the board."""

    def __init__(self, keys, *, fitted=None, readings=(), inverted=(), cut=()):
        self.device = rig.device_config(WIRINGS.get(keys, keys))
        real = rig.device_config(WIRINGS.get(fitted, fitted)) if fitted else self.device
        super().__init__(real, readings)
        self.sim, self.links, self.clock = self.links, self, self.model.clock
        self.risks = {}
        self.inverted = set(inverted)  # pins behind an inverter that the config knows nothing of
        self.cut = set(cut)  # pins that their line does not reach
        self.driven = {}  # by pin: the level of a line that is an output
        self.outputs_read_low = False  # as on TI's SoCs
        self.flt_pulled_up = True
        self.bias_works = True
        self.unusable = {}  # by pin or bus: the error
        self.others = []  # devices in the config beside this one
        self.parts = {}  # by bus and address
        if real.settings.uses_i2c:
            address = real.settings.address
            self.parts[real.settings.adapter, address] = self.sim.i2c(1, address)
        self.uses = []
        self.before_use = lambda count: None
        self.watcher = Watcher(self.model)
        self.peaks = {}
        self.model.observers.append(self._note_outputs)
        if hasattr(self.model, "soft_start_share"):  # which rises between events
            store = self.model.store
            self.model.store = lambda *write: (self._note_outputs(), store(*write))

    def check(self, *, lit=False, person=None, yes=False, search=False):
        """The verdicts by the name of their check."""
        self.verdicts = {}
        person = person or (self.watcher if lit else None)
        job = Job(self.device, [self.device, *self.others], person, yes, search)
        checks = examination(job, self)
        checks.run(checks.steps(), self.verdicts.__setitem__)
        assert not self.model.violations
        return self.verdicts

    def leave_lines_driven(self):
        """As a daemon or a boot loader does."""
        for pin in {"EN", "PWMI", "ENL1", "ENL2"} & set(self.model.pins):
            self.driven[pin] = self.model.pins[pin] != (pin in self.inverted)

    def with_result(self, result):
        return {name: v.detail for name, v in self.verdicts.items() if v.result == result}

    def used(self, name, method):
        return [use[2:] for use in self.uses if use[:2] == (name, method)]

    @property
    def writes(self):
        return [use for use in self.uses if use[1] == "write"]

    def _note_outputs(self):
        for name, value in self.model.outputs().items():
            self.peaks[name] = max(self.peaks.get(name, 0), value)

    # The probe's Hardware.

    def buses(self):
        return {f"/dev/i2c-{number}": f"adapter {number}" for number in (0, 1, 2)}

    def check_bus(self, bus, address):
        self._refuse(canonical_bus(bus))

    def check_line(self, spec, pin):
        self._refuse(pin)
        return pin in self.driven

    def read_line(self, spec, pin):
        assert pin not in self.driven, "a line that is driven was made an input"
        level = pin in self.cut if pin == "FLT" else False
        if pin not in self.cut:
            level = super().read_line(spec, pin)
        if pin == "FLT" and not self.flt_pulled_up:
            level &= self.bias_works and spec.bias == "pull-up"
        return level != (pin in self.inverted)

    def _refuse(self, name):
        if name in self.unusable:
            raise HardwareError(self.unusable[name])

    # Its Links.

    def i2c(self, bus, address):
        node = canonical_bus(bus)
        node = next((each for each, name in self.buses().items() if name == node), node)
        part = _Nobody() if node in self.unusable else self.parts.get((node, address), _Nobody())
        return _Tapped(self, (node, address), part)

    def output(self, spec, pin, **options):
        return _Tapped(self, pin, _Line(self, pin, self.sim.output(spec, pin, **options)))

    def pwm(self, spec, **options):
        return _Tapped(self, "PWMI", _Pwm(self, self.sim.pwm(spec, **options)))

    def gpio_wire(self, *arguments, **options):
        return _Tapped(self, "wire", self.sim.gpio_wire(*arguments, **options))

    def spi_wire(self, *arguments, **options):
        return _Tapped(self, "wire", self.sim.spi_wire(*arguments, **options))

    def uart_wire(self, path):
        return _Tapped(self, "wire", self.sim.uart_wire(path))
