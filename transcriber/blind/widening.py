"""Add keys outside the game's range, and fine pitches, where the audio asks for them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from transcriber.blind.discovery import WINDOW, Namer, retuned_note
from transcriber.blind.trust import AUDIBLE, left_share, poor_frames
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, Outcome, Span, filtered, spans_around
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.fit import Placements
from transcriber.fitting.selection import BEYOND_DOUBT, CERTAIN, surest
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import GAME_KEYS
from transcriber.sounds.dictionary import Sound

MOST_ROUNDS = 12
MOST_REFITS = 3  # times the length of the audio, and of 20 s more, that may be fitted again
ONSETS = 16, 40, 80  # looked at in the first round, which most songs end with, in the second, and in later ones
# Of the residual at an onset that new sounds may leave, to be worth a new fit. A small residual is mostly noise, which
# a few of so many sounds always lessen.
BETTER, MUCH_BETTER = 0.7, 0.3
SHARE = 0.15  # of that residual that a new sound must hold
ADVANTAGE = 0.4  # of what is left in the end, that a fine pitch must explain to count by itself
BEYOND = 3  # keys added past a new one: a part that leaves the range seldom does so once
NEAR_KEYS = range(GAME_KEYS.start - 12, GAME_KEYS.stop + 12)
UNEXPLAINED = 0.15  # of a frame; codecs and old exporters leave less, so the slow search for fine pitches can wait
FAR_OUT = 100  # unless a frame is this many times worse than the best ones
BLURRED = 0.04  # and worse than an onset between two samples leaves it
FAINT_SHARE = 0.1  # of the placements; an exact fit has fewer faint ones
RETUNED = 120  # notes whose pitch is measured in a round
SAME_CENTS = 1  # how far an estimate may be from the fine pitch that other notes have


def widen(
    audio: np.ndarray,
    outcome: Outcome,
    keys: Sequence[int],
    namer: Callable[[bool], Namer],
    ticks: np.ndarray | None,
    refit: Callable[[Outcome, Sequence[Span]], Outcome],
) -> Outcome:
    """Grow the dictionary and refit, until no poorly explained onset is better explained by new sounds.

    `namer` gives the one with fine pitches or without. `ticks` are the lattice's onsets, if there is one.
    """
    tried: set[int] = set()
    failures, spare_samples = 0, MOST_REFITS * (len(audio) + 20 * SAMPLE_RATE)
    for round_index in range(MOST_ROUNDS):
        if spare_samples <= 0:
            break
        onsets = _worst_onsets(outcome, ticks, tried, ONSETS[min(round_index, 2)])
        is_wide = len(onsets) and len(keys) > len(GAME_KEYS)
        new = _new_sounds(audio, outcome, onsets, namer(False)) if is_wide else set()
        frames = onsets // FRAME
        heard = ndimage.maximum_filter1d(outcome.heard, 3)[frames]
        detuned = any(sound.cents for sound in outcome.dictionary.sounds)
        mark = 0 if detuned else np.clip(FAR_OUT * left_share(outcome, 0.1), BLURRED, UNEXPLAINED)
        suspect = outcome.left[frames] > mark * heard
        if suspect.any() and (len(new) < 2 or failures or detuned):
            new |= _new_sounds(audio, outcome, onsets[suspect], namer(True))
            tried |= set(onsets.tolist())
        off_pitch = _off_pitch(audio, outcome)
        new |= set(off_pitch.values())
        frames = np.append(frames, np.array([onset // FRAME for onset, _ in off_pitch], int))
        old = outcome.dictionary
        new = _with_relatives(new, outcome, keys) - set(old.sounds)
        if not new:
            break
        sounds = [*old.sounds, *sorted(new)]
        # A codec's noise cannot be told from missing sounds that are everywhere, so the best frames set the mark.
        poor = poor_frames(outcome, min(left_share(outcome, 0.1), UNEXPLAINED / 8))
        poor[frames] = True
        found = outcome.placements
        suspects = found.onsets[np.isin(found.sounds, [sound for _, sound in off_pitch])]
        poor[np.clip(suspects // FRAME, 0, len(poor) - 1)] = True
        start = replace(
            outcome,
            dictionary=Dictionary(old.pack, sounds, old.filters, old.tuning),
            placements=found[(found.scores > CERTAIN) | ~poor[np.clip(found.onsets // FRAME, 0, len(poor) - 1)]],
        )
        spans = spans_around(poor, len(audio), within=outcome.heard > 0)
        trial, spare_samples = refit(start, spans), spare_samples - sum(last - first for first, last in spans)
        taken_up = (surest(trial.placements).sounds >= len(old.sounds)).any()
        if taken_up and outcome.left.sum() - trial.left.sum() > 0.15 * outcome.left[frames].sum():
            outcome = _without_unused(trial, len(old.sounds))
        elif (failures := failures + 1) == 2:
            break
    return outcome


def _worst_onsets(outcome: Outcome, ticks: np.ndarray | None, tried: set[int], count: int) -> np.ndarray:
    """In the frames with most left unexplained, the onset where the fit has put most energy into faint notes."""
    found = outcome.placements
    found = found[(found.onsets >= 0) & ~np.isin(found.onsets, list(tried))]
    if ticks is not None and len(ticks):
        nearest = np.searchsorted((ticks[1:] + ticks[:-1]) / 2, found.onsets)
        found = found[np.abs(found.onsets - ticks[nearest]) <= 2]
    onsets, which = np.unique(found.onsets, return_inverse=True)
    energies = found.volumes**2 * outcome.dictionary.energies[found.sounds]
    strengths = np.bincount(which, energies * np.where(found.scores > CERTAIN, 0.05, 1))
    frames = np.minimum((onsets + WINDOW // 8) // FRAME, len(outcome.left) - 1)
    excess = outcome.left[frames] - 0.5 * left_share(outcome) * outcome.heard[frames]
    order = np.lexsort((-strengths, -excess))
    order = order[np.sort(np.unique(frames[order], return_index=True)[1])]
    return onsets[order[excess[order] > AUDIBLE * outcome.heard.mean()][:count]]


def _window_at(audio: np.ndarray, outcome: Outcome, onset: int) -> tuple[np.ndarray, np.ndarray, Placements]:
    """WINDOW samples of the filtered audio, the same of the residual, and the placements that sound in them."""
    dictionary, found = outcome.dictionary, outcome.placements
    window = filtered(audio, (onset, onset + WINDOW), dictionary.filters.audio)
    left = np.pad(window, (0, WINDOW - len(window)))
    near = found[(found.onsets < onset + WINDOW) & (found.onsets + dictionary.lengths[found.sounds] > onset)]
    kernels.mix(left, *dictionary.placed(near.sounds), near.onsets - onset, -near.volumes)
    return window, left, near


def _off_pitch(audio: np.ndarray, outcome: Outcome) -> dict[tuple[int, int], Sound]:
    """Notes a few cents off, by onset and sound. They leave no poor frame, since faint false notes make up for it."""
    dictionary, found = outcome.dictionary, outcome.placements
    found = found[found.onsets >= 0]
    if np.count_nonzero(found.scores < BEYOND_DOUBT) <= FAINT_SHARE * len(found):
        return {}
    sure = found[np.random.default_rng(0).permutation(np.flatnonzero(found.scores > CERTAIN / 2))]
    order = np.argsort(sure.sounds, kind="stable")
    turns = np.arange(len(sure)) - np.searchsorted(sure.sounds[order], sure.sounds[order])
    notes = sure[order[np.argsort(turns, kind="stable")[:RETUNED]]]  # every sound once, before any twice

    def at(index: int) -> Sound:
        onset, sound = int(notes.onsets[index]), notes.sounds[index]
        _, left, near = _window_at(audio, outcome, onset)
        stand_ins = (near.scores < notes.scores[index] / 3) & (near.volumes < notes.volumes[index] / 3)
        own = near[(near.onsets >= onset - 2) & (stand_ins | ((near.onsets == onset) & (near.sounds == sound)))]
        kernels.mix(left, *dictionary.placed(own.sounds), own.onsets - onset, own.volumes)
        return retuned_note(dictionary, dictionary.sounds[sound], left)

    known = set(dictionary.sounds)
    return {
        (onset, old): new
        for onset, old, new in zip(notes.onsets.tolist(), notes.sounds.tolist(), in_threads(at, range(len(notes))))
        if new not in known
    }


def _new_sounds(audio: np.ndarray, outcome: Outcome, onsets: np.ndarray, namer: Namer) -> set[Sound]:
    dictionary = outcome.dictionary

    def at(onset: int) -> list[Sound]:
        window, left, near = _window_at(audio, outcome, onset)
        before = kernels.dot(left, left)
        # Faint notes in and just before the window are what the fit made of the unknown sound.
        own = near[(np.abs(near.onsets - onset) <= 2) | ((near.scores < CERTAIN / 2) & (near.onsets > onset - 1000))]
        kernels.mix(left, *dictionary.placed(own.sounds), own.onsets - onset, own.volumes)
        naming = namer.name(left, [dictionary.sounds[sound] for sound in own.sounds[own.scores > CERTAIN / 2]])
        better = naming.left < (BETTER if before > UNEXPLAINED * kernels.dot(window, window) else MUCH_BETTER) * before
        chosen = (better & (naming.energies > SHARE * before)) | (naming.advantages > ADVANTAGE * naming.left)
        return [naming.sounds[index] for index in np.flatnonzero(chosen)]

    named = {sound for sounds in in_threads(at, onsets.tolist()) for sound in sounds}
    return {sound for sound in named - set(dictionary.sounds) if abs(sound.cents) != 1}


def _with_relatives(new: set[Sound], outcome: Outcome, keys: Sequence[int]) -> set[Sound]:
    """An instrument's keys up to a new one. A fine pitch that several sounds share is tried on their kin too."""
    dictionary, found = outcome.dictionary, outcome.placements
    used = {dictionary.sounds[sound] for sound in found.sounds[found.scores > CERTAIN]}
    # If the tuning is really the fine pitch of most notes, the others are at their true pitch.
    true_cents = -round(dictionary.tuning.offset_cents)
    votes = Counter([true_cents] * 99 + [sound.cents for sound in used | new])
    known = {sound.cents for sound in dictionary.sounds if votes[sound.cents] > 8 and sound.cents != true_cents}
    leader, count = Counter(sound.cents for sound in new).most_common(1)[0] if new else (0, 0)
    leader *= count > 0.3 * len(new)
    sounds = set()
    for sound in new:
        cents = max(range(sound.cents - SAME_CENTS, sound.cents + SAME_CENTS + 1), key=lambda near: votes[near])
        span = range(min(sound.key - BEYOND, GAME_KEYS.start), max(sound.key + BEYOND + 1, GAME_KEYS.stop))
        shared = not cents or votes[cents] > 1
        if cents and votes[cents] > 2 and cents == leader and cents not in known:
            sounds |= {Sound(instrument, key, cents) for instrument in dictionary.pack.instruments for key in GAME_KEYS}
        sounds |= {Sound(sound.instrument, key, cents) for key in (span if shared else [sound.key]) if key in keys}
    # Where several instruments leave the range, the author did not mind it, and dense chords hide the quiet strays.
    if len({sound.instrument for sound in used | new if sound.key not in GAME_KEYS and not sound.cents}) > 1:
        instruments = {sound.instrument for sound in used}
        sounds |= {Sound(instrument, key) for instrument in instruments for key in NEAR_KEYS if key in keys}
    return sounds


def _without_unused(outcome: Outcome, first_new: int) -> Outcome:
    """A new fine pitch that no note took up would only draw false notes in later rounds."""
    old, found = outcome.dictionary, outcome.placements
    used = {(old.sounds[sound].instrument, old.sounds[sound].cents) for sound in surest(found).sounds}
    kept = np.array([not sound.cents or (sound.instrument, sound.cents) in used for sound in old.sounds])
    kept[:first_new] = True
    if kept.all():
        return outcome
    found = found[kept[found.sounds]]
    return replace(
        outcome,
        dictionary=Dictionary(old.pack, [s for s, keep in zip(old.sounds, kept) if keep], old.filters, old.tuning),
        placements=Placements(found.onsets, np.cumsum(kept)[found.sounds] - 1, found.volumes, found.errors),
    )
