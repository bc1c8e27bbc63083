"""Undo a limiter: a gain that dips at each peak and recovers faster than notes die away."""

import numpy as np
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.blocks import Search
from transcriber.fitting.fit import Fit

HOP = 128  # samples between two values of the gain; a limiter's attack is about this long
SPAN = 600  # hops within which the gain is taken to return to 1, since a slower change cannot be told from volumes
TURNS = 30
FAINT = 0.15
WORTH = 0.2  # of the residual that the gain must explain


def _gain_of(fit: Fit) -> tuple[np.ndarray, float]:
    """The gain in each hop that best takes the fitted notes to the audio, and the share of the residual it explains."""
    size = len(fit.audio) // HOP * HOP
    # Faint notes have been standing in for the gain.
    faint, residual = fit.volumes < FAINT * fit.loudness(fit.onsets), fit.residual.copy()
    kernels.mix(residual, *fit.dictionary.placed(fit.sounds[faint]), fit.onsets[faint], fit.volumes[faint])
    left = residual[:size].reshape(-1, HOP)
    model = fit.audio[:size].reshape(-1, HOP) - left
    power, pull = np.einsum("ij,ij->i", model, model), np.einsum("ij,ij->i", model, left)
    near = np.abs(ndimage.uniform_filter1d(power, SPAN // 6))
    change = ndimage.gaussian_filter1d(pull, 1) / (ndimage.gaussian_filter1d(power, 1) + 0.05 * near + 1e-30)
    return 1 + change, float(np.sum(2 * change * pull - change**2 * power) / (np.sum(left**2) + 1e-30))


def is_limited(fit: Fit) -> bool:
    return len(fit.audio) > SPAN * HOP // 2 and len(fit.onsets) > 0 and _gain_of(fit)[1] > WORTH


def unlimiting(search: Search) -> Search:
    def unlimited_search(fit: Fit, first: int) -> None:
        if not len(fit.onsets):
            search(fit, first)
        if is_limited(fit):
            _unlimit(fit)
        search(fit, first)

    return unlimited_search


def _unlimit(fit: Fit) -> None:
    """Divide the fit's audio by the gain, and refit, in turns."""
    fit.remove(fit.volumes < FAINT * fit.loudness(fit.onsets))
    limited, hops = fit.audio, (np.arange(len(fit.audio) // HOP) + 0.5) * HOP
    gain = np.ones(len(hops))
    for _ in range(TURNS):
        gain = np.clip(gain * np.clip(_gain_of(fit)[0], 0.5, 2) ** 1.5, 0.1, 10)
        # A limiter only turns down, so the highest gain of the neighbourhood is the one that left the audio alone.
        top = ndimage.maximum_filter1d(ndimage.median_filter(gain, 15), SPAN)
        gain /= ndimage.uniform_filter1d(top, SPAN)
        fit.replace_audio(limited / np.interp(np.arange(len(limited)), hops, gain).astype(np.float32))
        fit.solve(0.1)
