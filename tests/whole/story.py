"""Everything that can happen to a product. Each step acts on the machine, and tells the oracle
what the manual says must follow."""

import itertools
import math
import random
import signal

from tests.support import boot_loader
from tests.support.processes import ROOT, path_of

from .machine import Machine
from .oracle import FULL, Excuse, Heat, Idleness, Oracle, Ramp, Wishes, currents_ua

LEADER, FOLLOWER = "dut", "second"
_USER = ":1.2"
_RECOVERS_S = 5.3  # an offline chip is tried every 5 s at least
_SENSOR_SETTLES_S = 8.5  # a dark screen's sensor is read every 6 s, and must fail for 2 s
_READING_WAIT_S = 6.5  # 5 s, and the chip's rewrite or the daemon's start before them
_DISPLAY_POLL_S, _AMBIENT_FADE_S, _SOFT_START_S = 0.27, 2.6, 0.1


class Story:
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
        self.oracle = Oracle(wishes, lag_s=0.15 if FOLLOWER in self._chips else _SOFT_START_S)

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
                self.machine.call(_USER, ROOT, "Manager", "ListHolds")[1] if self._cookies else []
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
                ends_s = self._now_s + _AMBIENT_FADE_S * 1.5
                self._note(level=Ramp(level, (0, FULL), began_s, ends_s, False))
            for name in self._chips:
                self._excuse(name, began_s, 0, span_ua=(0, math.inf))

    # The light.

    def fade(self, level, duration_ms):
        self._ask_for_level(duration_ms, "Fade", "uu", level, duration_ms, goal=level)

    def step(self, delta):
        self._ask_for_level(self._options.fade_ms, "Step", "i", delta)

    def hold_key(self, delta):
        for _ in range(12):
            self.step(delta)
            self.wait(1 / 30)

    def power(self, powered):
        self._note(powered=powered)
        self._note_activity()
        self._call("Backlight", "SetPowered", "b", powered)

    def dim(self, level, duration_ms):
        self._limit(("dim", next(self._numbers)), level, duration_ms)
        self._call("Backlight", "Dim", "uu", level, duration_ms)

    def limit(self, name, level, duration_ms):
        key = "named", name
        if level is None:
            self._note(limits={k: each for k, each in self._wishes.limits.items() if k != key})
            self._call("Backlight", "ClearLimit", "s", name)
        else:
            self._limit(key, level, duration_ms)
            self._call("Backlight", "SetLimit", "suu", name, level, duration_ms)

    def wake(self):
        self._note_activity()
        self._call("Backlight", "Wake")

    def blank(self, blanked):
        self.machine.blank(blanked)
        if self._options.drm_connector:
            unsure = Ramp(
                FULL * (not blanked), (0, FULL), self._now_s, self._now_s + _DISPLAY_POLL_S, False
            )
            self._note(limits=self._wishes.limits | {"display": unsure})

    def heat(self, name, celsius):
        if name in self._heat:
            self._chips[name].thermometer.value = BlockingIOError() if celsius is None else celsius
            self._sensors_changed_s = self._now_s
            self._heat[name].history.append((self._now_s, celsius))

    def shine(self, lux):
        self._sensors_changed_s = self._now_s
        self._chips[LEADER].light_sensor.value = OSError() if lux is None else lux

    def wait(self, duration_s):
        self.machine.wait(duration_s)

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

    # Rails, the flash and holds.

    def switch(self, number, enabled):
        self._change_rail(self._requested, number, enabled, "SetEnabled", "b")

    def set_voltage(self, number, is_high):
        if ldo := self._ldos.get(number):
            began_s = self._now_s
            self._change_rail(self._volts_uv, number, ldo.window_uv[is_high], "SetVoltage", "u")
            if number == 1 and self._ordered and self._config.chip == "SC653":
                self._excuse(LEADER, began_s, 0, rails_may_drop=True)  # LDO2 goes off around it

    def torch(self, current_ua):
        self._flash("SetTorch", "u", current_ua)

    def strobe(self, duration_ms):
        self._flash("Strobe", "uu", 400_000, duration_ms)

    def stop_flash(self):
        if self._config.settings.has_flash:
            self._drop_torch()
            self._command("Flash", "Stop")

    def hold(self, holder, kind, value, duration_ms=0):
        number, owner = next(self._numbers), self._names[holder]
        if kind == "torch":
            cookie = self._flash("HoldTorch", "us", value, "why", sender=owner)
            if cookie:
                self._holds[number], self._cookies[number] = (owner, kind, value), cookie
            return
        if kind == "ldo" and value not in self._ldos:
            return
        self._holds[number] = owner, kind, value
        if kind == "ldo":
            self._note(rails_uv=self._rails_uv())
            error, cookie = self._command("Regulator", "Hold", "s", "why", sender=owner, ldo=value)
        elif kind == "limit":
            self._limit(("hold", number), value, duration_ms)
            error, cookie = self._call(
                "Backlight", "HoldLimit", "uus", value, duration_ms, "why", sender=owner
            )
        elif kind == "at-least":
            self._note_floor()
            error, cookie = self._call("Backlight", "HoldAtLeast", "us", value, "why", sender=owner)
        else:
            self._note_activity()
            error, cookie = self._call("Backlight", "HoldAwake", "s", "why", sender=owner)
        self._cookies[number] = cookie
        if error:
            self._end_holds([number])

    def release(self, index):
        if self._holds:
            number = list(self._holds)[index % len(self._holds)]
            owner, began_s = self._holds[number][0], self._now_s
            self._end_holds([number])
            self.machine.call(owner, ROOT, "Manager", "Release", "u", self._cookies[number])
            self._excuse(LEADER, began_s, 0)

    def kill(self, holder):
        owner, self._names[holder] = self._names[holder], f":1.{next(self._numbers) + 10}"
        self.machine.broker.kill(owner)
        self._end_holds([number for number, hold in self._holds.items() if hold[0] == owner])
        self.wait(0.005)

    # What the steps share.

    @property
    def _now_s(self):
        return self.machine.now_s

    @property
    def _wishes(self):
        return self.oracle.wishes

    @property
    def _rewriting_drops_ldos(self):
        return self._config.chip == "SC653" or (self._config.chip == "SC624" and self._ordered)

    def _note(self, **changes):
        self.oracle.note(self._now_s, **changes)

    def _start(self):
        began_s = self._now_s
        self.machine.start()
        if self._config.dimming.ambient:  # its first reading applies at once
            level = self.machine.get(path_of(LEADER), "Backlight", "Brightness")
            self.oracle.note(began_s, level=Ramp(level))
        self._note_activity()

    def _call(self, *call, sender=_USER, ldo=None):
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
        self._excuses[name].append(Excuse(began_s, self._now_s + more_s + _SOFT_START_S, **options))

    def _excuse_reset(self, name):
        noticed_s = getattr(self._chips[name].config.settings, "refresh_s", 1) + 0.3
        noticed_s += _RECOVERS_S * self._is_excused()
        self._unnoticed_until_s[name] = self._now_s + noticed_s
        if not self._wishes.flash_may_end:
            self._note(flash_may_end=True)
        self._excuse(name, self._now_s, noticed_s, may_drop=True, span_ua=(math.inf,))

    def _is_excused(self):
        return any(each.to_s > self._now_s + 0.2 for own in self._excuses.values() for each in own)

    def _shown(self):
        return self._wishes.usual_band(self._now_s - 0.001, self._now_s + 0.001)

    def _ask_for_level(self, duration_ms, *call, goal=None):
        """A fade starts from what shows. One that is asked for in the dark is no fade."""
        began_s, start = self._now_s, self._shown()
        self._note_activity()
        low, high = self._wishes.ceiling(began_s - 0.001, began_s + 0.001)
        self._asking = True
        error, result = self._call("Backlight", *call)
        if goal is None:
            goal = self.machine.get(path_of(LEADER), "Backlight", "Brightness") if error else result
        self._asking = False
        ends_s = began_s + duration_ms / 1000 * bool(high)
        if not self._straight:  # the SC5014's engine has only some speeds
            ends_s += duration_ms / 1000 * 0.5 + 0.1
        ramp = Ramp(goal, start, began_s, ends_s, self._straight and low >= 1)
        self.oracle.note(began_s, level=ramp)

    def _on_changes(self, path, changes):
        """Which level the ambient light chooses is not judged here, only the way there."""
        level = changes.get("Brightness", self._wishes.level.goal)
        is_ambient = self._config.dimming.ambient and path == path_of(LEADER) and not self._asking
        if is_ambient and level != self._wishes.level.goal:
            low, high = self._wishes.usual_band(self._now_s - 0.1, self._now_s)
            self._note(
                level=Ramp(
                    level, (low, high), self._now_s, self._now_s + _AMBIENT_FADE_S * 1.5, False
                )
            )

    def _limit(self, key, level, duration_ms):
        start = tuple(max(each, level) for each in self._shown())
        if old := self._wishes.limits.get(key):  # a limit that is raised starts from where it was
            start = tuple(map(min, start, old.band(self._now_s - 0.001, self._now_s + 0.001)))
        ramp = Ramp(level, start, self._now_s, self._now_s + duration_ms / 1000)
        self._note(limits=self._wishes.limits | {key: ramp})

    def _note_floor(self):
        levels = [value for _, kind, value in self._holds.values() if kind == "at-least"]
        self._note(floor=max(levels, default=0))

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
            ends_s = self._now_s + _READING_WAIT_S + _AMBIENT_FADE_S
            unsure = Ramp(FULL, (1, FULL), self._now_s, ends_s, False)
            self._note(limits=self._wishes.limits | {"start": unsure})

    def _rails_uv(self, asleep=None):
        asleep = self._wishes.asleep if asleep is None else asleep
        held = {value for _, kind, value in self._holds.values() if kind == "ldo"}
        on = {n: self._requested[n] or n in held for n in self._ldos}
        sleeps = {n: asleep and ldo.off_in_sleep for n, ldo in self._ldos.items()}
        if self._ordered:
            sleeps[2] |= sleeps[1]
            on[1] |= on[2] and not sleeps[2]
        return {n: self._volts_uv[n] * (on[n] and not sleeps[n]) for n in self._ldos}

    def _change_rail(self, table, number, value, *call):
        if number in self._ldos:
            old, table[number] = table[number], value
            self._note(rails_uv=self._rails_uv())
            error, _ = self._command("Regulator", *call, value, ldo=number)
            # An LDO that was being switched off at a kill stays off.
            if error and not (error == "NoReply" and value is False):
                table[number] = old
                self._note(rails_uv=self._rails_uv())

    def _flash(self, member, signature, current_ua, *more, sender=_USER):
        if not self._config.settings.has_flash:
            return None
        began_s = self._now_s
        error, result = self._command("Flash", member, signature, current_ua, *more, sender=sender)
        if error in (None, "Hardware", "NoReply"):
            self._holds = {n: hold for n, hold in self._holds.items() if hold[1] != "torch"}
            lasts_s = more[0] / 1000 if member == "Strobe" else math.inf
            self.oracle.note(began_s, flash_ua=current_ua, flash_ends_s=self._now_s + lasts_s)
            self._note(flash_may_end=self._is_excused())
            if member == "Strobe":  # nothing else uses the adapter meanwhile
                self._excuse(LEADER, began_s, lasts_s)
        if error in ("Hardware", "NoReply"):
            self._drop_torch()
        return None if error else result

    def _drop_torch(self):
        self._holds = {n: hold for n, hold in self._holds.items() if hold[1] != "torch"}
        self._note(flash_ua=0)

    def _end_holds(self, numbers):
        kinds = {self._holds.pop(number)[1] for number in numbers}
        ended = [("hold", number) for number in numbers]
        limits = {key: each for key, each in self._wishes.limits.items() if key not in ended}
        self._note(limits=limits, rails_uv=self._rails_uv())
        self._note_floor()
        if "torch" in kinds:
            self._drop_torch()
        if "awake" in kinds:
            self._restart_idleness()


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
