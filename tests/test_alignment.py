from dataclasses import replace

import numpy as np
import pytest

from evaluation.scoring.alignment import align
from evaluation.scoring.metrics import score
from transcriber.song import Note, Song, TempoChange


def random_song(ticks=600, every=1, tempo=10.0):
    rng = np.random.default_rng(1)
    places = {(int(rng.integers(ticks)) * every, int(rng.integers(3)), int(rng.integers(40, 48))) for _ in range(ticks)}
    return Song(tuple(Note(tick, 0, *sound, 80) for tick, *sound in sorted(places)), tempo)


def moved(song, new_tick, **changes):
    return replace(song, notes=tuple(replace(note, tick=new_tick(note.tick)) for note in song.notes), **changes)


def aligned_score(reference, estimate, **options):
    alignment = align(reference, estimate, **options)
    return score(alignment.reference, alignment.estimate, gain=alignment.gain)


def test_offset_coarser_grid_and_gain_are_undone_together():
    estimate = random_song(tempo=3.38)
    reference = moved(estimate, lambda tick: 2 * tick + 7, ticks_per_second=6.75)
    quiet = replace(estimate, notes=tuple(replace(note, velocity=20) for note in estimate.notes))
    assert align(reference, quiet).gain == pytest.approx(4)
    assert aligned_score(reference, quiet).accuracy == pytest.approx(1)


@pytest.mark.parametrize("tempo", [9.6, 9.99, 10.31])
def test_a_tempo_that_is_slightly_off_costs_nothing(tempo):
    assert aligned_score(random_song(), moved(random_song(), lambda tick: tick + 5, ticks_per_second=tempo)).f1 == 1


def test_an_unrelated_finer_grid_at_a_slightly_wrong_speed_is_followed():
    reference = random_song(tempo=6.75)
    estimate = moved(reference, lambda tick: round((tick / 6.75 * 1.0237 + 3) * 20), ticks_per_second=20.0)
    assert aligned_score(reference, estimate).f1 == 1


@pytest.mark.parametrize("slip", [200, 300, 450])
def test_a_slipped_tick_is_not_hidden(slip):
    estimate = moved(random_song(), lambda tick: tick + (tick >= slip))
    assert aligned_score(random_song(), estimate).f1 == pytest.approx(max(slip, 600 - slip) / 600, abs=0.06)


def test_tempo_changes_are_followed_and_a_missing_one_is_not_forgiven():
    estimate = replace(random_song(), tempo_changes=(TempoChange(300, 14.0),))
    reference = moved(estimate, lambda tick: tick + 4, tempo_changes=(TempoChange(304, 14.0),))
    assert aligned_score(reference, estimate).f1 == 1
    assert aligned_score(reference, random_song()).f1 < 0.6


def test_false_notes_before_the_reference_starts_still_count():
    estimate = moved(random_song(), lambda tick: tick + 9)
    result = aligned_score(random_song(), replace(estimate, notes=(Note(0, 0, 0, 45), *estimate.notes)))
    assert (result.false_positives, result.false_negatives) == (1, 0)


def test_a_recording_is_scored_on_the_time_it_covers_and_not_on_the_time_the_estimate_does():
    reference = random_song()
    part = replace(reference, notes=tuple(note for note in reference.notes if 100 <= note.tick < 300))
    result = aligned_score(reference, moved(part, lambda tick: tick - 100), audio_span=(0, 29.95))
    assert result.false_positives == 0
    assert result.false_negatives == sum(300 <= note.tick < 400 for note in reference.notes)


def test_empty_songs_align():
    empty = Song((), 10.0)
    assert aligned_score(random_song(), empty).f1 == aligned_score(empty, random_song()).f1 == 0
