"""A rough fit that ignores phase, for audio whose waveforms are not the dictionary's."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD, Dictionary
from transcriber.fitting.fit import Placements
from transcriber.sounds.dictionary import Sound

SIZE = 2048  # of a spectrum
GAP = 200  # samples before a tick that are left out of what was already sounding
UPDATES = 60
QUIETEST = 0.15  # of a loud tick's strongest note


def fit_magnitudes(
    signal: np.ndarray, dictionary: Dictionary, sounds: Sequence[Sound], ticks: np.ndarray
) -> Placements:
    """Non-negative least squares on each tick's spectral flux, by multiplicative updates (Lee and Seung, 2001)."""
    taper = np.sqrt(np.hanning(2 * HEAD)[HEAD:]).astype(np.float32)
    heads = dictionary.beginnings(sounds, kernels.STEP * HEAD)[:, :: kernels.STEP]
    templates = np.abs(scipy.fft.rfft(heads * taper, SIZE))
    templates /= np.linalg.norm(templates, axis=1, keepdims=True) + np.float32(1e-30)
    after, before = (
        np.abs(scipy.fft.rfft(kernels.windows_at(signal, firsts, HEAD) * window, SIZE))
        for firsts, window in ((ticks, taper), (ticks - kernels.STEP * HEAD - GAP, taper[::-1]))
    )
    flux = np.maximum(after - before, 0)
    gram, targets = templates @ templates.T, flux @ templates.T / (flux.max() + np.float32(1e-30))
    weights = targets**4
    for _ in range(UPDATES):
        weights = np.maximum(weights * targets / (weights @ gram + 1e-12), 1e-12)
    rows, columns = np.nonzero(weights > QUIETEST * np.quantile(weights.max(axis=1), 0.9))
    volumes = weights[rows, columns] / (np.linalg.norm(heads, axis=1)[columns] + 1e-15)
    return Placements(
        ticks[rows], dictionary.indices(sounds[each] for each in columns), volumes.astype(float), np.ones(len(rows))
    )
