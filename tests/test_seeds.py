from dataclasses import replace

import numpy as np
import pytest
from test_auto import compared
from test_effects import heard

from evaluation.generator import generate_song
from evaluation.scoring.learnt import with_true_instruments
from evaluation.scoring.matching import score_notes
from evaluation.scoring.onsets import score_onsets
from transcriber import SAMPLE_RATE, Song
from transcriber.blind import onsets, tuning
from transcriber.blind.channel import likeness, unlike
from transcriber.blind.channel.crowd import seeds_in_crowd
from transcriber.blind.channel.kin import Kin
from transcriber.blind.channel.seeds import SHIFTS, Seed, seeds_in
from transcriber.blind.clock import Piece
from transcriber.blind.loop import first_sketch, sketched
from transcriber.blind.model import RecordingModel
from transcriber.fitting.bank import SHORT
from transcriber.fitting.blocks import filtered
from transcriber.fitting.lattice import Lattice
from transcriber.formats.audio import read_audio
from transcriber.protocol import Problem
from transcriber.solvers.auto import Auto
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.dictionary import Sound, Tuning, at_sample_rate, interpolate, pitch
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Sample

PACK = builtin_pack()
ONE_KEY = 1.0 * (SHIFTS == 0)


def model_of(pack):
    return RecordingModel.plain(np.random.default_rng(0).normal(size=(SAMPLE_RATE, 1)).astype(np.float32), pack)


def noisy_sound(seed, samples=8000):
    wave = np.convolve(np.random.default_rng(seed).normal(size=samples), np.hanning(12), "same")
    return (0.05 * wave * np.exp(-np.arange(samples) / 1500)).astype(np.float32)


def with_waves(pack, waves):
    return replace(pack, samples={**pack.samples, **{i: Sample(w[:, None], SAMPLE_RATE) for i, w in waves.items()}})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("seeder", [seeds_in, seeds_in_crowd])
def test_a_seed_is_one_note_though_every_tick_holds_two(seeder, seed):
    rng, pack = np.random.default_rng(seed), with_waves(PACK.only(()), {0: noisy_sound(seed)})
    ticks, audio = 9000 * np.arange(1, 60), np.zeros((9000 * 62, 1), np.float32)
    for tick in ticks:
        for key in rng.choice(np.arange(40, 51), 2, replace=False):
            wave = pitch(pack, Sound(0, int(key)), Tuning())
            audio[tick : tick + len(wave), 0] += wave
    model = RecordingModel.plain(audio, pack)
    taps = model.dictionary.filters.audio
    first = next(seeder([filtered(audio, (0, len(audio)), taps)], [ticks], taps))
    cut = Kin(model, first).cut
    assert cut.is_own and cut.match > 0.85 and np.count_nonzero(first.energies) == 11


@pytest.mark.parametrize("onset", [0, 1234, 2900])
def test_the_onset_of_unknown_sounds_shows_though_they_ring_on_at_one_level(onset):
    rng, period = np.random.default_rng(onset), 3000
    steady = np.convolve(rng.normal(size=15_000), np.hanning(8), "same").astype(np.float32) / 50
    pack, audio = with_waves(PACK.only(()), {0: steady}), np.zeros((period * 160, 1), np.float32)
    for tick in onset + period * np.arange(150):
        wave = pitch(pack, Sound(0, int(rng.integers(38, 53))), Tuning())
        audio[tick : tick + len(wave), 0] += wave
    taps = RecordingModel.plain(audio, pack).dictionary.filters.audio
    found = unlike.shared_onset(filtered(audio, (0, len(audio)), taps), period, taps)
    assert abs((found - onset + period / 2) % period - period / 2) <= 3


def test_noise_has_no_onset():
    noise, taps = np.random.default_rng(0).normal(size=200_000), model_of(PACK).dictionary.filters.audio
    assert unlike.shared_onset(noise.astype(np.float32), 3000, taps) is None


def test_a_model_with_other_keys_has_a_bank_of_those():
    model = model_of(PACK.only((0,))).but(keys=range(33, 58))
    assert len(model.bank(SHORT).sounds) == 25 and len(model.but(keys=range(88)).bank(SHORT).sounds) == 88


@pytest.mark.parametrize("seeder", [seeds_in, seeds_in_crowd])
def test_noise_has_no_seed(seeder):
    noise, taps = np.random.default_rng(0).normal(size=200_000), model_of(PACK).dictionary.filters.audio
    assert not list(seeder([noise.astype(np.float32)], [4410 * np.arange(1, 130)], taps))


@pytest.mark.parametrize(("instrument", "cents", "lag", "sign"), [(5, 13, 26, 1), (7, -18, 80, 1), (14, 0, -40, -1)])
def test_a_retuned_and_trimmed_sample_is_recognised_and_made_again(instrument, cents, lag, sign):
    wave = sign * interpolate(at_sample_rate(PACK.samples[instrument]), 2 ** (cents / 1200), 2**31)
    wave, model = np.pad(wave, (max(lag, 0), 0))[max(-lag, 0) :], model_of(PACK)
    cut = Kin(model, Seed(interpolate(wave, 2 ** (3 / 12), 2**31), np.roll(ONE_KEY, 1))).cut
    assert cut.is_new and cut.sound == Sound(instrument, 48) and cut.cents == pytest.approx(cents, abs=1)
    assert np.corrcoef(cut.sample(model)[:4000], wave[:4000])[0, 1] > 0.9


def test_a_sound_of_its_own_is_no_cut_and_no_instrument_of_the_pack():
    kin = Kin(model_of(PACK.only((0, 1, 5, 6, 7))), Seed(noisy_sound(0), ONE_KEY))
    assert not (kin.cut.is_new or kin.cut.is_own or kin.is_same_instrument)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_song_of_sounds_that_are_like_none_of_the_pack_is_learnt(seed):
    song = generate_song(seed, seconds=20, instruments=(0, 1))
    played = with_waves(PACK, {index: noisy_sound(index) for index in (0, 1)})
    found = Auto().solve(Problem(heard(song, sounds=played), PACK))
    assert found.song.ticks_per_second == song.ticks_per_second and found.warnings
    offset = found.offset_seconds - min(note.tick for note in song.notes) / song.ticks_per_second
    assert score_onsets(song, with_true_instruments(song, found, offset)).matches.f1 > 0.95


@pytest.mark.slow
def test_no_false_note_follows_the_drum_of_the_whole_real_video(data):
    path = data / "recordings/other/eight_legged_video.mp3"
    _, aligned, _ = compared(Song.load(path.with_suffix(".nbs")), read_audio(path), load_pack(data / "sounds/vanilla"))
    assert score_notes(aligned.reference.only((0, 1)), aligned.estimate.only((0, 1))).f1 >= 0.92


@pytest.mark.slow
def test_weak_seeds_leave_the_whole_real_video_to_its_own_instruments(data):
    audio = read_audio(data / "recordings/other/eight_legged_video.mp3")
    model = tuning.measured(audio, RecordingModel.plain(audio, load_pack(data / "sounds/vanilla")))
    found = sketched(first_sketch(audio, model), [unlike.EARLY_EFFECT, unlike.LATE_EFFECT, likeness.EFFECT])
    assert {0, 1} <= found.model.learnt.keys() and not found.model.new_instruments


@pytest.mark.parametrize(
    ("periods", "shared"), [((882.0, 2205.0), [441.0, 441.0]), ((882.0, 882.0), []), ((4410.0, 2940.0), [])]
)
def test_passages_that_show_different_multiples_of_a_buffer_get_the_buffer(periods, shared):
    clock = tuple(Piece((index, index + 1), Lattice(21.0, period)) for index, period in enumerate(periods))
    proposals = onsets.propose_shared(RecordingModel(PACK, np.ones(1025), clock=clock), None)
    assert [piece.lattice.period for each in proposals for piece in each.clock] == shared
