"""Load a pack from wherever the user keeps it."""

from pathlib import Path

import numpy as np
import soundfile

from transcriber.files import PathLike
from transcriber.instruments import INSTRUMENTS
from transcriber.sounds.pack import Pack, Sample


def load_pack(source: PathLike) -> Pack:
    samples = {}
    for index, instrument in enumerate(INSTRUMENTS):
        for stem in (instrument.studio_file, instrument.game_file):
            if (path := Path(source) / f"{stem}.ogg").exists():
                audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
                samples[index] = Sample(np.clip(audio, -1, 1), rate)
    return Pack(Path(source).name, samples)
