"""Each effect is found where its damage is, and nowhere else."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from test_auto import compared, resembling

from evaluation.channels.aac import Aac
from evaluation.channels.base import heard_song, transmit
from evaluation.channels.clipping import Clipping
from evaluation.channels.compressor import Compressor
from evaluation.channels.dropout import Dropout
from evaluation.channels.eq import Equaliser
from evaluation.channels.game_noise import GameNoise
from evaluation.channels.high_pass import HighPass
from evaluation.channels.limiter import Limiter
from evaluation.channels.noise import Noise
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.polarity import Polarity
from evaluation.channels.room import Room
from evaluation.channels.speech import Speech
from evaluation.channels.speed import Speed
from evaluation.generator import generate_song
from evaluation.scoring.matching import score_notes
from transcriber.blind import tuning
from transcriber.blind.channel import packs
from transcriber.blind.effect import LEAST_GAIN
from transcriber.blind.effects import EFFECTS
from transcriber.blind.loop import completed, first_sketch, sketched
from transcriber.blind.model import RecordingModel
from transcriber.formats.audio import SAMPLE_RATE, read_audio
from transcriber.protocol import Problem
from transcriber.solvers.auto import Auto
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.load import load_pack

PACK = builtin_pack()
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


@cache
def song_of(seed, seconds=10, **features):
    return generate_song(40 + seed, seconds=seconds, instruments=range(20), **features)


def heard(song, *channels, sounds=PACK):
    return transmit(song, sounds, channels, headroom_db=20).audio


def selected(audio, effects=EFFECTS, sounds=PACK):
    """The model, and the effects that it has. Every song needs its sounds and its clock, so those do not count."""
    fit = completed(sketched(first_sketch(audio, RecordingModel.plain(audio, sounds)), effects), effects)
    kept = {
        each.effect
        for each in fit.decisions
        if each.accepted and (each.effect != "more sounds" or each.gain_db > LEAST_GAIN)
    }
    return fit.model, kept - {"key range", "clock"}


def half_a_sample_late(audio):
    spectrum = np.fft.rfft(audio, axis=0) * np.exp(-1j * np.pi * np.fft.rfftfreq(len(audio)))[:, None]
    return np.fft.irfft(spectrum, len(audio), axis=0).astype(np.float32)


def between_two_ears(audio):
    """The audio and itself with a delay that swings by a third of a millisecond."""
    places = np.arange(len(audio))
    late = np.interp(places - 8 + 8 * np.cos(places / SAMPLE_RATE * 1.5), places, audio[:, 0])
    return (audio[:, :1] + late[:, None]).astype(np.float32) / 2


def in_cut_bars(song, ticks=4):
    """Every few ticks, all that rings is stopped."""
    starts = np.rint(SAMPLE_RATE * song.tick_seconds(song.last_tick + ticks + 1)).astype(int)
    audio = np.zeros((starts[-1], 1), np.float32)
    for first in range(0, song.last_tick + 1, ticks):
        notes = tuple(
            replace(note, tick=note.tick - first) for note in song.notes if first <= note.tick < first + ticks
        )
        if notes:
            signal = transmit(replace(song, notes=notes), PACK, (), headroom_db=20)
            bar = signal.audio[round(signal.offset_seconds * SAMPLE_RATE) :, :1][
                : starts[first + ticks] - starts[first]
            ]
            audio[starts[first] :][: len(bar)] = bar
    return audio


# The damage, and the other effects that describe a part of it.
DAMAGE = {
    "tuning": (lambda seed: heard(song_of(seed), OldStudio()), {"equaliser", "delay"}),
    "polarity": (lambda seed: heard(song_of(seed), Polarity()), set()),
    "holes": (lambda seed: heard(song_of(seed), Dropout(2.06, 300)), set()),
    "stops": (lambda seed: in_cut_bars(song_of(seed)), {"holes"}),
    "clipping": (lambda seed: heard(song_of(seed), Clipping(12)), set()),
    "delay": (lambda seed: half_a_sample_late(heard(song_of(seed))), set()),
    "equaliser": (lambda seed: heard(song_of(seed), Equaliser()), {"delay"}),
    "low cut": (lambda seed: heard(song_of(seed), HighPass()), {"equaliser"}),
    "level": (lambda seed: heard(song_of(seed), Limiter(12)), set()),
    "drift": (lambda seed: between_two_ears(heard(song_of(seed))), {"equaliser", "delay"}),
    "room": (lambda seed: heard(song_of(seed), Room(direct_db=-3)), {"equaliser", "interference"}),
    "more sounds": (lambda seed: heard(song_of(seed, fine_pitch=True)), {"tuning"}),
    "interference": (lambda seed: heard(song_of(seed), Speech()), set()),
}
DEAR = ("room", "more sounds", "drift")


def test_every_effect_has_its_damage():
    assert {effect.name for effect in EFFECTS} == {
        *DAMAGE,
        "samples",
        "edition",
        "key range",
        "held tones",
        "low tones",
        "clock",
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("effect", [pytest.param(name, marks=[pytest.mark.slow] * (name in DEAR)) for name in DAMAGE])
def test_an_effect_is_found_where_its_damage_is_and_no_unrelated_one(effect, seed):
    damaged, related = DAMAGE[effect]
    assert selected(damaged(seed))[1] - related == {effect}


@pytest.mark.parametrize("cut", [HighPass(90, 4), HighPass(450, 2)], ids=str)
def test_a_song_with_its_bass_cut_off_keeps_its_notes_and_is_played_as_it_sounds(cut):
    song = song_of(0)
    audio = heard(song, cut)
    found, model = Auto().explain(Problem(audio, PACK))
    assert (model.low_cut.hertz, model.low_cut.order) == (pytest.approx(cut.cutoff_hz, rel=0.1), cut.order)
    assert score_notes(song, found.song).f1 > 0.995 and found.gain > 0
    assert np.var(model.play(found, audio) - audio.mean(axis=1)) < 0.05 * np.var(audio.mean(axis=1))


ALIASED = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="fine pitches gain 0.4 dB on a resampler's errors"
)


@cache
def sped_up(seed):
    return selected(heard(song_of(seed), Speed(1.5)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=ALIASED)])
def test_a_change_of_speed_gets_no_unrelated_effect(seed):
    assert sped_up(seed)[1] <= {"tuning", "equaliser", "delay"}


@pytest.mark.parametrize("seed", SEEDS)
def test_keys_outside_the_games_are_found(seed):
    song, (model, _) = song_of(seed), sped_up(seed)
    assert {(note.instrument, note.key + 7) for note in song.notes} <= {
        (each.instrument, each.key) for each in model.sounds
    }


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_export_gets_no_effect(seed):
    assert selected(heard(song_of(seed)), [packs.among([resembling(PACK)]), *EFFECTS])[1] == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_right_pack_replaces_a_wrong_one_even_out_of_tune(seed):
    model, kept = selected(heard(song_of(seed), OldStudio()), [packs.among([PACK]), *EFFECTS], resembling(PACK))
    assert model.pack is PACK
    assert "samples" not in kept


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", [Speed(), Compressor(), Noise(5), GameNoise()], ids=lambda each: type(each).__name__
)
def test_the_packs_own_samples_are_never_adapted(channel):
    song = song_of(1)
    found, _, notes = compared(heard_song(song, [channel]), heard(song, channel, Aac()), PACK)
    assert "samples" not in {decision.effect for decision in found.decisions if decision.accepted}
    assert notes.f1 > 0.9


def scrambled(sounds):
    """Each sample with the magnitudes that it had, and phases of its own."""
    samples = {}
    for index, sample in sounds.samples.items():
        size = 2 * len(sample.audio)
        hertz = np.fft.rfftfreq(size, 1 / sample.sample_rate)
        turns = np.interp(hertz, np.arange(0, 24_000, 80), np.random.default_rng(index + 5).uniform(0, 1, 300).cumsum())
        spectrum = np.fft.rfft(sample.audio, size, axis=0) * np.exp(-2j * np.pi * turns)[:, None]
        samples[index] = replace(sample, audio=np.fft.irfft(spectrum, axis=0)[: size // 2].astype(np.float32))
    return replace(sounds, name="scrambled", samples=samples)


@pytest.mark.slow
def test_samples_that_only_resemble_the_packs_are_learnt():
    song, sounds = generate_song(3, seconds=25, instruments=(0, 1, 3)), PACK.only((0, 1, 3))
    found, _, notes = compared(song, heard(song, sounds=scrambled(sounds)), sounds, without=("room",))
    assert "samples" in {decision.effect for decision in found.decisions if decision.accepted}
    assert notes.f1 > 0.9


@pytest.mark.parametrize(
    ("name", "start"), [("hypixel/abstract_ringing", 0), *(("no_reference/hill", start) for start in (0, 35, 70))]
)
def test_the_stretch_of_hypixels_tracks_is_found_in_ten_seconds(data, name, start):
    audio = read_audio(data / f"recordings/{name}.mp3")[start * SAMPLE_RATE :][: 10 * SAMPLE_RATE]
    model = tuning.measured(audio, RecordingModel.plain(audio, load_pack(data / "sounds/vanilla")))
    found = sketched(first_sketch(audio, model), [tuning.ROUGH, tuning.FINE]).model.tuning
    assert (found.offset_cents, found.stretch_cents) == (pytest.approx(-6.9, abs=0.7), pytest.approx(0.88, abs=0.01))


def test_the_documented_effect_works_as_written():
    page, module = (Path(__file__).parents[1] / "docs/adding-an-effect.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], module)
    dry = heard(song_of(0))
    model, kept = selected(dry + 0.25 * np.roll(dry, 3000, axis=0), [module["EFFECT"]])
    assert (kept, len(model.room), model.room[-1]) == ({"echo"}, 3001, pytest.approx(0.25, abs=0.05))
    assert selected(dry, [module["EFFECT"]])[1] == set()
