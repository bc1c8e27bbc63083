"""Particle swarm optimisation within volumes of 0 to 1. SciPy has none."""

from dataclasses import dataclass

import numpy as np

from transcriber.thesis.costs import Search
from transcriber.thesis.method import Iterative, require

# The constants of Standard PSO 2011, which the thesis's optimisation library uses.
INERTIA = 1 / (2 * np.log(2))
ATTRACTION = 0.5 + np.log(2)


@dataclass(frozen=True, kw_only=True)
class ParticleSwarm(Iterative):
    particles: int = 40
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.particles >= 1, "particles", "at least 1", self.particles)
        require(self.seed >= 0, "seed", "at least 0", self.seed)

    def minimise(self, search: Search, start: np.ndarray) -> None:
        rng = np.random.default_rng(self.seed)
        shape = (self.particles, len(start))
        positions, velocities = rng.random(shape), rng.uniform(-1, 1, shape)
        if self.start_from_preselection:
            positions[0] = start
        own_best, own_costs = positions.copy(), search.values(positions)
        for _ in range(self.iters):
            if search.stalled():
                return
            to_own, to_swarm = ATTRACTION * rng.random((2, *shape))
            velocities = INERTIA * velocities + to_own * (own_best - positions) + to_swarm * (search.best - positions)
            positions = np.clip(positions + velocities, 0, 1)
            costs = search.values(positions)
            better = costs < own_costs
            own_best[better], own_costs[better] = positions[better], costs[better]
