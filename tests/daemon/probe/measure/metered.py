"""A prototype with a meter in one string. Its chip and its meter can each be wrong."""

import random

from semlight.probe.check.examinations import examination
from semlight.probe.check.steps import Job
from semlight.probe.measure.meters import parse_sample
from semlight.probe.measure.procedure import Procedure
from tests.daemon.probe.check.boards import WIRINGS, Prototype


def with_keys(wiring, keys):
    """These keys go first, because some wirings end in a table of their own."""
    return f"{keys}\n{WIRINGS[wiring]}"


class Metered(Prototype):
    source, is_automatic = "test", True

    def __init__(self, keys, *, scale=1, meter=lambda ma: ma, decimals=3, **options):
        """`scale` multiplies the chip's real currents. `meter` turns one into what is shown."""
        super().__init__(keys, **options)
        self.shows, self.decimals = meter, decimals
        self.highest_mean_ma = self.highest_peak_ma = 0
        self.ever_on = set()
        if scale != 1:
            self.distort(lambda ma: ma * scale)
        self.model.observers[:] = [self._true_ma]
        vars(self.model).pop("store", None)  # the prototype's own records are slow

    def distort(self, curve):
        """Pass the current that the chip's current register gives through `curve`."""
        model = self.model
        if hasattr(model, "peak_ua"):
            peak_ua = model.peak_ua
            model.peak_ua = lambda: peak_ua() and curve(peak_ua() / 1000) * 1000
        else:
            outputs = model.outputs

            def distorted():
                ua = outputs()["backlight_ua"]
                return outputs() | {"backlight_ua": ua and curve(ua / 1000) * 1000}

            model.outputs = distorted
        return self

    def distort_duty(self, curve):
        dimming = self.model.dimming
        self.model.dimming = lambda: (curve(dimming()[0]), dimming()[1])
        return self

    def read(self, what):
        return parse_sample(f"{self.shows(self._true_ma()):.{self.decimals}f}")

    def measure(self, *, yes=False, person=None):
        """The result of each check that is not ok."""
        self.verdicts, self.readings = {}, []
        job = Job(self.device, [self.device], None if yes else person or self.watcher, yes)
        checks = examination(job, self)
        procedure = Procedure(checks, self, self.readings.append)
        self.config_lines = procedure.config_lines
        checks.run(procedure.steps(), self.verdicts.__setitem__)
        assert not self.model.violations
        return {name: v.result for name, v in self.verdicts.items() if v.result != "ok"}

    def complaints(self, **options):
        return {name: r for name, r in self.measure(**options).items() if r != "skipped"}

    @property
    def is_dark(self):
        return self.model.outputs()["backlight_ua"] == 0

    def _true_ma(self):
        outputs = self.model.outputs()
        self.ever_on |= {name for name, value in outputs.items() if value}
        if mean_ma := outputs["backlight_ua"] / 1000:
            self.highest_mean_ma = max(self.highest_mean_ma, mean_ma)
            peak_ma = outputs.get("peak_ua", outputs["backlight_ua"]) / 1000
            self.highest_peak_ma = max(self.highest_peak_ma, peak_ma)
        return mean_ma


def noisy(seed, sigma_ma, offset_ma=0):
    noise = random.Random(seed)
    return lambda ma: ma * noise.gauss(1, 0.003) + noise.gauss(offset_ma, sigma_ma)
