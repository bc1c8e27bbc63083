from dataclasses import asdict, replace
from types import SimpleNamespace

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from evaluation.generator import generate_song
from evaluation.scoring.comparison import Scores, compare
from evaluation.scoring.matching import score_notes, score_tempo
from evaluation.scoring.metrics import Matches
from evaluation.scoring.notation import LayerScore, StackScore, score_layers, score_stacks
from evaluation.scoring.onsets import score_onsets
from experiments.reporting.columns import NOTATION, notation_table
from transcriber.song import Layer, Note, Song
from transcriber.transcription import Transcription

small = st.integers(0, 1)
notes = st.builds(Note, st.integers(0, 12), st.integers(0, 3), small, st.integers(40, 41), st.sampled_from((0, 50)))
songs = st.lists(notes, max_size=25).map(lambda drawn: Song(tuple(drawn), 30.0))
quick = settings(derandomize=True, max_examples=40, deadline=None)


def audible(song):
    return [note for note in song.notes if note.velocity]


def test_stacks_and_layers_worked_out_on_paper():
    layers = (Layer(), Layer(), Layer(volume=0))
    reference = Song((Note(0, 0, 0, 45), Note(0, 1, 0, 45), Note(1, 0, 0, 47), Note(1, 2, 0, 47)), 10.0, layers)
    estimate = Song((Note(0, 0, 0, 45), *(Note(1, layer, 0, 47, 30, cents=10) for layer in (0, 4, 9))), 10.0)
    scores = compare(reference, estimate).scores
    assert (scores.stacks, scores.layers) == (StackScore(2, 2, 1), LayerScore(3, 2))
    keys = ("note_f1", "stack_f1", "notes_per_true_note", "layers_per_true_layer")
    assert [scores.flat()[key] for key in keys] == [1, 4 / 7, 4 / 3, 3 / 2]
    pooled = (scores + compare(estimate, estimate).scores).flat()
    assert [pooled[key] for key in keys] == [1, 12 / 15, 8 / 7, 6 / 5]


@quick
@given(songs, songs)
def test_stacks_count_every_audible_note_once(reference, estimate):
    score, back = score_stacks(reference, estimate), score_stacks(estimate, reference)
    assert score.reference_notes == len(audible(reference))
    assert score == StackScore(back.true_positives, back.false_negatives, back.false_positives)
    assert score.true_positives >= score_notes(reference, estimate).true_positives


@quick
@given(songs.filter(audible))
def test_a_doubled_song_has_the_right_notes_twice_over(song):
    doubled = replace(song, notes=(*song.notes, *(replace(note, layer=note.layer + 4) for note in song.notes)))
    score = score_stacks(song, doubled)
    assert (score_notes(song, doubled).f1, score.f1, score.notes_per_true_note) == (1, 2 / 3, 2)
    assert score_layers(song, doubled).per_true_layer == 2


@pytest.mark.parametrize(("tempo", "close"), [(10.05, 1), (9.95, 1), (10.06, 0), (9.94, 0), (20, 0), (5, 0)])
def test_a_close_tempo_is_within_half_a_percent(tempo, close):
    song = Song((Note(0, 0, 0, 45), Note(1, 0, 0, 45)), 10.0)
    assert score_tempo(song, replace(song, ticks_per_second=tempo)).close == close
    assert score_tempo(song, Song((), 10.0)).close == 0


def test_scores_stored_without_the_notation_metrics_open():
    song = generate_song(0, seconds=2)
    scores = compare(song, song).scores
    stored = asdict(scores)
    del stored["stacks"], stored["layers"], stored["tempo"]["close"]
    opened = TypeAdapter(Scores).validate_python(stored)
    assert (opened.notes, opened.tempo.exact, opened.stacks) == (scores.notes, 1, StackScore())


@quick
@given(songs.filter(audible), songs.filter(audible), st.sampled_from((0.0, 0.01, -0.04)))
def test_onsets_match_as_in_mir_eval(reference, estimate, offset):
    def as_mir_eval(song, shift):
        distinct = {(note.tick / 30 + 1 + shift, note.key + 10 * note.instrument) for note in audible(song)}
        seconds, keys = np.array(list(distinct)).T
        return np.stack([seconds, seconds + 1], axis=1), 2 ** (keys / 12)

    played, found = as_mir_eval(reference, 0), as_mir_eval(estimate, offset)
    hits = len(mir_eval.transcription.match_notes(*played, *found, offset_ratio=None))
    score = score_onsets(reference, Transcription(estimate), rate=1, offset_seconds=offset)
    assert score.matches == Matches(hits, len(found[1]) - hits, len(played[1]) - hits)


@quick
@given(songs, songs)
def test_the_search_for_a_clock_never_loses_matches(reference, estimate):
    plain = score_onsets(reference, Transcription(estimate), rate=1, offset_seconds=0).matches
    searched = score_onsets(reference, Transcription(estimate)).matches
    assert searched.true_positives >= plain.true_positives
    assert searched.reference_notes == plain.reference_notes


@settings(quick, max_examples=15)
@given(st.integers(0, 99), st.floats(0.95, 1.05), st.floats(-20, 20), st.sampled_from(("", "rate", "offset_seconds")))
def test_rate_and_offset_are_found_under_jitter(seed, rate, offset, told):
    song = generate_song(seed, seconds=15)
    jitter = np.random.default_rng(seed).uniform(-0.03, 0.03, song.last_tick + 1)
    found = Transcription(song, tick_seconds=tuple((song.tick_seconds() + jitter - offset) / rate))
    known = {name: value for name, value in (("rate", rate), ("offset_seconds", offset)) if name == told}
    score = score_onsets(song, found, **known)
    assert score.matches.f1 == 1
    assert score.rate == pytest.approx(rate, abs=0.002)
    assert score.offset_seconds == pytest.approx(offset, abs=0.04)
    assert all(getattr(score, name) == value for name, value in known.items())


def test_onsets_are_scored_on_the_time_that_audio_and_reference_share():
    reference = Song(tuple(Note(tick, 0, 0, 30 + tick) for tick in range(20)), 2.0)
    heard = (*(Note(tick - 15, 0, 0, 30 + tick) for tick in (15, 16, 18, 19)), Note(1, 1, 1, 45), Note(9, 0, 0, 45))
    found = Transcription(Song(heard, 2.0), offset_seconds=0.25)
    score = score_onsets(reference, found, audio_seconds=5)
    assert (score.matches, score.offset_seconds) == (Matches(4, 1, 1), pytest.approx(7.25))
    assert score_onsets(reference, found).matches == Matches(4, 2, 16)


def test_the_reports_table_shows_the_pooled_figures():
    song = generate_song(0, seconds=2)
    tripled = replace(song, notes=song.notes * 3, ticks_per_second=1.0)
    songs = {name: SimpleNamespace(scores=compare(song, each).scores) for name, each in (("a", song), ("b", tripled))}
    result = SimpleNamespace(label="clean", songs=songs, failures=(), settings=SimpleNamespace(told="nothing"))
    result.scores = songs["a"].scores + songs["b"].scores
    (row,) = notation_table("blind", "Run", [result]).rows
    assert (row["Run"], row["Told"], row["Songs"]) == ("clean", "nothing", 2)
    assert [row[title] for title in NOTATION] == pytest.approx([2 / 3, 2, 1, 0.5])
