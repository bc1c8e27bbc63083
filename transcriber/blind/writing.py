"""From fitted placements to the cells of a song."""

from collections.abc import Sequence

import numpy as np

from transcriber.arrange import Cell
from transcriber.fitting.fit import Placements
from transcriber.sounds.dictionary import Sound
from transcriber.timing.timeline import Timeline

SAME_PITCH = 12  # cents within which two sounds on one tick are one note that the fit has split


def gather(found: Placements, sounds: Sequence[Sound], timeline: Timeline) -> tuple[Placements, np.ndarray]:
    """One placement for each note, with the onset and sound of its loudest part; and the note of each part."""
    table = np.array([(sound.instrument, 100 * sound.key + sound.cents) for sound in sounds]).reshape(-1, 2)
    (instruments, pitches), ticks = table[found.sounds].T, timeline.ticks_of(found.onsets)
    order = np.lexsort((pitches, instruments, ticks))
    apart = (np.diff(ticks[order]) != 0) | (np.diff(instruments[order]) != 0) | (np.diff(pitches[order]) > SAME_PITCH)
    notes = np.zeros(len(found), np.int64)
    notes[order[1:]] = np.cumsum(apart)
    by_volume = np.lexsort((-found.volumes, notes))
    leaders = found[by_volume[np.unique(notes[by_volume], return_index=True)[1]]]
    return Placements(leaders.onsets, leaders.sounds, np.bincount(notes, found.volumes), leaders.errors), notes


def cells_of(
    ticks: np.ndarray, sounds: Sequence[Sound], volumes: np.ndarray, tolerances: np.ndarray, pannings: np.ndarray
) -> list[Cell]:
    return [
        Cell(tick, sound.instrument, sound.key, volume, panning, sound.cents, tolerance)
        for tick, sound, volume, tolerance, panning in zip(
            ticks.tolist(), sounds, volumes.tolist(), tolerances.tolist(), pannings.tolist()
        )
    ]
