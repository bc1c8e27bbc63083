"""A room: convolution with a measured impulse response, or with a generated reverb."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import oaconvolve

from evaluation.channels.base import Signal, db_to_factor, require_between
from evaluation.channels.interference import FromFiles

ARRIVAL_SHARE = 0.25  # of a response's peak; the direct sound comes first, but a reflection may be louder
FIRST_REFLECTION_SECONDS = 0.005


@dataclass(frozen=True)
class Room(FromFiles):
    reverb_seconds: float = 0.5  # of the generated reverb: the time to decay by 60 dB (RT60),
    direct_db: float = 0.0  # and the direct sound's energy over the reverb's

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("reverb_seconds", self.reverb_seconds, 0.01, 20)
        require_between("direct_db", self.direct_db, -20, 60)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        """The response is scaled to an energy of 1, so that white noise would keep its level."""
        measured = self.draw(signal.sample_rate, rng)
        response = self._reverb(signal.sample_rate, rng) if measured is None else measured
        response = response / np.sqrt(np.square(response).sum(axis=0).mean())
        envelope = np.abs(response).max(axis=1)
        delay_seconds = int(np.argmax(envelope >= ARRIVAL_SHARE * envelope.max())) / signal.sample_rate
        audio = oaconvolve(signal.audio, response.astype(np.float32), axes=0)
        return replace(signal, audio=audio, offset_seconds=signal.offset_seconds + delay_seconds)

    def _reverb(self, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
        """An impulse, then decaying white noise that differs between left and right. Shape (samples, 2)."""
        length = round(self.reverb_seconds * sample_rate)
        response = rng.standard_normal((length, 2)) * np.geomspace(1, 1e-3, length)[:, None]
        response[: round(FIRST_REFLECTION_SECONDS * sample_rate)] = 0
        response /= np.linalg.norm(response, axis=0)
        response[0] = db_to_factor(self.direct_db)
        return response
