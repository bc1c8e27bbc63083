"""A sparse song that shows no clock under talk or noise gets one from its notes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.channels.aac import Aac
from evaluation.channels.noise import Noise
from evaluation.channels.speech import Speech
from evaluation.datasets.public import Public
from experiments.yardstick.cases import BLIND, Case
from experiments.yardstick.running import run_case
from transcriber.blind.note_clock import lattice_through
from transcriber.fitting.fit import Placements

TICKS = np.array([0, 2, 3, 7, 8, 12, 13, 15, 20, 21])


def notes_at(onsets, z_scores):
    ones = np.ones(len(onsets))
    return Placements(np.rint(onsets).astype(int), ones.astype(int), ones, ones / z_scores)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(300, 2000), st.integers(0, 2**16))
def test_strong_notes_give_their_lattice_among_twice_as_many_weak_false_ones(hundredths, seed):
    period, rng = 44_100 * 100 / hundredths, np.random.default_rng(seed)
    onsets = np.append(1234 + period * TICKS, rng.uniform(0, period * TICKS[-1], 20))
    lattice = lattice_through(notes_at(onsets, np.repeat([100.0, 12.0], [10, 20])))
    assert lattice.holds(np.rint(onsets[:10])).all()
    assert lattice.period == pytest.approx(period, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_onsets_at_random_give_none(seed):
    rng = np.random.default_rng(seed)
    assert lattice_through(notes_at(rng.uniform(0, 150_000, 12), rng.uniform(10, 40, 12))) is None


def test_a_change_of_tempo_gives_none_although_the_strongest_notes_keep_one():
    onsets = np.append(4410 * TICKS, 100_000 + 3777 * TICKS)
    assert lattice_through(notes_at(onsets, np.repeat([100.0, 60.0], 10))) is None


@pytest.mark.slow
@pytest.mark.parametrize(("number", "is_talk"), [("107", True), ("013", False)], ids=["talk", "hiss"])
def test_a_sparse_song_keeps_its_notes_under_sound_as_loud_as_itself(data, number, is_talk):
    (item,) = Public(songs=f"{number}_*", seconds=20, centre=0.6).items(range(20))
    other = Speech(path=str(data / "interference/speech"), files="librispeech_198*") if is_talk else Noise(snr_db=0)
    assert run_case(Case("", item, replace(BLIND, channels=(other, Aac())))).f1 > 0.98
