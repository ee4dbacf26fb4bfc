"""What all steps of a story share: the machine, the oracle, and what has been asked for so far."""

import itertools
import math

from tests.support.processes import path_of

from .machine import Machine
from .oracle import Excuse, Heat, Idleness, Oracle, Ramp, Wishes, currents_ua

LEADER, FOLLOWER = "dut", "second"
USER = ":1.2"
AMBIENT_FADE_S, SOFT_START_S = 2.6, 0.1


class Stage:
    def __init__(self, config_text):
        self.machine = Machine(config_text, self._on_changes)
        self.machine.on_restart = self._start_again
        self._chips = self.machine.chips
        self._config = config = self._chips[LEADER].config
        self._options, self._ldos = config.options, config.settings.ldos
        has_engine = config.chip == "SC5014" and config.settings.fade_engine
        self._straight = not has_engine or FOLLOWER in self._chips
        self._currents = {
            name: currents_ua(
                chip.config.chip, chip.config.settings.trim_percent / 100, not self._straight
            )
            for name, chip in self._chips.items()
        }
        self._heat = {
            name: Heat(chip.config.dimming.thermal, self._currents[name])
            for name, chip in self._chips.items()
            if chip.config.dimming.thermal
        }
        self._excuses = {name: [] for name in self._chips}
        self._silent = {}  # by chip: the index of its excuse, which has no end yet
        self._unnoticed_until_s = {}  # by chip: its last reset
        self._requested = {number: ldo.boot_on for number, ldo in self._ldos.items()}
        self._volts_uv = {number: ldo.default_uv for number, ldo in self._ldos.items()}
        self._holds = {}  # owner, kind and value, by a number of our own
        self._cookies = {}
        self._numbers = itertools.count()
        self._names = {holder: f":1.{next(self._numbers) + 10}" for holder in range(3)}
        self._asking = False
        self._sensors_changed_s = -math.inf
        self._ordered = any(ldo.after for ldo in self._ldos.values())
        limits = {"heat": self._heat[LEADER]} if LEADER in self._heat else {}
        wishes = Wishes(
            Ramp(self._options.default_brightness),
            limits,
            rails_uv=self._rails_uv(False),
            ldo2_needs_ldo1=self._ordered,
        )
        self.oracle = Oracle(wishes, lag_s=0.15 if FOLLOWER in self._chips else SOFT_START_S)

    def wait(self, duration_s):
        self.machine.wait(duration_s)

    @property
    def _now_s(self):
        return self.machine.now_s

    @property
    def _wishes(self):
        return self.oracle.wishes

    def _note(self, **changes):
        self.oracle.note(self._now_s, **changes)

    def _call(self, *call, sender=USER, ldo=None):
        return self.machine.call(sender, path_of(LEADER) + (f"/ldo{ldo}" if ldo else ""), *call)

    def _command(self, *call, **options):
        """It takes a turn on the chip, which all else waits for."""
        began_s, outputs = self._now_s, self._chips[LEADER].model.outputs()
        outcome = self._call(*call, **options)
        if (
            self._config.chip == "SC653"
            and "ldo" in options
            and not outputs["ldo1_uv"] + outputs["ldo2_uv"]
        ):
            self._excuse(LEADER, began_s, 0, may_drop=True)  # the reset before the first LDO
        for name in self._chips:
            self._excuse(name, began_s, 0)
        return outcome

    def _excuse(self, name, began_s, more_s, **options):
        self._excuses[name].append(Excuse(began_s, self._now_s + more_s + SOFT_START_S, **options))

    def _is_excused(self):
        return any(each.to_s > self._now_s + 0.2 for own in self._excuses.values() for each in own)

    def _note_activity(self):
        self._note(
            limits={key: each for key, each in self._wishes.limits.items() if key[0] != "dim"}
        )
        self._restart_idleness()

    def _restart_idleness(self):
        limits = {key: each for key, each in self._wishes.limits.items() if key != "idle"}
        held = any(kind == "awake" for _, kind, _ in self._holds.values())
        if (idle := self._config.dimming.idle) and not held and not self._wishes.asleep:
            limits["idle"] = Idleness(self._now_s, ((idle.dim_s, idle.dim_level), (idle.off_s, 0)))
        self._note(limits=limits)

    def _rails_uv(self, asleep=None):
        asleep = self._wishes.asleep if asleep is None else asleep
        held = {value for _, kind, value in self._holds.values() if kind == "ldo"}
        on = {n: self._requested[n] or n in held for n in self._ldos}
        sleeps = {n: asleep and ldo.off_in_sleep for n, ldo in self._ldos.items()}
        if self._ordered:
            sleeps[2] |= sleeps[1]
            on[1] |= on[2] and not sleeps[2]
        return {n: self._volts_uv[n] * (on[n] and not sleeps[n]) for n in self._ldos}

    def _drop_torch(self):
        self._holds = {n: hold for n, hold in self._holds.items() if hold[1] != "torch"}
        self._note(flash_ua=0)
