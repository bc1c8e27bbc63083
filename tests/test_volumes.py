import numpy as np
import pytest

from evaluation.channels.base import transmit
from evaluation.generator import generate_song
from transcriber import Song, transcribe
from transcriber.notation.panning import BALANCES, pannings_of
from transcriber.notation.volumes import find_volumes
from transcriber.solvers.auto import Auto
from transcriber.solvers.base import Problem
from transcriber.sounds.builtin import builtin_pack


def written(percents, gain, error=0.002, *, told=None):
    heard = np.array(percents) / 100 * gain * np.random.default_rng(0).normal(1, error, len(percents))
    return find_volumes(heard, error * heard, np.zeros(len(heard), int), told)


@pytest.mark.parametrize(
    "percents", [(100, 100, 100, 70), (100, 100, 200), (90, 60, 60, 40, 30), (100, 80, 50, 25), (100, 100, 50, 25)]
)
def test_the_gain_is_the_one_that_makes_volumes_round_and_natural(percents):
    found = written(np.repeat(percents, 100), 0.437)
    assert found.gain == pytest.approx(0.437, rel=0.003)
    assert (100 * found.volumes).round().tolist() == np.repeat(percents, 100).tolist()


@pytest.mark.parametrize(
    ("percents", "gain", "known"),
    [
        pytest.param(
            (100, 100, 100, 70), 0.437, True, marks=pytest.mark.xfail(strict=True, reason="80 and 56 sound the same")
        ),
        ((100, 100, 100, 50), 0.437, False),
        ((100, 100, 100, 50), 1.0, True),
    ],
)
def test_a_gain_under_which_many_notes_are_halves_is_unsure_unless_it_is_untouched(percents, gain, known):
    assert written(np.repeat(percents, 100), gain)[1:] == (pytest.approx(gain, rel=0.001), known)


@pytest.mark.parametrize("gain", [1.0, 0.95])
def test_an_untouched_export_of_a_song_with_no_full_note_keeps_its_volume(gain):
    assert set(written([80] * 100, gain).volumes) == {0.8}


@pytest.mark.parametrize(("peak", "volume"), [(0.6, 0.8), (0.95, 1)])
def test_an_export_that_peaks_at_full_scale_is_taken_to_have_been_normalised(peak, volume):
    heard = np.full(100, 0.76)
    assert set(find_volumes(heard, 0.002 * heard, np.zeros(100, int), peak=peak).volumes) == {volume}


def test_where_no_gain_makes_the_volumes_round_the_loud_notes_become_full_and_none_a_stack():
    found = written(np.random.default_rng(0).uniform(10, 40, 500), 1.0)
    assert (found.known, found.volumes.max()) == (False, 1)


def test_a_stack_needs_more_than_the_fits_error():
    heard, errors = np.array([1] * 50 + [1.02, 1.1, 1.1, 1.5, 2.02]), np.full(55, 0.005)
    errors[52] = 0.1
    assert find_volumes(heard, errors, np.zeros(55, int), 1.0).volumes[50:].tolist() == [1, 1.1, 1, 1.5, 2]


@pytest.mark.parametrize(("error", "voices"), [(0.005, {0.96, 1}), (0.04, {1})])
def test_there_are_only_as_many_voices_as_the_errors_support(error, voices):
    assert set(written([100] * 200 + [96] * 50, 1.0, error, told=1.0).volumes) == voices


def test_a_fade_stays_a_fade():
    percents = [100] * 100 + list(range(90, 0, -3))
    assert 100 * written(percents, 0.437).volumes == pytest.approx(percents, abs=1)


def test_pannings_gather_into_round_ones_and_a_stray_note_stays_in_the_centre():
    pannings = np.repeat([0, -50, 30], 60)
    balances = BALANCES[pannings + 100] + np.random.default_rng(0).normal(0, 0.015, len(pannings))
    balances[0] = 0.07
    assert pannings_of(balances, np.full(180, 0.015), np.zeros(180, int))[0].tolist() == pannings.tolist()


@pytest.mark.parametrize("dead", [0, 1])
def test_a_dead_channel_is_not_panning(dead):
    pack, song = builtin_pack().only(range(2)), generate_song(1, seconds=3, instruments=range(2))
    audio = transmit(song, pack, headroom_db=20).audio[:, [0, 0]]
    audio[:, dead] = np.random.default_rng(0).normal(0, 1e-4, len(audio))
    found = Auto().solve(Problem(audio, pack)).song
    assert {found.panning_of(note) for note in found.notes} == {0}


@pytest.mark.slow
def test_a_real_recording_has_one_volume_where_its_author_set_one(data):
    path = data / "recordings/wynncraft/012_Frozen_Waltz_Lusuco.mp3"
    song = transcribe(path, sounds=data / "sounds/wynncraft", end=30).song
    assert {song.volume_of(note) for note in song.notes if note.instrument} == {1}


TOO_LOUD = pytest.mark.xfail(strict=True, raises=AssertionError, reason="twice too loud, so five notes are stacks")


@pytest.mark.parametrize("most", [1.05, pytest.param(1, marks=TOO_LOUD)])
def test_a_quiet_song_is_not_written_as_stacks(data, most):
    song = Song.load(data / "field/quiet_pickup.nbs")
    found = transcribe(data / "field/quiet_pickup.mp3", sounds=data / "sounds/vanilla").song
    audible = sum(song.volume_of(note) > 0 for note in song.notes)
    assert 0.99 * audible <= len(found.notes) <= most * audible
