"""The sounds in use: any instrument at any pitch, admitted on its evidence summed over all that is fitted.

The onsets that leave most vote for the sounds of the bank that match them best. That is too rough to choose a note by,
and enough to name the sounds that the pursuit should hear out. Those that then play no note are dropped again.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from transcriber.blind.block import Block
from transcriber.blind.clock import free_in
from transcriber.blind.effect import RIGHT, Effect, Scope
from transcriber.blind.explanation import Explanation, fit_notes, opened
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import with_phases
from transcriber.fitting import kernels
from transcriber.fitting.bank import LONG, SHORT, Bank
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.threads import in_threads
from transcriber.song.instruments import DRUMS, GAME_KEYS
from transcriber.sounds.dictionary import Sound, shifted

Votes = Counter[Sound]  # in nats

VOTERS = slice(0, 120)  # onsets, in order of what they leave
POLLS = slice(0, 48), slice(48, 120), slice(120, 240)  # the next is asked only if the last has named a new sound
PER_ONSET = 2  # sounds that each votes for, at each length of the bank
CHANCE = 1.0  # nats that the best match of the bank gains from nothing
WORTH_A_TURN = 60.0  # nats of the best new sound: a note of eleven standard errors, or less in noise
LONG_SHARE = 0.05  # of the best vote, that a sound needs for each octave under the game's keys, in a poor fit
LOST = 0.2  # of the repeats of a block
MOST_NEW = 120  # sounds in one turn
DETUNINGS = 3  # the commonest fine pitches in use, at which all keys are tried too
SURE_SOUND, STEPS = 20.0, 3  # the z-score of all notes of a sound together, and the keys to each side of it
LEAST_OWN = 0.05  # the bank's spectra are too rough to tell a sound that is more like the notes than this


def afresh(wanted: Explanation, start: Explanation | None = None) -> Explanation:
    """Fit spans that have no notes yet. Their clock gets its phase, and the vocabulary what their audio shows."""
    model = wanted.model.but(sounds=grown(start, Counter())) if start else wanted.model
    clock = (
        model.clock if start else tuple(p if np.isinf(p.contrast) else replace(p, contrast=0.0) for p in model.clock)
    )
    model = model.but(clock=with_phases(clock, wanted.spans, wanted.audio, model.bank(SHORT)))
    empty = opened(replace(wanted, model=model), start)
    sounds = (
        model.sounds
        if start and model.sounds
        else tuple(dict.fromkeys([*model.sounds, *grown(empty, votes_of(empty, [0]))]))
    )
    model, is_free = model.but(sounds=sounds), any(free_in(model.clock, span) for span in wanted.spans)
    return fit_notes(replace(wanted, model=model.with_usual_sounds() if is_free else model), empty)


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    sounds = [model.dictionary.sounds[index] for index in fit.placements.sounds.tolist()]
    pitches = Counter(copy.cents for sound in sounds if sound.is_fine for copy in sound.copies if abs(copy.cents) > 2)
    detunings = [cents for cents, count in pitches.most_common(DETUNINGS) if count > 0.01 * len(sounds)]
    worth = min(WORTH_A_TURN, np.quantile(np.append(fit.placements.z_scores, 0), 0.8) ** 2 / 20)
    votes, known = Counter[Sound](), set(model.sounds)

    def best_new(poll: Votes) -> float:
        return max((vote for sound, vote in poll.items() if sound not in known and sound.key in model.keys), default=0)

    for ranks in POLLS:
        votes += (poll := votes_of(fit, [0, *detunings], ranks))
        if best_new(poll) <= worth:
            break
    if best_new(votes) > worth:
        yield model.but(sounds=grown(fit, votes))
    # A part that is missing whole passes for noise, in which its own votes are faint.
    elif best_new(votes) and fit.worst_part(1).check.lacks(LOST):
        yield model.but(sounds=grown(fit, votes + votes_of(fit, [0], POLLS[1])))


def grown(fit: Explanation, votes: Votes, least: float = 1.0) -> tuple[Sound, ...]:
    """The sounds in use, their likely neighbours, and the best of the others."""
    used = dict.fromkeys([*fit.sounds_in_use, *likely_sounds(fit)])
    # A long sound is dear to fit, and rings through so much that it matches whatever else is missing.
    top = max(votes.values(), default=0) * bool(len(fit.placements) and fit.explained < RIGHT)
    new = [
        sound
        for sound, vote in votes.most_common()
        if vote > max(least, LONG_SHARE * top * (GAME_KEYS[0] - sound.key) / 12) and sound.key in fit.model.keys
    ]
    return (*used, *[sound for sound in new if sound not in used][:MOST_NEW])


def likely_sounds(fit: Explanation) -> list[Sound]:
    """A part goes on to other keys near its own, and those need no votes. Other sounds drown the votes."""
    notes = fit.placements
    strengths = np.bincount(notes.sounds, notes.z_scores**2)
    sure = [fit.model.dictionary.sounds[index] for index in np.flatnonzero(strengths > SURE_SOUND**2)]
    parts = {Sound(sound.instrument, sound.key) for sound in sure}
    parts |= {sound for sound in sure if sound.is_fine and sound.instrument not in DRUMS}
    near = {replace(sound, key=sound.key + step) for sound in parts for step in range(-STEPS, STEPS + 1)}
    near.update(fit.model.usual_sounds * any(each.is_weighted for each in fit.fits))
    return sorted(sound for sound in near if sound.key in fit.model.keys)


def worst_onsets(fit: Explanation, ranks: slice) -> list[tuple[Block, np.ndarray]]:
    """Those that leave most. A codec's noise grows with the audio, so loud ones count for less."""
    lefts = [
        kernels.energies_at(block.fit.residual, block.onsets, HEAD)
        / np.sqrt(kernels.energies_at(block.fit.audio, block.onsets, HEAD) + 1e-30)
        for block in fit.blocks
    ]
    every = np.concatenate(lefts)
    chosen = np.zeros(len(every), bool)
    chosen[np.argsort(-every, kind="stable")[ranks]] = True
    parts = np.split(chosen & (every > 0), np.cumsum([len(left) for left in lefts])[:-1])
    return [(block, block.onsets[part]) for block, part in zip(fit.blocks, parts) if part.any()]


def votes_of(fit: Explanation, detunings: Sequence[int], ranks: slice = VOTERS) -> Votes:
    worst, banks = worst_onsets(fit, ranks), [fit.model.bank(size) for size in (SHORT, LONG)]
    ballots = [(bank, cents) for cents in detunings for bank in banks] if worst else []
    return sum(in_threads(lambda ballot: _votes(fit, worst, *ballot), ballots), Counter())


def _votes(fit: Explanation, worst: Sequence[tuple[Block, np.ndarray]], bank: Bank, cents: int) -> Votes:
    """Other notes have stood in for a missing one. So a sound counts by the part of it that they cannot play."""
    chords = [block.fit.sounds[block.fit.onsets == onset] for block, onsets in worst for onset in onsets]
    used, members = np.unique(np.concatenate(chords), return_inverse=True)
    windows = np.vstack([bank.windows_at(block.fit.residual, onsets, cents) for block, onsets in worst])
    likeness, scores = bank.likeness(fit.model.dictionary, used, cents, windows)
    _to_gains(scores, likeness, members, np.cumsum([0, *map(len, chords)]))
    votes, first = Counter[Sound](), 0
    for block, onsets in worst:
        gains, rows = scores[first : first + len(onsets), : len(bank.sounds)], np.arange(len(onsets))
        first += len(onsets)
        for _ in range(PER_ONSET):
            best = np.argmax(gains, axis=1)
            nats = gains[rows, best] / bank.variances(block.noise, onsets, best) / 2 - CHANCE
            gains[rows, best] = 0
            for column, vote in zip(best[nats > 0].tolist(), nats[nats > 0].tolist()):
                votes[shifted(bank.sounds[column], cents)] += vote
    return votes


@kernels.kernel
def _to_gains(scores: np.ndarray, likeness: np.ndarray, members: np.ndarray, bounds: np.ndarray) -> None:
    """In place, the energy that each sound would explain beside the chord of each row, by Gram-Schmidt.

    The last columns of `scores` and `likeness` are the sounds that the rows of `likeness` stand for.
    """
    count, offset = scores.shape[1], scores.shape[1] - len(likeness)
    for row in range(len(scores)):
        chord, score, own = members[bounds[row] : bounds[row + 1]], scores[row], np.ones(count, np.float32)
        basis = np.empty((len(chord), count), np.float32)
        for step in range(len(chord)):
            kernels.project_out(likeness[chord[step]], offset + chord[step], basis[: step + 1], score, own)
        for column in range(count):
            score[column] = max(score[column], 0) ** 2 / (max(own[column], 0) + LEAST_OWN)


def describe(model: RecordingModel) -> str:
    keys = [sound.key for sound in model.sounds]
    return f"{len(keys)} sounds on keys {min(keys, default=0)} to {max(keys, default=0)}"


EFFECT = Effect("key range", "vocabulary", propose, describe, least_gain=0.0, scope=~Scope(0))
