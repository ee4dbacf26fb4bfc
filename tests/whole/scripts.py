"""Boards and scripts from a seed. `python -m tests.whole.scripts FIRST LAST` is a long run."""

import logging
import random
import sys

from tests.support.rig import BOARDS

from .stage import FOLLOWER, LEADER
from .story import Story

THERMAL = 'thermal = { sensor = "simulated", start_c = 60, end_c = 80 }\n'
DISPLAY = 'drm_connector = "DSI-1"\n'
_FEATURES = (
    THERMAL,
    DISPLAY,
    'ambient = { sensor = "simulated", curve = [[9, 100], [999, 900]] }\n',
    "idle = { dim_s = 6, dim_level = 80, off_s = 15 }\n",
    "fade_engine = false\n",
    "hand_over = true\n",
    "default_brightness = 800\n",
)
_BOTH, _CHIP = (False, True), (LEADER, LEADER, FOLLOWER)
_LEVELS = (0, 1, 20, 1000, 1000, *range(50, 1000, 50))
_DURATIONS_MS = (0, 0, 0, 5, 150, 1000, 8000, 60_000, 600_000, 3_600_000)
# Each step: how often it is drawn, and the choices for each of its arguments.
STEPS = {
    "fade": (6, _LEVELS, _DURATIONS_MS),
    "step": (2, (-200, -50, -1, 1, 50, 200)),
    "hold_key": (1, (-50, 20, 50)),
    "power": (2, (False, True, True)),
    "dim": (3, _LEVELS, _DURATIONS_MS),
    "wake": (1,),
    "limit": (2, ("night", "battery"), (None,) * 12 + _LEVELS, _DURATIONS_MS),
    "blank": (2, (False, False, True)),
    "heat": (3, _CHIP, (25, 25, 65, 70, 95, 95, None)),
    "shine": (2, (0, 30, 99, 5000, None)),
    "wait": (12, (0.003, 0.05, 0.3, 0.3, 1.1, 1.1, 6, 6, 15)),
    "sleep": (1,),
    "resume": (4, _BOTH),
    "glitch": (0.5, _CHIP, (0.01, 0.3, 2)),
    "respond": (1, _CHIP, (False, True, True, True)),
    "reset": (0.5, _CHIP),
    "refresh": (0.5,),
    "restart": (2, _BOTH),
    "reload": (1,),
    "kill_after": (2, (1, 1, 2, 3, 5)),
    "fault": (0.5, ("led-open", "over-temperature")),
    "check_problems": (2,),
    "restart_bus": (0.3, (0.1, 3, 12)),
    "switch": (2, (1, 2), _BOTH),
    "set_voltage": (1, (1, 2), _BOTH),
    "torch": (1, (50_000, 250_000)),
    "strobe": (1, (1, 100, 500)),
    "stop_flash": (0.5,),
    "release": (2, range(4)),
    "kill": (2, range(3)),
}
_HOLDS = (
    ("ldo", (1, 2)),
    ("ldo", (1, 2)),
    ("torch", (100_000,)),
    ("limit", _LEVELS),
    ("at-least", _LEVELS),
    ("awake", (0,)),
)


def board(chip, keys="", follower=None, follower_keys=""):
    def table(name, chip, keys):
        return (
            f"[devices.{name}]\n{keys}"
            + "refresh_s = 5\n" * (chip in ("SC624", "SC653"))
            + BOARDS[chip]
        )

    text = table(LEADER, chip, keys)
    if follower:
        own = table(FOLLOWER, follower, f'follows = "{LEADER}"\n{follower_keys}')
        own = own.replace("i2c_bus = 1", "i2c_bus = 2").replace("pwmchip0", "pwmchip1")
        for line in "EN", "FLT", "PWMI", "WIRE", "ENL1", "ENL2":
            own = own.replace(f'"{line}"', f'"{line}_2"')
        text += own
    return text


def draw(chip, seed, length=40, longest_wait_s=0):
    chance = random.Random(f"{chip} {seed}")
    keys = "".join(each for each in _FEATURES if chance.random() < 0.5)
    follower = chance.choice([None] * 10 + [*BOARDS])
    text = board(chip, keys, follower, chance.choice(("", THERMAL, "trim_percent = 91.5\n")))
    text = text.replace("1.6,", chance.choice(("1.6,", "1.6, off_in_sleep = true,")), 1)
    text = text.replace(
        "2.8,", chance.choice(("2.8,", "2.8, boot_on = true,")), chip not in RAILLESS
    )
    if chip not in RAILLESS and seed % 2:
        text = text.replace("ldo2 = {", 'ldo2 = { after = "ldo1", delay_ms = 5,', 1)
        text = text.replace("ldo1 = {", "ldo1 = { off_in_sleep = true,", seed % 4 == 1)
    script = [("heat", LEADER, chance.choice((25, 25, 95))), ("boot", seed)]
    for name in chance.choices(
        [*STEPS, "hold"], [step[0] for step in STEPS.values()] + [5], k=length
    ):
        if name == "hold":
            kind, values = chance.choice(_HOLDS)
            script.append(
                (
                    name,
                    chance.randrange(3),
                    kind,
                    chance.choice(values),
                    chance.choice(_DURATIONS_MS),
                )
            )
        else:
            script.append((name, *map(chance.choice, STEPS[name][1:])))
    if longest_wait_s:
        script.insert(chance.randrange(2, length), ("wait", chance.uniform(0, longest_wait_s)))
    return text, script


RAILLESS = ("SC5014", "SC5014A")


def failure_of(text, script):
    try:
        Story(text).play(script)
    except AssertionError as error:
        return error
    return None


def check(text, script):
    """On a failure, leave out every step that it does not need, and show the rest."""
    if not failure_of(text, script):
        return
    for index in reversed(range(len(script))):
        shorter = script[:index] + script[index + 1 :]
        if script[index][0] != "boot" and failure_of(text, shorter):
            script = shorter
    raise AssertionError(f"{failure_of(text, script)}\n{text}\n{script}")


if __name__ == "__main__":
    logging.disable()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        for chip in BOARDS:
            check(*draw(chip, seed, 100, 3600 * (seed % 20 == 0)))
