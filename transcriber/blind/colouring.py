"""The frequency response that a recording went through, from how it differs from its fitted notes."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import FREQUENCIES, power_spectrum
from transcriber.fitting.fit import Fit
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

KNOTS = np.log(60 * 2 ** np.arange(0, 8, 0.6))  # of the response, which is linear in log frequency between them
STIFFNESS = 1e-4  # of the audio's energy, that a bend of one neper costs: it carries the response into silent bands
FAINT = 0.25  # beside its neighbours: fainter notes have been standing in for the response
MOST_NOTES = 100  # of an excerpt whose volume and onset may move
STEP = 2  # samples; the weighting leaves nothing above a quarter of the sample rate


def shared_delay(fits: Sequence[Fit]) -> np.ndarray | None:
    """The response of the fraction of a sample by which resampling has delayed every note, if they share one."""
    turns, weight = 0j, 1e-30
    for fit in fits:
        for onset, sound, volume, score in zip(fit.onsets, fit.sounds, fit.volumes, fit.placements().scores):
            head = fit.dictionary.wave(sound)[:HEAD]
            slope = np.gradient(head)
            late = -kernels.match(fit.residual, slope, onset) / max(volume * kernels.dot(slope, slope), 1e-30)
            trust = score**2 * kernels.dot(slope, slope) / max(kernels.dot(head, head), 1e-30)
            turns, weight = turns + trust * np.exp(2j * np.pi * late), weight + trust
    delay = float(np.angle(turns) / (2 * np.pi))
    if abs(turns) <= 0.3 * weight or abs(delay) <= 0.04:
        return None
    return np.exp(-2j * np.pi * FREQUENCIES * delay / SAMPLE_RATE)


def colouring(fits: Sequence[Fit]) -> tuple[np.ndarray, float]:
    """The smooth response from the fitted notes to the audio, and the share of the residual that it explains.

    A tone's volume and onset take up most of the gain and phase at its frequency. So this is one Gauss-Newton step on
    all three together; refitting the response and the notes in turns would take dozens.
    """
    products = np.sum(list(in_threads(_products, fits)), axis=0)
    gram, pull, left = products[:-1, :-1], products[:-1, -1], products[-1, -1]
    bends = np.diff(np.eye(len(KNOTS)), 2, axis=0)
    penalty = np.kron(np.eye(2), bends.T @ bends + 0.01 * np.eye(len(KNOTS)))
    change = np.linalg.solve(gram + STIFFNESS * len(fits) * penalty, pull)
    gains, phases = change.reshape(2, -1) @ _bands(FREQUENCIES)
    gains -= np.average(gains, weights=sum(power_spectrum(fit.audio) for fit in fits) + 1e-30)  # the volumes' part
    response = np.exp(np.clip(gains, -1, 1) + 1j * np.clip(phases, -1, 1))  # a longer step would not be linear
    return response, float(change @ (2 * pull - gram @ change) / (left + 1e-30))


def _bands(frequencies: np.ndarray) -> np.ndarray:
    """Each knot's part in the response: (knots, frequencies)."""
    return np.array([np.interp(np.log(frequencies + 1), KNOTS, row) for row in np.eye(len(KNOTS))], np.float32)


def _products(fit: Fit) -> np.ndarray:
    """Inner products, per unit of the audio's energy, of each knot's gain, each knot's phase, and the residual.

    Whatever the notes' volumes and onsets could do is taken out first.
    """
    d, samples = fit.dictionary, len(fit.audio)
    loud = np.flatnonzero(fit.volumes >= FAINT * fit.loudness(fit.onsets))
    model = np.zeros(samples, np.float32)
    kernels.mix(model, *d.placed(fit.sounds[loud]), fit.onsets[loud], fit.volumes[loud])
    size = scipy.fft.next_fast_len(samples // STEP + HEAD, real=True)
    parts = scipy.fft.rfft(model[::STEP], size) * _bands(np.fft.rfftfreq(size, STEP / SAMPLE_RATE))
    changes = scipy.fft.irfft(np.concatenate([parts, parts * np.complex64(1j)]), size)[:, : len(model[::STEP])]
    signals = np.vstack([changes, (fit.audio - model)[::STEP]])

    free = loud[np.argsort(-(fit.volumes**2 * d.energies[fit.sounds])[loud])[:MOST_NOTES]]
    moves = np.zeros((2 * len(free), signals.shape[1]), np.float32)
    for pair, onset, sound in zip(moves.reshape(len(free), 2, signals.shape[1]), fit.onsets[free], fit.sounds[free]):
        for move, wave in zip(pair, (d.wave(sound), np.gradient(d.wave(sound)))):
            part, placed = kernels.overlap(move, np.ascontiguousarray(wave[-onset % STEP :: STEP]), -(-onset // STEP))
            part[:] = placed / np.sqrt(kernels.dot(placed, placed) + 1e-30)
    shared = (moves @ signals.T).astype(float)
    explained = shared.T @ np.linalg.solve(moves @ moves.T + 1e-4 * np.eye(len(moves)), shared)
    return (signals @ signals.T - explained) * STEP / (kernels.dot(fit.audio, fit.audio) + 1e-30)
