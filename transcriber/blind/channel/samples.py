"""Mend samples that differ from the recording's, by least squares under the notes that were found with them.

In turns with the fit, this is dictionary learning by the method of optimal directions (Engan and others, 1999).
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.effect import LEAST_GAIN, NO_LOSS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import cells, kernels
from transcriber.fitting.filters import convolve
from transcriber.fitting.fit import Placements
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import at_sample_rate, interpolate, semitones_of
from transcriber.sounds.pack import Sample

Waves = Mapping[int, np.ndarray]  # samples by instrument: mono, at 44.1 kHz

TRUSTED, YOUNG_Z = 0.3, 5.0  # the chance, and the z-score, of a note that a sample is learnt from
LACKING = 0.06  # of a register's repeats that the sure notes must leave, for samples to be in doubt
# Of the audio and of the evidence. Fine pitches that stand in for a wrong sample explain less.
WELL, DETUNED = 0.96, 0.1
LEAST_NOTES = 4
SHORTEST = SAMPLE_RATE * 3 // 4  # samples that a sound may grow to, at its usual key or at its own
ATTACK = 6  # frames, 33 ms, in which a sound may swell
SWELL = 3.0  # times its least energy so far, that it may have later
SWEEPS = 4
QUIET = 0.5  # of the mean cell's residual, under which a cell gains little more weight
UNWEIGHTED = 100.0  # in its place where what a sample lacks is most of the residual, and would pass for noise
CHANCE_COHERENCE = 0.25  # that two halves of the notes reach in noise
WORTH_MENDING, BESIDE_BEST = 0.01, 0.2  # that a sample's first step must explain: of the residual, and of the best's
BINS_PER_PARAMETER = 8  # of a change: its mask is smoothed, so neighbours are not free of each other
LOUD = 0.85  # how loud a learnt sample is cannot be known, so its notes at this quantile are taken for full ones


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if not model.learnt and are_in_doubt(fit) and (proposal := mended(fit)) is not model:
        yield proposal


def propose_again(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if model.learnt and (proposal := mended(fit)) is not model:
        yield proposal


def propose_undone(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A right sample takes up a part of a new sound that often comes with it, which that one can take back."""
    if model.replaced and (learnt := {i: cost for i, cost in model.learnt.items() if i not in model.replaced}):
        pack = replace(model.pack, samples={**model.pack.samples, **model.replaced})
        trial = model.changed("samples", sum(learnt.values()), pack=pack, learnt=learnt, replaced={})
        for _ in range(2):
            trial = mended(fit.refitted(trial), learnt)
        yield trial


def are_in_doubt(fit: Explanation) -> bool:
    """A song that fine pitches explain well has more of them. A sample would take those up, and lose their notes."""
    return not (fit.explained > WELL and fit.fine_share > DETUNED) and fit.check.lacks(LACKING)


@dataclass(frozen=True, eq=False)
class _Voice:
    """The notes of one instrument, as a linear map from its sample to the audio before any filter."""

    notes: Placements
    speeds: np.ndarray  # of each sound of the dictionary
    length: int  # of the sample

    def played(self, wave: np.ndarray, samples: int) -> np.ndarray:
        audio = np.zeros(samples, np.float32)
        for sound in np.unique(self.notes.sounds):
            pitched, own = interpolate(wave, self.speeds[sound], samples), self.notes[self.notes.sounds == sound]
            for onset, volume in zip(own.onsets, own.volumes):
                kernels.add_scaled(audio[onset:][: len(pitched)], pitched, volume)
        return audio

    def gathered(self, audio: np.ndarray) -> np.ndarray:
        """The adjoint of `played`, for each half of the keys, or of the notes if one key plays most: (2, length)."""
        energies = np.bincount(self.notes.sounds, self.notes.volumes**2)
        halves = np.argsort(np.argsort(-energies))[self.notes.sounds] % 2
        halves = np.arange(len(halves)) % 2 if energies.max() > 0.45 * energies.sum() else halves
        total = np.zeros((2, self.length), np.float32)
        for sound, half in set(zip(self.notes.sounds.tolist(), halves.tolist())):
            own, speed = self.notes[(self.notes.sounds == sound) & (halves == half)], self.speeds[sound]
            summed = np.zeros(min(int(self.length / speed), len(audio)), np.float32)
            for onset, volume in zip(own.onsets, own.volumes):
                kernels.add_scaled(summed[: len(audio) - onset], audio[onset:], volume / speed)
            natural = interpolate(summed, 1 / speed, self.length)
            total[half, : len(natural)] += natural
        return total

    def preconditioned(self, gradient: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Divided by the weight that the notes give each frequency of the sample, under a filter of this `power`."""
        size = scipy.fft.next_fast_len(self.length + 4096, real=True)
        places, energies = np.arange(len(power)), np.bincount(self.notes.sounds, self.notes.volumes**2)
        weights = sum(
            energies[sound] / self.speeds[sound] * np.interp(places * self.speeds[sound], places, power, right=0)
            for sound in np.flatnonzero(energies)
        )
        weights = np.interp(np.linspace(0, len(power) - 1, size // 2 + 1), places, weights + 1e-3 * np.max(weights))
        return np.asarray(
            scipy.fft.irfft(scipy.fft.rfft(gradient, size) / weights.astype(np.float32), size)[:, : self.length]
        )


def mended(fit: Explanation, young: Collection[int] = (), quiet: float = QUIET) -> RecordingModel:
    """Each step moves all samples along the mean of the residual under their notes, as far as leaves least.

    With `young` instruments, only those move. They are so rough that their notes look false, so all of those count.
    """
    check, gap = fit.check, 2 * SAMPLE_RATE
    model, dictionary, taps = fit.model, fit.model.dictionary, fit.model.dictionary.filters.sounds
    starts = np.cumsum([gap, *(STEP * len(each.audio) + gap for each in fit.fits)])
    (residual, heard), parts = np.zeros((2, starts[-1] // STEP), np.float32), []
    ends = np.cumsum([len(block.placements) for block in fit.blocks])
    for block, chances, start in zip(fit.blocks, np.split(check.outcome.chances, ends[:-1]), starts):
        found, false = block.placements, block.inside(block.fit.onsets)
        trusted = (chances > TRUSTED) | (
            np.isin(dictionary.instruments[found.sounds], [*young, *model.new_instruments]) & (found.z_scores > YOUNG_Z)
        )
        false[false] = ~trusted
        place = slice(start // STEP + block.core.start, start // STEP + block.core.stop)
        residual[place], heard[place] = (block.fit.residual + block.fit.mixed(false))[block.core], 1
        parts.append(found[trusted].shifted(start - block.first))
    notes = Placements.join(parts)
    speeds = np.array([model.tuning.speed(semitones_of(sound, model.pack)) for sound in dictionary.sounds])
    instruments = dictionary.instruments[notes.sounds]
    waves = {
        int(i): at_sample_rate(model.pack.samples[i]) for i in np.flatnonzero(np.bincount(instruments) >= LEAST_NOTES)
    }
    lengths = {
        i: int(SHORTEST * max(np.median(speeds[notes.sounds[instruments == i]]), 1))
        for i in young or waves
        if i in waves
    }
    waves = {i: np.pad(waves[i], (0, max(length - len(waves[i]), 0))) for i, length in lengths.items()}
    voices = {index: _Voice(notes[instruments == index], speeds, len(wave)) for index, wave in waves.items()}
    power, masks = cells.power_of(np.fft.rfft(taps, 2048 * -(-len(taps) // 2048))), dict[int, np.ndarray]()
    weighted, attention = _weighting(residual, quiet)
    # The cells under a sound's loud start count for little, so each moment's step is made up for its own weight.
    attention = (attention * heard).repeat(STEP)
    uneven = voices if quiet < QUIET else {}
    boosts = {index: _inverse(voice.gathered(attention).sum(axis=0)) for index, voice in uneven.items()}
    residual = weighted(residual)
    steps, changes, target = list[tuple[int, np.ndarray]](), list[np.ndarray](), residual
    promises = dict[int, float]()
    for sweep in range(SWEEPS):
        spread = np.zeros(starts[-1], np.float32)
        spread[::STEP] = weighted(residual)
        spread = convolve(spread[::-1], taps)[::-1].copy()
        for index, voice in voices.items():
            halves = cells.stft(voice.preconditioned(voice.gathered(spread) * boosts.get(index, 1), power))
            mask = masks[index] = (
                masks[index] if sweep else _decaying(_agreement(*halves), halves.sum(axis=0), waves[index])
            )
            step = cells.inverse_stft(mask * halves.sum(axis=0), voice.length)
            change = weighted(convolve(voice.played(step, starts[-1]), taps)[::STEP] * heard)
            energy = kernels.dot(change, change) + 1e-30
            if not sweep:
                promises[index] = kernels.dot(change, residual) ** 2 / energy
            steps.append((index, step / np.float32(np.sqrt(energy))))
            changes.append(change / np.float32(np.sqrt(energy)))
        if not sweep:  # a right sample would take up a little of what the wrong ones leave
            best = max(promises.values(), default=0) * (not young)
            least = max(WORTH_MENDING * kernels.dot(residual, residual), BESIDE_BEST * best) / (10 if boosts else 1)
            voices = {index: voice for index, voice in voices.items() if promises[index] > least}
            changes = [change for change, (index, _) in zip(changes, steps) if index in voices]
            steps = [step for step in steps if step[0] in voices]
        if not voices:
            return model
        basis = np.array(changes)
        amounts = np.linalg.solve(basis @ basis.T + 1e-4 * np.eye(len(basis)), basis @ target).astype(np.float32)
        residual = target - amounts @ basis
    for (index, step), amount in zip(steps, amounts):
        waves[index] = waves[index] + amount * step
    played = np.flatnonzero(np.bincount(instruments) >= LEAST_NOTES).tolist()
    levels = {index: np.quantile(notes.volumes[instruments == index], LOUD) for index in played}
    usual = np.median(list(levels.values()))
    costs = {index: max(model.learnt.get(index, 0), float(masks[index].sum()) / BINS_PER_PARAMETER) for index in voices}
    return with_samples(model, {index: waves[index] * np.float32(levels[index] / usual) for index in voices}, costs)


def _inverse(weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights.mean() / (weights + 1e-3 * weights.mean() + 1e-30), np.float32)


def _weighting(residual: np.ndarray, quiet: float) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """Turns down the cells in which much is left, as the objective does. Also gives each moment's weight."""
    noise = cells.pooled(cells.variances_of(residual))
    weights = np.repeat((noise + np.float32(quiet * noise.mean() + 1e-30)) ** -0.5, cells.WIDTHS, axis=1)
    moments = np.interp(np.arange(len(residual)) / cells.HOP, np.arange(len(weights)), 1 / np.mean(weights**-2, axis=1))
    return lambda signal: cells.inverse_stft(cells.stft(signal) * weights, len(signal)), moments.astype(np.float32)


def _agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A Wiener gain for each bin of a change, from the coherence of its two estimates. Other notes do not agree."""
    shared, total = (
        ndimage.uniform_filter(each, (15, 3))
        for each in (2 * (first * second.conj()).real, cells.power_of(first) + cells.power_of(second))
    )
    coherences = shared / (np.abs(total) + np.float32(1e-5 * total.max() + 1e-30))
    return np.clip(2 * (coherences - CHANCE_COHERENCE), 0, 1).astype(np.float32)


def _decaying(mask: np.ndarray, change: np.ndarray, wave: np.ndarray) -> np.ndarray:
    """The mask, lowered where the sample would swell again. That is a later note of the pattern."""
    own = cells.stft(wave)
    before, added, after = (
        np.abs(ndimage.uniform_filter1d(cells.power_of(each).sum(axis=1), 5)) + 1e-30
        for each in (own, mask * change, own + mask * change)
    )
    allowed = np.maximum(np.append(after[:ATTACK], SWELL * np.minimum.accumulate(after[ATTACK:])), before)
    return np.asarray(
        mask * np.where(after > allowed, (allowed / np.maximum(added, allowed)) ** 0.5, 1)[:, None], np.float32
    )


def with_samples(model: RecordingModel, waves: Waves, parameters: Mapping[int, float]) -> RecordingModel:
    samples = {index: Sample(wave.astype(np.float32)[:, None], SAMPLE_RATE) for index, wave in waves.items()}
    pack, learnt = replace(model.pack, samples={**model.pack.samples, **samples}), {**model.learnt, **parameters}
    own = {index: model.pack.samples[index] for index in (samples.keys() & model.pack.samples.keys()) - {*model.learnt}}
    return model.changed("samples", sum(learnt.values()), pack=pack, learnt=learnt, replaced={**model.replaced, **own})


def describe(model: RecordingModel) -> str:
    return f"learnt from the recording: instruments {', '.join(map(str, sorted(model.learnt)))}"


EFFECT = Effect(
    "samples", "adaptation", propose, describe, least_gain=2 * LEAST_GAIN, scope=Scope.BLOCKS, last_resort=True
)
AGAIN = replace(EFFECT, propose=propose_again, least_gain=LEAST_GAIN, scope=~Scope.WHOLE, last_resort=False)
UNDONE = replace(EFFECT, propose=propose_undone, least_gain=NO_LOSS)  # a tie goes to the pack
