"""Steepest descent: the minimiser behind the thesis's published corpus figures."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import line_search

from transcriber.thesis.costs import ComplexCost, Search
from transcriber.thesis.descent import descend
from transcriber.thesis.method import GradientBased


@dataclass(frozen=True, kw_only=True)
class SteepestDescent(GradientBased):
    def minimise(self, search: Search, start: np.ndarray) -> None:
        if isinstance(search.cost, ComplexCost):
            descend(search, search.cost, start, self.iters, conjugate=False)
            return
        volumes, value = start, search.value(start)
        before = 2 * value  # SciPy sizes its first trial step from the last fall in cost
        for _ in range(self.iters):
            gradient = search.gradient(volumes)
            if search.stalled() or not gradient.any():
                return
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a failed search is how a kink in the cost shows
                found = line_search(search.value, search.gradient, volumes, -gradient, gradient, value, before)
            step, _, _, value, before, _ = found
            if step is None:
                return
            volumes = volumes - step * gradient
