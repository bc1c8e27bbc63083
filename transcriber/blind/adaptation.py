"""Learn the recording's own samples, starting from a pack that only resembles them.

Fitting notes and averaging what lies under them take turns. At first only the lowest partials are listened to, since
two samples of one instrument share little else; each turn aligns the notes better, and lets more partials in.
"""

from dataclasses import replace

import numpy as np

from transcriber.blind.calibration import OLD_STUDIO
from transcriber.blind.probe import Probe, Prober, excerpts_of
from transcriber.fitting import kernels
from transcriber.fitting.blocks import Recording
from transcriber.fitting.filters import power_spectrum, to_mono, whitening
from transcriber.fitting.fit import Placements
from transcriber.fitting.selection import CERTAIN
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import GAME_KEYS
from transcriber.sounds.dictionary import Tuning, at_sample_rate, interpolate, semitones_of, sounds_of
from transcriber.sounds.pack import Sample

Samples = dict[int, np.ndarray]  # by instrument: mono, at 44.1 kHz

EXCERPTS = 10
# The highest frequency listened to in each turn, and the quietest note kept beside its neighbours.
FIRST_TURNS = ((2000, 0.5), (2000, 0.5), (2400, 0.5))
LATER_TURNS = ((2800, 0.5), (3200, 0.4), (4500, 0.3), (6000, 0.25), (6000, 0.2))
STRETCHES = (0.0, OLD_STUDIO[0].stretch_cents)  # a sample takes up any offset of the tuning, but not a stretch
# Shares of the excerpts in notes beyond doubt: after the first turns, and at the end. Music that repeats no sample
# to the letter stays under them.
TAKING, TAKEN = 0.08, 0.55
LEAD_IN = 200  # samples of silence before each sample, since the true attack may come before the pack's
LEAST_NOTES = 8
SWEEPS = 3


def adapt(recording: Recording, probe: Probe) -> Probe | None:
    """A probe whose pack holds the learnt samples, or None if the recording does not repeat any."""
    prober = Prober(recording, excerpts_of(recording.audio, EXCERPTS))
    power, pack = power_spectrum(recording.audio), probe.dictionary.pack

    def turn(samples: Samples, tuning: Tuning, top_hertz: float, floor: float) -> tuple[Probe, Samples]:
        prober.weighting = whitening(power, top_hertz=top_hertz)
        own = replace(pack, samples={index: Sample(audio[:, None], SAMPLE_RATE) for index, audio in samples.items()})
        sketch = prober.sketch(own, sounds_of(own.instruments, GAME_KEYS), tuning, 1.0, (floor, floor))
        return sketch, _averaged(recording, sketch, samples)

    trials = []
    for stretch in STRETCHES:
        samples = {index: _with_room(at_sample_rate(pack.samples[index])) for index in _likely_instruments(probe)}
        for step in FIRST_TURNS:
            sketch, samples = turn(samples, Tuning(0.0, stretch), *step)
        trials.append((sketch, samples))
    sketch, samples = max(trials, key=lambda trial: trial[0].explained)
    if sketch.certain_share < TAKING:
        return None
    for step in LATER_TURNS:
        sketch, samples = turn(samples, sketch.dictionary.tuning, *step)
    return sketch if sketch.certain_share > TAKEN else None


def _likely_instruments(probe: Probe) -> list[int]:
    """Those that the probe is sure of. If it is sure of little, any of several could learn the same sound, and the
    first five, which most songs are made of, are the best guess."""
    found, dictionary = probe.placements, probe.dictionary
    counts = np.bincount(dictionary.instruments[found.sounds[found.scores > CERTAIN / 2]])
    heard = set(np.flatnonzero(counts >= 3).tolist()) if probe.certain_share > TAKEN / 2 else set()
    return sorted(heard | set(dictionary.pack.instruments[:5]))


def _with_room(audio: np.ndarray) -> np.ndarray:
    return np.pad(audio, (LEAD_IN, len(audio) // 4 + 4000))


def _averaged(recording: Recording, probe: Probe, samples: Samples) -> Samples:
    """Move each sample toward the mean of the residual under its notes, brought back to the natural key."""
    dictionary, gap = probe.dictionary, 2 * max(map(len, samples.values()))
    starts = np.cumsum([0, *(last - first + gap for first, last in probe.spans)])
    residual, heard = np.zeros((2, starts[-1]), np.float32)
    for start, (first, last) in zip(starts, probe.spans):
        residual[start : start + last - first] = to_mono(recording.audio[first:last])
        heard[start : start + last - first] = 1
    found = Placements.join([fit.placements().shifted(start) for fit, start in zip(probe.fits, starts)])
    speeds = np.array([dictionary.tuning.speed(semitones_of(sound, dictionary.pack)) for sound in dictionary.sounds])
    notes = {index: found[dictionary.instruments[found.sounds] == index] for index in samples}
    for index, sample in samples.items():
        residual -= _played(sample, notes[index], speeds, heard)
    samples = dict(samples)
    for index in [index for index in samples if len(notes[index]) >= LEAST_NOTES] * SWEEPS:
        direction = _gathered(residual, notes[index], speeds, len(samples[index]))
        change = _played(direction, notes[index], speeds, heard)
        step = np.float32(kernels.dot(residual, change) / max(kernels.dot(change, change), 1e-30))
        samples[index] = samples[index] + step * direction
        residual -= step * change
    for index, own in notes.items():
        if len(own) >= LEAST_NOTES:  # how loud a sample is cannot be known, so its loud notes are taken for full ones
            samples[index] = samples[index] * np.float32(np.quantile(own.volumes, 0.85))
    return samples


def _played(sample: np.ndarray, notes: Placements, speeds: np.ndarray, heard: np.ndarray) -> np.ndarray:
    audio = np.zeros_like(heard)
    for sound in np.unique(notes.sounds):
        wave, own = interpolate(sample, speeds[sound], 2**31), notes[notes.sounds == sound]
        kernels.mix(audio, wave, 0 * own.sounds, 0 * own.sounds + len(wave), own.onsets, own.volumes)
    return audio * heard


def _gathered(residual: np.ndarray, notes: Placements, speeds: np.ndarray, length: int) -> np.ndarray:
    total = np.zeros(length, np.float32)
    for sound in np.unique(notes.sounds):
        own = notes[notes.sounds == sound]
        mean = own.volumes.astype(np.float32) @ kernels.windows_at(residual, own.onsets, int(length / speeds[sound]))
        natural = interpolate(mean, 1 / speeds[sound], length)
        total[: len(natural)] += natural
    return total
