"""Minimum description length (Rissanen, 1978): the one loop, and the one place that accepts a change."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transcriber.blind.clock import Clock, Piece, everywhere, find_periods
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import WRONG, Explanation, fit_notes
from transcriber.blind.model import RecordingModel
from transcriber.blind.repeats import Repeats
from transcriber.blind.vocabulary import afresh
from transcriber.fitting.blocks import FRAME, Span, blocks_of, filtered, frame_energies
from transcriber.fitting.fit import MOST_WORK
from transcriber.fitting.threads import in_threads
from transcriber.protocol import Progress, no_progress
from transcriber.transcription import Decision

log = logging.getLogger(__name__)

SKETCH = 35 * FRAME  # samples of each of the two excerpts that the loop begins with
# The quietest note kept, beside the notes around it. Quieter ones would only make up for the model's errors, so the
# floor follows the residual's amplitude down.
SKETCH_FLOOR, FLOOR_PER_RESIDUAL = 0.25, 0.45
FAINTER = 0.3
SETTLED = 0.1  # decibels: an effect that gained less does not go again
DECISIVE = 0.5  # an effect that has had its turn gets another once the others have gained so much
MOST_TRIALS = 30  # of a stage
# After the sketch, in a room or under a wrong model. Each is dear there, and new sounds would go on gaining a little.
FEW_TRIALS = 3  # that are not decisive
DEAR_TRIALS = 6  # that may each take all the work that a search may


def first_sketch(audio: np.ndarray, model: RecordingModel) -> Explanation:
    """Measure the clock, and fit the loud notes of the two excerpts that repeat most."""
    taps = model.dictionary.filters.audio
    clock = find_periods(audio, blocks_of(len(audio)), taps)

    def excerpt_of(block: Span) -> Span:
        signal = filtered(audio, block, taps)
        merits = Repeats(signal).energies().sum(axis=0) if clock else frame_energies(signal)
        first = block[0] + FRAME * int(
            np.argmax(np.convolve(merits, np.ones(min(SKETCH // FRAME, len(merits))), "valid"))
        )
        return first, min(first + SKETCH, block[1])

    spans = list(in_threads(excerpt_of, _clearest(audio, clock))) if len(audio) > 2 * SKETCH else [(0, len(audio))]
    return afresh(
        Explanation(audio, model.but(clock=clock or tuple(Piece(span, None) for span in spans)), spans, SKETCH_FLOOR)
    )


def sketched(first: Explanation, effects: Sequence[Effect]) -> Explanation:
    return improved(first, [each for each in effects if Scope.SKETCH in each.scope])


def completed(best: Explanation, effects: Sequence[Effect], progress: Progress = no_progress) -> Explanation:
    """Run the loop on all notes of the blocks that hold the excerpts, and then on the whole recording."""
    blocks = blocks_of(len(best.audio))
    stages = {Scope.BLOCKS: _clearest(best.audio, best.model.clock), Scope.WHOLE: blocks}
    for index, (scope, spans) in enumerate(stages.items()):
        if not index or len(best.spans) < len(blocks):
            best = best.without_odd_sounds()
            model = best.model.but(clock=everywhere(best.model.clock, spans))
            best = afresh(replace(best, model=model, spans=spans, floor=_floor_of(best), blocks=()), best)
            progress((index + 0.5) / len(stages))
            best = improved(best, [each for each in effects if scope in each.scope], deepens=True)
        progress((index + 1) / len(stages))
    # False notes come with odd sounds. Those that play louder ones may play fainter ones too, as an author's echoes do.
    best = best.without_odd_sounds()
    return fit_notes(
        replace(best, model=best.model.but(sounds=tuple(best.sounds_in_use)), floor=FAINTER * best.floor), best
    )


def improved(best: Explanation, effects: Sequence[Effect], *, deepens: bool = False) -> Explanation:
    """Let the effects take turns until none lowers the objective."""
    log.debug("%.1f s fitted: %s", best.seconds, best)
    decisions, gained_since = list(best.decisions), dict.fromkeys(effects, np.inf)  # each effect's last turn
    uncounted, refused = len(decisions), set[tuple[str, str]]()
    work, waiting = 0.0, list(effects)  # those that have had no turn get theirs, however much work the others took
    while True:
        allowed = effects if work < DEAR_TRIALS * MOST_WORK else waiting
        if len(decisions) - uncounted >= (FEW_TRIALS if deepens and _is_dear(best) else MOST_TRIALS):
            allowed = [each for each in waiting if each.assured]
        if not (due := [effect for effect in allowed if gained_since[effect] >= DECISIVE]):
            break
        effect = max(due, key=lambda each: (not each.last_resort, gained_since[each]))
        gained_since[effect], waiting = 0.0, [each for each in waiting if each is not effect]
        for proposal in effect.propose(best.model if effect.keeps_notes else best.model.but(sounds=()), best):
            if not effect.keeps_notes and (effect.name, effect.describe(proposal)) in refused:
                continue
            challenger = best.refitted(proposal) if effect.keeps_notes else afresh(replace(best, model=proposal))
            # A new start must also beat no notes at all, whose objective is 0. Else it has won by chance.
            gain = min(best.objective_db, np.inf if effect.keeps_notes else 0) - challenger.objective_db
            work += sum(fit.work for fit in challenger.fits) / len(challenger.fits)
            detail = effect.describe(proposal)
            decisions.append(Decision(effect.name, gain > effect.least_gain, round(gain, 2), detail))
            log.debug(
                "%s, %s: %s", effect.name, detail, challenger if decisions[-1].accepted else f"refused {gain:.2f}"
            )
            refused.add((effect.name, detail))
            if decisions[-1].accepted:
                refused = refused if effect.keeps_notes else {each for each in refused if each[0] == effect.name}
                refused.add((effect.name, effect.describe(best.model)))
                best, uncounted = challenger, uncounted + (gain > DECISIVE)
                news = gain if effect.least_gain >= 0 else DECISIVE  # the objective cannot show what weights uncover
                gained_since = {each: earlier + news for each, earlier in gained_since.items()}
                gained_since[effect] = DECISIVE * (gain > SETTLED)
                # A new start meets its rivals, and a new sample its mending, before others make up for their errors.
                if gain > DECISIVE or not effect.keeps_notes:
                    gained_since |= {each: np.inf for each in effects if each.name == effect.name}
                if deepens and _floor_of(best) < 0.6 * best.floor:
                    best = fit_notes(replace(best, floor=_floor_of(best)), best)
                break
            del challenger  # or three dictionaries would be held at once
    return replace(best, decisions=tuple(decisions))


def _is_dear(fit: Explanation) -> bool:
    return fit.model.room is not None or fit.leaves_music(WRONG)


def _floor_of(fit: Explanation) -> float:
    """Talk leaves much of every frame, but spares some of its cells."""
    spared = np.quantile(np.vstack([block.left_shares for block in fit.blocks]), 0.25)
    return min(FLOOR_PER_RESIDUAL * float(np.sqrt(min(fit.outcome.left_share(), 2 * spared))), fit.floor)


def _clearest(audio: np.ndarray, clock: Clock) -> list[Span]:
    """The blocks whose sounds repeat most, or else the loudest: one from each half of the music."""
    blocks = blocks_of(len(audio))
    merits = np.array([sum(p.repeats for p in clock if first <= p.span[0] < last) for first, last in blocks])
    if not merits.any():
        return [max(blocks, key=lambda block: np.ptp(audio[slice(*block)]))]
    music = np.flatnonzero(merits >= 0.3 * merits.max()) if len(blocks) > 2 else np.flatnonzero(merits)
    return [blocks[half[np.argmax(merits[half])]] for half in np.array_split(music, 2) if len(half)]
