import csv
from dataclasses import replace

import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.scoring.comparison import compare
from evaluation.scoring.matching import score_notes, score_pitches, score_tempo, score_tempo_changes
from evaluation.scoring.metrics import Matches, Score, paired_cells, score
from transcriber.instruments import INSTRUMENT_SETS
from transcriber.song import CustomInstrument, Layer, Note, Song, TempoChange


def song(*notes, tempo=10.0, **more):
    return Song(tuple(notes), tempo, **more)


notes = st.builds(Note, st.integers(0, 6), st.just(0), st.integers(0, 3), st.integers(31, 36), st.integers(0, 100))
songs = st.lists(notes, max_size=25).map(lambda drawn: song(*drawn))
quick = settings(derandomize=True, max_examples=60, deadline=None)


def test_a_case_worked_out_on_paper():
    reference = song(Note(0, 0, 0, 45), Note(1, 0, 0, 45, 50), Note(1, 1, 1, 40, 50))
    estimate = song(Note(0, 0, 0, 45, 80), Note(1, 0, 0, 45, 50), Note(3, 0, 0, 45, 10), Note(3, 1, 1, 33, 10))
    result = score(reference, estimate)
    assert (result.true_positives, result.false_positives, result.false_negatives) == (2, 2, 1)
    assert result.true_negatives == 4 * 2 * 25 - 5
    assert result.accuracy == pytest.approx(1 - (0.04 + 0.25 + 0.01 + 0.01) / 1.5)
    assert (result.precision, result.sensitivity, result.f1) == pytest.approx((1 / 2, 2 / 3, 4 / 7))


def test_stacked_notes_sum_their_volumes_times_their_layers():
    stack = song(Note(0, 0, 0, 45), Note(0, 1, 0, 45, 50), layers=(Layer(volume=50), Layer(volume=60)))
    assert score(stack, song(Note(0, 0, 0, 45, 80))).volume_error == pytest.approx(0)


def test_a_corpus_figure_pools_sums_and_is_no_mean_of_songs():
    pooled = Score(9, 0, 0, silence_error=9) + Score(0, 0, 1, silence_error=1, volume_error=1)
    assert (pooled.accuracy, pooled.sensitivity) == pytest.approx((0.9, 0.9))


def test_an_empty_estimate_scores_nothing():
    result = score(song(Note(0, 0, 0, 45)), song())
    assert (result.accuracy, result.precision, result.sensitivity, result.f1) == (0, 0, 0, 0)


@quick
@given(songs, songs)
def test_sparse_sums_equal_those_of_dense_arrays(reference, estimate):
    dense = np.zeros((2, max(reference.last_tick, estimate.last_tick) + 1, 4, 88))
    for volumes, source in zip(dense, (reference, estimate)):
        for note in source.notes:
            volumes[note.tick, note.instrument, note.key] += note.velocity / 100
    played, found = dense[..., 33:58]
    result = score(reference, estimate, range(4))
    assert result.volume_error == pytest.approx(np.sum((played - found) ** 2))
    assert result.false_positives == np.sum((played == 0) & (found > 0))
    assert result.true_negatives == np.sum((played == 0) & (found == 0))
    by_instrument = compare(reference, estimate, range(4)).by_instrument
    assert vars(sum(by_instrument.values(), Score())) == pytest.approx(vars(result))


@quick
@given(songs, songs, st.floats(0.1, 3))
def test_no_gain_beats_the_best_gain(reference, estimate, gain):
    if score(reference, estimate).true_positives:
        best = score(reference, estimate, gain=paired_cells(reference, estimate).best_gain)
        assert best.volume_error <= score(reference, estimate, gain=gain).volume_error + 1e-9


def test_the_thesis_programs_outputs_give_every_row_of_its_appendix(data):
    with (data / "thesis/appendix.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 223
    for row in rows:
        name = row.pop("song")
        pair = (Song.load(data / folder / name) for folder in ("songs/wynncraft", "thesis/recognized"))
        result = score(*pair, INSTRUMENT_SETS["thesis4"])
        assert {key: getattr(result, key) for key in row} == pytest.approx(
            {key: float(value) for key, value in row.items()}, abs=1e-6
        ), name


def test_notes_match_over_all_keys_and_through_fine_pitch():
    reference = song(Note(0, 0, 0, 10), Note(0, 1, 0, 45, cents=120), Note(1, 0, 0, 45, cents=50), Note(2, 0, 0, 45))
    estimate = song(Note(0, 0, 0, 10), Note(0, 1, 0, 46, cents=10), Note(1, 0, 0, 46, cents=-48), Note(2, 0, 0, 46))
    result = score_notes(reference, estimate)
    assert (result.true_positives, result.false_positives, result.false_negatives) == (3, 1, 1)
    assert (result.close_pitches, result.cents_error_sum) == (2, 12)
    assert result.frame_iou == pytest.approx(2 / 3)


def test_panning_is_compared_after_the_layer_has_had_its_say():
    reference = song(Note(0, 0, 0, 45, panning=20), Note(1, 1, 0, 45), layers=(Layer(panning=60), Layer()))
    result = score_notes(reference, song(Note(0, 0, 0, 45, panning=43), Note(1, 0, 0, 45, panning=-10)))
    assert (result.close_pannings, result.panning_error_sum, result.invented_pannings) == (1, 13, 1)


def test_custom_instruments_match_by_name_or_file_whatever_their_number():
    sand, orb = CustomInstrument("Sand", "custom\\sand.ogg"), CustomInstrument("Orb", "orb.ogg")
    reference = song(Note(0, 0, 20, 45), Note(1, 0, 21, 45), Note(2, 0, 21, 45), custom_instruments=(sand, orb))
    customs = (replace(orb, file="other.ogg"), CustomInstrument("", "Custom/Sand.ogg"))
    estimate = song(Note(0, 0, 21, 45), Note(1, 0, 20, 45), Note(2, 0, 21, 45), custom_instruments=customs)
    assert score_notes(reference, estimate).true_positives == 2


def test_pitch_matching_ignores_instruments_and_percussion():
    harp_and_drum = song(Note(0, 0, 0, 33), Note(0, 1, 2, 45))
    assert score_pitches(harp_and_drum, song(Note(0, 0, 1, 57))) == Matches(1, 0, 0)


def test_pitch_matching_in_chunks_equals_mir_eval_on_the_whole_song():
    rng = np.random.default_rng(0)
    ticks = [np.flatnonzero(rng.random(3000) < 0.3) for _ in range(2)]
    whole = [part for t in ticks for part in (np.stack([t / 25, t / 25 + 1], 1), np.full(len(t), 370.0))]
    expected = mir_eval.transcription.precision_recall_f1_overlap(*whole, offset_ratio=None)[2]
    pair = (song(*(Note(int(tick), 0, 0, 45) for tick in side), tempo=25.0) for side in ticks)
    assert score_pitches(*pair).f1 == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ticks", "found", "exact", "fixed"),
    [((0, 1, 4), 6.75, 1, 1), ((0, 1, 4), 6.74, 0, 1), ((0, 1, 4), 3.38, 0, 1), ((1, 3, 7), 3.38, 1, 0)],
)
def test_a_coarser_tempo_is_exact_only_where_the_notes_allow_it(ticks, found, exact, fixed):
    reference = song(*(Note(tick, 0, 0, 45) for tick in ticks), tempo=6.75)
    result = score_tempo(reference, song(Note(0, 0, 0, 45), tempo=found))
    assert (result.exact, result.fixed) == (exact, fixed)


def test_tempo_changes_match_by_place_and_factor():
    plain = song(Note(0, 0, 0, 45), Note(50, 0, 0, 45))
    reference = replace(plain, tempo_changes=(TempoChange(0, 10), TempoChange(10, 12), TempoChange(30, 8)))
    estimate = replace(plain, tempo_changes=(TempoChange(11, 12), TempoChange(30, 9)))
    assert score_tempo_changes(reference, estimate) == Matches(1, 1, 1)
