"""Step 2: how far some volumes are from explaining one tick."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from transcriber.compiled import kernel

GRADIENT_EVALUATIONS = 5  # what the thesis counts a gradient as, in its convergence figure
PATIENCE = 5  # the iterations over which improvement is judged, as the thesis proposes


class Cost(Protocol):
    def value(self, volumes: np.ndarray) -> np.ndarray:
        """The cost of volumes of shape (candidates,), or of each row of (points, candidates)."""
        ...

    def gradient(self, volumes: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ComplexCost:
    """Σ |Σᵢ pᵢ Sᵢ + P - R|², multiplied out into the quadratic pᵀ·gram·p - 2 pᵀ·correlations + energy."""

    gram: np.ndarray  # Σ Re(conj(Sᵢ) Sⱼ)
    correlations: np.ndarray  # Σ Re(conj(Sᵢ) (R - P))
    energy: float  # Σ |R - P|²

    def value(self, volumes: np.ndarray) -> np.ndarray:
        return ((volumes @ self.gram - 2 * self.correlations) * volumes).sum(axis=-1) + self.energy

    def gradient(self, volumes: np.ndarray) -> np.ndarray:
        return 2 * (self.gram @ volumes - self.correlations)


class ComplexCosts:
    """Makes each tick's ComplexCost from one Gram matrix of all the sounds' spectrograms."""

    def __init__(self, spectrograms: np.ndarray) -> None:
        # As pairs of floats, Re(conj(a) b) is a plain dot product.
        self._rows = spectrograms.reshape(len(spectrograms), -1).view(np.float32)
        # Neighbouring keys of a drum are nearly parallel, which float32 sums cannot resolve.
        parts = (part.astype(np.float64) for part in np.array_split(self._rows, spectrograms.shape[1], axis=1))
        self._gram = np.zeros((len(spectrograms),) * 2)
        for part in parts:
            self._gram += part @ part.T

    def of(self, candidates: np.ndarray, unexplained: np.ndarray) -> ComplexCost:
        """`unexplained` is the spectrogram R - P."""
        target = unexplained.reshape(-1).view(np.float32).astype(np.float64)
        correlations = _correlate(self._rows, candidates, target)
        return ComplexCost(self._gram[np.ix_(candidates, candidates)], correlations, float(target @ target))


@kernel
def _correlate(rows: np.ndarray, chosen: np.ndarray, target: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(chosen))
    for index in range(len(chosen)):
        row, total = rows[chosen[index]], 0.0
        for place in range(len(target)):
            total += row[place] * target[place]
        sums[index] = total
    return sums


class MagnitudeCost:
    """The lab report's cost: Σ | |Σᵢ pᵢ Sᵢ + P| - |R| |. It has no Gram form, so it is far slower."""

    def __init__(self, spectrograms: np.ndarray, earlier: np.ndarray, recording: np.ndarray) -> None:
        self._rows = spectrograms.reshape(len(spectrograms), -1).view(np.float32)
        self._earlier, self._recording = earlier.reshape(-1), recording.reshape(-1)
        self._heard = np.abs(self._recording)

    def _mix(self, volumes: np.ndarray) -> np.ndarray:
        return (volumes.astype(np.float32) @ self._rows).view(np.complex64) + self._earlier

    def value(self, volumes: np.ndarray) -> np.ndarray:
        return np.abs(np.abs(self._mix(volumes)) - self._heard).sum(axis=-1, dtype=np.float64)

    def gradient(self, volumes: np.ndarray) -> np.ndarray:
        mix = self._mix(volumes)
        # Silence has no phase. Borrowing the recording's gives a way down from a start volume of 0.
        phase = np.where(mix == 0, self._recording, mix)
        phase *= np.sign(np.abs(mix) - self._heard) / np.maximum(np.abs(phase), np.float32(1e-20))
        return (self._rows @ phase.view(np.float32)).astype(np.float64)


class Search:
    """A cost that counts its evaluations, remembers its best point and knows when progress has stalled."""

    def __init__(self, cost: Cost, min_improvement: float = 0.0) -> None:
        self.cost = cost
        self.min_improvement = min_improvement
        self.best = np.zeros(0)
        self.trace: list[tuple[float, float]] = []  # (evaluations, best cost so far)
        self._evaluations = 0
        self._best_cost = np.inf
        self._by_iteration: list[float] = []

    def value(self, volumes: np.ndarray) -> float:
        value = float(self.cost.value(volumes))
        self._record(volumes, value, 1)
        return value

    def values(self, points: np.ndarray) -> np.ndarray:
        values = self.cost.value(points)
        self._record(points[values.argmin()], float(values.min()), len(points))
        return values

    def gradient(self, volumes: np.ndarray) -> np.ndarray:
        self._evaluations += GRADIENT_EVALUATIONS
        return self.cost.gradient(volumes)

    def _record(self, volumes: np.ndarray, value: float, evaluations: int) -> None:
        self._evaluations += evaluations
        if value < self._best_cost:
            self.best, self._best_cost = volumes.copy(), value
        self.trace.append((self._evaluations, self._best_cost))

    def stalled(self, patience: int = PATIENCE) -> bool:
        """Call once an iteration. True if the last `patience` of them lowered the best cost by too small a share."""
        self._by_iteration.append(self._best_cost)
        if not self.min_improvement or len(self._by_iteration) <= patience:
            return False
        before = self._by_iteration[-1 - patience]
        return before - self._best_cost < self.min_improvement * before

    def callback(self, patience: int = PATIENCE) -> Callable[[np.ndarray], None] | None:
        """`stalled` in the form that `scipy.optimize.minimize` takes."""

        def stop_if_stalled(volumes: np.ndarray) -> None:
            if self.stalled(patience):
                raise StopIteration

        return stop_if_stalled if self.min_improvement else None
