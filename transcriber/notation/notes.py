"""From placements to notes on ticks."""

from dataclasses import dataclass, replace

import numpy as np

from transcriber.fitting.blocks import Outcome
from transcriber.fitting.fit import Placements
from transcriber.fitting.lattice import TOLERANCE
from transcriber.notation.panning import Sides
from transcriber.notation.timing.ranking import find_timeline
from transcriber.notation.timing.timeline import Timeline
from transcriber.song.instruments import DRUMS

KEPT = 0.5  # the chance from which a note is written
TIMED = 0.9  # and from which it shapes the timeline: a few lost do no harm there, and a false one does
USUAL_SHARE = 0.2  # of the onsets on even ticks, that the odd ticks of most songs have
SAME_PITCH = 12  # cents within which two sounds on one tick are one note that the fit has split
SAME_SURE_PITCH = 3  # the same where both were played: a chorus doubles a note a little sharp or flat
SAME_DRUM = 50  # and for a drum, which authors do not double so
SPED = 6  # cents of tuning from which a recording was sped up or down
PART = 0.3  # of a note's volume that a placement beside it must have to add to it; a fainter one is false


@dataclass(frozen=True, eq=False)
class Notes:
    placements: Placements  # one for each sound on each tick
    chances: np.ndarray
    sides: Sides | None
    timeline: Timeline


def notes_of(outcome: Outcome, sides: Sides | None, ticks_per_second: float | None) -> Notes:
    """What rings in from before the audio is no note."""
    heard = outcome.placements.onsets >= -TOLERANCE
    found, chances = outcome.placements[heard], outcome.chances[heard]
    least = min(TIMED, np.quantile(chances[chances > KEPT], 0.3) - 1e-6)
    sped = abs(outcome.dictionary.tuning.offset_cents) > SPED

    def timeline_of(sure: Placements) -> Timeline:
        timeline = find_timeline(events_of(sure.onsets, sure.z_scores), ticks_per_second, sped=sped)
        return timeline.covering(found.onsets.min(), found.onsets.max())

    timeline = timeline_of(found[is_sure := chances > least])
    if not (ticks_per_second or timeline.tempo_changes):
        chances = _given_ticks(chances, timeline.ticks_of(found.onsets), is_sure)
        if np.any(is_sure & (chances <= least)):
            timeline = timeline_of(found[chances > least])

    table = np.array([(sound.instrument, sound.pitch_cents) for sound in outcome.dictionary.sounds])
    (instruments, pitches), ticks = table[found.sounds].T, timeline.ticks_of(found.onsets)
    order = np.lexsort((pitches, instruments, ticks))
    places, played = (2**20 * (256 * ticks + instruments) + pitches)[order], np.flatnonzero(chances[order] > KEPT)
    apart, steps = np.diff(places) > SAME_PITCH, np.diff(places[played])
    apart[played[1:] - 1] |= (steps > SAME_SURE_PITCH) & (steps < 100)
    apart &= (np.diff(places) > SAME_DRUM) | ~np.isin(instruments[order[1:]], list(DRUMS))
    owners = np.zeros(len(found), np.int64)
    owners[order[1:]] = np.cumsum(apart)
    by_volume = np.lexsort((-found.volumes, owners))
    leaders = by_volume[np.unique(owners[by_volume], return_index=True)[1]]
    counted = (found.volumes > PART * found.volumes[leaders][owners]) | (found.onsets == found.onsets[leaders][owners])
    best = np.zeros(len(leaders))
    np.maximum.at(best, owners, chances)
    kept = best > KEPT
    notes = replace(found[leaders], volumes=np.bincount(owners, found.volumes * counted))
    if sides:
        sides = Sides(np.bincount(owners, sides.volumes[heard] * counted)[kept], sides.errors[heard][leaders][kept])
    return Notes(notes[kept], best[kept], sides, timeline)


def _given_ticks(chances: np.ndarray, ticks: np.ndarray, is_sure: np.ndarray) -> np.ndarray:
    """The odds of a note fall as far as its kind of tick is rarer than usual. Else a false one doubles the tempo."""
    factors = np.ones(len(ticks))
    for parts in (2, 3):
        uses = np.bincount(np.unique(ticks[is_sure]) % parts, minlength=parts) + 0.5
        factors = np.minimum(factors, (uses / (USUAL_SHARE * uses.max()))[ticks % parts])
    return np.asarray(chances * factors / (chances * factors + 1 - chances))


def events_of(onsets: np.ndarray, strengths: np.ndarray, reach: float = 150) -> np.ndarray:
    """One onset for each group of notes that start within `reach` samples: that of its strongest note."""
    order = np.argsort(onsets, kind="stable")
    groups = np.cumsum(np.diff(onsets[order], prepend=-np.inf) > reach)
    by_strength = np.lexsort((-strengths[order], groups))
    return onsets[order][by_strength][np.unique(groups, return_index=True)[1]]
