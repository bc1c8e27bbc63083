"""A model with its notes, fitted to some spans of a recording, and the objective that says how good they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcriber.blind.block import Block
from transcriber.blind.check import Check
from transcriber.blind.clock import free_in, surest, ticks_of
from transcriber.blind.confidence import chances_of
from transcriber.blind.model import RecordingModel
from transcriber.fitting import cells, kernels
from transcriber.fitting.blocks import FRAME, MARGIN, Outcome, Span, filtered, frame_energies
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.fit import Fit, Placements
from transcriber.fitting.free_search import search_freely
from transcriber.fitting.kernels import STEP
from transcriber.fitting.prices import PARAMETER_PRICE, PLACES_PER_SECOND, Prices, sound_prices
from transcriber.fitting.pursuit import RINGING, add_ringing, pursue
from transcriber.fitting.scan import HOP, segment_onsets
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Sound
from transcriber.transcription import Decision

WRONG = 0.4  # of the audio that a room, or other samples, leave at least
PLAUSIBLE = 0.1  # the chance that a note was played
QUIETEST = 0.003  # of the loudest note or chord; Studio's volumes go down to a hundredth


@dataclass(frozen=True, eq=False)
class Explanation:
    audio: np.ndarray  # the whole recording, (samples, channels)
    model: RecordingModel
    spans: Sequence[Span]
    floor: float  # the quietest note kept, beside the notes around it
    blocks: Sequence[Block] = ()
    decisions: tuple[Decision, ...] = ()  # that led to the model

    def __str__(self) -> str:
        notes = f"{len(self.placements)} notes down to {self.floor:.0%}"
        return f"objective {self.objective_db:.2f} dB, {notes}, {self.explained:.1%} explained"

    @property
    def fits(self) -> list[Fit]:
        return [block.fit for block in self.blocks]

    @cached_property
    def placements(self) -> Placements:
        return Placements.join([block.placements for block in self.blocks])

    @property
    def sounds_in_use(self) -> list[Sound]:
        used = np.unique(np.concatenate([np.zeros(0, int), *(fit.sounds for fit in self.fits)]))
        return [self.model.dictionary.sounds[sound] for sound in used]

    @property
    def samples(self) -> int:
        return sum(last - first for first, last in self.spans)

    @property
    def seconds(self) -> float:
        return self.samples / SAMPLE_RATE

    @cached_property
    def objective(self) -> float:
        """In nats, against no notes: the residual's negative log-likelihood, and the price of all that was fitted.

        The likelihood is Whittle's, for noise of unknown level in each cell. So talk in some cells does not hide a
        good fit in the others.
        """
        likelihood = sum(float(np.log(block.left_shares).sum(axis=0) @ cells.VALUES) / 2 for block in self.blocks)
        restored = sum(each.parameters for fit in self.fits for each in fit.restored)
        ticks = np.concatenate([block.ticks + block.first for block in self.blocks])
        prices = replace(prices_of(self.model, self.seconds), ticks=np.sort(ticks))
        notes = prices.of(self.placements.onsets, self.placements.sounds).sum()
        return likelihood + notes + PARAMETER_PRICE * (sum(self.model.parameters.values()) + restored)

    @property
    def objective_db(self) -> float:
        """The objective, as the decibels by which the residual of every cell would have to differ."""
        return float(20 / np.log(10) * self.objective * STEP / self.samples)

    @cached_property
    def outcome(self) -> Outcome:
        energies = np.zeros((2, -(-len(self.audio) // FRAME)))
        for block in self.blocks:
            frames, fit = slice(block.span[0] // FRAME, -(-block.span[1] // FRAME)), block.fit
            energies[:, frames] = [
                frame_energies((each + fit.set_aside)[block.core]) for each in (fit.audio, fit.residual)
            ]
        return Outcome(self.model.dictionary, self.placements, *energies)

    @cached_property
    def check(self) -> Check:
        outcome = replace(self.outcome, bearings=np.concatenate([block.bearings for block in self.blocks]))
        return Check(replace(outcome, chances=chances_of(outcome)), self.blocks, self.model.clock)

    @property
    def explained(self) -> float:
        return self.outcome.explained

    @property
    def fine_share(self) -> float:
        """Of the notes' evidence, that is of sounds between the keys."""
        fine = np.array([sound.is_fine for sound in self.model.dictionary.sounds])[self.placements.sounds]
        weights = self.placements.z_scores**2
        return float(fine @ weights / (weights.sum() + 1e-30))

    def leaves_music(self, share: float) -> bool:
        """Whether over this share is left, and not as talk or noise. Only where much repeats can that be told."""
        return self.explained < 1 - share and (not surest(self.model.clock) or self.check.lacks(min(share, WRONG) / 2))

    def without_odd_sounds(self) -> "Explanation":
        """Those whose notes all seem false. They would go on to gather more."""
        played = np.unique(self.placements.sounds[self.check.outcome.chances > PLAUSIBLE])
        return self.only(played) if len(played) else self

    def only(self, played: np.ndarray) -> "Explanation":
        """With the notes of these sounds alone."""

        def without(block: Block) -> Block:
            if not (odd := ~np.isin(block.fit.sounds, played) & (block.fit.onsets >= 0)).any():
                return block
            fit = block.fit.copy()
            fit.remove(odd)
            fit.solve(0.1)
            fit.restore(1)
            return replace(block, fit=fit, search=())

        return replace(self, blocks=list(in_threads(without, self.blocks)))

    def part(self, blocks: Sequence[Block]) -> "Explanation":
        return replace(self, spans=[block.span for block in blocks], blocks=blocks)

    def worst_part(self, count: int = 2) -> "Explanation":
        """The blocks that leave most, for work that is too dear for the whole."""
        lefts = [-kernels.dot(fit.residual, fit.residual) for fit in self.fits]
        return self if len(lefts) <= count else self.part([self.blocks[i] for i in np.sort(np.argsort(lefts)[:count])])

    def refitted(self, model: RecordingModel, *, keeps_notes: bool = True) -> "Explanation":
        """The same spans under another model."""
        return fit_notes(replace(self, model=model, blocks=()), self if keeps_notes else None)


def prices_of(model: RecordingModel, seconds: float) -> Prices:
    sounds = model.dictionary.sounds
    places = PLACES_PER_SECOND * seconds
    return Prices(sound_prices(sounds), places, np.zeros(0, np.int64), np.zeros(len(sounds)))


def opened(wanted: Explanation, start: Explanation | None = None) -> Explanation:
    """Give an explanation its blocks, with the notes of `start` and any newly suggested. Unchanged ones are shared."""
    model, known, earlier, holds = wanted.model, Placements(), {}, False
    if start:
        known = start.placements
        known = known[np.isin(start.model.dictionary.instruments[known.sounds], model.pack.instruments)]
        known = replace(known, sounds=_renumbered(known.sounds, start.model, model))
        earlier = {block.span: block for block in start.blocks if start.model.weighting is model.weighting}
        holds = start.model.dictionary is model.dictionary and start.model.restorers == model.restorers
    more = sorted(model.suggested) if start and model.suggested != start.model.suggested else []
    more_onsets, more_sounds = (
        np.array([note[0] for note in more], int),
        model.dictionary.indices(note[1] for note in more),
    )
    least_volume = QUIETEST * np.quantile(known.volumes, 0.9) if len(known) else None

    def block_of(span: Span) -> Block:
        first, last = max(span[0] - MARGIN, 0), min(span[1] + MARGIN // 2, len(wanted.audio))
        ticks = ticks_of(model.clock, (first - RINGING * (not first), last)) - first
        is_near = (first <= more_onsets) & (more_onsets < last)
        if (old := earlier.get(span)) and holds and not is_near.any():
            return old if np.array_equal(ticks, old.ticks) else replace(old, ticks=ticks, search=())
        signal = old.fit.observed if old else filtered(wanted.audio, (first, last), model.dictionary.filters.audio)
        loudest = kernels.energies_at(signal, STEP * np.arange(0, len(signal), HEAD), HEAD).max()
        least = least_volume or QUIETEST * np.sqrt(loudest) / model.dictionary.loud_norm
        restorations = [
            each.restoration(wanted.audio[first:last], model.dictionary.filters) for each in model.restorers
        ]
        fit = Fit(signal, model.dictionary, max(float(least), 1e-9), restorations)
        if len(near := known[(known.onsets < last) & (known.onsets > first - 2 * RINGING)]) or is_near.any():
            fit.add(near.onsets - first, near.sounds, near.volumes)
            fit.add(more_onsets[is_near] - first, more_sounds[is_near])
            fit.solve(0.1)
            fit.restore()
        return replace(old, fit=fit, ticks=ticks, search=()) if old else Block(span, first, fit, ticks)

    return replace(wanted, blocks=list(in_threads(block_of, wanted.spans)))


def fit_notes(wanted: Explanation, start: Explanation | None = None) -> Explanation:
    """Search for notes, going on from those of `start`, in each block for which anything is new."""
    found = opened(wanted, start)
    model = wanted.model
    if missing := set(found.sounds_in_use) - set(model.sounds):
        model = model.but(sounds=(*model.sounds, *sorted(missing)))
    scanner = model.scanner if any(free_in(model.clock, span) for span in wanted.spans) else None
    vocabulary, prices = model.vocabulary, prices_of(model, wanted.seconds)
    # A scan finds onsets, and those hold under another model. So only sounds that are new need one.
    scans, kept = {block.span: block.search for block in start.blocks} if start else {}, set[int]()
    if start:
        kept = {i for i, sample in model.pack.samples.items() if sample is start.model.pack.samples.get(i)}
    uses = [np.bincount(fit.sounds, minlength=len(prices.uses)) for fit in found.fits]
    total = np.sum(uses, axis=0)

    def searched(index: int) -> Block:
        block = found.blocks[index]
        loose = [(a - block.first, b - block.first) for a, b in free_in(model.clock, block.span)]
        if block.search == (search := (frozenset(model.sounds), wanted.floor, loose)):
            return block
        fit, ticks = block.fit.copy(), block.ticks
        local = replace(prices, ticks=ticks, uses=total - uses[index])
        if scanner and loose:
            firsts = segment_onsets(fit)
            near = [
                (firsts + STEP * HOP > a - MARGIN * (a == block.span[0] - block.first)) & (firsts < b + FRAME)
                for a, b in loose
            ]
            scan, new = scans.get(block.span, ()), None
            if scan[1:] == search[1:]:
                new = vocabulary.columns_of(search[0] - {sound for sound in scan[0] if sound.instrument in kept})
            search_freely(fit, scanner, np.any(near, axis=0), local, wanted.floor, new)
        ended_in = block.noise if block.search and not loose else None
        untried = vocabulary.columns_of(search[0] - block.search[0]) if block.search[1:] == search[1:] else None
        if not pursue(fit, vocabulary, ticks[ticks >= 0], local, wanted.floor, ended_in, None if loose else untried):
            return block.searched_with(search)
        if not block.first and np.var(fit.residual[:HEAD]) > np.var(fit.residual):
            add_ringing(fit, ticks[ticks < 0], local)
        block = replace(block, fit=fit, search=search)
        _ = block.placements, block.left_shares  # made here, on this thread
        return block

    return replace(found, model=model, blocks=list(in_threads(searched, range(len(found.blocks)))))


def _renumbered(sounds: np.ndarray, old: RecordingModel, new: RecordingModel) -> np.ndarray:
    used, which = np.unique(sounds, return_inverse=True)
    return new.dictionary.indices(old.dictionary.sounds[sound] for sound in used)[which]
