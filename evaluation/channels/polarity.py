"""The waveform upside down."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal


@dataclass(frozen=True)
class Polarity:
    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.scaled(-1)
