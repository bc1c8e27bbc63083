"""Nelder and Mead's simplex method, which needs no gradient."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from transcriber.thesis.costs import PATIENCE, Search
from transcriber.thesis.method import Iterative


@dataclass(frozen=True, kw_only=True)
class NelderMead(Iterative):
    def minimise(self, search: Search, start: np.ndarray) -> None:
        """The first simplex is the start (all ones), and the start with one volume at a time set to zero."""
        simplex = np.vstack([start * (1 - np.eye(len(start))), start])
        # An iteration moves one corner, so improvement is judged over several turns of every corner.
        callback = search.callback(PATIENCE * len(simplex))
        options = {"initial_simplex": simplex, "maxiter": self.iters + 1}  # SciPy counts the first simplex as one
        minimize(search.value, start, method="Nelder-Mead", callback=callback, options=options)
