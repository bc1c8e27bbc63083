"""Undo a limiter: a gain that dips at each peak and recovers faster than notes die away."""

import numpy as np
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.blocks import Search
from transcriber.fitting.fit import Fit

HOP = 128  # samples between two values of the gain; a limiter's attack is about this long
SPAN = 600  # hops within which the gain is taken to return to 1, since a slower change cannot be told from volumes
EDGE = 170  # hops at the start of a fit, where the tails of notes before it pass for a gain
TURNS = 30
HIGHEST = 1.05  # a little over 1, so that the level to which the gain returns can still rise
FITTED = 0.1  # of a hop that may be left
FAINT = 0.15
WORTH = 0.2  # of the residual that the gain must explain
AUDIBLE = 5e-4  # and of the audio: the little that an exact fit leaves can look like a gain by chance


def _gain_of(fit: Fit) -> tuple[np.ndarray, float, float]:
    """The gain in each hop that best takes the notes to the audio, the energy it explains, and the residual's."""
    size = len(fit.audio) // HOP * HOP
    # Faint notes have been standing in for the gain.
    faint, residual = fit.volumes < FAINT * fit.loudness(fit.onsets), fit.residual.copy()
    kernels.mix(residual, *fit.dictionary.placed(fit.sounds[faint]), fit.onsets[faint], fit.volumes[faint])
    left = residual[:size].reshape(-1, HOP)
    model = fit.audio[:size].reshape(-1, HOP) - left
    power, pull = np.einsum("ij,ij->i", model, model), np.einsum("ij,ij->i", model, left)
    near = np.abs(ndimage.uniform_filter1d(power, SPAN // 6))
    change = ndimage.gaussian_filter1d(pull, 1) / (ndimage.gaussian_filter1d(power, 1) + 0.05 * near + 1e-30)
    explained = 2 * change * pull - change**2 * power
    return 1 + change, float(explained[EDGE:-8].sum()), float(np.sum(left[EDGE:-8] ** 2))


def is_limited(fit: Fit) -> bool:
    if len(fit.audio) <= SPAN * HOP // 2 or not len(fit.onsets):
        return False
    _, explained, left = _gain_of(fit)
    return explained > max(WORTH * left, AUDIBLE * kernels.dot(fit.audio, fit.audio))


def unlimiting(search: Search) -> Search:
    def unlimited_search(fit: Fit, first: int) -> None:
        if not len(fit.onsets):
            search(fit, first)
        if is_limited(fit):
            _unlimit(fit)
        search(fit, first)

    return unlimited_search


def _well_fitted(fit: Fit) -> np.ndarray:
    """The hops whose gain can be believed. In a pause, or where a note is missing, it grows without bound."""
    heard, left = (
        ndimage.uniform_filter1d(kernels.energies_at(signal, np.arange(len(signal) // HOP) * HOP, HOP), 15)
        for signal in (fit.audio, fit.residual)
    )
    return (left < FITTED * heard) & (heard > 0.01 * heard.mean())


def _unlimit(fit: Fit) -> None:
    """Divide the fit's audio by the gain, and refit, in turns."""
    fit.remove(fit.volumes < FAINT * fit.loudness(fit.onsets))
    limited, hops = fit.audio, (np.arange(len(fit.audio) // HOP) + 0.5) * HOP
    gain = np.ones(len(hops))
    for _ in range(TURNS):
        gain = np.clip(gain * np.clip(_gain_of(fit)[0], 0.5, 2) ** 1.5, 0.1, 10)
        # A limiter only turns down, so the highest gain of the neighbourhood is the one that left the audio alone.
        top = ndimage.maximum_filter1d(ndimage.median_filter(gain * _well_fitted(fit), 15), SPAN)
        gain = np.minimum(gain / ndimage.uniform_filter1d(np.where(top > 0, top, 1), SPAN), HIGHEST)
        fit.replace_audio(limited / np.interp(np.arange(len(limited)), hops, gain).astype(np.float32))
        fit.solve(0.1)
