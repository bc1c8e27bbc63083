"""Steepest descent and conjugate gradient on the complex cost, compiled.

Along any line that cost is a parabola, so the Moré-Thuente search's first interpolation lands on its minimum.
Stepping there directly gives the same path without SciPy's overhead, which is a hundred times the arithmetic.
"""

import numpy as np

from transcriber.compiled import kernel
from transcriber.thesis.costs import GRADIENT_EVALUATIONS, PATIENCE, ComplexCost, Search

_CONVERGED = 1e-20  # of the squared gradient at the start; below it only rounding error is left to follow


def descend(search: Search, cost: ComplexCost, start: np.ndarray, iters: int, *, conjugate: bool) -> None:
    """Leave the result in `search`. An iteration counts as one cost and one gradient."""
    value = float(cost.value(start))
    search.best, values = _descend(cost.gram, cost.correlations, start, value, iters, conjugate, search.min_improvement)
    search.trace = list(zip(range(1, 1 + (1 + GRADIENT_EVALUATIONS) * len(values), 1 + GRADIENT_EVALUATIONS), values))


@kernel
def _descend(
    gram: np.ndarray,
    correlations: np.ndarray,
    start: np.ndarray,
    value: float,
    iters: int,
    conjugate: bool,
    min_improvement: float,
) -> tuple[np.ndarray, list[float]]:
    volumes, values = start.copy(), [value]
    downhill = correlations - gram @ volumes  # minus half the gradient
    direction = downhill.copy()
    floor = _CONVERGED * (downhill @ downhill)
    for iteration in range(1, iters + 1):
        bend = gram @ direction
        steepness, slope, curvature = downhill @ downhill, downhill @ direction, direction @ bend
        if steepness <= floor or curvature <= 0:
            break
        step = slope / curvature
        volumes += step * direction
        values.append(values[-1] - step * slope)
        change = -step * bend
        downhill += change
        polak_ribiere = max(0.0, downhill @ change / steepness) if conjugate else 0.0
        direction = downhill + polak_ribiere * direction
        if iteration >= PATIENCE and min_improvement > 0:
            before = values[-1 - PATIENCE]
            if before - values[-1] < min_improvement * before:
                break
    return volumes, values
