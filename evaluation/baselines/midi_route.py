"""From MIDI notes to a song: the route that the thesis took by hand."""

from collections.abc import Collection, Sequence

import numpy as np

from evaluation.baselines.grid import onsets_to_grid
from transcriber.arrange import Cell, arrange
from transcriber.formats.midi import MidiNote
from transcriber.instruments import FIRST_CUSTOM, GAME_KEYS, INSTRUMENTS, NATURAL_KEY
from transcriber.solvers.base import Hints
from transcriber.transcription import Transcription


def midi_to_transcription(notes: Sequence[MidiNote], instruments: Collection[int], hints: Hints) -> Transcription:
    """Correct the notes' timing, round it to ticks, and split the notes into `instruments` by pitch.

    A note goes to the first of the instruments, in the game's order, whose two octaves hold it, and is dropped if
    none does. Percussion is dropped too: MIDI does not say at which key a drum is played.
    """
    notes = [note for note in notes if not note.is_drum]
    grid = onsets_to_grid(np.array([note.start_seconds for note in notes]), hints)
    sounds = _sounds_by_pitch(instruments)
    volumes: dict[tuple[int, int, int], float] = {}
    for note, tick in zip(notes, grid.ticks.tolist()):
        if tick >= 0 and note.pitch in sounds:
            cell = (tick, *sounds[note.pitch])
            volumes[cell] = max(volumes.get(cell, 0), note.velocity / 127)
    song = arrange([Cell(*cell, volume) for cell, volume in sorted(volumes.items())], grid.ticks_per_second)
    return Transcription(song, grid.offset_seconds, method="midi")


def _sounds_by_pitch(instruments: Collection[int]) -> dict[int, tuple[int, int]]:
    sounds: dict[int, tuple[int, int]] = {}
    for instrument in sorted(instruments):
        if instrument < FIRST_CUSTOM and (natural := INSTRUMENTS[instrument].midi_note) is not None:
            for key in GAME_KEYS:
                sounds.setdefault(natural + key - NATURAL_KEY, (instrument, key))
    return sounds
