"""Evenly spaced ticks, and how to find them from onsets that are good to a sample."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Lattice:
    offset: float  # the sample at which tick 0 starts
    period: float  # samples

    def between(self, first: int, last: int) -> np.ndarray:
        """The onsets of the ticks from sample `first` to before `last`, truncated to samples as nbswave does."""
        ticks = np.arange(np.ceil((first - 0.5 - self.offset) / self.period), (last - self.offset) / self.period)
        return np.floor(self.offset + ticks * self.period + 1e-6).astype(np.int64)

    def ticks_of(self, onsets: np.ndarray) -> np.ndarray:
        return np.rint((onsets - self.offset) / self.period).astype(np.int64)
