"""A long impulse response: a room, added reverb, or the ears of the game's headphone mode.

Blind deconvolution by alternating least squares: the notes give a response, and the response better notes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from transcriber.blind.effects.base import LEAST_GAIN, Effect
from transcriber.blind.effects.clipping import Clipping
from transcriber.blind.excerpts import WORK_PER_SECOND, ExcerptFit, Excerpts
from transcriber.blind.model import RecordingModel
from transcriber.blind.repetition import STRETCH, lattice_of_repeats, stretch_of
from transcriber.fitting import kernels
from transcriber.fitting.blocks import Recording, Span, filtered
from transcriber.fitting.deconvolution import OCTAVES, deconvolved
from transcriber.fitting.filters import convolve, to_mono
from transcriber.fitting.fit import Placements
from transcriber.fitting.grid_search import sketch_grid
from transcriber.fitting.magnitudes import fit_magnitudes
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.lattice import Lattice

TAPS = 49_152  # 1.1 s; later echoes count as noise
EARLY = 768  # taps before the direct sound, since the onsets that the response starts from may be late
SPARED = 0.015  # of a cell left. Other sounds spare one cell in twenty so well, and a room spares none
WET, SOON = 0.04, 150  # a dry recording's response has less of its energy so many taps after the direct sound
PATIENCE, STALLED = 3, 0.95  # a stage ends once its last few turns have left this much of the residual
MOMENTUM = 0.7  # wrong notes and a wrong response prop each other up, so plain turns creep
LONGEST_TICK = 3400  # samples; a song repeats by its beats, and has notes between them
TAIL_SHARE = 1e-3

Estimate = tuple[np.ndarray, float]  # a response, and the share of the audio that it leaves


class Stage(NamedTuple):
    samples: int  # that are listened to
    floor: float  # the quietest note kept, beside its neighbours
    octaves: float | None  # over which the inverse is damped
    turns: int  # at most
    least_score: float = 0.0  # of a note kept, beside the z-score of a sure one


# The first stage hears only the bands that the room favours; the second adds the rest.
FINDING = Stage(STRETCH, 0.2, None, 20), Stage(2 * STRETCH, 0.1, OCTAVES, 20)
# False notes make up for the response's errors, which then stay. Without them the response has to change, but true
# notes go too, so the result is a proposal of its own.
MENDING = Stage(2 * STRETCH, 0.1, OCTAVES, 10, least_score=0.4), FINDING[-1]


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    if np.quantile(fit.left_cells, 0.05) < SPARED or "room" in model.parameters:
        return
    excerpts, found = fit.excerpts, [each.placements().shifted(-EARLY) for each in fit.fits]
    room, left = _response(model, excerpts.audio, excerpts.spans, found)
    if np.sum(room[EARLY + SOON :] ** 2) < WET * np.sum(room**2):
        return
    if fit.lattice:  # the direct sound is strong enough to start from
        yield _in_room(model, _improved(model, excerpts, _finer(fit.lattice), (room, left)))
    elif start := _from_magnitudes(model, excerpts):
        yield _in_room(model, _improved(model, excerpts, *start))
    yield _in_room(model, room)


def propose_mended(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    if model.room is not None and fit.lattice:
        lattice = _finer(replace(fit.lattice, offset=fit.lattice.offset + EARLY))
        start = np.pad(model.room, (0, TAPS - len(model.room))), 1 - fit.explained
        yield _in_room(model, _improved(replace(model, room=None), fit.excerpts, lattice, start, MENDING))


def _in_room(model: RecordingModel, room: np.ndarray) -> RecordingModel:
    """The response is cut to what sounds. Clipping cannot be mended in audio that went through its inverse."""
    first, last = np.searchsorted(np.cumsum(room**2), np.array([0.01, 1 - TAIL_SHARE]) * (room @ room))
    energies = np.sort(room**2)
    taps = np.count_nonzero(np.cumsum(energies) > energies.sum() / 20)
    restorers = tuple(each for each in model.restorers if not isinstance(each, Clipping))
    return model.changed("room", taps / kernels.STEP / 4, room=room[max(first - 64, 0) : last + 1], restorers=restorers)


def _finer(lattice: Lattice) -> Lattice:
    return Lattice(lattice.offset, lattice.period / np.ceil(lattice.period / LONGEST_TICK))


def _from_magnitudes(dry: RecordingModel, excerpts: Excerpts) -> tuple[Lattice, Estimate] | None:
    """With the ticks known, even notes of which most are wrong add the response up coherently."""
    audio, span, dictionary = excerpts.audio, stretch_of(excerpts), dry.dictionary
    if not (repeating := lattice_of_repeats(_whitened(audio, span, dry))):
        return None
    lattice = _finer(Lattice(repeating.offset + span[0], repeating.period))
    signal = filtered(audio, span, dictionary.filters.audio)
    rough = fit_magnitudes(signal, dictionary, lattice.between(*span) - span[0])
    return lattice, _response(dry, audio, [span], [rough.shifted(-EARLY)])


def _improved(
    dry: RecordingModel, excerpts: Excerpts, lattice: Lattice, start: Estimate, stages: Sequence[Stage] = FINDING
) -> np.ndarray:
    audio, dictionary, (room, left) = excerpts.audio, dry.dictionary, start
    for samples, floor, octaves, turns, least_score in stages:
        first, last = stretch_of(excerpts, samples)
        ahead, lefts = room, [np.inf] * PATIENCE
        for turn in range(turns):
            dried = Recording(deconvolved(audio[first:last], ahead, octaves), (), WORK_PER_SECOND)
            fit = dried.empty_fit((0, last - first), dictionary, None)
            sketch_grid(fit, lattice.between(first, last) - first - EARLY, floor)
            if least_score and len(scores := fit.volumes / fit.errors()):
                fit.remove(scores < least_score * np.quantile(scores, 0.9))
                fit.solve(0.1)
            before, (room, left) = room, _response(dry, audio, [(first, last)], [fit.placements()], (room, left))
            if left > STALLED * lefts[-PATIENCE]:
                break
            ahead, lefts = room + MOMENTUM * (room - before) * bool(turn), [*lefts, left]
    return room


def _whitened(audio: np.ndarray, span: Span, model: RecordingModel) -> np.ndarray:
    return convolve(to_mono(audio[slice(*span)]), model.dictionary.filters.audio)


def _response(
    dry: RecordingModel,
    audio: np.ndarray,
    spans: Sequence[Span],
    found: Sequence[Placements],
    start: Estimate | None = None,
) -> Estimate:
    """The Wiener filter from the dry notes to the audio.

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
    room, left = (start[0] * np.sqrt(energy * (1 - start[1])), energy * start[1]) if start else (0 * own, energy / 2)
    variances = np.exp(-np.abs(np.arange(TAPS) - EARLY) / 4000) * energy / 4000
    for _ in range(1 if start else 2):
        noise = 2 * kernels.STEP * left / samples  # of one tap's estimate
        if room.any():
            doubt = variances * noise / (variances + noise + 1e-30) / kernels.STEP
            variances = ndimage.gaussian_filter1d((room**2 + doubt).reshape(-1, 32).mean(axis=1), 3).repeat(32)
        room = _solved(own, cross, np.minimum(noise / (variances + 1e-30), 1e3), room)
        left = max(energy - room @ cross, energy / 1000)
    return room / (np.sqrt(energy - left) + 1e-30), float(left / energy)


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
    return cg(normal, cross, start, maxiter=12, M=nearly)[0]


def describe(model: RecordingModel) -> str:
    return f"a response of {1000 * (0 if model.room is None else len(model.room)) / SAMPLE_RATE:.0f} ms"


EFFECT = Effect("room", "room", propose, describe, keeps_notes=False, least_gain=3 * LEAST_GAIN)
MENDED = Effect("room", "room", propose_mended, describe, keeps_notes=False)
