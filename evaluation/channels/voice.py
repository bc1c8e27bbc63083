"""Speech of a wanted length and level, from a file or from a source-filter model of a voice."""

import numpy as np
from scipy.signal import iirpeak, lfilter

from evaluation.channels.base import Signal, db_to_factor, rms
from evaluation.channels.interference import FromFiles

FORMANT_RANGES_HZ = ((300, 800), (900, 1_900))  # of vowels, and below half of the lowest sample rate of a chain
FORMANT_QUALITY = 6


def speech(source: FromFiles, samples: int, music: Signal, level_db: float, rng: np.random.Generator) -> np.ndarray:
    """Shape (samples, 1), with its mean power `level_db` over the music's. One file is looped from a random start."""
    if (recorded := source.draw(music.sample_rate, rng)) is None:
        voice = _babble(samples, music.sample_rate, rng)
    else:
        voice = recorded.mean(axis=1).take(rng.integers(len(recorded)) + np.arange(samples), mode="wrap")
    return (voice * (rms(music.audio) * db_to_factor(level_db) / (rms(voice) or 1))).astype(np.float32)[:, None]


def _babble(samples: int, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Syllables of gliding pitch, some of them unvoiced, with a pause now and then."""
    voice, start, usual_hz = np.zeros(samples), 0, rng.uniform(100, 220)
    while start < samples:
        length = round(rng.uniform(0.1, 0.3) * sample_rate)
        cycles = np.cumsum(usual_hz * np.linspace(rng.uniform(0.8, 1.25), rng.uniform(0.8, 1.25), length)) / sample_rate
        if rng.random() < 0.2:
            syllable = 0.3 * rng.standard_normal(length)
        else:
            pulses = np.diff(np.floor(cycles), prepend=-1)
            formants = (iirpeak(rng.uniform(*span), FORMANT_QUALITY, sample_rate) for span in FORMANT_RANGES_HZ)
            syllable = np.sum([lfilter(*formant, pulses) for formant in formants], axis=0)
            syllable *= rng.uniform(0.5, 1.5) / rms(syllable)
        voice[start : start + length] = (syllable * np.hanning(length))[: samples - start]
        start += length + round(rng.choice((0, 0, 0, 0.1, 0.4)) * sample_rate)
    return voice
