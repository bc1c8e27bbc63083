"""Learn the recording's own samples, starting from a pack that only resembles them.

Fitting notes and averaging what lies under them take turns. At first only the lowest partials are listened to, since
two samples of one instrument share little else; each turn aligns the notes better, and lets more partials in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft

from transcriber.blind.effects.base import RIGHT, Effect
from transcriber.blind.effects.tuning import OLD_STRETCH
from transcriber.blind.excerpts import ExcerptFit, Excerpts
from transcriber.blind.model import RecordingModel
from transcriber.blind.repetition import comes_back, repeats, stretch_of
from transcriber.fitting import kernels
from transcriber.fitting.filters import power_spectrum, smooth, to_mono, whitening
from transcriber.fitting.fit import Placements
from transcriber.fitting.significance import CERTAIN
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Tuning, at_sample_rate, interpolate, semitones_of
from transcriber.sounds.pack import Sample

Samples = dict[int, np.ndarray]  # by instrument: mono, at 44.1 kHz

EXCERPTS = 10
# The highest frequency listened to in each turn, and the quietest note kept beside its neighbours.
FIRST_TURNS = ((2000, 0.3), (2000, 0.2), (2400, 0.15))
LATER_TURNS = ((2800, 0.1), (4500, 0.1), (6000, 0.08), (6000, 0.05), (6000, 0.05))
STRETCHES = (0.0, OLD_STRETCH)  # a sample takes up any offset of the tuning, but not a stretch
FITS, PARTLY = 0.2, 0.5  # shares of the cells that a pack explains
TAKING = 0.08  # of the excerpts in notes beyond doubt after the first turns; music that repeats no sample has less
LEAD_IN = 200  # samples of silence before each sample, since the true attack may come before the pack's
LEAST_NOTES = 8
SWEEPS = 3
PARAMETERS = 1500  # of a learnt sample: its band times its length, where it is loud


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    """Dictionary learning by alternating least squares, as in the method of optimal directions (Engan, 1999)."""
    if "samples" in model.parameters or not _differs(fit):
        return
    audio = fit.excerpts.audio
    excerpts, power, plain = (
        Excerpts.of(audio, model, EXCERPTS),
        power_spectrum(audio),
        RecordingModel.plain(audio, model.pack),
    )

    def learnt(samples: Samples, tuning: Tuning) -> RecordingModel:
        pack = replace(
            model.pack, samples={index: Sample(wave[:, None], SAMPLE_RATE) for index, wave in samples.items()}
        )
        return plain.changed("samples", PARAMETERS * len(samples), pack=pack, tuning=tuning)

    def turn(samples: Samples, tuning: Tuning, top_hertz: float, floor: float) -> tuple[ExcerptFit, Samples]:
        muffled = replace(learnt(samples, tuning), weighting=whitening(power, top_hertz=top_hertz))
        sketch = excerpts.fitted(muffled, ((floor, 2),))
        return sketch, _averaged(sketch, samples)

    trials = []
    for stretch in STRETCHES:
        samples = {index: _with_room(at_sample_rate(model.pack.samples[index])) for index in _likely_instruments(fit)}
        for step in FIRST_TURNS:
            sketch, samples = turn(samples, Tuning(0.0, stretch), *step)
        trials.append((sketch, samples))
    sketch, samples = max(trials, key=lambda trial: trial[0].explained)
    if sketch.certain_share > TAKING:
        for step in LATER_TURNS:
            sketch, samples = turn(samples, sketch.model.tuning, *step)
        yield learnt(samples, sketch.model.tuning)


def _differs(fit: ExcerptFit) -> bool:
    """Whether the music repeats samples that the pack misses: all but wholly, or in a way that comes back with them."""
    model, thorough = fit.model, fit.thorough
    if thorough.pure_share <= FITS:
        return repeats(fit.excerpts.audio, stretch_of(fit.excerpts), model)
    if thorough.pure_share > PARTLY or model.room is not None or thorough.explained > RIGHT:
        return False
    return comes_back(np.concatenate([each.residual + each.set_aside for each in thorough.fits]))


def _likely_instruments(fit: ExcerptFit) -> list[int]:
    """The first five, which most songs are made of, and those that the fit is sure of.

    If it is sure of little, any of several instruments could learn the same sound.
    """
    found = fit.thorough.placements
    counts = np.bincount(fit.model.dictionary.instruments[found.sounds[found.z_scores > CERTAIN / 2]])
    sure = fit.thorough.certain_share > FITS and fit.model.room is None
    return sorted({*(np.flatnonzero(counts >= LEAST_NOTES).tolist() if sure else ()), *fit.model.pack.instruments[:5]})


def _with_room(audio: np.ndarray) -> np.ndarray:
    return np.pad(audio, (LEAD_IN, len(audio) // 4 + 4000))


def _averaged(sketch: ExcerptFit, samples: Samples) -> Samples:
    """Move each sample toward the mean of the residual under its notes, brought back to the natural key."""
    dictionary, spans, gap = sketch.model.dictionary, sketch.excerpts.spans, 2 * max(map(len, samples.values()))
    starts = np.cumsum([0, *(last - first + gap for first, last in spans)])
    residual, heard = np.zeros((2, starts[-1]), np.float32)
    for start, (first, last) in zip(starts, spans):
        residual[start : start + last - first] = to_mono(sketch.excerpts.audio[first:last])
        heard[start : start + last - first] = 1
    found = Placements.join([fit.placements().shifted(start) for fit, start in zip(sketch.fits, starts)])
    speeds = np.array([dictionary.tuning.speed(semitones_of(sound, dictionary.pack)) for sound in dictionary.sounds])
    notes = {index: found[dictionary.instruments[found.sounds] == index] for index in samples}
    for index, sample in samples.items():
        residual -= _played(sample, notes[index], speeds, heard)
    samples = dict(samples)
    for index in [index for index in samples if len(notes[index]) >= LEAST_NOTES] * SWEEPS:
        direction = _gathered(residual, notes[index], speeds, len(samples[index]))
        direction = _on_partials(direction, samples[index])
        change = _played(direction, notes[index], speeds, heard)
        step = np.float32(kernels.dot(residual, change) / max(kernels.dot(change, change), 1e-30))
        samples[index] = samples[index] + step * direction
        residual -= step * change
    for index, own in notes.items():
        if len(own) >= LEAST_NOTES:  # how loud a sample is cannot be known, so its loud notes are taken for full ones
            samples[index] = samples[index] * np.float32(np.quantile(own.volumes, 0.85))
    return samples


def _on_partials(change: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """The change without what lies between the sample's partials, where an octave that always doubles it would grow."""
    size = scipy.fft.next_fast_len(2 * len(sample), real=True)
    power = np.abs(scipy.fft.rfft(sample, size)).astype(float) ** 2
    shares = smooth(power, 0.03) / (smooth(power, 1.5) + 1e-30)
    mask = np.minimum(shares, 1).astype(np.float32)
    return scipy.fft.irfft(scipy.fft.rfft(change, size) * mask, size)[: len(change)]


def _played(sample: np.ndarray, notes: Placements, speeds: np.ndarray, heard: np.ndarray) -> np.ndarray:
    audio = np.zeros_like(heard)
    for sound in np.unique(notes.sounds):
        wave, own = interpolate(sample, speeds[sound], 2**31), notes[(notes.sounds == sound) & (notes.onsets >= 0)]
        for onset, volume in zip(own.onsets, own.volumes):
            kernels.add_scaled(audio[onset:][: len(wave)], wave, volume)
    return audio * heard


def _gathered(residual: np.ndarray, notes: Placements, speeds: np.ndarray, length: int) -> np.ndarray:
    total = np.zeros(length, np.float32)
    for sound in np.unique(notes.sounds):
        own, mean = notes[(notes.sounds == sound) & (notes.onsets >= 0)], np.zeros(int(length / speeds[sound]), "f")
        for onset, volume in zip(own.onsets, own.volumes):
            kernels.add_scaled(mean[: len(residual) - onset], residual[onset:], volume)
        natural = interpolate(mean, 1 / speeds[sound], length)
        total[: len(natural)] += natural
    return total


def describe(model: RecordingModel) -> str:
    return f"{len(model.pack.samples)} learnt from the recording"


EFFECT = Effect("samples", "adaptation", propose, describe, keeps_notes=False)
