"""The network's input: spectrogram columns on a scale of semitones, where another key is the same shape, shifted."""

from functools import cache

import numpy as np
import scipy.fft
import scipy.signal
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view

from evaluation.baselines.cnn.settings import Features
from transcriber.formats.audio import SAMPLE_RATE

LOWEST_NOTE = 24  # MIDI; 33 Hz
SEMITONES = 109  # up to 17 kHz, about where lossy codecs cut
_CHUNK = 512  # columns transformed at once
_LOUD_PERCENTILE = 95


def audio_to_columns(audio: np.ndarray, features: Features) -> np.ndarray:
    """Magnitudes of shape (columns, windows, bins), where a loud column's peak is 1. Column i is centred on hop i."""
    mono = audio.mean(axis=1, dtype=np.float32)
    count = len(mono) // features.hop + 1
    columns = np.empty((count, len(features.windows), SEMITONES * features.bins_per_semitone), np.float32)
    for index, size in enumerate(features.windows):
        frames = sliding_window_view(np.pad(mono, (size // 2, size)), size)[:: features.hop][:count]
        window = scipy.signal.get_window("hann", size).astype(np.float32) / size
        bands = _bands(size, features.bins_per_semitone)
        for start in range(0, count, _CHUNK):
            power = np.abs(scipy.fft.rfft(frames[start : start + _CHUNK] * window)) ** 2
            columns[start : start + _CHUNK, index] = np.sqrt(bands @ power.T).T
    peaks = columns.max(axis=(1, 2))
    if peaks.any():
        columns /= np.percentile(peaks[peaks > 1e-3 * peaks.max()], _LOUD_PERCENTILE)
    return columns


@cache
def _bands(size: int, bins_per_semitone: int) -> scipy.sparse.csr_array:
    """Triangular bands, none narrower than the transform's own bins."""
    notes = LOWEST_NOTE + np.arange(SEMITONES * bins_per_semitone)[:, None] / bins_per_semitone
    centres = 440 * 2 ** ((notes - 69) / 12) * size / SAMPLE_RATE
    widths = np.maximum(centres * (2 ** (1 / 12 / bins_per_semitone) - 1), 1)
    weights = np.maximum(0, 1 - np.abs(np.arange(size // 2 + 1) - centres) / widths)
    return scipy.sparse.csr_array(weights.astype(np.float32))


def with_context(columns: np.ndarray, centres: np.ndarray, features: Features) -> np.ndarray:
    """Shape (centres, context * windows, bins). Beyond either end there is silence."""
    wanted = centres[:, None] + np.array(features.context)
    patches = columns.take(wanted, axis=0, mode="clip")
    patches[(wanted < 0) | (wanted >= len(columns))] = 0
    return patches.reshape(len(centres), -1, columns.shape[-1])
