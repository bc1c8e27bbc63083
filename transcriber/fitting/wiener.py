"""The long response that takes one signal to another: a Wiener filter, whose normal equations are Toeplitz."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.kernels import STEP

TAPS = 49_152  # 1.1 s; later echoes count as noise
EARLY = 3072  # taps before the sound that the notes were found on, which may be an echo itself
DECAY, SMOOTHING = 8000, 96  # taps over which a room is expected to fade, and over which its own fading is measured
RIDGE = 2.0  # times what the noise calls for, since the notes are wrong too


@dataclass(frozen=True, eq=False)
class Response:
    taps: np.ndarray  # scaled so that notes keep the level of what was heard
    left: float  # the share of that which it leaves


def wiener(
    pairs: Iterable[tuple[np.ndarray, np.ndarray]], step: int, start: Response | None = None, ridge: float = RIDGE
) -> Response:
    """From what was played `EARLY` too soon and what was heard, both with every `step`th sample.

    The ridge follows the response's own decay, so silent taps stay silent.
    """
    count = TAPS // step
    own, cross, energy, values = np.zeros(count), np.zeros(count), 1e-30, 0.0
    for played, heard in pairs:
        size = scipy.fft.next_fast_len(len(heard) + count, real=True)
        spectra = scipy.fft.rfft(np.stack([played, heard]), size)
        own, cross = (own, cross) + scipy.fft.irfft(spectra * spectra[0].conj(), size)[:, :count]
        energy, values = energy + kernels.dot(heard, heard), values + len(heard) * step / STEP
    own, cross, energy = (each / (own[0] + 1e-30) for each in (own, cross, energy))
    taps, left = (
        (start.taps * np.sqrt(energy * (1 - start.left)), energy * start.left) if start else (0 * own, energy / 2)
    )
    variances = np.exp(-np.abs(step * np.arange(count) - EARLY) / DECAY) * energy * step / DECAY
    for _ in range(1 if start else 2):
        noise = ridge * left / values  # of one tap's estimate
        if taps.any():
            doubt = variances * noise / (variances + noise + 1e-30) * step / STEP
            powers = (taps**2 + doubt).reshape(-1, SMOOTHING // 2 // step).mean(axis=1)
            variances = ndimage.gaussian_filter1d(powers, 2).repeat(SMOOTHING // 2 // step)
        taps = _solved(own, cross, np.minimum(noise / (variances + 1e-30), 1e3), taps)
        left = max(energy - taps @ cross, energy / 1000)
    return Response(taps / (np.sqrt(max(energy - left, 0)) + 1e-30), float(left / energy))


def _solved(own: np.ndarray, cross: np.ndarray, ridge: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Conjugate gradients, with T. Chan's circulant preconditioner (1988)."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and most recordings need none

    count = len(own)

    def spectrum_of(lags: np.ndarray) -> np.ndarray:
        return np.asarray(2 * scipy.fft.rfft(lags.astype(np.float32), 2 * count).real - np.float32(lags[0]))

    def through(spectrum: np.ndarray, taps: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(scipy.fft.rfft(taps.astype(np.float32), 2 * count) * spectrum)[:count]

    exact, scale = spectrum_of(own), 1 / np.sqrt(1 + ridge)
    inverse = 1 / (np.abs(spectrum_of(own * np.linspace(1, 0, count))) + np.float32(0.3))
    normal = LinearOperator((count, count), lambda taps: through(exact, taps) + ridge * taps, dtype=float)
    nearly = LinearOperator((count, count), lambda taps: scale * through(inverse, scale * taps), dtype=float)
    return cg(normal, cross, start, maxiter=10, M=nearly)[0]
