"""A pack: one recorded sample for each of some instruments."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from transcriber.song import CustomInstrument


@dataclass(frozen=True, eq=False)
class Sample:
    audio: np.ndarray  # float32 within -1 to 1, shape (samples, 1 or 2 channels)
    sample_rate: int
    file: bytes = field(default=b"", repr=False)  # that it was decoded from, if any


@dataclass(frozen=True, eq=False)
class Pack:
    name: str
    samples: Mapping[int, Sample]  # by instrument; 20 + i is custom_instruments[i]
    custom_instruments: tuple[CustomInstrument, ...] = ()

    @property
    def instruments(self) -> tuple[int, ...]:
        return tuple(sorted(self.samples))

    def only(self, instruments: Collection[int]) -> "Pack":
        return replace(self, samples={index: item for index, item in self.samples.items() if index in instruments})

    @cached_property
    def digest(self) -> str:
        """A hash of the sounds themselves, for caches and for the record of a run."""
        digest = hashlib.sha256()
        for instrument in self.instruments:
            sample = self.samples[instrument]
            digest.update(f"{instrument} {sample.sample_rate} {sample.audio.shape}".encode())
            digest.update(sample.audio.tobytes())
        return digest.hexdigest()
