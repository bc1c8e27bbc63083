"""The tempo that librosa's beat tracker hears."""

import numpy as np
import soxr

from transcriber.formats.audio import SAMPLE_RATE

TICKS_PER_BEAT = 4  # as Studio counts them
TEMPO_STEP = 0.25  # ticks per second; the thesis rounded its own guesses to this
_RATE = 22_050  # that librosa's defaults are made for
_HOP = 256


def beat_tracker_tempo(audio: np.ndarray) -> float:
    """Ticks per second of audio of shape (samples, channels) at 44.1 kHz; 0 if no beat is found."""
    import librosa

    mono = soxr.resample(audio.mean(axis=1), SAMPLE_RATE, _RATE)
    if len(mono) < _RATE:
        return 0.0
    _, beats = librosa.beat.beat_track(y=mono, sr=_RATE, hop_length=_HOP, units="time")
    if len(beats) < 2:
        return 0.0
    # librosa's own figure is a whole number of hops; the mean of the regular beats is far finer.
    gaps = np.diff(beats)
    usual = np.quantile(gaps, 0.5, method="lower")
    beat_seconds = float(gaps[np.abs(gaps / usual - 1) < 0.1].mean())
    return round(TICKS_PER_BEAT / beat_seconds / TEMPO_STEP) * TEMPO_STEP
