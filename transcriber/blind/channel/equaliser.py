"""The frequency response that a recording went through, from how it differs from its fitted notes."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import scipy.fft

from transcriber.blind.effect import NOISELESS, WORTH_A_TRIAL, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import FREQUENCIES, power_spectrum
from transcriber.fitting.fit import Fit
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

KNOTS = np.log(60 * 2 ** np.arange(0, 8, 0.6))  # of the response, which is linear in log frequency between them
STIFFNESS = 1e-4  # of the audio's energy, that a bend of one neper costs: it carries the response into silent bands
MOST_NOTES = 60  # of an excerpt whose volume and onset may move


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if fit.explained < NOISELESS:
        response, gained = colouring(fit.fits)
        if gained > WORTH_A_TRIAL * (1 - fit.explained):
            yield model.changed("equaliser", 2 * len(KNOTS), response=model.response * response)


def describe(model: RecordingModel) -> str:
    decibels = 20 * np.log10(
        np.interp([100, 1000, 5000], FREQUENCIES, np.abs(model.response * np.ones(len(FREQUENCIES))))
    )
    return "{:+.1f} dB at 100 Hz, {:+.1f} at 1 kHz, {:+.1f} at 5 kHz".format(*decibels)


def colouring(fits: Sequence[Fit]) -> tuple[np.ndarray, float]:
    """The smooth response from the fitted notes to the audio, and the share of the audio that it explains.

    A tone's volume and onset take up most of the gain and phase at its frequency. So this is one Gauss-Newton step on
    all three together; refitting the response and the notes in turns would take dozens.
    """
    products = np.sum(list(in_threads(_products, fits)), axis=0)
    gram, pull = products[:-1, :-1], products[:-1, -1]
    bends = np.diff(np.eye(len(KNOTS)), 2, axis=0)
    penalty = np.kron(np.eye(2), bends.T @ bends + 0.01 * np.eye(len(KNOTS)))
    change = np.linalg.solve(gram + STIFFNESS * len(fits) * penalty, pull)
    gains, phases = change.reshape(2, -1) @ _bands(FREQUENCIES)
    gains -= np.average(
        gains, weights=sum(power_spectrum(fit.audio, STEP) for fit in fits) + 1e-30
    )  # the volumes' part
    response = np.exp(np.clip(gains, -1, 1) + 1j * np.clip(phases, -1, 1))  # a longer step would not be linear
    return response, float(change @ (2 * pull - gram @ change) / len(fits))


def _bands(frequencies: np.ndarray) -> np.ndarray:
    """Each knot's part in the response: (knots, frequencies)."""
    return np.array([np.interp(np.log(frequencies + 1), KNOTS, row) for row in np.eye(len(KNOTS))], np.float32)


@lru_cache(maxsize=4)
def _bands_of(size: int) -> np.ndarray:
    return _bands(np.fft.rfftfreq(size, STEP / SAMPLE_RATE))


def _products(fit: Fit) -> np.ndarray:
    """Inner products, per unit of the audio's energy, of each knot's gain, each knot's phase, and the residual.

    Whatever the notes' volumes and onsets could do is taken out first.
    """
    d, notes = fit.dictionary, fit.played
    size = scipy.fft.next_fast_len(len(notes) + HEAD, real=True)
    parts = scipy.fft.rfft(notes, size) * _bands_of(size)
    changes = [scipy.fft.irfft(each, size)[:, : len(notes)] for each in (parts, parts * np.complex64(1j))]
    signals = np.vstack([*changes, fit.residual])

    free = np.argsort(-fit.energies())[:MOST_NOTES]
    moves = [
        kernels.polyphase(each) for sound in fit.sounds[free] for each in (d.wave(sound), np.gradient(d.wave(sound)))
    ]
    lengths, onsets = np.array([rows.shape[1] for rows in moves], np.int64), fit.onsets[free].repeat(2)
    placed = (
        np.concatenate([np.zeros(0, np.float32), *moves], axis=None),
        STEP * (np.cumsum(lengths) - lengths),
        lengths,
    )
    shared = np.column_stack([kernels.correlate(signal, *placed, onsets) for signal in signals])
    gram = kernels.full_gram(len(notes), *placed, onsets)
    explained = shared.T @ np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-30), shared)
    return (signals @ signals.T - explained) / (kernels.dot(fit.audio, fit.audio) + 1e-30)


EFFECT = Effect("equaliser", "colouring", propose, describe, scope=Scope.SKETCH)
