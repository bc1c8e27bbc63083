"""From placements to notes on ticks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from transcriber.blind.confidence.features import Candidates
from transcriber.blind.confidence.network import chances_of
from transcriber.blind.notation.panning import Leanings
from transcriber.fitting.blocks import FRAME, Outcome
from transcriber.fitting.fit import Placements
from transcriber.fitting.significance import BEYOND_DOUBT, surest
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.find import FASTEST_USUAL, find_timeline
from transcriber.timing.lattice import TOLERANCE, events_of
from transcriber.timing.timeline import Timeline

SAME_PITCH = 12  # cents within which two sounds on one tick are one note that the fit has split
SAME_SURE_PITCH = 6  # the same where both are beyond doubt: a chorus doubles a note a little sharp or flat
PART = 0.3  # of a note's volume that a placement beside it must have to add to it; a fainter one is false
VOUCHES, NEARBY = 0.95, 31  # a chance, and frames
SHADOW, SHADOW_MS = 0.6, 61  # of the highest z-score in a window of so many milliseconds
TIMED = 0.8  # the chance from which a note shapes the timeline


@dataclass(frozen=True, eq=False)
class Judged:
    candidates: Candidates
    leanings: Leanings | None
    chances: np.ndarray


def judged_notes(outcome: Outcome, leanings: Leanings | None, ticks_per_second: float | None) -> Judged:
    """Ticks and notes are found in turns: false notes blur the ticks, and the ticks show which notes are false."""
    candidates, joined = candidates_of(outcome, leanings, first_timeline(outcome, ticks_per_second))
    chances = chances_of(candidates)
    doubtful = not candidates.timeline.exact or candidates.timeline.ticks_per_second > FASTEST_USUAL
    if doubtful and len(sure := candidates.notes[chances > TIMED]):
        timeline = _timeline_of(sure, outcome, ticks_per_second)
        candidates, joined = candidates_of(outcome, leanings, timeline)
        chances = chances_of(candidates)
    return Judged(candidates, joined, chances * _in_music(candidates, chances))


def _in_music(candidates: Candidates, chances: np.ndarray) -> np.ndarray:
    """A vowel may pass for a note. Where most of the audio is something else, a note needs sure ones on both sides."""
    heard, left = candidates.outcome.signal_energy, candidates.outcome.residual_energy
    frames = np.clip(candidates.notes.onsets // FRAME, 0, len(heard) - 1)
    sure = np.pad(np.bincount(frames, chances > VOUCHES, len(heard)) > 0, NEARBY)
    vouched = ndimage.binary_closing(sure, np.ones(NEARBY, bool))[NEARBY:-NEARBY]
    return np.asarray(vouched | (ndimage.uniform_filter1d(heard - 2 * left, 3) > 0))[frames]


def first_timeline(outcome: Outcome, ticks_per_second: float | None = None) -> Timeline:
    sure = surest(outcome.placements[outcome.placements.onsets >= -TOLERANCE])
    timeline = _timeline_of(sure, outcome, ticks_per_second)
    return timeline if timeline.exact else _timeline_of(_leaders(sure), outcome, ticks_per_second)


def _leaders(notes: Placements) -> Placements:
    """Without those that a much surer note overshadows, since they may be pieces of it."""
    places = np.maximum(notes.onsets, 0) * 1000 // SAMPLE_RATE
    surest_at = np.zeros(places.max(initial=0) + 1)
    np.maximum.at(surest_at, places, notes.z_scores)
    return notes[notes.z_scores > SHADOW * ndimage.maximum_filter1d(surest_at, SHADOW_MS)[places]]


def _timeline_of(sure: Placements, outcome: Outcome, ticks_per_second: float | None) -> Timeline:
    sped = abs(outcome.dictionary.tuning.offset_cents) > SAME_SURE_PITCH
    return find_timeline(events_of(sure.onsets, sure.z_scores), ticks_per_second, sped=sped)


def candidates_of(
    outcome: Outcome, leanings: Leanings | None, timeline: Timeline
) -> tuple[Candidates, Leanings | None]:
    """Join the placements of one sound on one tick. What rings in from before the audio is no note."""
    heard = outcome.placements.onsets >= -TOLERANCE
    found = outcome.placements[heard]
    if not len(found):
        return Candidates(found, timeline, outcome), None
    timeline = timeline.covering(found.onsets.min(), found.onsets.max())
    table = np.array([(sound.instrument, 100 * sound.key + sound.cents) for sound in outcome.dictionary.sounds])
    (instruments, pitches), ticks = table[found.sounds].T, timeline.ticks_of(found.onsets)
    order = np.lexsort((pitches, instruments, ticks))
    sure = found.z_scores[order] > BEYOND_DOUBT
    same_pitch = np.where(sure[1:] & sure[:-1], SAME_SURE_PITCH, SAME_PITCH)
    apart = (np.diff(ticks[order]) != 0) | (np.diff(instruments[order]) != 0) | (np.diff(pitches[order]) > same_pitch)
    owners = np.zeros(len(found), np.int64)
    owners[order[1:]] = np.cumsum(apart)
    by_volume = np.lexsort((-found.volumes, owners))
    leaders = by_volume[np.unique(owners[by_volume], return_index=True)[1]]
    counted = (found.volumes > PART * found.volumes[leaders][owners]) | (found.onsets == found.onsets[leaders][owners])
    notes = replace(found[leaders], volumes=np.bincount(owners, found.volumes * counted))
    if leanings:
        leanings = Leanings(np.bincount(owners, leanings.volumes[heard] * counted), leanings.errors[heard][leaders])
    return Candidates(notes, timeline, outcome), leanings
