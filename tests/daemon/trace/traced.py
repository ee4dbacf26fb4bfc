"""The core on a model, recorded as the daemon does it."""

import json

from semlight.api.trace import export
from semlight.trace.links import TracedLinks
from semlight.trace.listing import explain, lines
from semlight.trace.recorder import Recorder
from semlight_drivers.sim.links import SimLinks
from tests.support.rig import Bench


class Traced(Bench):
    def __init__(self, keys):
        self.stored = []  # the writes as the model took them
        super().__init__(keys, links=self._links)

    @property
    def cause(self):
        return self.device.worker.cause

    def trace(self):
        return explain(json.loads(export(self.config, self.recorder)))

    def events(self, kind):
        return [event for event in self.trace()["events"] if event["kind"] == kind]

    def text(self):
        return "\n".join(lines(self.trace()))

    def _links(self, model):
        def store(register, value, store=model.store):
            self.stored.append((register, value))
            store(register, value)

        model.store = store
        self.sim = SimLinks(model)
        self.recorder = Recorder(self)
        return TracedLinks(self.sim, self.recorder)


def pairs(events):
    return [(event["register"], event["value"]) for event in events]
