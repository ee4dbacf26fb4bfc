"""A device that keeps its record in a directory, for the tests of restarts."""

from semlight.core.holds import Holds
from semlight.parts import Parts
from semlight.state.boot_state import BootState
from semlight.state.record import read_records, wiring_of
from tests.support.rig import BOARDS, Bench

CAMERA = BOARDS["SC621A"]
FILE = "boot.0.json"


class Run(Bench):
    """One run of the daemon. Leaving the `with` is a crash: nothing more is saved."""

    def __init__(self, directory, keys=CAMERA, *, simulated=False, now_s=None, **options):
        super().__init__(keys, start=False, **options)
        self.clock.time_s = now_s or self.clock.time_s
        self._directory = directory
        parts = Parts(self.device, None, wiring_of(self.config, simulated=simulated))
        self.state = BootState([parts], Holds(), self.device.problems)
        self.wait(0.1)

    def before_start(self):
        self.state.restore(read_records(self._directory))
        self.state.start(self._directory, {})

    def __exit__(self, *failure):
        self.device.record_with(lambda: None)
        super().__exit__(*failure)

    def switch(self, number, enabled):
        self.do(self.device.regulators[number].set_enabled, enabled)

    def rails_uv(self):
        return self.output("ldo1_uv"), self.output("ldo2_uv")
