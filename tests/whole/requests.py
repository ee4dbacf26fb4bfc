"""The steps of a story in which somebody asks for something, or a sensor does."""

import math

from tests.support.processes import ROOT, path_of

from .oracle import FULL, Ramp
from .stage import AMBIENT_FADE_S, LEADER, USER, Stage

_DISPLAY_POLL_S = 0.27


class Requests(Stage):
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
                    level, (low, high), self._now_s, self._now_s + AMBIENT_FADE_S * 1.5, False
                )
            )

    def _limit(self, key, level, duration_ms):
        start = tuple(max(each, level) for each in self._shown())
        if old := self._wishes.limits.get(key):  # a limit that is raised starts from where it was
            start = tuple(map(min, start, old.band(self._now_s - 0.001, self._now_s + 0.001)))
        ramp = Ramp(level, start, self._now_s, self._now_s + duration_ms / 1000)
        self._note(limits=self._wishes.limits | {key: ramp})

    # LDOs and the flash.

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

    def _change_rail(self, table, number, value, *call):
        if number in self._ldos:
            old, table[number] = table[number], value
            self._note(rails_uv=self._rails_uv())
            error, _ = self._command("Regulator", *call, value, ldo=number)
            # An LDO that was being switched off at a kill stays off.
            if error and not (error == "NoReply" and value is False):
                table[number] = old
                self._note(rails_uv=self._rails_uv())

    def _flash(self, member, signature, current_ua, *more, sender=USER):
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

    # Holds.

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

    def _note_floor(self):
        levels = [value for _, kind, value in self._holds.values() if kind == "at-least"]
        self._note(floor=max(levels, default=0))
