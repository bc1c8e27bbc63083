"""A song that explains little gets a warning, whatever its estimate, unless the rest is talk or noise."""

from functools import cache

import pytest
from test_effects import PACK, heard

from evaluation.channels.noise import Noise
from evaluation.channels.speech import Speech
from evaluation.generator import generate_song
from evaluation.scoring.alignment import align
from evaluation.scoring.matching import score_notes
from transcriber import SAMPLE_RATE, transcribe
from transcriber.instruments import INSTRUMENTS
from transcriber.sounds.load import load_pack

LOOKED_FOR = ["harp", "bass", "snare", "bell", "banjo", "bit"]


@pytest.mark.slow
def test_a_song_that_lacks_much_of_the_music_gets_a_warning(data):
    """The notes that it does find are sure, so its estimate is high."""
    song, sounds = generate_song(42, seconds=10), data / "sounds/vanilla"
    half = [instrument.name for instrument in INSTRUMENTS[2::2]]
    found = transcribe(heard(song, sounds=load_pack(sounds)), SAMPLE_RATE, sounds=sounds, instruments=half)
    aligned = align(song, found.song)
    assert score_notes(aligned.reference, aligned.estimate).f1 < 0.7
    assert "Do not trust" in found.warnings[0]


CHANNELS = {"noise": [Noise(0)], "talk": [Speech()], "both": [Speech(), Noise(15)]}
CAUTIOUS = pytest.mark.xfail(strict=True, raises=AssertionError, reason="the estimate is 89% where F1 is 97%")


@cache
def under(kind):
    song = generate_song(42, seconds=8, instruments=(0, 1, 3))
    found = transcribe(heard(song, *CHANNELS[kind]), SAMPLE_RATE, sounds=PACK.name, instruments=LOOKED_FOR)
    return found, align(song, found.song)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHANNELS)
def test_talk_and_noise_spoil_few_notes_and_are_not_taken_for_other_music(kind):
    found, aligned = under(kind)
    assert score_notes(aligned.reference, aligned.estimate).f1 > 0.9
    assert found.explained < 0.65 and not any("explains only" in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [pytest.param("noise", marks=CAUTIOUS), "talk", "both"])
def test_talk_and_noise_alone_bring_none(kind):
    assert under(kind)[0].warnings == ()
