"""Bass and treble controls: two first-order shelves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfilt

from evaluation.channels.base import Signal, db_to_factor, require_between

BASS_HZ = 250
TREBLE_HZ = 1_900  # below half of the lowest sample rate that a chain can have


@dataclass(frozen=True)
class Equaliser:
    bass_db: float = 6.0
    treble_db: float = -6.0

    def __post_init__(self) -> None:
        require_between("bass_db", self.bass_db, -40, 40)
        require_between("treble_db", self.treble_db, -40, 40)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        audio = signal.audio
        for side, corner_hz, gain_db in (("lowpass", BASS_HZ, self.bass_db), ("highpass", TREBLE_HZ, self.treble_db)):
            band = sosfilt(butter(1, corner_hz, side, fs=signal.sample_rate, output="sos"), audio, axis=0)
            audio = audio + (db_to_factor(gain_db) - 1) * band
        return replace(signal, audio=audio.astype(np.float32))
