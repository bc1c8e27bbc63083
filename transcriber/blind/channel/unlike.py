"""Start learning where the pack has no like sample, so that no note fixes the clock's phase.

Two notes of one sound match when one is transposed, but only about their onset.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.channel import new_sounds, samples
from transcriber.blind.channel.growth import grown
from transcriber.blind.channel.room import SMEARED
from transcriber.blind.channel.succession import grown_in_turn
from transcriber.blind.clock import surest
from transcriber.blind.effect import HARDLY_FITS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import is_unmatched
from transcriber.blind.vocabulary import afresh
from transcriber.fitting import cells, kernels
from transcriber.fitting.blocks import blocks_near, filtered
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import Lattice
from transcriber.fitting.prices import ON_CLOCK

PROMINENT, APART = 1.6, 40  # times any other match, and the samples from which it is another
SIZE, COMPARED = 3072, 20  # values of a window, and the windows that are compared
ALIKE = 0.5  # the correlation from which a window adds nothing to an earlier one
FOUND = 2.0  # decibels. Where the samples only resemble the pack's, seeds gain one, and `likeness.py` does better
CHANCE_Z = 3.0  # of a match


def propose(model: RecordingModel, fit: Explanation, *, only_if_moved: bool = False) -> Iterator[RecordingModel]:
    pieces = surest(model.clock)
    if model.room is not None or not (pieces and pieces[0].lattice):
        return
    if not (fit.leaves_music(SMEARED) and new_sounds.is_unlike(fit)):
        return
    period, taps = pieces[0].lattice.period, model.dictionary.filters.audio
    spans = blocks_near([pieces[0].span], new_sounds.HEARD, len(fit.audio))
    span = spans[0][0], spans[-1][1]
    if (onset := shared_onset(filtered(fit.audio, span, taps), period, taps)) is None:
        return
    ticks = Lattice(span[0] + onset, period)
    if abs(pieces[0].lattice.misses(ticks.between(*pieces[0].span)[:1])[0]) < ON_CLOCK:
        if only_if_moved:
            return
        ticks = pieces[0].lattice  # the pack's sounds have found it more exactly
    inside = range(*span)
    clock = [
        replace(p, lattice=ticks, contrast=np.inf) if p.span[0] in inside else replace(p, contrast=0.0)
        for p in model.clock
    ]
    plain = RecordingModel(model.pack, model.weighting, model.keys, tuning=model.tuning, clock=tuple(clock))
    sketch = afresh(Explanation(fit.audio, plain, spans, fit.floor))
    learnt = grown_in_turn(sketch) if fit.objective_db > HARDLY_FITS else grown(sketch, new_sounds.strangers(sketch))
    if (proposal := new_sounds.named(sketch, *learnt)).learnt:
        yield proposal


def propose_early(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Like samples may match clearly, and still at the wrong phase."""
    return propose(model, fit, only_if_moved=not is_unmatched(model.clock))


def propose_late(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Some sounds match, by chance or beside a loud one that is missing."""
    if new_sounds.is_unlike(fit) and not is_unmatched(model.clock):
        yield from propose(model, fit)
        yield from new_sounds.propose_anyway(model, fit)


def shared_onset(signal: np.ndarray, period: float, taps: np.ndarray) -> float | None:
    """The sample of a period about which the ticks match each other best, at intervals up to an octave, if any."""
    starts, size = np.rint(np.arange(0, STEP * (len(signal) - SIZE), period)).astype(int), SIZE * 3 // 2
    before = kernels.energies_at(signal, starts, int(period) // STEP) + 0.1 * period * np.mean(signal**2) + 1e-30
    starts = starts[np.argsort(-kernels.energies_at(signal, starts + int(period), SIZE // 2) / before)[: 4 * COMPARED]]
    bins, taper = np.arange(int(0.4 * size)), np.hanning(SIZE).astype(np.float32) ** 0.3
    spectra = scipy.fft.rfft(kernels.windows_at(signal, starts, SIZE) * taper, size)[:, bins]
    turns = np.angle(scipy.fft.rfft(taps, STEP * size)[bins]) + 2 * np.pi * np.outer(-starts % STEP, bins) / STEP / size
    power = np.abs(ndimage.uniform_filter1d(cells.power_of(spectra), 21, axis=1))
    spectra = _units(spectra * np.exp(-1j * turns) / np.sqrt(power + 0.01 * power.mean(axis=1, keepdims=True) + 1e-30))
    spectra = spectra[~np.tril(np.abs(spectra @ spectra.conj().T) > ALIKE, -1).any(axis=1)][:COMPARED]
    onsets = np.arange(int(period) * (1 + (period < STEP * SIZE / 3)))
    waves, merits = scipy.fft.irfft(spectra, STEP * size), np.zeros(len(onsets))
    for keys in range(1, 13) if len(waves) else ():
        lower = _units(scipy.fft.rfft([kernels.stretched(wave, -100.0 * keys, 0, STEP) for wave in waves]))
        lags = onsets * (2 ** (keys / 12) - 1) * 2 / STEP
        matches = scipy.fft.irfft(lower[:, None, bins] * spectra.conj(), 2 * size)[..., : int(lags[-1]) + 2]
        excess = np.maximum(matches / (np.sqrt(np.mean(matches**2)) + np.float32(1e-30)) - CHANCE_Z, 0)
        merits += np.interp(lags, np.arange(excess.shape[2]), np.sum(excess**2, axis=(0, 1)))
    merits = np.roll(merits := merits.reshape(-1, int(period)).sum(axis=0), -(best := int(np.argmax(merits))))
    return best + 1.5 if merits[0] > PROMINENT * merits[APART:-APART].max() else None


def _units(spectra: np.ndarray) -> np.ndarray:
    return np.asarray(spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-30), np.complex64)


EARLY_EFFECT = Effect(
    "samples", "adaptation", propose_early, samples.describe, keeps_notes=False, least_gain=FOUND, scope=Scope.SKETCH
)
LATE_EFFECT = replace(EARLY_EFFECT, propose=propose_late, last_resort=True)
