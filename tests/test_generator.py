from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.generator import generate_song
from transcriber.errors import NbscribeError
from transcriber.instruments import ALL_KEYS, GAME_KEYS
from transcriber.song import Song

seeded = settings(max_examples=25, derandomize=True, deadline=None)
seeds = st.integers(0, 10**6)


def test_a_seed_fixes_the_song():
    assert generate_song(1) == generate_song(1)
    assert generate_song(1).notes != generate_song(2).notes


@seeded
@given(seeds, st.sets(st.integers(0, 19), min_size=1))
def test_a_plain_song_plays_just_its_instruments_in_the_games_range(seed, instruments):
    song = generate_song(seed, instruments=instruments, seconds=12, ticks_per_second=8)
    assert {note.instrument for note in song.notes} == instruments
    assert all(note.key in GAME_KEYS and not note.panning and not note.cents for note in song.notes)
    assert song.notes[0].tick == 0
    assert 80 <= song.last_tick < 96
    assert any(note.tick % 2 for note in song.notes)


def test_a_song_has_quiet_echoes_and_stacks():
    song = generate_song(0)
    cells = Counter()
    for note in song.notes:
        cells[note.tick, note.instrument, note.key] += song.volume_of(note)
    assert min(cells.values()) <= 0.3
    assert max(cells.values()) > 1


@seeded
@given(seeds)
def test_a_monophonic_song_has_one_note_a_tick(seed):
    ticks = [note.tick for note in generate_song(seed, monophonic=True).notes]
    assert len(ticks) == len(set(ticks)) > 20


@pytest.mark.parametrize("seed", range(5))
def test_every_feature_shows_and_survives_a_file(seed, tmp_path):
    song = generate_song(seed, tempo_changes=2, panning=True, fine_pitch=True, wide_range=True)
    assert any(note.panning for note in song.notes)
    assert any(note.cents for note in song.notes)
    assert any(note.key not in GAME_KEYS for note in song.notes)
    assert all(note.key in ALL_KEYS for note in song.notes)
    assert len(song.tempo_changes) == 2
    assert 10 < song.tick_seconds()[-1] < 12
    song.save(tmp_path / "song.nbs")
    loaded = Song.load(tmp_path / "song.nbs")
    assert (loaded.notes, loaded.tempo_changes) == (song.notes, song.tempo_changes)


@pytest.mark.parametrize("options", [{"instruments": ()}, {"instruments": (20,)}, {"seconds": 0}])
def test_impossible_songs_are_refused(options):
    with pytest.raises(NbscribeError):
        generate_song(0, **options)
