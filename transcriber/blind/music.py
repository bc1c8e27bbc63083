"""Find the passages that may hold note blocks, so that a spoken intro costs almost nothing."""

import numpy as np
from scipy import ndimage

from transcriber.blind.excerpts import EXCERPT, ExcerptFit, Excerpts, level_and_steadiness
from transcriber.blind.model import RecordingModel
from transcriber.blind.repetition import repeats, stretch_of
from transcriber.fitting.blocks import FRAME, Recording, Span, blocks_of, runs_of
from transcriber.fitting.free_search import glance
from transcriber.fitting.significance import CERTAIN
from transcriber.fitting.threads import in_threads

SOME_NOTES = 0.15  # of an excerpt, in notes beyond doubt
UNSTEADY = 0.5  # of the excerpts' steadiness
SHORTEST, REACH = 30, 15  # frames: the shortest passage worth a glance, and how far a note vouches for its neighbours


def may_hold_music(excerpts: Excerpts, model: RecordingModel) -> bool:
    """A quick test, so that talk, noise and played instruments are refused before any model is tried."""
    audio, stretch = excerpts.audio, stretch_of(excerpts)
    if len(audio) < SHORTEST * FRAME:
        return True
    first = Excerpts(audio, excerpts.spans[:1], excerpts.weights[:1])
    return repeats(audio, stretch, model) or first.fitted(model).certain_share > SOME_NOTES


def music_blocks(probe: ExcerptFit) -> list[Span]:
    """Blocks that cover all but what is unsteady, never repeats itself, and has none of the excerpts' sounds."""
    audio, model = probe.excerpts.dry(probe.model), probe.model
    usual = np.median([level_and_steadiness(audio[slice(*span)])[1] for span in probe.excerpts.spans])
    firsts = range(0, max(len(audio) - EXCERPT // 2, 1), EXCERPT)
    steady = np.array([level_and_steadiness(audio[first:][:EXCERPT])[1] > UNSTEADY * usual for first in firsts])
    music = steady[np.minimum(np.arange(0, len(audio), FRAME) // EXCERPT, len(steady) - 1)]
    music |= ~ndimage.binary_opening(~music, np.ones(SHORTEST, bool))

    def heard_in(span: Span) -> np.ndarray:
        if repeats(audio, span, model):
            return np.arange(*span, FRAME)
        fit = Recording(audio).empty_fit(span, model.dictionary, None)
        glance(fit, probe.main_sounds)
        found = fit.placements()
        return np.maximum(found.onsets[found.z_scores > CERTAIN], 0) + span[0]

    for onsets in in_threads(heard_in, _blocks(~music, len(audio))):
        music[onsets // FRAME] = True
    return _blocks(ndimage.maximum_filter1d(music, 2 * REACH + 1), len(audio))


def _blocks(frames: np.ndarray, samples: int) -> list[Span]:
    runs = runs_of(frames, samples)
    return [(start + first, start + last) for start, end in runs for first, last in blocks_of(end - start)]
