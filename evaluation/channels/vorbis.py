"""Ogg Vorbis, by libvorbis."""

import io
from dataclasses import dataclass, replace

import numpy as np
import soundfile

from evaluation.channels.base import Signal, require_between
from evaluation.channels.codec import as_stereo

NOMINAL_BITRATES = (64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 500)  # of qualities 0 to 10, in stereo
BLOCK_SAMPLES = 65_536  # libvorbis takes a whole write on its stack


@dataclass(frozen=True)
class Vorbis:
    bitrate: int = 128  # kbit/s; nominal, since Vorbis is steered by quality

    def __post_init__(self) -> None:
        require_between("bitrate", self.bitrate, NOMINAL_BITRATES[0], NOMINAL_BITRATES[-1])

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        level = float(np.interp(self.bitrate, NOMINAL_BITRATES, np.linspace(1, 0, len(NOMINAL_BITRATES))))
        file, audio = io.BytesIO(), as_stereo(signal.audio)
        with soundfile.SoundFile(file, "w", signal.sample_rate, 2, format="OGG", compression_level=level) as output:
            for start in range(0, len(audio), BLOCK_SAMPLES):
                output.write(audio[start : start + BLOCK_SAMPLES])
        file.seek(0)
        return replace(signal, audio=soundfile.read(file, dtype="float32")[0])
