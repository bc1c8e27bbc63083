"""Find the sounds that a fit lacks, at the onsets where it leaves most and under notes that are a little off."""

import numpy as np

from transcriber.blind.refine.discovery import WINDOW, Namer, retuned_note
from transcriber.blind.trust import AUDIBLE, left_share
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, MARGIN, Outcome, filtered
from transcriber.fitting.fit import Placements
from transcriber.fitting.kernels import STEP
from transcriber.fitting.significance import BEYOND_DOUBT, CERTAIN
from transcriber.fitting.threads import in_threads
from transcriber.sounds.dictionary import Sound

# Of the residual at an onset that new sounds may leave, to be worth a new fit. A small residual is mostly noise, which
# a few of so many sounds always lessen.
BETTER, MUCH_BETTER = 0.7, 0.3
WELL = 0.42  # of what the sure notes leave at an onset
SHARE = 0.15  # of that residual that a new sound must hold
ADVANTAGE = 0.4  # of what is left in the end, that a fine pitch must explain to count by itself
UNEXPLAINED = 0.15  # of a frame; codecs and old exporters leave less, so the slow search for fine pitches can wait
FAINT_SHARE = 0.1  # of the placements; an exact fit has fewer faint ones
RETUNED = 120  # notes whose pitch is measured in a round


def worst_onsets(outcome: Outcome, ticks: np.ndarray | None, tried: set[int], count: int) -> np.ndarray:
    """In the frames with most left unexplained, the onset where the fit has put most energy into faint notes."""
    found = outcome.placements
    found = found[(found.onsets >= 0) & ~np.isin(found.onsets, list(tried))]
    if ticks is not None and len(ticks):
        nearest = np.searchsorted((ticks[1:] + ticks[:-1]) / 2, found.onsets)
        found = found[np.abs(found.onsets - ticks[nearest]) <= 2]
    onsets, which = np.unique(found.onsets, return_inverse=True)
    energies = found.volumes**2 * outcome.dictionary.energies(found.sounds)
    strengths = np.bincount(which, energies * np.where(found.z_scores > CERTAIN, 0.05, 1))
    frames = np.minimum((onsets + STEP * WINDOW // 8) // FRAME, len(outcome.residual_energy) - 1)
    excess = outcome.residual_energy[frames] - 0.5 * left_share(outcome) * outcome.signal_energy[frames]
    order = np.lexsort((-strengths, -excess))
    order = order[np.sort(np.unique(frames[order], return_index=True)[1])]
    return onsets[order[excess[order] > AUDIBLE * outcome.signal_energy.mean()][:count]]


def _window_at(audio: np.ndarray, outcome: Outcome, onset: int) -> tuple[np.ndarray, np.ndarray, Placements]:
    """WINDOW values of the filtered audio, the same of the residual, and the placements that sound in them."""
    dictionary, found = outcome.dictionary, outcome.placements
    window = filtered(audio, (onset, onset + STEP * WINDOW), dictionary.filters.audio)
    left = np.pad(window, (0, WINDOW - len(window)))
    near = found[np.arange(*np.searchsorted(found.onsets, [onset - MARGIN, onset + STEP * WINDOW]))]
    kernels.mix(left, *dictionary.placed(near.sounds), near.onsets - onset, -near.volumes)
    return window, left, near


def notes_off_pitch(audio: np.ndarray, outcome: Outcome) -> dict[tuple[int, int], Sound]:
    """Notes a few cents off, by onset and sound. They leave no poor frame, since faint false notes make up for it."""
    dictionary, found = outcome.dictionary, outcome.placements
    found = found[found.onsets >= 0]
    if np.count_nonzero(found.z_scores < BEYOND_DOUBT) <= FAINT_SHARE * len(found):
        return {}
    sure = found[np.random.default_rng(0).permutation(np.flatnonzero(found.z_scores > CERTAIN / 2))]
    order = np.argsort(sure.sounds, kind="stable")
    turns = np.arange(len(sure)) - np.searchsorted(sure.sounds[order], sure.sounds[order])
    notes = sure[order[np.argsort(turns, kind="stable")[:RETUNED]]]  # every sound once, before any twice

    def at(index: int) -> Sound:
        onset, sound = int(notes.onsets[index]), notes.sounds[index]
        _, left, near = _window_at(audio, outcome, onset)
        stand_ins = (near.z_scores < notes.z_scores[index] / 3) & (near.volumes < notes.volumes[index] / 3)
        own = near[(near.onsets >= onset - 2) & (stand_ins | ((near.onsets == onset) & (near.sounds == sound)))]
        kernels.mix(left, *dictionary.placed(own.sounds), own.onsets - onset, own.volumes)
        return retuned_note(dictionary, dictionary.sounds[sound], left)

    known = set(dictionary.sounds)
    return {
        (onset, old): new
        for onset, old, new in zip(notes.onsets.tolist(), notes.sounds.tolist(), in_threads(at, range(len(notes))))
        if new not in known
    }


def sounds_at(audio: np.ndarray, outcome: Outcome, onsets: np.ndarray, namer: Namer) -> set[Sound]:
    """Sounds outside the dictionary that explain these onsets much better."""
    dictionary = outcome.dictionary

    def at(onset: int) -> tuple[list[Sound], bool]:
        window, left, near = _window_at(audio, outcome, onset)
        before = kernels.dot(left, left)
        # Faint notes in and just before the window are what the fit made of the unknown sound.
        own = near[(np.abs(near.onsets - onset) <= 2) | ((near.z_scores < CERTAIN / 2) & (near.onsets > onset - 1000))]
        kernels.mix(left, *dictionary.placed(own.sounds), own.onsets - onset, own.volumes)
        naming = namer.name(left, [dictionary.sounds[sound] for sound in own.sounds[own.z_scores > CERTAIN / 2]])
        better = naming.left < (BETTER if before > UNEXPLAINED * kernels.dot(window, window) else MUCH_BETTER) * before
        chosen = (better & (naming.energies > SHARE * before)) | (naming.advantages > ADVANTAGE * naming.left)
        return [naming.sounds[index] for index in np.flatnonzero(chosen)], naming.left < WELL * naming.left_at_first

    namings = list(in_threads(at, onsets.tolist()))
    # Some of so many sounds always lessen talk a little. Only note blocks are explained well.
    named = {sound for sounds, _ in namings for sound in sounds} if any(well for _, well in namings) else set()
    return {sound for sound in named - set(dictionary.sounds) if abs(sound.cents) != 1}
