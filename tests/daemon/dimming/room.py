"""The real core and the real controls in virtual time, in a room that the test commands."""

import asyncio

from semlight.core.saved import SavedAmbient
from semlight.dimming.ambient.control import AmbientControl
from semlight.dimming.idle.control import IdleControl
from semlight.dimming.sensor_control import SensorControl
from semlight.dimming.thermal import ThermalControl
from tests.support.rig import BOARDS, Bench

# 9, 99 and 999 lux give 100, 500 and 900.
AMBIENT = 'ambient = { sensor = "x", curve = [[9, 100], [999, 900]] }\n'
THERMAL = 'thermal = { sensor = "x", start_c = 60, end_c = 80, end_percent = 20 }\n'
IDLE = "idle = { dim_s = 60, dim_level = 50, off_s = 120 }\n"


class ScriptedSensor:
    """`value` is a reading, an error to raise, or a function that gives either."""

    def __init__(self, value):
        self.value = value
        self.read_s = 0

    async def read(self):
        if self.read_s:
            await asyncio.sleep(self.read_s)
        value = self.value() if callable(self.value) else self.value
        if isinstance(value, Exception):
            raise value
        return value


class Room(Bench):
    def __init__(self, tables, *, lux=99, celsius=25, board=BOARDS["SC5014"], preference=None):
        # Polling the chip would only make the long waits slow.
        super().__init__(f"poll_ms = 0\n{board}{tables}", start=False)
        self.lux, self.celsius = ScriptedSensor(lux), ScriptedSensor(celsius)
        self.currents_ua = self.record()
        self.moves = []  # when Brightness changed, and to what
        self._level = self.light.level
        self._controls = []
        self._preference = preference
        self.wait(1)
        self.moves.clear()

    async def _run(self):
        """In the daemon's order: the saved state, the first readings, and then the chip."""
        if self._preference:
            self.light.restore_level(self._preference[1])
        tables, controls = self.config.dimming, []
        if tables.thermal:
            self.thermal = ThermalControl(self.device, tables.thermal, self.celsius)
            controls.append(self.thermal)
        if tables.ambient:
            self.ambient = AmbientControl(self.device, tables.ambient, self.lux)
            if self._preference:  # as after a restart
                self.ambient.restore(SavedAmbient(True, self._preference))
            controls.append(self.ambient)
        if tables.idle:
            self.idle = IdleControl(self.device, tables.idle)
            controls.append(self.idle)
        self.device.subscribe(self._note_level)
        self._controls = [asyncio.create_task(control.run()) for control in controls]
        for control in controls:
            if isinstance(control, SensorControl):
                await control.tried.wait()
        await super()._run()

    def _note_level(self):
        if self.light.level != self._level:
            self._level = self.light.level
            self.moves.append((self.clock.now_s(), self._level))

    def __exit__(self, *failure):
        for task in self._controls:
            assert not task.done(), task.exception()
            task.cancel()
        super().__exit__(*failure)

    def act(self, action, *arguments):
        async def call():
            action(*arguments)
            await asyncio.sleep(0.02)

        self.do(call)

    def shine(self, lux, duration_s):
        """Gives when it began."""
        began_s, self.lux.value = self.clock.now_s(), lux
        self.wait(duration_s)
        return began_s

    @property
    def problem(self):
        problems = self.device.problems.listing()
        return " ".join(each.text for each in problems if each.code == "sensor-lost")

    @property
    def share(self):
        """Of full current, by the model's account."""
        return self.output() / self.light.output_ua(1000)
