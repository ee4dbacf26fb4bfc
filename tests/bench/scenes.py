"""Made-up light that changes faster than any recording: ten minutes, ten samples a second."""

import math
import random

DURATION_S, SAMPLES_PER_S = 600, 10


def _between(chance, low, high):
    """Even on a logarithmic scale."""
    return math.exp(chance.uniform(math.log(low), math.log(high)))


# Each scene yields stretches: the lux to reach, the seconds to get there, and the seconds to stay.


def trees(chance):
    shade, sun = _between(chance, 200, 1500), _between(chance, 8000, 60_000)
    pace_s = _between(chance, 0.3, 3)
    while True:
        yield shade * _between(chance, 0.7, 1.4), 0.1, chance.expovariate(1 / pace_s)
        yield sun * _between(chance, 0.3, 1), 0.1, chance.expovariate(1 / pace_s)


def tunnels(chance):
    day = _between(chance, 2000, 30_000)
    while True:
        yield day * _between(chance, 0.7, 1.4), 1, chance.uniform(10, 60)
        lamps = _between(chance, 10, 150)
        for _ in range(round(_between(chance, 2, 50))):
            yield lamps, 0.5, 0
            yield lamps / 3, 0.5, 0


def headlights(chance):
    night = _between(chance, 1, 15)
    while True:
        yield night * _between(chance, 0.8, 1.25), 0.3, 1 + chance.expovariate(1 / 15)
        yield _between(chance, 40, 800), chance.uniform(0.3, 2), chance.uniform(0, 0.5)


def hand(chance):
    room = _between(chance, 100, 3000)
    while True:
        yield room, 0.2, chance.uniform(2, 30)
        yield room * _between(chance, 0.02, 0.6), 0.2, _between(chance, 0.3, 6)


def clouds(chance):
    clear = _between(chance, 800, 8000)
    while True:
        yield clear * _between(chance, 0.15, 1), chance.uniform(3, 40), chance.uniform(0, 40)


def walk(chance):
    """Streets, awnings and shops, with a sensor that swings."""
    while True:
        place = _between(chance, 100, 20_000)
        for _ in range(chance.randint(5, 60)):
            yield place * chance.lognormvariate(0, 0.4), chance.uniform(0.3, 2), 0


def dusk(chance):
    lux = _between(chance, 1000, 5000)
    while True:
        yield (lux := lux * chance.uniform(0.8, 1.04)), 10, 0


def dawn(chance):
    lux = _between(chance, 2, 20)
    while True:
        yield (lux := lux * chance.uniform(0.96, 1.25)), 10, 0


SCENES = (trees, tunnels, headlights, hand, clouds, walk, dusk, dawn)


def record(scene, seed):
    """Pairs of seconds and lux, with 2 % of noise."""
    chance, luxes = random.Random(f"{scene.__name__} {seed}"), []
    stretches = scene(chance)
    while len(luxes) <= DURATION_S * SAMPLES_PER_S:
        lux, ramp_s, stay_s = next(stretches)
        start, steps = luxes[-1] if luxes else lux, round(ramp_s * SAMPLES_PER_S)
        luxes += [start * (lux / start) ** ((n + 1) / steps) for n in range(steps)]
        luxes += [lux] * round(stay_s * SAMPLES_PER_S)
    del luxes[DURATION_S * SAMPLES_PER_S + 1 :]
    return [(n / SAMPLES_PER_S, lux * chance.gauss(1, 0.02)) for n, lux in enumerate(luxes)]


# Night: a few lux, through a sensor that is coarse or noisy. Each scene lasts half an hour.

NIGHT_S, NIGHT_SAMPLES_PER_S = 1800, 4


def chart_lamp(chance):
    """A small lamp goes on and off."""
    while True:
        yield chance.uniform(0, 0.2), chance.uniform(60, 400)
        yield _between(chance, 2, 8), chance.uniform(60, 400)


def steady(chance):
    """Nothing happens, so every change after the first minutes is one too many."""
    yield _between(chance, 0.1, 6), NIGHT_S


def swell(chance):
    """Harbour lights come and go by a third as the ship rolls."""
    middle, period_s = _between(chance, 0.4, 4), _between(chance, 6, 60)
    for second in range(NIGHT_S):
        yield middle * (1 + math.sin(math.tau * second / period_s) / 3), 1


def nightfall(chance):
    lux = _between(chance, 5, 20)
    while True:
        yield (lux := lux * chance.uniform(0.93, 1.02)), 10


NIGHT_SCENES = (chart_lamp, steady, swell, nightfall)


def record_night(scene, seed):
    """Triples of seconds, the sensor's reading and the true lux."""
    chance, luxes = random.Random(f"{scene.__name__} {seed}"), []
    count_lux, noise_lux = chance.choice((0.01, 0.25, 1, 2)), _between(chance, 0.02, 0.5)
    for lux, stay_s in scene(chance):
        luxes += [lux] * round(stay_s * NIGHT_SAMPLES_PER_S)
        if len(luxes) >= NIGHT_S * NIGHT_SAMPLES_PER_S:
            break

    def reading(lux):
        return max(round(chance.gauss(lux, noise_lux) / count_lux), 0) * count_lux

    del luxes[NIGHT_S * NIGHT_SAMPLES_PER_S :]
    return [(n / NIGHT_SAMPLES_PER_S, reading(lux), lux) for n, lux in enumerate(luxes)]
