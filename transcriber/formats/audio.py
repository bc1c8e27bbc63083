"""Audio files in and out. Inside nbscribe, audio is float32 of shape (samples, 1 or 2 channels) at 44.1 kHz."""

import numpy as np
import soundfile
import soxr

from transcriber.files import PathLike, atomic_path

SAMPLE_RATE = 44_100


def read_audio(path: PathLike) -> np.ndarray:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return conform(samples, rate)


def conform(samples: np.ndarray, sample_rate: int) -> np.ndarray:
    samples = np.asarray(samples, np.float32).reshape(len(samples), -1)
    return samples if sample_rate == SAMPLE_RATE else soxr.resample(samples, sample_rate, SAMPLE_RATE)


def write_wav(path: PathLike, audio: np.ndarray) -> None:
    with atomic_path(path) as temporary:
        soundfile.write(temporary, audio, SAMPLE_RATE, format="WAV")


AUDIO_SUFFIXES = (".ogg", ".wav", ".flac", ".mp3")


def decode_sound(content: bytes, label: str) -> tuple[np.ndarray, int]:
    import io

    return soundfile.read(io.BytesIO(content), dtype="float32", always_2d=True)
