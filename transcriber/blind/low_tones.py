"""Tones under the game's keys, matched by most of their length.

The other searches listen to a sound's beginning. That holds a few cycles of such a tone, or next to nothing of one
that swells, as a flute does. So it matches other instruments and other ticks about as well.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from transcriber.blind.block import Block
from transcriber.blind.channel.growth import columns_of
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import WRONG, Explanation, opened
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.dictionary import correlations
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.notes import KEPT
from transcriber.song.instruments import DRUMS, GAME_KEYS
from transcriber.sounds.dictionary import Sound, at_sample_rate, sounds_of
from transcriber.sounds.pack import Sample

HEARD = 12_288  # values of a sound, 0.8 s
ATTACK = SAMPLE_RATE // 50  # samples
SHARE = 0.05  # of what the higher notes leave under it, that a suggestion explains
RIVALS, RIVAL = (5, 3), 0.2  # ticks and keys around a suggestion, and the share of their best gain that it needs
CHORD = 3  # suggestions for one tick


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Other low notes have stood in for a missed one, so all are matched with what the higher ones leave."""
    if model.room is not None or model.learnt or not len(fit.placements):
        return
    instruments, keys = columns_of(fit)[:2]
    is_kept, is_low = fit.check.outcome.chances > KEPT, keys < GAME_KEYS[0]
    if not np.any(is_kept & is_low) or fit.leaves_music(WRONG):
        return
    swelling = [index for index in np.unique(instruments).tolist() if _swells(model.pack.samples[index])]
    tried = sorted({*swelling, *instruments[is_kept & is_low].tolist()} - set(DRUMS))
    if not (sounds := sounds_of(tried, range(model.keys[0], GAME_KEYS[0]))):
        return
    waves = model.dictionary.beginnings(sounds, STEP * HEARD).reshape(-1, HEARD, STEP).transpose(2, 0, 1).copy()
    lefts = fit.check.left_by(is_kept & ~is_low)
    found = in_threads(lambda i: _notes_in(fit.blocks[i], lefts[i], waves, sounds, fit.floor), range(len(lefts)))
    known = zip(fit.placements.onsets.tolist(), (model.dictionary.sounds[each] for each in fit.placements.sounds))
    if (notes := frozenset[tuple[int, Sound]]().union(*found) - set(known)) - model.suggested:
        proposal = model.with_suggested(notes)
        if opened(replace(fit, model=proposal), fit).objective < fit.objective:
            yield proposal


@lru_cache(maxsize=64)
def _swells(sample: Sample) -> bool:
    first, second = np.resize(at_sample_rate(sample) ** 2, (2, ATTACK)).sum(axis=1)
    return bool(second > 2 * first)


def _notes_in(
    block: Block, left: np.ndarray, waves: np.ndarray, sounds: tuple[Sound, ...], floor: float
) -> set[tuple[int, Sound]]:
    """`waves` are (STEP, sounds, HEARD)."""
    ticks, energies = block.onsets, np.einsum("ij,ij->i", waves[0], waves[0]) + 1e-30
    scores = correlations(waves, left, ticks).astype(float)
    gains = np.maximum(scores, 0) ** 2 / energies
    chosen = gains > SHARE * kernels.energies_at(left, ticks, HEARD)[:, None]
    chosen &= scores / energies > max(floor, 0.1) * block.fit.loudness(ticks)[:, None]
    chosen &= gains > RIVAL * ndimage.maximum_filter(gains, RIVALS)
    chosen &= gains >= np.sort(gains * chosen, axis=1)[:, -CHORD, None]
    return {(int(ticks[row]) + block.first, sounds[column]) for row, column in zip(*np.nonzero(chosen))}


EFFECT = Effect(
    "low tones", "vocabulary", propose, lambda model: f"{len(model.suggested)} notes", least_gain=0.05, scope=~Scope(0)
)
