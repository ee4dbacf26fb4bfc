"""Everything that can happen to a product. Each step acts on the machine, and tells the oracle
what the manual says must follow."""

import itertools
import math
import random
import signal

from tests.support import boot_loader
from tests.support.processes import ROOT, path_of

from .oracle import FULL, Excuse, Ramp
from .requests import Requests
from .stage import AMBIENT_FADE_S, FOLLOWER, LEADER, USER

_RECOVERS_S = 5.3  # an offline chip is tried every 5 s at least
_SENSOR_SETTLES_S = 8.5  # a dark screen's sensor is read every 6 s, and must fail for 2 s
_READING_WAIT_S = 6.5  # 5 s, and the chip's rewrite or the daemon's start before them


class Story(Requests):
    def play(self, script):
        with self.machine:
            for name, *arguments in script:
                getattr(self, name)(*arguments)
            self.kill_after(None)
            for name in [*self._silent]:
                self.respond(name, True)
            self.wait(_RECOVERS_S + 0.5 if self._is_excused() else 0.3)
            self.check_problems()
            listed = (
                self.machine.call(USER, ROOT, "Manager", "ListHolds")[1] if self._cookies else []
            )
        for name, chip in self._chips.items():
            assert not chip.model.violations, chip.model.violations
            own_heat = [self._heat[name]] if name == FOLLOWER and name in self._heat else []
            self.oracle.judge(
                chip.samples,
                self._currents[name],
                self._excuses[name],
                own_heat,
                has_rails=name == LEADER,
                flash_heat=self._heat.get(LEADER),
            )
        kept = {self._cookies[n] for n, hold in self._holds.items() if hold[1] != "torch"}
        assert kept == {each["cookie"].value for each in listed if each["kind"].value != "torch"}

    # Starts and ends.

    def boot(self, seed=0):
        """With hand_over, a boot loader runs first."""
        found = {}
        for name, chip in self._chips.items():
            default_ua = self._currents[name][1][self._options.default_brightness]
            if chip.config.settings.takes_over:
                chance = random.Random(seed)
                found[name] = (
                    boot_loader.boot(
                        chip.config.settings, chip.links, chance, default_ua=default_ua
                    ),
                    default_ua,
                )
        began_s = self._now_s
        self._start()
        for name, chip in self._chips.items():
            chip.samples[:] = _from_the_first_tidy_one(
                chip.samples, self._ldos if name == LEADER else {}, self._now_s
            )
            if name not in found or not found[name][0].backlight_ua:
                self._excuse(name, began_s, 0, may_drop=True)
            if name in found:
                left, default_ua = found[name]
                boot_on = {number for number, ldo in self._ldos.items() if ldo.boot_on}
                self._excuse(name, began_s, 0, rails_may_drop=left.rails_uv.keys() != boot_on)
                ends_ua = left.backlight_ua, *[default_ua] * left.taken_for_default
                span_ua = min(ends_ua) * 0.9, max(ends_ua) * 1.1 + self._currents[name][1][-1] / 62
                self._excuse(name, began_s, self._options.fade_ms / 1000 + 0.2, span_ua=span_ua)
        self.wait(0.4)

    def restart(self, crash):
        began_s = self._now_s
        if crash:
            self.machine.crash()
        else:
            self.machine.stop()
            self._finish_short_fades()
        self._start_again(began_s)

    def reload(self):
        began_s = self._now_s
        self.machine.stop(signal.SIGHUP)
        self._start_again(began_s, keeps_torch=self._wishes.flash_ends_s == math.inf)

    def kill_after(self, writes):
        self.machine.kill_after(writes)

    def _finish_short_fades(self):
        def finished(ramp):
            is_short = isinstance(ramp, Ramp) and ramp.ends_s < self._now_s + 3
            return Ramp(ramp.goal) if is_short and ramp.straight else ramp

        wishes = self._wishes
        limits = {key: finished(limit) for key, limit in wishes.limits.items()}
        self._note(level=finished(wishes.level), limits=limits)

    def _start_again(self, began_s, cut_short=None, *, keeps_torch=False):
        """Only the flash may show it. `cut_short` is the cause of a write that a kill cut."""
        if self._config.settings.has_flash and not keeps_torch:
            self._chips[LEADER].model.store(0x02, 0)  # as `semlightd --flash-off` does
            self._drop_torch()
        if self._wishes.limits.get("start", Ramp(FULL)).ends_s > self._now_s:
            self._await_reading()
        for name, chip in self._chips.items():
            # A kill in the middle of a frame can leave a single wire low, which resets the chip.
            if cut_short and "wire" in chip.links.lines and not chip.model.level:
                self._excuse(name, began_s, 1, may_drop=True)
        self.machine.start(answering=self.machine.broker.is_up)
        self._sensors_changed_s = self._now_s
        for name in self._chips:
            self._excuse(name, began_s, 0)
            if self._unnoticed_until_s.get(name, 0) > began_s:
                self._excuse_reset(name)
            # A boost's level is in several registers, which dip on the way.
            if cut_short:
                self._excuse(name, began_s - 0.001, 0, span_ua=(1,))
            # A single wire cannot be read, so an LDO that was being written is in doubt.
            if cut_short not in (None, "fade", "poll") and self._config.chip in ("SC624", "SC653"):
                self._excuse(name, began_s, 0, may_drop=True)
        self.wait(0.02)

    def restart_bus(self, away_s):
        broker, began_s = self.machine.broker, self._now_s
        self.kill_after(None)  # the next run would not know of the waking for some seconds
        broker.go_down()
        self._wake_up()
        self.machine.wait(max(began_s + min(away_s, 10) - self._now_s, 0))
        if away_s > 10:
            self._end_holds(list(self._holds))
            self.machine.wait(away_s - 10)
        broker.is_up = True
        self.machine.wait_for(lambda: broker.has_daemon)
        assert self._now_s < began_s + away_s + 2
        self._end_holds(list(self._holds))
        # The ambient light may have moved the level, with no bus to say so on.
        if self._config.dimming.ambient:
            level = self.machine.get(path_of(LEADER), "Backlight", "Brightness")
            if level != self._wishes.level.goal:
                ends_s = self._now_s + AMBIENT_FADE_S * 1.5
                self._note(level=Ramp(level, (0, FULL), began_s, ends_s, False))
            for name in self._chips:
                self._excuse(name, began_s, 0, span_ua=(0, math.inf))

    # Sleep and mishaps.

    def sleep(self):
        self.machine.broker.prepare_for_sleep(True)
        self._drop_torch()
        self._note(asleep=True, rails_uv=self._rails_uv(True))
        self._restart_idleness()
        self.wait(0.01)

    def resume(self, logind_restarts):
        if self._wishes.asleep:
            broker = self.machine.broker
            broker.restart_logind() if logind_restarts else broker.prepare_for_sleep(False)
            self._wake_up()

    def respond(self, name, responding):
        if name not in self._chips or responding == (name not in self._silent):
            return
        self._chips[name].model.responding = responding
        excuses = self._excuses[name]
        if responding:
            index = self._silent.pop(name)
            excuses[index] = excuses[index]._replace(to_s=self._now_s + _RECOVERS_S)
        else:
            self._note(flash_may_end=True)
            self._silent[name] = len(excuses)
            excuses.append(Excuse(self._now_s, math.inf, may_drop=True))

    def glitch(self, name, duration_s):
        self.respond(name, False)
        self.wait(duration_s)
        self.respond(name, True)

    def reset(self, name):
        """The chip loses power for a moment. Until that is noticed, it shows what it likes."""
        if chip := self._chips.get(name):
            self.respond(name, True)
            self._excuse_reset(name)
            chip.model.power_cycle()
            # On a GPIO, a live LDO is rewritten only on request.
            if name == LEADER and "wire" in chip.links.lines and self._ldos:
                self.wait(0.3)
                self.refresh()

    def refresh(self):
        self._drop_torch()
        began_s = self._now_s
        self._command("Device", "Refresh")
        self._excuse(LEADER, began_s, 0, rails_may_drop=self._rewriting_drops_ldos)

    def fault(self, name):
        """A fault is a problem for as long as the chip has it, also over a restart."""
        if self._config.chip.startswith("SC5014") and not (self._silent or self._is_excused()):
            self.kill_after(None)
            began_s, model = self._now_s, self._chips[LEADER].model
            model.set_fault(name, True)
            self.wait(1.2)
            assert (name in self._problems(LEADER)) == (not model.pins["FLT"])
            self.restart(crash=True)
            assert (name in self._problems(LEADER)) == (not model.pins["FLT"])
            model.set_fault(name, False)
            self._command("Faults", "Clear")
            self._excuse(LEADER, began_s, 0, may_drop=True)

    def check_problems(self):
        """Every trouble that has lasted is a problem, and nothing else is."""
        if self._is_excused() or self._now_s < self._sensors_changed_s + _SENSOR_SETTLES_S:
            return
        for name, chip in self._chips.items():
            sensors = [chip.thermometer] * (name in self._heat)
            sensors += [chip.light_sensor] * bool(chip.config.dimming.ambient)
            is_lost = any(isinstance(sensor.value, Exception) for sensor in sensors)
            errors = self._problems(name)
            if name in self._unnoticed_until_s:
                errors.discard("chip-resets")
            assert errors == ({"sensor-lost"} if is_lost else set())

    def _problems(self, device):
        listed = self.machine.get(ROOT, "Manager", "Problems")
        return {code for name, code, severity, _ in listed if (name, severity) == (device, "error")}

    # What the steps share.

    @property
    def _rewriting_drops_ldos(self):
        return self._config.chip == "SC653" or (self._config.chip == "SC624" and self._ordered)

    def _start(self):
        began_s = self._now_s
        self.machine.start()
        if self._config.dimming.ambient:  # its first reading applies at once
            level = self.machine.get(path_of(LEADER), "Backlight", "Brightness")
            self.oracle.note(began_s, level=Ramp(level))
        self._note_activity()

    def _excuse_reset(self, name):
        noticed_s = getattr(self._chips[name].config.settings, "refresh_s", 1) + 0.3
        noticed_s += _RECOVERS_S * self._is_excused()
        self._unnoticed_until_s[name] = self._now_s + noticed_s
        if not self._wishes.flash_may_end:
            self._note(flash_may_end=True)
        self._excuse(name, self._now_s, noticed_s, may_drop=True, span_ua=(math.inf,))

    def _wake_up(self):
        """The chip stays dark until it has been rewritten."""
        if self._wishes.asleep:
            began_s = self._now_s
            self._drop_torch()
            self._note(asleep=False, rails_uv=self._rails_uv(False))
            self._await_reading()
            self._restart_idleness()
            self.machine.wait(0.3)
            for name in self._chips:
                self._excuse(name, began_s, 0, rails_may_drop=self._rewriting_drops_ldos)

    def _await_reading(self):
        """After a sleep the screen may be dim until the light sensor has answered."""
        if self._config.dimming.ambient:
            ends_s = self._now_s + _READING_WAIT_S + AMBIENT_FADE_S
            unsure = Ramp(FULL, (1, FULL), self._now_s, ends_s, False)
            self._note(limits=self._wishes.limits | {"start": unsure})


def _from_the_first_tidy_one(samples, ldos, until_s):
    """What a boot loader left on the rails and the flash is not the daemon's doing."""

    def is_tidy(outputs):
        rails = (
            outputs[f"ldo{n}_uv"] in (0, ldo.default_uv * ldo.boot_on) for n, ldo in ldos.items()
        )
        return all(rails) and not outputs.get("flash_ua")

    return list(
        itertools.dropwhile(lambda each: each[0] < until_s and not is_tidy(each[1]), samples)
    )
