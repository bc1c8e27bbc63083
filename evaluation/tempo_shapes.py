"""Tempos that change often: each shape gives the factor on a song's tempo for tick after tick, starting with 1."""

import random
from collections.abc import Callable, Iterator
from itertools import cycle, repeat
from typing import Literal

TempoShape = Literal["ramps", "swing", "short_sections"]


def _other_factor(rng: random.Random, factor: float) -> float:
    """At least a tenth away, and on the other side of 1."""
    return rng.uniform(1.1, 1.35) ** (rng.choice((-1, 1)) if factor == 1 else 1 if factor < 1 else -1)


def _ramps(rng: random.Random) -> Iterator[float]:
    """A steady stretch, then an accelerando or ritardando with a change on every tick or every other."""
    factor = 1.0
    while True:
        yield from repeat(factor, rng.randint(8, 24))
        goal, steps, ticks_per_step = _other_factor(rng, factor), rng.randint(8, 16), rng.choice((1, 2))
        for step in range(1, steps + 1):
            yield from repeat(factor + (goal - factor) * step / steps, ticks_per_step)
        factor = goal


def _swing(rng: random.Random) -> Iterator[float]:
    """Long and short sixteenths or eighths in turn. The ratio stays off 2:1 and 3:2, which a finer grid would hold."""
    ratio, ticks = rng.uniform(*rng.choice(((1.2, 1.4), (1.6, 1.9)))), rng.choice((1, 2))
    return cycle([1.0] * ticks + [ratio] * ticks)


def _short_sections(rng: random.Random) -> Iterator[float]:
    factor = 1.0
    while True:
        yield from repeat(factor, rng.randint(4, 12))
        factor = _other_factor(rng, factor)


SHAPES: dict[TempoShape, Callable[[random.Random], Iterator[float]]] = {
    "ramps": _ramps,
    "swing": _swing,
    "short_sections": _short_sections,
}
