"""A recording that is sharp or flat, or whose player stretches the scale."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.effect import HARDLY_FITS, IN_TUNE, RIGHT, WORTH_A_TRIAL, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.filters import spectra
from transcriber.fitting.fit import Fit
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import OLD_STRETCH, OLD_STUDIO, Tuning, at_sample_rate, semitones_of
from transcriber.sounds.pack import Pack, Sample

KNOWN = Tuning(), *OLD_STUDIO
SAME_CENTS = 2.0  # how well a spectrum fixes the tuning
ALMOST = 0.8  # of the best match of the partials
STRIKING = 2.5  # times the plain tuning's match. A harp's partials reach twice that on other instruments' keys
SIZE = 16384  # samples of a spectrum
CENTS = np.arange(8192)  # above LOWEST_HERTZ
LOWEST_HERTZ = 70.0
SURE = 8.0  # the z-score of a note that is taken out before another is matched
CENTS_AROUND = np.linspace(-21, 21, 15)  # at which each voting note is matched
NOTES, FOLLOWED, ROOM = 12, 2000, 64  # of each excerpt that vote on the fine tuning; values of each, and around it


def measured(audio: np.ndarray, model: RecordingModel) -> RecordingModel:
    """The model at the tuning that the spectrum shows, to start from."""
    likely = spectral_tunings(audio, model.pack, STRIKING)
    return model.changed("tuning", 2, tuning=likely[0]) if likely else model


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A spectrum cannot tell a tuning from a song whose loud voices have a fine pitch."""
    is_open = model.room is None and not model.learnt and fit.leaves_music(1 - IN_TUNE)  # those are of this tuning
    # No song's fine pitches follow those laws. What is left under one that fits is more often of missing keys.
    if is_open and model.tuning in OLD_STUDIO and (fit.explained > RIGHT or fit.objective_db < HARDLY_FITS):
        if fit.explained <= RIGHT:  # but a law is nearly true on some keys, and so fits a plain song in part
            yield model.changed("tuning", 0, tuning=Tuning())
        return
    seen = [model.tuning]
    # Under a stretch, the partials of far keys pass for another offset.
    laws = (*OLD_STUDIO, Tuning()) if model.tuning != Tuning() else ()
    for rough in [*laws, *spectral_tunings(fit.audio, model.pack), Tuning(seen[0].offset_cents)] if is_open else ():
        if min(_distance(rough, each) for each in seen) > 2 * SAME_CENTS:
            seen.append(rough)
            yield model.changed("tuning", 2 * (rough != Tuning()), tuning=rough)


def propose_fine(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    fine, worth = _refined(fit.fits, model.tuning)
    # Notes cling to the tuning that they were fitted at, so a peak far from it says more than its height.
    is_far = _distance(fine, model.tuning) > 2 * SAME_CENTS and fit.explained < RIGHT
    for reach in (SAME_CENTS / 4, SAME_CENTS / 16) if is_far or worth > WORTH_A_TRIAL / 4 else ():
        if (tuning := _snapped(fine, reach)) != model.tuning:
            sounds = tuple(sound for sound in fit.sounds_in_use if not sound.is_fine and fit.explained > RIGHT)
            yield model.changed("tuning", 2, tuning=tuning, sounds=sounds)


def propose_early(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A tuning from the spectrum is mostly near the right one, and the notes find that in one trial, not in five."""
    return propose_fine(model, fit) if model.tuning != Tuning() else iter(())


def _distance(tuning: Tuning, other: Tuning) -> float:
    return abs(tuning.offset_cents - other.offset_cents) + 8 * abs(tuning.stretch_cents - other.stretch_cents)


def _snapped(tuning: Tuning, reach: float) -> Tuning:
    """A known law if one is that near, or whole cents, which is what a song's own fine pitch is written in."""
    laws = (min(KNOWN, key=lambda law: _distance(tuning, law)), Tuning(round(tuning.offset_cents)))
    return next((law for law in laws if _distance(tuning, law) < reach), tuning)


def spectral_tunings(audio: np.ndarray, pack: Pack, times: float = 1 / ALMOST) -> list[Tuning]:
    """Tunings under which the partials of the pack's keys meet the recording's so many `times` better than if plain.

    A cross-correlation on a log-frequency axis, summed over a comb of keys. It can hardly tell a stretch from none.
    """
    heard = _partials(np.sum(np.abs(spectra(audio, SIZE, 24)) ** 2, axis=0))
    matches = scipy.fft.irfft(heard * np.conj([_own_partials(sample) for sample in pack.samples.values()]))
    strengths = (np.maximum(matches, 0) ** 4).sum(axis=0)
    offsets, keys = np.arange(-50, 50, 0.25), np.arange(-12, 13)
    shifts = np.array([offsets[:, None] + keys * (100 + stretch) for stretch in (0.0, OLD_STRETCH)])
    totals = np.interp(shifts % len(strengths), np.arange(len(strengths)), strengths).sum(axis=2)
    least = max(ALMOST * totals.max(), times * totals[0, len(offsets) // 2])
    plain = _snapped(Tuning(float(offsets[np.argmax(totals[0])])), SAME_CENTS)
    stretched = _snapped(Tuning(float(offsets[np.argmax(totals[1])]), OLD_STRETCH), 2 * SAME_CENTS)
    has_plain, has_stretched = totals.max(axis=1) > least
    # Keys near the middle hardly move under a known law, so a peak right on one is worth a trial at any height.
    has_stretched |= times < STRIKING and stretched in KNOWN and totals[1].max() > ALMOST * totals.max()
    both = [stretched, plain] if has_stretched or stretched in KNOWN else [plain, stretched]
    return both * bool(has_plain or has_stretched)


@lru_cache(maxsize=128)
def _own_partials(sample: Sample) -> np.ndarray:
    wave = at_sample_rate(sample)[:SIZE]
    return _partials(np.abs(scipy.fft.rfft(wave * np.hanning(2 * SIZE)[SIZE:][: len(wave)], SIZE)) ** 2)


def _partials(power: np.ndarray) -> np.ndarray:
    """The Fourier transform of a spectrum's narrow peaks over cents, at unit norm."""
    hertz = LOWEST_HERTZ * 2 ** (CENTS / 1200)
    levels = np.interp(hertz, np.fft.rfftfreq(SIZE, 1 / SAMPLE_RATE), (power / (power.max() + 1e-30)) ** 0.25)
    peaks = (levels - ndimage.uniform_filter1d(levels, 61)) * np.sqrt(hertz)
    return scipy.fft.rfft(peaks / (np.linalg.norm(peaks) + 1e-30), 3 * len(CENTS) // 2)


def _refined(fits: Sequence[Fit], tuning: Tuning) -> tuple[Tuning, float]:
    """The nearby tuning under which the strongest notes explain most, and the share of their residual that it gains."""
    cents, curves, semitones = CENTS_AROUND, [0 * CENTS_AROUND], [0.0]
    for fit in fits:
        d, order, sure = fit.dictionary, np.argsort(-fit.energies()), fit.placements().z_scores > SURE
        left = fit.audio - fit.mixed(sure)  # the other notes may only make up for the tuning
        for index in order[np.sort(np.unique(fit.sounds[order], return_index=True)[1])][:NOTES]:
            wave = d.wave(fit.sounds[index])[: STEP * FOLLOWED]
            heard = kernels.windows_at(left, fit.onsets[[index]] - STEP * ROOM, len(wave) // STEP + 2 * ROOM)[0]
            noise, onset = kernels.dot(heard, heard), STEP * ROOM - (-fit.onsets[index] % STEP)
            own = kernels.overlap(heard, kernels.polyphase(wave), onset, FOLLOWED)
            kernels.add_scaled(*own, fit.volumes[index] * sure[index])
            gains = _explained_by_pitch(heard, wave, onset, cents)
            curves.append((gains - gains[len(cents) // 2]) / (noise + 0.05 * kernels.dot(heard, heard) + 1e-30))
            semitones.append(semitones_of(d.sounds[fit.sounds[index]], d.pack))
    offsets, stretches = np.linspace(-16, 16, 321), np.array([0.0, OLD_STRETCH])
    moves = offsets + (stretches - tuning.stretch_cents)[:, None] * np.array(semitones)[:, None, None]
    fine = np.linspace(cents[0], cents[-1], 421)
    smooth = _splined(cents, np.array(curves), fine)
    totals = np.mean([np.interp(move, fine, curve) for move, curve in zip(moves, smooth)], axis=0)
    row, column = np.unravel_index(np.argmax(totals), totals.shape)
    return Tuning(tuning.offset_cents + float(offsets[column]), float(stretches[row])), float(totals[row, column])


def _splined(knots: np.ndarray, curves: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Natural cubic splines through each row. Importing SciPy's would take a tenth of the command's start."""
    known, wanted = (np.column_stack([np.abs(each[:, None] - knots) ** 3, each**0, each]) for each in (knots, places))
    system = np.vstack([known, np.pad(known[:, -2:].T, ((0, 0), (0, 2)))])
    return np.asarray((wanted @ np.linalg.solve(system, np.pad(curves, ((0, 0), (0, 2))).T)).T)


@kernels.kernel
def _explained_by_pitch(heard: np.ndarray, wave: np.ndarray, onset: int, cents: np.ndarray) -> np.ndarray:
    """The energy that the wave explains at each detuning. It is stretched about its centre, which the fit aligned."""
    centre = np.sum(np.arange(len(wave)) * wave**2) / max(np.sum(wave**2), 1e-30)
    gains = np.empty(len(cents))
    for index in range(len(cents)):
        trial = kernels.polyphase(kernels.stretched(wave, cents[index], centre, 1))
        best, score = kernels.climb(heard, trial, onset, 1, FOLLOWED)
        gains[index] = max(score, 0.0) ** 2 / max(kernels.dot(trial[-best % STEP], trial[-best % STEP]), 1e-30)
    return gains


def describe(model: RecordingModel) -> str:
    return f"{model.tuning.offset_cents:+.1f} cents at key 45, {model.tuning.stretch_cents:+.2f} with each key"


ROUGH = Effect("tuning", "tuning", propose, describe, keeps_notes=False, scope=Scope.SKETCH)
FINE = Effect("tuning", "tuning", propose_fine, describe, keeps_notes=False, scope=Scope.SKETCH)
EARLY_FINE = replace(FINE, propose=propose_early)
