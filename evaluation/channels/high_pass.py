"""A Butterworth high-pass filter, with its shift of phase: a small loudspeaker, or a microphone's low cut."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, sosfilt

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class HighPass:
    cutoff_hz: float = 200.0
    order: int = 4

    def __post_init__(self) -> None:
        require_between("cutoff_hz", self.cutoff_hz, 10, 1_900)  # below half of the lowest sample rate of a chain
        require_between("order", self.order, 1, 16)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        sections = butter(self.order, self.cutoff_hz, "highpass", fs=signal.sample_rate, output="sos")
        return replace(signal, audio=sosfilt(sections, signal.audio, axis=0).astype(np.float32))
