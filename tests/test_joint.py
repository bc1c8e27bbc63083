from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.generator import generate_song
from evaluation.render import render
from evaluation.scoring.metrics import paired_cells, score
from transcriber.errors import NbscribeError
from transcriber.fitting import blocks
from transcriber.solvers.base import Hints, Problem
from transcriber.solvers.joint import Joint
from transcriber.song import Note, Song
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.load import load_pack


def round_trip(song, pack=None, solver=None):
    pack = pack or builtin_pack()
    rendering = render(song, pack, headroom_db=14)
    hints = Hints(song.ticks_per_second, rendering.offset_samples, rendering.gain)
    return (solver or Joint()).solve(Problem(rendering.audio, pack, hints)).song


def assert_same_cells(reference, estimate):
    cells = paired_cells(reference, estimate)
    np.testing.assert_array_equal(cells.estimate > 0, cells.reference > 0)
    np.testing.assert_allclose(cells.estimate, cells.reference, atol=0.005)


@settings(derandomize=True, deadline=None, max_examples=6)
@given(st.integers(0, 10_000), st.integers(100, 6000))
def test_random_songs_survive_the_round_trip_exactly(seed, hundredths):
    rng = np.random.default_rng(seed)
    cells = {(rng.integers(12), rng.integers(20), rng.integers(33, 58)) for _ in range(30)}
    notes = [Note(int(t), layer, int(i), int(k), int(rng.integers(5, 101))) for layer, (t, i, k) in enumerate(cells)]
    song = Song(tuple(notes), hundredths / 100)
    assert_same_cells(song, round_trip(song))


@pytest.mark.parametrize("ticks_per_second", [1.0, 16.79, 60.0])
def test_quiet_notes_and_stacks_come_back_at_any_tempo(ticks_per_second):
    notes = [Note(0, 0, 0, 45), Note(0, 1, 0, 45, 37), Note(1, 0, 6, 40), Note(2, 0, 7, 50, 2), Note(3, 0, 1, 33, 2)]
    song = Song(tuple(notes), ticks_per_second)
    assert_same_cells(song, round_trip(song))


def test_seams_between_blocks_leave_no_trace(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 10 * blocks.FRAME)
    song = generate_song(3, seconds=6)
    assert_same_cells(song, round_trip(song))


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 20 * blocks.FRAME)
    song, found = generate_song(4, seconds=5, instruments=range(5)), []
    for threads in "13":
        monkeypatch.setenv("NBSCRIBE_THREADS", threads)
        found.append(round_trip(song, builtin_pack().only(range(5))))
    assert found[0] == found[1]


def test_a_threshold_drops_the_quieter_notes():
    song = Song((Note(0, 0, 0, 45), Note(1, 0, 0, 47, 20)), 10.0)
    assert [note.key for note in round_trip(song, solver=Joint(threshold=0.3)).notes] == [45]


def test_silence_gives_no_notes():
    found = Joint().solve(Problem(np.zeros((5000, 1), np.float32), builtin_pack().only([0]), Hints(10.0)))
    assert (found.song.notes, found.explained) == ((), 0)


def test_it_asks_for_the_tempo():
    with pytest.raises(NbscribeError, match="needs the tempo"):
        Joint().solve(Problem(np.zeros((5000, 1), np.float32), builtin_pack()))


@pytest.mark.parametrize(("pitching", "accuracy"), [("linear", 0.99999), ("sinc", 0.999)])
def test_a_dense_real_song_with_sixteen_instruments(data, pitching, accuracy):
    song = Song.load(next((data / "songs/community").glob("11_*")))
    song = replace(song, notes=tuple(note for note in song.notes if note.tick < 200))
    result = score(song, round_trip(song, load_pack(data / "sounds/vanilla").only(range(16)), Joint(pitching=pitching)))
    assert result.accuracy > accuracy
    assert result.f1 > 0.995
