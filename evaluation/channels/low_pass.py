"""A Butterworth low-pass filter, with its shift of phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfilt

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class LowPass:
    cutoff_hz: float = 5_000.0
    order: int = 4

    def __post_init__(self) -> None:
        require_between("cutoff_hz", self.cutoff_hz, 20, 200_000)
        require_between("order", self.order, 1, 16)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        if self.cutoff_hz >= signal.sample_rate / 2:
            return signal
        sections = butter(self.order, self.cutoff_hz, fs=signal.sample_rate, output="sos")
        return replace(signal, audio=sosfilt(sections, signal.audio, axis=0).astype(np.float32))
