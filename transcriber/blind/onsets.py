"""Ticks between the clock's ticks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transcriber.blind.block import Block
from transcriber.blind.clock import Piece, at_finest
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import BESIDE, attacks_at
from transcriber.fitting import kernels
from transcriber.fitting.bank import SHORT, Bank
from transcriber.fitting.dictionary import HEAD, Templates
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import SHORTEST, Lattice, shared_parts
from transcriber.fitting.prices import ON_CLOCK, distances_to
from transcriber.fitting.pursuit import Vocabulary
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

PARTS = (2, 3, 4, 5, 6, 7, 8, 12, 16)
TRIED = 8  # ticks of each finer lattice: those at which the residual rises most
WORTH = 8.0  # nats
RISE = 1.5  # of the energy of the residual, at an attack
DECOY = 211  # samples by which a lattice is moved, to see what it gains by chance
COMMONEST = 24  # sounds


def propose_finer(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A song repeats by its beats, so the ticks between them leave few peaks for the clock to find."""
    if model.new_instruments:  # the tail that such a sound still lacks would pass for notes at any onset
        return
    bank, templates = model.bank(SHORT), commonest(fit).templates

    def finer(piece: Piece) -> tuple[Piece, list[int]]:
        blocks = [block for block in fit.blocks if block.span[0] < piece.span[1] and piece.span[0] < block.span[1]]
        if not (piece.lattice and blocks and piece.lattice.period >= 2 * SHORTEST):
            return piece, []
        periods = [piece.lattice.period / parts for parts in PARTS if piece.lattice.period / parts >= SHORTEST]
        lattices = [Lattice(piece.lattice.offset, period) for period in periods]
        gains, best = _evidence(blocks[0], lattices, piece, bank, templates)
        if gains.max() > WORTH:  # whatever is missing on the ticks also rings between them, and decoys show how much
            decoys = [replace(lattice, offset=lattice.offset + DECOY) for lattice in lattices]
            gains -= (
                2
                * _evidence(
                    blocks[0],
                    decoys,
                    replace(piece, lattice=replace(piece.lattice, offset=piece.lattice.offset + DECOY)),
                    bank,
                    templates,
                )[0]
            )
        if gains.max() < WORTH:
            return piece, []
        return replace(piece, lattice=lattices[np.argmax(gains >= 0.8 * gains.max())]), best.tolist()

    pieces, found = zip(*in_threads(finer, model.clock))
    if pieces != model.clock:
        new = [bank.sounds[index] for indices in found for index in indices]
        yield model.but(clock=at_finest(pieces), sounds=tuple(dict.fromkeys([*model.sounds, *new])))


def propose_shared(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """One passage may show every second of a player's buffers and another every fifth, while notes start on any."""
    periods = {piece.lattice.period for piece in model.clock if piece.lattice}

    def split(lattice: Lattice) -> Lattice:
        return replace(lattice, period=lattice.period / max(shared_parts(lattice.period, each) for each in periods))

    pieces = tuple(replace(piece, lattice=piece.lattice and split(piece.lattice)) for piece in model.clock)
    if pieces != model.clock and min(periods) < 2 * SHORTEST:
        yield model.but(clock=pieces)


def commonest(fit: Explanation) -> Vocabulary:
    notes = fit.placements
    weights = np.bincount(notes.sounds, notes.z_scores, len(fit.model.dictionary.sounds))
    return Vocabulary(fit.model.dictionary, np.argsort(-weights, kind="stable")[:COMMONEST])


def _evidence(
    block: Block, lattices: list[Lattice], piece: Piece, bank: Bank, templates: Templates
) -> tuple[np.ndarray, np.ndarray]:
    """The nats that each lattice's new ticks would gain, and the sounds of the bank that would gain them.

    The commonest sounds are matched at all new ticks, and every sound at those where the residual rises most.
    """
    assert piece.lattice
    residual, span = block.fit.residual, (max(piece.span[0], block.span[0]), min(piece.span[1], block.span[1]))
    new = [lattice.between(*span) - block.first for lattice in lattices]
    new = [
        ticks[(distances_to(block.onsets, ticks) > ON_CLOCK) & ~piece.lattice.holds(ticks + block.first)]
        for ticks in new
    ]
    every = np.unique(np.concatenate(new))
    variances = templates.variances(block.noise, every) + np.float32(1e-30)

    def common_nats(chosen: np.ndarray, shift: int) -> np.ndarray:
        scores = np.maximum(templates.correlate(residual, every[chosen] + shift), 0)
        return np.asarray((scores**2 / variances[chosen]).max(axis=1, initial=0) / 2)

    after, before = (kernels.energies_at(residual, every - back, HEAD // STEP) for back in (0, HEAD))
    gains, attacked = np.zeros(len(every)), np.flatnonzero(after > RISE * before)
    gains[attacked] = common_nats(attacked, 0)
    likely = np.flatnonzero(gains > WORTH)
    gains[likely] -= 2 * np.max([common_nats(likely, sign * shift) for shift in BESIDE for sign in (1, -1)], axis=0)

    rising = np.unique(np.concatenate([ticks[np.argsort(-attacks_at(residual, ticks))[:TRIED]] for ticks in new]))
    scores, *beside = (bank.match(bank.windows_at(residual, rising + shift)) for shift in (0, *BESIDE))
    best = np.argmax(scores, axis=1)
    excess = scores.max(axis=1) ** 2 - np.maximum(*beside).max(axis=1) ** 2
    nats = excess / bank.variances(block.noise, rising, best) / 2
    np.maximum.at(gains, np.searchsorted(every, rising), nats)
    gains = np.maximum(gains - WORTH, 0)
    return np.array([gains @ lattice.holds(every + block.first) for lattice in lattices]), best[nats > WORTH]


def describe(model: RecordingModel) -> str:
    rates = sorted({round(SAMPLE_RATE / piece.lattice.period, 2) for piece in model.clock if piece.lattice})
    free = sum(piece.span[1] - piece.span[0] for piece in model.clock if not piece.lattice) / SAMPLE_RATE
    return ", ".join([*(f"{rate:g} a second" for rate in rates[:3]), *[f"{free:.1f} s without a clock"] * bool(free)])


FINER = Effect("clock", "clock", propose_finer, describe, least_gain=0.0, scope=~Scope(0))
SHARED = replace(FINER, propose=propose_shared, scope=Scope.WHOLE)
