"""White background noise."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, db_to_factor, require_between, rms


@dataclass(frozen=True)
class Noise:
    snr_db: float = 30.0  # against the mean power of the whole audio

    def __post_init__(self) -> None:
        require_between("snr_db", self.snr_db, -60, 200)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        level = rms(signal.audio) * db_to_factor(-self.snr_db)
        noise = rng.standard_normal(signal.audio.shape, np.float32)
        return replace(signal, audio=signal.audio + np.float32(level) * noise)
