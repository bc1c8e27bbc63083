"""Add keys outside the game's range, and fine pitches, where the audio asks for them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from transcriber.blind.refine.discovery import Namer
from transcriber.blind.refine.missing import UNEXPLAINED, notes_off_pitch, sounds_at, worst_onsets
from transcriber.blind.trust import left_share, poor_frames
from transcriber.fitting.blocks import FRAME, Outcome, Span, spans_around
from transcriber.fitting.significance import CERTAIN, CLEAR, surest
from transcriber.instruments import GAME_KEYS, NEAR_KEYS
from transcriber.sounds.dictionary import Sound

MOST_ROUNDS = 12
ONSETS = 8, 32, 64  # looked at in the first round, which most songs end with, in the second, and in later ones
BEYOND = 3  # keys added past a new one: a part that leaves the range seldom does so once
DRUM_CENTS = 4  # how far the estimate of a short sound's pitch may be off
SAME_CENTS = 1  # how far an estimate may be from the fine pitch that other notes have


def widen(
    audio: np.ndarray,
    outcome: Outcome,
    keys: Sequence[int],
    namer: Callable[[], Namer],
    ticks: np.ndarray | None,
    refit: Callable[[Outcome, Sequence[Span]], Outcome],
    budget: float,
) -> Outcome:
    """Grow the dictionary and refit, until no poorly explained onset is better explained by new sounds.

    `ticks` are the lattice's onsets, if there is one. No round starts once `budget` multiplications are spent.
    """
    tried: set[int] = set()
    failures = 0
    for round_index in range(MOST_ROUNDS):
        if budget <= 0:
            break
        onsets = worst_onsets(outcome, ticks, tried, ONSETS[min(round_index, 2)])
        new = sounds_at(audio, outcome, onsets, namer()) if len(onsets) else set()
        tried |= set(onsets.tolist())
        off_pitch = notes_off_pitch(audio, outcome)
        frames = np.array([*onsets, *(onset for onset, _ in off_pitch)], int) // FRAME
        old = outcome.dictionary
        new = _with_relatives(new | set(off_pitch.values()), outcome, keys) - set(old.sounds)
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
            dictionary=old.with_sounds(sounds),
            placements=found[(found.z_scores > CERTAIN) | ~poor[np.clip(found.onsets // FRAME, 0, len(poor) - 1)]],
        )
        spans = spans_around(poor, len(audio), within=outcome.signal_energy > 0)
        trial = refit(start, spans)
        budget -= trial.work - outcome.work
        taken_up = (surest(trial.placements).sounds >= len(old.sounds)).any()
        if (
            taken_up
            and outcome.residual_energy.sum() - trial.residual_energy.sum()
            > 0.15 * outcome.residual_energy[frames].sum()
        ):
            outcome = _without_unused(trial, len(old.sounds))
        elif (failures := failures + 1) == 2:
            break
    return outcome


def _with_relatives(new: set[Sound], outcome: Outcome, keys: Sequence[int]) -> set[Sound]:
    """An instrument's keys up to a new one. A fine pitch that several sounds share is tried on their kin too."""
    dictionary, found = outcome.dictionary, outcome.placements
    used = {dictionary.sounds[sound] for sound in found.sounds[found.z_scores > CERTAIN]}
    # If the tuning is really the fine pitch of most notes, the others are at their true pitch.
    true_cents = -round(dictionary.tuning.offset_cents)
    if abs(true_cents) > 2 * DRUM_CENTS:
        new = {replace(each, cents=true_cents) if abs(each.cents - true_cents) <= DRUM_CENTS else each for each in new}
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
    kept[found.sounds[found.z_scores > CLEAR]] = True  # two close pitches in one chord make each other unsure
    if kept.all():
        return outcome
    found = found[kept[found.sounds]]
    return replace(
        outcome,
        dictionary=old.with_sounds([sound for sound, keep in zip(old.sounds, kept) if keep]),
        placements=replace(found, sounds=np.cumsum(kept)[found.sounds] - 1),
    )
