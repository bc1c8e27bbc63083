"""A long impulse response: a room, added reverb, or the ears of the game's headphone mode.

Blind deconvolution by alternating least squares: the notes give a response, and the response better notes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from transcriber.blind.effects.base import Effect
from transcriber.blind.excerpts import WORK_PER_SECOND, ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.blind.repetition import lattice_of_repeats, stretch_of
from transcriber.fitting import kernels
from transcriber.fitting.blocks import Recording, Span
from transcriber.fitting.filters import convolve, to_mono
from transcriber.fitting.fit import Placements
from transcriber.fitting.grid_search import sketch_grid
from transcriber.formats.audio import SAMPLE_RATE

TAPS = 32_768  # 0.74 s; later echoes count as noise
EARLY = 256  # taps before the direct sound, since the onsets that the response starts from may be late
DRY = 0.8  # of the cells that a dry recording has explained
# The quietest note kept, beside its neighbours, in each turn. The turns end once one leaves this much of the residual.
FLOORS, STALLED = (0.5, 0.4, 0.3, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2), 0.85
TAIL_SHARE = 1e-3


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    if fit.thorough.pure_share > DRY:
        return
    audio, span = fit.excerpts.audio, stretch_of(fit)
    dry = replace(model, room=None, restorers=()) if model.room is not None else model
    lattice = lattice_of_repeats(_whitened(audio, span, dry)) if model.room is None else None
    if lattice:
        room = _from_lattice(dry, audio, span, lattice.between(0, span[1] - span[0]))
    else:
        early = EARLY if model.room is None else EARLY - int(np.argmax(np.abs(model.room)))
        found = [each.placements().shifted(-early) for each in fit.fits]
        room = _response(dry, audio, fit.excerpts.spans, found)[0]
    yield _in_room(model, _trimmed(room))


def _in_room(model: RecordingModel, room: np.ndarray) -> RecordingModel:
    energies = np.sort(room**2)
    taps = np.count_nonzero(np.cumsum(energies) > energies.sum() / 20)
    return model.changed("room", taps / kernels.STEP / 4, room=room, tail_share=TAIL_SHARE)


def _from_lattice(dry: RecordingModel, audio: np.ndarray, span: Span, ticks: np.ndarray) -> np.ndarray:
    """With the ticks known, even a fit that has half of the notes wrong adds the response up coherently."""
    model, left = dry, np.inf
    for floor in FLOORS:
        fit = Recording(audio, (), WORK_PER_SECOND).empty_fit(span, model.dictionary, None)
        sketch_grid(fit, ticks - (0 if model is dry else EARLY), floor)
        before, (room, left) = left, _response(dry, audio, [span], [fit.placements().shifted(-EARLY * (model is dry))])
        model = _in_room(dry, room)
        if left > STALLED * before:
            break
    return room


def _whitened(audio: np.ndarray, span: Span, model: RecordingModel) -> np.ndarray:
    return convolve(to_mono(audio[slice(*span)]), model.dictionary.filters.audio)


def _response(
    dry: RecordingModel, audio: np.ndarray, spans: Sequence[Span], found: Sequence[Placements]
) -> tuple[np.ndarray, float]:
    """The Wiener filter from the dry notes to the audio, and the share of the audio that it leaves.

    The normal equations are Toeplitz. Their ridge follows the response's own decay, so silent taps stay silent.
    """
    own, cross, energy, samples = np.zeros(TAPS), np.zeros(TAPS), 1e-30, 0
    for span, notes in zip(spans, found):
        heard = _whitened(audio, span, dry)
        played, size = np.zeros_like(heard), scipy.fft.next_fast_len(len(heard) + TAPS, real=True)
        for sound in np.unique(notes.sounds):
            wave, same = dry.dictionary.wave(sound), notes[(notes.sounds == sound) & (notes.onsets >= 0)]
            for onset, volume in zip(same.onsets, same.volumes):
                kernels.add_scaled(played[onset:][: len(wave)], wave, volume)
        spectra = scipy.fft.rfft(np.stack([played, heard]), size)
        own, cross = (own, cross) + scipy.fft.irfft(spectra * spectra[0].conj(), size)[:, :TAPS]
        energy, samples = energy + kernels.dot(heard, heard), samples + len(heard)
    own, cross, energy = own / (own[0] + 1e-30), cross / (own[0] + 1e-30), energy / (own[0] + 1e-30)
    room, left = np.zeros(TAPS), energy / 2
    variances = np.exp(-np.arange(TAPS) / 4000) * energy / 4000
    for _ in range(2):
        room = _solved(own, cross, np.minimum(4 * kernels.STEP * left / samples / (variances + 1e-30), 1e3), room)
        left = max(energy - room @ cross, energy / 1000)
        variances = ndimage.gaussian_filter1d((room**2).reshape(-1, 32).mean(axis=1), 3).repeat(32)
    return room / (np.sqrt(room @ cross) + 1e-30), float(left / energy)


def _solved(own: np.ndarray, cross: np.ndarray, ridge: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Conjugate gradients, with T. Chan's circulant preconditioner (1988)."""

    def spectrum_of(lags: np.ndarray) -> np.ndarray:
        return (2 * scipy.fft.rfft(lags, 2 * TAPS).real - lags[0]).astype(np.float32)

    def through(spectrum: np.ndarray, taps: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(scipy.fft.rfft(taps.astype(np.float32), 2 * TAPS) * spectrum)[:TAPS]

    exact, scale = spectrum_of(own), 1 / np.sqrt(1 + ridge)
    inverse = 1 / (np.abs(spectrum_of(own * np.linspace(1, 0, TAPS))) + np.float32(0.3))
    normal = LinearOperator((TAPS, TAPS), lambda taps: through(exact, taps) + ridge * taps, dtype=float)
    nearly = LinearOperator((TAPS, TAPS), lambda taps: scale * through(inverse, scale * taps), dtype=float)
    return cg(normal, cross, start, maxiter=15, M=nearly)[0]


def _trimmed(room: np.ndarray) -> np.ndarray:
    """Without the silence before and after it."""
    sums = np.cumsum(room**2)
    first, last = np.searchsorted(sums, sums[-1] * np.array([0.002, 1 - TAIL_SHARE]))
    return room[max(first - 32, 0) : last + 1]


def describe(model: RecordingModel) -> str:
    return f"a response of {1000 * np.size(model.room) / SAMPLE_RATE:.0f} ms"


EFFECT = Effect("room", "room", propose, describe, keeps_notes=False)
