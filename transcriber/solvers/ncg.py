"""Nonlinear conjugate gradient, with Polak and Ribière's update."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from transcriber.thesis.costs import ComplexCost, Search
from transcriber.thesis.descent import descend
from transcriber.thesis.method import GradientBased


@dataclass(frozen=True, kw_only=True)
class ConjugateGradient(GradientBased):
    def minimise(self, search: Search, start: np.ndarray) -> None:
        if isinstance(search.cost, ComplexCost):
            descend(search, search.cost, start, self.iters, conjugate=True)
        else:
            options = {"maxiter": self.iters}
            minimize(search.value, start, method="CG", jac=search.gradient, callback=search.callback(), options=options)
