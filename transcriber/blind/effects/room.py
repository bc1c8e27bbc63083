"""A long impulse response: a room, added reverb, or the ears of the game's headphone mode.

Blind deconvolution by alternating least squares: the notes give a response, and the response better notes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from transcriber.blind.effects.base import LEAST_GAIN, RIGHT, Effect
from transcriber.blind.excerpts import WORK_PER_SECOND, ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.blind.repetition import lattice_of_repeats, stretch_of
from transcriber.fitting import kernels
from transcriber.fitting.blocks import Recording, Span, filtered
from transcriber.fitting.filters import convolve, to_mono
from transcriber.fitting.fit import Placements
from transcriber.fitting.grid_search import sketch_grid
from transcriber.fitting.magnitudes import fit_magnitudes
from transcriber.formats.audio import SAMPLE_RATE

TAPS = 32_768  # 0.74 s; later echoes count as noise
EARLY = 768  # taps before the direct sound, since the onsets that the response starts from may be late
WET, SOON = 0.04, 150  # a dry recording's response has less of its energy so many taps after the direct sound
FLOOR = 0.2  # the quietest note kept in each turn, beside its neighbours
MOST_TURNS, STALLED = 12, 0.96  # the turns end once one leaves this much of the residual
LONGEST_TICK = 3400  # samples; a song repeats by its beats, and has notes between them
DAMPING = 0.3  # of the power nearby, under which the inverse does not lift a notch
TAIL_SHARE = 1e-3


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    if fit.pure_share > RIGHT:
        return
    audio, span, first = fit.excerpts.audio, stretch_of(fit.excerpts), model.room is None
    dry, direct = (model, 0) if model.room is None else (replace(model, room=None), int(np.argmax(np.abs(model.room))))
    room = _response(dry, audio, fit.excerpts.spans, [each.placements().shifted(direct - EARLY) for each in fit.fits])[
        0
    ]
    if np.sum(room[EARLY + SOON :] ** 2) < WET * np.sum(room**2):
        return
    if first and (lattice := lattice_of_repeats(_whitened(audio, span, dry))):
        finer = replace(lattice, period=lattice.period / np.ceil(lattice.period / LONGEST_TICK))
        yield _in_room(model, _trimmed(_from_ticks(dry, audio, span, finer.between(0, span[1] - span[0]))))
    yield _in_room(model, _trimmed(room))


def _in_room(model: RecordingModel, room: np.ndarray) -> RecordingModel:
    energies = np.sort(room**2)
    taps = np.count_nonzero(np.cumsum(energies) > energies.sum() / 20)
    return model.changed("room", taps / kernels.STEP / 4, room=room, tail_share=TAIL_SHARE)


def _from_ticks(dry: RecordingModel, audio: np.ndarray, span: Span, ticks: np.ndarray) -> np.ndarray:
    """With the ticks known, even notes of which half are wrong add the response up coherently."""
    rough = fit_magnitudes(filtered(audio, span, dry.dictionary.filters.audio), dry.dictionary, ticks)
    room, left = _response(dry, audio, [span], [rough.shifted(-EARLY)])
    whole = (0, span[1] - span[0])
    for _ in range(MOST_TURNS):
        fit = Recording(_dried(audio[slice(*span)], room), (), WORK_PER_SECOND).empty_fit(whole, dry.dictionary, None)
        sketch_grid(fit, ticks - EARLY, FLOOR)
        before, (room, left) = left, _response(dry, audio, [span], [fit.placements()])
        if left > STALLED * before:
            break
    return room


def _dried(audio: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The audio through a regularised inverse of the room, which gathers each note's echoes into its attack again."""
    size = scipy.fft.next_fast_len(len(audio) + TAPS, real=True)
    response = scipy.fft.rfft(room.astype(np.float32), size)
    power = np.abs(response) ** 2
    floor = DAMPING * ndimage.uniform_filter1d(power, size // 100) + power.mean() / 100
    return scipy.fft.irfft(scipy.fft.rfft(to_mono(audio), size) * response.conj() / (power + floor), size)[
        : len(audio), None
    ]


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
    variances = np.exp(-np.abs(np.arange(TAPS) - EARLY) / 4000) * energy / 4000
    for _ in range(2):
        noise = 2 * kernels.STEP * left / samples  # of one tap's estimate
        room = _solved(own, cross, np.minimum(noise / (variances + 1e-30), 1e3), room)
        left = max(energy - room @ cross, energy / 1000)
        doubt = variances * noise / (variances + noise + 1e-30) / kernels.STEP
        variances = ndimage.gaussian_filter1d((room**2 + doubt).reshape(-1, 32).mean(axis=1), 3).repeat(32)
    room = room[: np.searchsorted(np.cumsum(room**2), (1 - TAIL_SHARE) * (room @ room)) + 1]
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
    return cg(normal, cross, start, maxiter=15, M=nearly)[0]


def _trimmed(room: np.ndarray) -> np.ndarray:
    """Without the silence before it."""
    return room[max(np.searchsorted(np.cumsum(room**2), (room @ room) / 100) - 64, 0) :]


def describe(model: RecordingModel) -> str:
    return f"a response of {1000 * (0 if model.room is None else len(model.room)) / SAMPLE_RATE:.0f} ms"


EFFECT = Effect("room", "room", propose, describe, keeps_notes=False, least_gain=3 * LEAST_GAIN)
