"""The exact minimum of the thesis's cost over volumes that are not negative."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from transcriber.thesis.costs import ComplexCost, Search
from transcriber.thesis.method import TickByTick

_RIDGE = 1e-11  # of the largest entry: keeps the factorisation alive when two sounds are the same


@dataclass(frozen=True, kw_only=True)
class NonNegativeLeastSquares(TickByTick):
    def minimise(self, search: Search, start: np.ndarray) -> None:
        """With gram = UᵀU, the cost is |U p - U⁻ᵀ correlations|² and a constant."""
        cost = search.cost
        assert isinstance(cost, ComplexCost)
        factor = cholesky(cost.gram + (_RIDGE * cost.gram.max() or 1) * np.eye(len(start)))
        volumes, _ = nnls(factor, solve_triangular(factor, cost.correlations, trans="T"), maxiter=50 * len(start))
        search.value(volumes)
