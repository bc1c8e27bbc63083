"""Passages, or whole recordings, whose notes keep to no lattice although their waveforms repeat on one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from transcriber.blind import tuning
from transcriber.blind.block import Block
from transcriber.blind.channel import doubling, equaliser
from transcriber.blind.channel.room import propose_echo
from transcriber.blind.clock import Piece, periods_in
from transcriber.blind.effect import IN_TUNE, RIGHT, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.loop import improved
from transcriber.blind.model import RecordingModel
from transcriber.blind.onsets import commonest, describe
from transcriber.blind.phase import is_unmatched
from transcriber.blind.vocabulary import afresh
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, frame_energies, runs_of
from transcriber.fitting.dictionary import BODY
from transcriber.fitting.fit import Placements
from transcriber.fitting.prices import ON_CLOCK, distances_to
from transcriber.fitting.scan import Scanner, segment_onsets
from transcriber.fitting.threads import in_threads

POOR = 0.12  # of a frame that is left
CLEAR = 0.1  # of the residual under it, that a note off the clock explains
VOUCHED, LEAVES = 8, 0.85  # frames to each side over which such notes must leave under this share of the residual
# Of the audio that is explained with no clock, and the decibels that the notes off the clock gain. Notes that only
# piece a room or other samples together reach one of the two.
HEARD, OFF_CLOCK = 0.75, 1.5
SMEAR = 60  # samples by which an equaliser or two ears seem to move a note, while the ticks still explain most
HELD, LEAST_ONSETS = 0.9, 8  # of the evidence, and the onsets, from which a phase is taken


def propose_early(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Where sounds do match on the ticks, what is left is more often of sounds that the vocabulary lacks."""
    return propose_none(model, fit) if is_unmatched(model.clock) else iter(())


def propose_late(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    return iter(()) if is_unmatched(model.clock) else propose_none(model, fit)


def propose_none(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Onsets that wobble around a pulse, or swing within it, repeat on its multiples too.

    The worst excerpt tells, unless it gains much and is still too dense to be explained. Then the next one does.
    """
    if model.room is not None or model.learnt or not fit.leaves_music(1 - IN_TUNE):
        return
    clocked = [block for block in fit.blocks if periods_in(model.clock, block.span)]
    for block in sorted(clocked, key=lambda block: -block.left_shares.mean()):
        part = fit.part([block])
        trial, frames = afresh(replace(part, model=_without_ticks(model))), part.outcome.signal_energy > 0
        if model.tunable and trial.explained < RIGHT:  # a wrong tuning and a wrong clock hide each other
            trial = improved(trial, [tuning.FINE])
        if trial.model.tuning != model.tuning:
            model = model.changed("tuning", 2, tuning=trial.model.tuning)
        if model.tuning != part.model.tuning:
            part = afresh(replace(part, model=model))
        if not _gains_off_clock(part, trial, frames):
            return
        if _is_heard(trial, frames):
            # An equaliser turns each tone's phase, as moving the tone does.
            equalised = (part.refitted(each) for each in equaliser.propose(fit.model, fit))
            if all(_gains_off_clock(each, trial, frames) for each in equalised) and not _is_echo(model, fit, trial):
                rephased = tuple(_rephased(piece, trial.placements) for piece in model.clock)
                yield model.but(clock=rephased) if rephased != model.clock else _without_ticks(model)
            return


def _is_echo(model: RecordingModel, fit: Explanation, trial: Explanation) -> bool:
    """An echo's notes are off the clock too. A single exact one is better measured on those notes."""
    return not any(doubling.propose(trial.model, trial)) and any(propose_echo(model, fit))


def _without_ticks(model: RecordingModel) -> RecordingModel:
    return model.but(clock=tuple(replace(piece, lattice=None) for piece in model.clock))


def _rephased(piece: Piece, notes: Placements) -> Piece:
    """With the phase of the notes that were found in it with no clock, if they do keep to its period."""
    notes = notes[(piece.span[0] <= notes.onsets) & (notes.onsets < piece.span[1])]
    if not piece.lattice or len(onsets := np.unique(notes.onsets)) < LEAST_ONSETS:
        return piece
    evidence = notes.z_scores**2
    lattices = [replace(piece.lattice, offset=onset + 0.5) for onset in onsets.tolist()]
    best = max(lattices, key=lambda lattice: evidence @ lattice.holds(notes.onsets))
    if (held := evidence * best.holds(notes.onsets)).sum() < HELD * evidence.sum():
        return piece
    offset = best.offset + np.average(best.misses(notes.onsets), weights=held)
    return replace(piece, lattice=replace(best, offset=float(offset)), contrast=np.inf)


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    poor = poor_frames(fit, POOR)
    if not (poor.any() and len(fit.placements)):
        return
    frames = poor & ndimage.maximum_filter1d(_promising(fit, poor), 2 * VOUCHED + 1)
    for free in freed(fit, ndimage.binary_closing(frames, np.ones(VOUCHED)) | frames):
        if _gains_off_clock(fit, trial := fit.refitted(free), frames) and _is_heard(trial, frames):
            yield free


def poor_frames(fit: Explanation, share: float) -> np.ndarray:
    """Those on a clock of which more than this share is left."""
    outcome = fit.outcome
    residual, signal = (ndimage.uniform_filter1d(each, 3) for each in (outcome.residual_energy, outcome.signal_energy))
    poor = (residual > share * signal) & (residual > 1e-3 * outcome.signal_energy.mean()) & (outcome.signal_energy > 0)
    for first, last in (piece.span for piece in fit.model.clock if not piece.lattice):
        poor[first // FRAME : -(-last // FRAME)] = False
    return np.asarray(poor)


def freed(fit: Explanation, frames: np.ndarray) -> Iterator[RecordingModel]:
    """The model in which a note may start at any sample of these frames."""
    if spans := runs_of(frames, len(fit.audio)):
        yield fit.model.but(clock=(*fit.model.clock, *(Piece(span, None, contrast=np.inf) for span in spans)))


def _promising(fit: Explanation, poor: np.ndarray) -> np.ndarray:
    """The frames of whose residual one pass with the commonest sounds explains more than it does of talk."""
    scanner, lefts = Scanner(commonest(fit)), np.zeros((2, len(poor)))

    def lefts_in(block: Block) -> list[np.ndarray]:
        frames = np.clip((segment_onsets(block.fit)[:, None] + block.first) // FRAME + np.arange(4), 0, len(poor) - 1)
        trial, scan = (
            block.fit.copy(),
            (np.flatnonzero(poor[frames].any(axis=1)), np.arange(len(scanner.vocabulary.sounds))),
        )
        onsets, sounds, volumes = scanner.candidates(trial, [scan], 0.0)
        gains = volumes**2 * trial.dictionary.energies(sounds)
        clear = gains > CLEAR * kernels.energies_at(trial.residual, onsets, BODY)
        trial.add(onsets[clear], sounds[clear], volumes[clear])
        trial.solve(0.1)
        return [frame_energies(each.residual[block.core]) for each in (block.fit, trial)]

    for block, parts in zip(fit.blocks, in_threads(lefts_in, fit.blocks)):
        lefts[:, block.span[0] // FRAME :][:, : len(parts[0])] = parts
    before, after = ndimage.uniform_filter1d(lefts * poor, 2 * VOUCHED + 1)
    return np.asarray(poor & (after < LEAVES * before))


def _is_heard(trial: Explanation, frames: np.ndarray) -> bool:
    return bool(trial.outcome.residual_energy @ frames < (1 - HEARD) * (trial.outcome.signal_energy @ frames))


def _gains_off_clock(fit: Explanation, trial: Explanation, frames: np.ndarray) -> bool:
    """Whether the trial gains much in these frames, and owes that to notes that are off the fit's ticks."""
    frames = frames & (fit.outcome.signal_energy > 0)
    notes = trial.placements[frames[np.clip(trial.placements.onsets // FRAME, 0, len(frames) - 1)]]
    ticks = np.sort(np.concatenate([block.ticks + block.first for block in fit.blocks]))
    evidence = notes.z_scores**2
    reach = ON_CLOCK if fit.explained < RIGHT else SMEAR
    share = evidence @ (distances_to(ticks, notes.onsets) > reach) / (evidence.sum() + 1e-30)
    gain = (fit.objective_db - trial.objective_db) * fit.samples / (FRAME * max(frames.sum(), 1))
    return bool(share * gain > OFF_CLOCK)


EVERYWHERE = Effect("clock", "repair", propose_none, describe, keeps_notes=False, scope=Scope.SKETCH)
EARLY_EVERYWHERE, LATE_EVERYWHERE = (replace(EVERYWHERE, propose=each) for each in (propose_early, propose_late))
EFFECT = Effect("clock", "repair", propose, describe, least_gain=0.0, scope=~Scope.SKETCH)
