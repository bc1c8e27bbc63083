"""A look-ahead peak limiter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from evaluation.channels.base import Signal, db_to_factor, require_between

LOOK_AHEAD_SECONDS = 0.002


def limit(signal: Signal, release_db_per_second: float = 60.0) -> Signal:
    """Turn the volume down just before each peak over full scale, and let it recover steadily."""
    reach = 2 * round(LOOK_AHEAD_SECONDS * signal.sample_rate / 2) + 1
    over_db = 20 * np.log10(np.maximum(np.abs(signal.audio).max(axis=1), 1))
    recovery = np.arange(len(over_db)) * (release_db_per_second / signal.sample_rate)
    held_db = np.maximum.accumulate(ndimage.maximum_filter1d(over_db, reach) + recovery) - recovery
    factors = 10 ** (-ndimage.uniform_filter1d(held_db, reach) / 20)
    return replace(signal, audio=signal.audio * factors.astype(np.float32)[:, None])


@dataclass(frozen=True)
class Limiter:
    over_db: float = 6.0  # how far the peak is driven over full scale
    release_db_per_second: float = 60.0

    def __post_init__(self) -> None:
        require_between("over_db", self.over_db, 0, 60)
        require_between("release_db_per_second", self.release_db_per_second, 0, 10_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return limit(signal.scaled(db_to_factor(self.over_db) / (signal.peak or 1)), self.release_db_per_second)
