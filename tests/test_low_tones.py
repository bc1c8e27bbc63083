"""Tones under the game's keys, and false notes between the ticks."""

import numpy as np
import pytest
from test_auto import compared
from test_effects import PACK, heard, song_of

from evaluation.channels.mp3 import Mp3
from evaluation.datasets.public import Public
from transcriber.blind.model import RecordingModel
from transcriber.fitting.blocks import Outcome
from transcriber.fitting.fit import Placements
from transcriber.notation.notes import notes_of
from transcriber.sounds.dictionary import Sound
from transcriber.sounds.load import load_pack


@pytest.mark.slow
def test_a_flute_two_octaves_under_the_games_keys_is_not_played_by_other_instruments(data):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Public(songs="053_*", start=76, seconds=20).items(pack.instruments)
    song = item.reference()
    _, aligned, notes = compared(song, heard(song, Mp3(), sounds=pack), pack)
    true, found = (
        {(note.tick, note.key) for note in each.notes if note.instrument == 6 and note.key < 20}
        for each in (aligned.reference, aligned.estimate)
    )
    assert len(true) > 5 and found == true
    assert notes.f1 > 0.998


@pytest.mark.parametrize("parts", [2, 3])
@pytest.mark.parametrize(("chance", "is_played"), [(0.97, False), (1 - 1e-6, True)])
def test_one_note_between_the_ticks_multiplies_the_tempo_only_if_it_is_beyond_doubt(parts, chance, is_played):
    dictionary = RecordingModel.plain(heard(song_of(0, seconds=2)), PACK).dictionary
    ticks = np.append(np.arange(600), [300 + 1 / parts, 400 + 1 / parts])
    sounds = np.repeat(dictionary.indices([Sound(0, 45)]), len(ticks))
    placements = Placements(np.rint(4900 * ticks).astype(int), sounds, np.ones(len(ticks)), np.full(len(ticks), 0.05))
    chances = np.where(ticks % 1, chance, 0.999)
    found = notes_of(Outcome(dictionary, placements, *np.zeros((2, 600)), chances), None, None)
    assert found.timeline.ticks_per_second == (9 * parts if is_played else 9)
    assert len(found.placements) == 600 + 2 * is_played
