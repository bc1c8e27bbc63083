import numpy as np
import pytest
import soundfile

from evaluation.datasets.base import Item
from evaluation.generator import generate_song
from evaluation.render import render
from experiments.trials.inputs import Conditions, heard_signal
from experiments.yardstick.cases import NO_SONG, Case, nudged
from experiments.yardstick.running import run_case
from transcriber.sounds.load import load_pack


@pytest.mark.slow
def test_audio_that_should_give_no_song_scores_only_if_it_gives_none(tmp_path):
    music = render(generate_song(0, instruments=[0], seconds=3), load_pack("builtin"), headroom_db=20).audio
    scores = []
    for audio in (np.random.default_rng(0).normal(0, 0.1, len(music)), music):
        soundfile.write(path := tmp_path / "audio.wav", audio, 44_100)
        scores.append(run_case(Case("", Item("", NO_SONG, path), Conditions(instruments=(0,), blind=True))).f1)
    assert scores == [1, 0]


def test_a_nudge_is_one_sample_of_delay_or_a_thousandth_of_noise():
    song = generate_song(0, instruments=[0], seconds=2)
    case = Case("", Item("", song), Conditions(instruments=(0,)))
    plain, delayed, noisy = (
        heard_signal(case.item, song, load_pack("builtin"), each.conditions).audio
        for each in (case, nudged(case, "delay"), nudged(case, "noise"))
    )
    np.testing.assert_array_equal(delayed[1:], plain)
    assert np.std(noisy - plain) == pytest.approx(0.001 * np.std(plain), rel=0.05)
