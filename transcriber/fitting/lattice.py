"""Evenly spaced ticks."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.limits import MAX_TICKS_PER_SECOND

SHORTEST = SAMPLE_RATE / MAX_TICKS_PER_SECOND * 0.999  # period, in samples
TOLERANCE = 2.0  # samples: one for the exporter's rounding, one for a codec's blur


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

    def misses(self, onsets: np.ndarray) -> np.ndarray:
        """How many samples each onset lies after its nearest tick, truncation allowed for."""
        return onsets + 0.5 - self.offset - self.ticks_of(onsets) * self.period

    def holds(self, onsets: np.ndarray) -> np.ndarray:
        return np.abs(self.misses(onsets)) <= TOLERANCE


def written_period(period: float, ticks: float) -> float:
    """That of a tempo in whole hundredths, if it moves none of so many ticks by a sample."""
    written = SAMPLE_RATE / max(round(SAMPLE_RATE / period, 2), 0.01)
    return written if abs(written - period) * ticks < 1 else period


def shared_parts(period: float, other: float, most: int = 6) -> int:
    """The fewest parts of a period of which the other is a whole number too, or 1 if that takes over the `most`."""
    ratio = Fraction(other / period).limit_denominator(most)
    return ratio.denominator if abs(ratio * period / other - 1) < 1e-4 else 1
