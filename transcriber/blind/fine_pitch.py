"""Sounds between the keys, and choruses of two copies. With the onset known, a change of pitch is a stretch of time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft

from transcriber.blind.block import Block
from transcriber.blind.effect import IN_TUNE, NOISELESS, Effect, Scope
from transcriber.blind.explanation import WRONG, Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.vocabulary import Votes, grown, worst_onsets
from transcriber.fitting import kernels
from transcriber.fitting.bank import LONG, SHORT, Bank
from transcriber.fitting.dictionary import BODY
from transcriber.fitting.filters import LEAD
from transcriber.fitting.fit import Placements
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import in_threads
from transcriber.notation.notes import KEPT
from transcriber.song.instruments import DRUMS
from transcriber.sounds.dictionary import Sound, shifted

REACH = 24  # cents by which a sound in use is moved
MOVES = np.arange(-REACH, REACH + 1)
# What a sound may become: one move, or two at least four cents apart, with a percentage of the volume in the second.
FIRST, SECOND, SHARES = np.array(
    [(first, first, 0) for first in range(len(MOVES))]
    + [(first, second, share) for first, second in zip(*np.triu_indices(len(MOVES), 4)) for share in (20, 50, 80)]
).T
CHORUS = 0.12  # of what the best single pitch leaves around a note, that a second must explain
SPREAD = 10  # cents between the copies of the commonest chorus
PLAYED = 1.5  # decibels that fine pitches gain where they are played, and not by standing in for a sample
RETUNED, HEARD = 60, 24  # sounds whose notes leave most, and notes of each
DETUNINGS = np.arange(-48, 50, 4)  # at which every key is tried; a bright head matches within two cents
NOTE_PRICE = 8.0  # nats, about, that each note saves which a chorus replaces
HABITS = 8  # the commonest fine pitches, which are tried on every key in use
LEAST_VOTE = 10.0  # nats
# The share of the residual around it that some new sound must explain. What a codec or a resampler leaves gives less.
RETUNED_SHARE, DETUNED_SHARE = 0.04, 0.35
HABITUAL = 0.05  # of the evidence is of notes with a fine pitch: such a song has more
EXACT = 0.9995  # of the audio; the rest is the rounding of samples and onsets
PAD = 16  # values before an onset
WORST, NEXT_WORST = slice(0, 5), slice(5, 16)  # onsets at which every detuning is tried
NUDGE, MOVED_Z = 6.0, 4.0  # cents, and the z-score with which a sound's residual must follow so small a move
CHANCE, UNHEARD = 2.0, 3.0  # nats that a match there gains from nothing, and how many notes it stands for


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    # Fine pitches would make up for a room's errors, and for the faint tones that a restorer leaves.
    if fit.explained > (NOISELESS if model.restorers else EXACT) or model.room is not None:
        return
    (retuned, retuned_share), (detuned, detuned_share) = _retuned(fit), _detuned(fit, WORST)
    if fit.fine_share > HABITUAL or retuned_share > RETUNED_SHARE or detuned_share > DETUNED_SHARE:
        votes = retuned + detuned + _detuned(fit, NEXT_WORST)[0] + _habitual(fit) + _between(fit)
        known = {*model.sounds, *votes}  # whole keys beside those in use would gain too, and are not this effect's
        sounds = tuple(sound for sound in grown(fit, votes, LEAST_VOTE) if sound.is_fine or sound in known)
        if set(sounds) - set(model.sounds):
            yield model.but(sounds=sounds)


def propose_early(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Or the channel's effects would make up for a fine pitch."""
    if fit.leaves_music(1 - IN_TUNE) or any(sound.is_fine for sound in fit.sounds_in_use):
        yield from propose(model, fit)


def propose_choruses(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Where a whole part is a chorus, other notes play its beats, and leave no sign of it. So it is simply tried."""
    if model.room is None and not model.learnt and fit.fine_share < HABITUAL and fit.leaves_music(1 - IN_TUNE):
        heard = np.unique(fit.placements.sounds[fit.check.outcome.chances > KEPT])
        sounds = [shifted(model.dictionary.sounds[index], -SPREAD // 2) for index in heard]
        choruses = [replace(sound, double=SPREAD, share=50) for sound in sounds]
        yield model.but(sounds=tuple(dict.fromkeys([*fit.sounds_in_use, *choruses])))


def _habitual(fit: Explanation) -> Votes:
    """An author detunes or doubles a whole voice alike, so an instrument's habits are tried on all of its keys."""
    sounds = [fit.model.dictionary.sounds[index] for index in fit.placements.sounds[fit.check.outcome.chances > KEPT]]
    keys = Counter((sound.instrument, sound.key) for sound in sounds)
    habits = Counter(replace(sound, key=0) for sound in sounds if sound.is_fine)
    votes = Counter[Sound]()
    for habit, count in habits.most_common(HABITS):
        for (instrument, key), uses in keys.items():
            if instrument == habit.instrument:
                votes[replace(habit, key=key)] += 3 * min(count, uses)
    return votes


def _between(fit: Explanation) -> Votes:
    """Two pitches a key apart or less play one between them almost as well, and leave nothing to vote for it."""
    notes, sounds = fit.placements[fit.check.outcome.chances > KEPT], fit.model.dictionary.sounds
    pitches = np.array([10_000 * sound.instrument + sound.pitch_cents for sound in sounds])[notes.sounds]
    order = np.lexsort((pitches, notes.onsets))
    notes, steps = notes[order], np.diff(pitches[order])
    lower = np.flatnonzero((np.diff(notes.onsets) == 0) & (steps <= 100))
    moves = steps[lower] * notes.volumes[lower + 1] / (notes.volumes[lower] + notes.volumes[lower + 1])
    pairs, votes = notes.sounds[lower] * len(sounds) + notes.sounds[lower + 1], Counter[Sound]()
    for pair, count in Counter(pairs.tolist()).items():
        votes[shifted(sounds[pair // len(sounds)], round(np.median(moves[pairs == pair])))] += round(NOTE_PRICE * count)
    return votes


def _retuned(fit: Explanation) -> tuple[Votes, float]:
    """The nats that each pitch or chorus near a sound in use would gain on the notes it suits, and the best share."""
    dictionary, notes = fit.model.dictionary, fit.placements
    owners = np.concatenate([np.full(len(block.placements), index) for index, block in enumerate(fit.blocks)])
    is_calm = not fit.leaves_music(1 - IN_TUNE)  # or else the missing notes drown so small a sign
    # False notes have stood in for the beats of a chorus. Where all is well, or most is not, they hide none.
    is_strict = fit.explained > 1 - WRONG and (fit.fine_share > HABITUAL or fit.check.lacks((1 - IN_TUNE) / 2))
    z_scores = notes.z_scores  # the judge may doubt all notes of a poor fit, and the strongest are still right
    counted = (fit.check.outcome.chances > KEPT * is_strict) | (z_scores > np.quantile(np.append(z_scores, 0), 0.9))
    residuals = [left - block.fit.set_aside for left, block in zip(fit.check.left_by(counted), fit.blocks)]
    notes = replace(notes, volumes=notes.volumes * counted)
    left = np.concatenate(
        [kernels.energies_at(each, b.placements.onsets - b.first, BODY) for each, b in zip(residuals, fit.blocks)]
    )
    energies = notes.volumes**2 * dictionary.energies(notes.sounds)
    promise = np.minimum(left, energies) * (notes.onsets >= 0)
    pitches = np.array([10_000 * sound.instrument + sound.pitch_cents for sound in dictionary.sounds])[notes.sounds]

    def votes_of(index: int) -> tuple[Votes, float]:
        own = np.flatnonzero((notes.sounds == index) & (promise > 0))
        own, centre = own[np.argsort(-promise[own])[:HEARD]], dictionary.sounds[centres[index]]
        lefts = [residuals[owner] for owner in owners[own]]
        onsets = [notes.onsets[[note]] - fit.blocks[owners[note]].first for note in own]
        body = dictionary.bodies(np.array([centres[index]]))[0]
        if is_calm and _drift_z(body, lefts, onsets, notes[own]) < MOVED_Z:
            return Counter(), 0.0
        windows = np.vstack([kernels.windows_at(each, at - STEP * PAD, BODY) for each, at in zip(lefts, onsets)])
        windows = _aligned(windows, -np.concatenate(onsets) % STEP)
        left = np.einsum("ij,ij->i", windows, windows)
        near = np.flatnonzero(np.abs(pitches - pitches[own[0]]) <= REACH)
        volumes = ((notes.onsets[own, None] == notes.onsets[near]) * notes.volumes[near]).astype(np.float32)
        near, volumes = near[volumes.any(axis=0)], volumes[:, volumes.any(axis=0)]
        windows += volumes @ dictionary.bodies(notes.sounds[near])[:, ::STEP]

        moved = np.array([kernels.stretched(body, float(cents), LEAD, STEP) for cents in MOVES])
        gram, scores, weights = (moved @ moved.T).astype(float), (windows @ moved.T).astype(float), SHARES / 100
        norms = (
            (1 - weights) ** 2 * gram[FIRST, FIRST]
            + 2 * weights * (1 - weights) * gram[FIRST, SECOND]
            + weights**2 * gram[SECOND, SECOND]
        )
        explained = np.maximum((1 - weights) * scores[:, FIRST] + weights * scores[:, SECOND], 0) ** 2 / (norms + 1e-30)
        signal = np.einsum("ij,ij->i", windows, windows)
        least = 1.0 if centre.instrument in DRUMS else CHORUS  # authors do not double a drum so
        explained[:, len(MOVES) :] -= least * (signal - explained[:, : len(MOVES)].max(axis=1))[:, None]
        lowered = explained - (signal - left)[:, None]
        gains, votes = lowered / (2 * notes.errors[own, None] ** 2 * gram[REACH, REACH] + 1e-30), Counter[Sound]()
        share = lowered.sum(axis=0).max() / (left.sum() + 1e-30) * (gains.sum(axis=0).max() > 3 * LEAST_VOTE)
        gains += (np.count_nonzero(volumes, axis=1)[:, None] - 1) * NOTE_PRICE
        for _ in range(2):
            best = int(np.argmax(np.maximum(gains - 2, 0).sum(axis=0)))
            name = replace(
                shifted(centre, int(MOVES[FIRST[best]])),
                double=int(SECOND[best] - FIRST[best]),
                share=int(SHARES[best]),
            )
            votes.setdefault(name, round(np.maximum(gains[:, best] - 2, 0).sum()))
            gains -= np.maximum(gains[:, best : best + 1], 0)
        return votes, float(share)

    totals = np.bincount(notes.sounds, promise)
    chosen = np.argsort(-totals)[: min(RETUNED, np.count_nonzero(totals))].tolist()
    centres = dict(zip(chosen, dictionary.indices(shifted(dictionary.sounds[index], 0) for index in chosen).tolist()))
    return _pooled(list(in_threads(votes_of, chosen)))


def _drift_z(body: np.ndarray, residuals: list[np.ndarray], onsets: list[np.ndarray], notes: Placements) -> float:
    """How surely the notes' residuals follow the sound's first or second derivative by pitch, each or all together."""
    lower, higher = (kernels.stretched(body, cents, LEAD, 1) for cents in (-NUDGE, NUDGE))
    scores = []
    for change in (higher - lower, higher + lower):
        change -= body * np.float32(change @ body / (body @ body + 1e-30))
        rows, scale = kernels.polyphase(change), np.sqrt((change @ change) * (body @ body)) / STEP + 1e-30
        each = (
            np.array([kernels.match(r, rows, at[0], BODY) for r, at in zip(residuals, onsets)]) / scale / notes.errors
        )
        scores += [*each, each @ notes.z_scores / np.linalg.norm(notes.z_scores)]
    return float(np.abs(scores).max())


def _pooled(ballots: list[tuple[Votes, float]]) -> tuple[Votes, float]:
    total = Counter[Sound]()
    for votes, _ in ballots:
        total.update(votes)
    return total, max((share for _, share in ballots), default=0.0)


def _aligned(windows: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Windows that begin `PAD` values early, moved to begin on their onsets' very samples."""
    turns = np.fft.rfftfreq(windows.shape[1]) * (PAD - phases[:, None] / STEP)
    return scipy.fft.irfft(scipy.fft.rfft(windows) * np.exp(2j * np.pi * turns).astype(np.complex64), windows.shape[1])


def _detuned(fit: Explanation, ranks: slice) -> tuple[Votes, float]:
    """The same for any sound, at the few onsets that leave most."""

    def votes_at(place: tuple[Block, np.ndarray, Bank]) -> tuple[Votes, float]:
        (block, onsets, bank), votes = place, Counter[Sound]()
        scores = bank.match(bank.windows_at(block.fit.residual, onsets, DETUNINGS)).reshape(
            len(DETUNINGS), len(onsets), -1
        )
        peaks, rows = scores.max(axis=0), np.arange(len(onsets))
        shares = peaks.max(axis=1) ** 2 / (kernels.energies_at(block.fit.residual, onsets, bank.size) + 1e-30)
        for _ in range(2):
            best = np.argmax(peaks, axis=1)
            nats = peaks[rows, best] ** 2 / bank.variances(block.noise, onsets, best) / 2 - CHANCE
            for column, cents, vote in zip(best, DETUNINGS[np.argmax(scores[:, rows, best], axis=0)].tolist(), nats):
                votes[shifted(bank.sounds[column], cents)] += UNHEARD * vote
            peaks[rows, best] = 0
        return votes, float(shares.max())

    places = [(*place, fit.model.bank(size)) for place in worst_onsets(fit, ranks) for size in (SHORT, LONG)]
    return _pooled(list(in_threads(votes_at, places)))


def describe(model: RecordingModel) -> str:
    return f"{sum(sound.is_fine for sound in model.sounds)} with a fine pitch"


IN_SKETCH = Effect("more sounds", "widening", propose_early, describe, scope=Scope.SKETCH)
CHORUSES = Effect("more sounds", "widening", propose_choruses, describe, least_gain=PLAYED, scope=Scope.SKETCH)
EFFECT = Effect("more sounds", "widening", propose, describe, least_gain=0.0, scope=~Scope.SKETCH)
