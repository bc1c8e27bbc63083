"""Tones that an author holds by striking them again every tick or few.

Each strike may cancel the last one's partials, so that no single note matches. The whole run is periodic, and is
matched by its Fourier series: the sound's spectrum at the multiples of the rate at which it is struck.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.clock import Piece, at_finest
from transcriber.blind.effect import LEAST_GAIN, Effect, Scope
from transcriber.blind.explanation import WRONG, Explanation, opened
from transcriber.blind.model import RecordingModel
from transcriber.fitting import cells, kernels
from transcriber.fitting.fit import MISMATCH, Fit
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import SHORTEST
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Sound, at_sample_rate, semitones_of, sounds_of
from transcriber.sounds.pack import Sample

STRIKES = 8  # of a window
SLOWEST = SAMPLE_RATE / 11  # samples between strikes. Slower ones are found one by one
TOP = 6000 / SAMPLE_RATE  # cycles for each sample, above which the weighting leaves nothing
SIZE = 2**17  # of a sample's spectrum
CHORD = 3  # runs in one window
WORTH = 4.0 * STRIKES  # nats, about the price of so many notes of a common sound
LOUDEST = 2.5  # times the notes nearby. Strikes that all but cancel would match anything, given volume enough


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """The clock may have missed ticks on which only such strikes fall, so its halves are tried too."""
    if model.room is not None or model.learnt or fit.leaves_music(WRONG):
        return
    sounds = sounds_of(model.pack.instruments, model.keys)
    series_at = cache(partial(_series_of, model, sounds))

    def searched(piece: Piece) -> tuple[Piece, set[tuple[int, Sound]]]:
        if not (own := piece.lattice):
            return piece, set()
        halves, notes = replace(own, period=own.period / 2), set[tuple[int, Sound]]()
        for block in fit.blocks:
            span = max(piece.span[0], block.span[0]), min(piece.span[1], block.span[1])
            tried = [(own, stride) for stride in range(1, int(SLOWEST / own.period) + 1)]
            for lattice, stride in [*tried, (halves, 1)] if SHORTEST <= halves.period <= SLOWEST else tried:
                ticks, period = lattice.between(*span), stride * lattice.period
                for column, onsets in _runs(block.fit, ticks - block.first, stride, period, series_at, fit.floor):
                    notes |= {(onset, sounds[column]) for onset in (onsets + block.first).tolist()}
        is_own = own.holds(np.array([onset for onset, _ in notes])).all()
        return replace(piece, lattice=own if is_own else halves), notes

    pieces, found = zip(*in_threads(searched, model.clock))
    if (notes := frozenset[tuple[int, Sound]]().union(*found)) - model.suggested:
        proposal = model.with_suggested(notes).but(clock=at_finest(pieces))
        # The runs must pay by themselves. Under a wrong model, any new search gains a little.
        near = fit.part([b for b in fit.blocks if any(b.span[0] <= onset < b.span[1] for onset, _ in notes)])
        if opened(replace(near, model=proposal), near).objective_db < near.objective_db - LEAST_GAIN:
            yield proposal


def _runs(
    fit: Fit, ticks: np.ndarray, stride: int, period: float, series_at: Callable[[float], np.ndarray], floor: float
) -> Iterator[tuple[int, np.ndarray]]:
    """The rows of the series that the residual holds on every so many ticks, each with the onsets of one window."""
    firsts = np.arange(0, len(ticks) - stride * STRIKES // 2, stride * STRIKES // 2)
    lines, noises = _lines_of(fit.residual, ticks[firsts], period)
    lines, noises, firsts = _standing_out(lines, noises, firsts)  # spares most of the next transforms
    noises += MISMATCH * _lines_of(fit.audio, ticks[firsts], period)[1]
    lines, noises, firsts = _standing_out(lines, noises, firsts)
    if not len(firsts):
        return
    series = series_at(period)
    turns = np.exp(2j * np.pi * np.outer(range(stride), range(1, lines.shape[1] + 1)) / stride).astype(np.complex64)
    energies = (1 / noises) @ cells.power_of(series).T + np.float32(1e-30)
    nearby = fit.loudness(ticks[firsts] + int(STRIKES * period / 2))[:, None, None]
    for _ in range(CHORD):
        turned = ((lines / noises)[:, None] * turns).reshape(-1, lines.shape[1]).view(np.float32)
        volumes = (turned @ series.view(np.float32).T).reshape(len(lines), stride, -1) / energies[:, None]
        volumes *= (volumes > floor * nearby) & (volumes < LOUDEST * nearby)
        nats = (volumes**2 * energies[:, None]).reshape(len(lines), -1)
        if not (paying := nats.max(axis=1) > WORTH).any():
            return
        phases, rows = np.divmod(nats.argmax(axis=1), len(series))
        lines = lines - volumes[np.arange(len(lines)), phases, rows, None] * series[rows] * turns[phases].conj()
        for row, first in zip(rows[paying], (firsts + phases)[paying]):
            yield row, ticks[first::stride][:STRIKES]


def _standing_out(lines: np.ndarray, noises: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, ...]:
    due = np.sum(cells.power_of(lines) / noises - 1, axis=1) > 2 * WORTH
    return lines[due], noises[due], firsts[due]


def _lines_of(signal: np.ndarray, onsets: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The Fourier coefficients of the window after each onset, and their variances, from what lies between them."""
    length = round(STRIKES * period / STEP)
    size, taper = scipy.fft.next_fast_len(2 * length, real=True), np.hanning(length).astype(np.float32)
    spectra = scipy.fft.rfft(kernels.windows_at(signal, onsets, length) * (taper / taper.sum()), size)
    cycles = np.arange(1, int(TOP * period) + 1) / period
    bins, lower, upper = (np.rint((cycles + side / period) * STEP * size).astype(int) for side in (0, -0.4, 0.4))
    turns = (bins / size - cycles * STEP) * (length - 1) / 2 - np.outer(-onsets % STEP, cycles)
    noises = ndimage.uniform_filter1d(cells.power_of(spectra[:, lower]) + cells.power_of(spectra[:, upper]), 3) / 2
    noises = np.abs(noises) + 0.3 * noises.mean(axis=1, keepdims=True) + np.float32(1e-30)
    return spectra[:, bins] * np.exp(2j * np.pi * turns).astype(np.complex64), noises


def _series_of(model: RecordingModel, sounds: tuple[Sound, ...], period: float) -> np.ndarray:
    """The Fourier coefficients of each sound when it is struck at this period: (sounds, lines)."""
    cycles, taps = np.arange(1, int(TOP * period) + 1) / period, model.dictionary.filters.sounds
    speeds = np.array([model.tuning.speed(semitones_of(sound, model.pack)) for sound in sounds])
    speeds = speeds.reshape(len(model.pack.instruments), -1, 1)
    bins = np.minimum(np.rint(cycles * SIZE / speeds), SIZE // 2).astype(int)
    series = np.vstack([_spectrum(model.pack.samples[each])[own] for each, own in zip(model.pack.instruments, bins)])
    response = np.exp(-2j * np.pi * np.outer(cycles, np.arange(len(taps)))) @ taps / period
    return np.asarray(series * response.astype(np.complex64) / speeds.reshape(-1, 1).astype(np.float32))


@lru_cache(maxsize=64)
def _spectrum(sample: Sample) -> np.ndarray:
    return np.append(scipy.fft.rfft(at_sample_rate(sample), SIZE)[:-1], np.complex64(0))


EFFECT = Effect(
    "held tones",
    "vocabulary",
    propose,
    lambda model: f"{len(model.suggested)} strikes",
    least_gain=0.0,
    scope=~Scope(0),
)
