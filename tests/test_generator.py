from collections import Counter
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.generator import generate_song
from evaluation.render_cache import song_digest
from evaluation.store import digest
from evaluation.tempo_shapes import SHAPES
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


def test_songs_without_a_tempo_shape_are_those_that_the_report_was_made_with():
    songs = [
        generate_song(
            seed, tempo_changes=seed % 4, panning=seed % 2 == 0, fine_pitch=seed % 3 == 0, wide_range=seed % 5 == 0
        )
        for seed in range(40)
    ]
    assert digest(*map(song_digest, songs)) == "4f57ac92e69bc7655f0069162a20fe2bef3700a846297cd48381bb75db4c61db"


@settings(seeded, max_examples=10)
@given(seeds)
def test_each_tempo_shape_has_its_pattern(seed):
    def steps(shape):
        song = generate_song(seed, seconds=20, tempo_shape=shape)
        assert 19 < song.tick_seconds()[-1] < 20
        ticks, tempos = np.array([(0, song.ticks_per_second), *map(astuple, song.tempo_changes)]).T
        return np.diff(ticks), np.diff(np.log(tempos))

    gaps, jumps = steps("ramps")
    assert np.median(gaps) <= 2 and gaps.max() >= 8 and np.abs(jumps).max() < 0.12
    assert np.mean(jumps[1:] * jumps[:-1] > 0) > 0.7
    gaps, jumps = steps("swing")
    assert set(gaps) in ({1}, {2}) and np.all(jumps[::2] > 0.15) and np.all(jumps[1::2] < -0.15)
    gaps, jumps = steps("short_sections")
    assert 4 <= gaps.min() < gaps.max() <= 12 and np.abs(jumps).min() > 0.08


@pytest.mark.parametrize("shape", SHAPES)
def test_a_tempo_shape_survives_a_file(shape, tmp_path):
    song = generate_song(3, tempo_shape=shape)
    song.save(tmp_path / "song.nbs")
    loaded = Song.load(tmp_path / "song.nbs")
    assert (loaded.notes, loaded.tempo_changes) == (song.notes, song.tempo_changes)


@pytest.mark.parametrize("options", [{"tempo_shape": "waltz"}, {"tempo_shape": "swing", "tempo_changes": 1}])
def test_an_impossible_tempo_shape_is_refused(options):
    with pytest.raises(NbscribeError, match="tempo_shape"):
        generate_song(0, **options)
