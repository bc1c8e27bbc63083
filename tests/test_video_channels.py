import ctypes
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import yaml

from evaluation.channels import openal
from evaluation.channels.base import Signal, rms, transmit
from evaluation.channels.compressor import Compressor
from evaluation.channels.dropout import Dropout
from evaluation.channels.game_engine import GameEngine
from evaluation.channels.game_noise import GameNoise
from evaluation.channels.loudness import Loudness
from evaluation.channels.room import Room
from evaluation.channels.speech import Speech
from evaluation.channels.speed import Speed
from evaluation.channels.stretch import Stretch
from evaluation.channels.talk import Talk
from evaluation.datasets.base import Item
from evaluation.generator import generate_song
from evaluation.scoring.comparison import compare
from experiments.config import CONFIG_FOLDER, build
from experiments.trials.inputs import Conditions, make_problem, problem_digest, scored_song
from transcriber.errors import NbscribeError
from transcriber.song import Note, Song, TempoChange
from transcriber.sounds.pack import Pack, Sample

RATE = 44_100


def tone(seconds, hertz=1000, peak=0.1):
    return (peak * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)).astype(np.float32)[:, None]


def through(channel, audio, seed=0):
    return channel.apply(Signal(audio, offset_seconds=0.5), np.random.default_rng(seed))


def pitch_hz(audio):
    return np.argmax(np.abs(np.fft.rfft(audio[:, 0]))) * RATE / len(audio)


def db(ratio):
    return 20 * np.log10(ratio)


MUSIC = tone(4)
WAVES = (tone(0.1, peak=0.5), tone(0.02, 3000), tone(0.02, 500), tone(3, peak=0.5))
PACK = Pack("test", {index: Sample(wave, RATE) for index, wave in enumerate(WAVES)})


@pytest.fixture
def voices(tmp_path):
    for name, hertz in (("Anna", 200), ("bert", 300)):
        soundfile.write(tmp_path / f"{name}.wav", tone(0.5, hertz)[::2], RATE // 2)
    return str(tmp_path)


@pytest.mark.parametrize(
    "name",
    ["talk", "speech", "game_noise", "dropout", "room", "compressor", "loudness", "speed", "stretch", "game_engine"],
)
def test_a_config_file_holds_its_channels_defaults(name):
    node = yaml.safe_load((CONFIG_FOLDER / "channel" / f"{name}.yaml").read_text())[name]
    channel = build(name, node)
    assert channel == type(channel)()
    assert set(node) == {"_target_", *vars(channel)}


@pytest.mark.parametrize("channel", [Talk(before_seconds=1), Speech(), GameNoise(), Room()], ids=type)
def test_a_stand_in_follows_the_seed(channel):
    first, again, other = (through(channel, MUSIC, seed).audio for seed in (0, 0, 1))
    assert first.dtype == np.float32
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    "channel", [Talk(), Speech(), GameNoise(), Room(), Compressor(), Loudness(), Speed(), Stretch()], ids=type
)
def test_silence_stays_silent(channel):
    assert through(channel, np.zeros((5000, 2), np.float32)).peak == 0


def test_talk_surrounds_the_untouched_song():
    signal = through(Talk(before_seconds=1, after_seconds=2, level_db=-6), MUSIC.repeat(2, axis=1))
    before, song, after = np.split(signal.audio[:, 1:], [RATE, 5 * RATE])
    assert signal.offset_seconds == 1.5 and len(after) == 2 * RATE
    assert np.array_equal(song, MUSIC)
    assert db(rms(np.concatenate([before, after])) / rms(MUSIC)) == pytest.approx(-6, abs=0.01)


@pytest.mark.parametrize(("choice", "hertz"), [({"files": "anna"}, 200), ({"exclude": ("A*",)}, 300)])
def test_speech_has_its_level_and_comes_from_the_chosen_speaker(voices, choice, hertz):
    for seed in range(4):
        added = through(Speech(path=voices, level_db=6, **choice), MUSIC, seed).audio - MUSIC
        assert db(rms(added) / rms(MUSIC)) == pytest.approx(6, abs=0.01)
        assert pitch_hz(added) == pytest.approx(hertz, abs=1)


def test_a_wrong_choice_of_files_is_refused(voices, tmp_path):
    (tmp_path / "empty").mkdir()
    for settings, cause in (
        ({"path": f"{voices}/none"}, "none: cannot list"),
        ({"path": f"{voices}/empty"}, "holds no audio file"),
        ({"path": voices, "exclude": "ana"}, "no file matches 'ana'"),
        ({"path": voices, "exclude": "*"}, "leave no file"),
        ({"files": "anna"}, "path, which is not given"),
    ):
        with pytest.raises(NbscribeError, match=cause):
            Speech(**settings)
    soundfile.write(tmp_path / "mute.wav", np.zeros(100), RATE)
    with pytest.raises(NbscribeError, match=r"mute\.wav: holds only silence"):
        through(Room(path=f"{voices}/mute.wav"), MUSIC)


def test_a_problem_is_named_by_the_content_of_the_chosen_files(voices):
    song = Song((Note(0, 0, 0, 45),), 10.0)
    conditions = Conditions(instruments=(0,), channels=(Speech(path=voices, files="anna"),))
    names = [problem_digest(Item("song", song), song, PACK, conditions)]
    for changed in ("bert", "Anna"):
        soundfile.write(f"{voices}/{changed}.wav", tone(0.5, 250)[::2], RATE // 2)
        names.append(problem_digest(Item("song", song), song, PACK, conditions))
    assert names[0] == names[1] != names[2]


def test_one_game_noise_starts_in_each_period(tmp_path):
    soundfile.write(tmp_path / "click.wav", np.eye(1, 9)[0] / 8, RATE)
    added = (through(GameNoise(path=str(tmp_path), every_seconds=0.5), MUSIC).audio - MUSIC)[:, 0]
    assert list(np.flatnonzero(added) // (RATE // 2)) == list(range(8))
    assert added[added != 0] == pytest.approx(0.06, rel=1e-3)


def test_a_long_game_noise_is_cut(voices):
    added = through(GameNoise(path=voices, every_seconds=2, longest_seconds=0.1), MUSIC).audio - MUSIC
    assert np.count_nonzero(added) / RATE == pytest.approx(0.2, abs=0.005)


def test_a_dropout_is_a_hole_and_nothing_else():
    audio = through(Dropout(1, 100), MUSIC + 1).audio
    assert list(np.flatnonzero(audio != MUSIC + 1)) == list(np.flatnonzero(audio == 0)) == list(range(RATE, 48_510))
    with pytest.raises(NbscribeError, match="ends before"):
        through(Dropout(5), MUSIC)


def test_a_room_convolves_and_moves_the_offset_to_the_direct_sound(tmp_path):
    response = np.zeros(1000)
    response[[441, 900]] = 0.3, 0.4
    soundfile.write(tmp_path / "room.wav", response, RATE, "FLOAT")
    signal = through(Room(path=str(tmp_path / "room.wav")), MUSIC)
    assert np.allclose(signal.audio[:, 0], np.convolve(MUSIC[:, 0], 2 * response), atol=1e-5)
    assert signal.offset_seconds == pytest.approx(0.51)


def test_the_generated_reverb_has_its_decay_and_its_direct_share():
    response = through(Room(reverb_seconds=1, direct_db=6), np.eye(9, 1, dtype=np.float32)).audio[:, 0]
    assert db(response[0] / np.linalg.norm(response[1:])) == pytest.approx(6, abs=0.01)
    assert db(rms(response[4410:8820]) / rms(response[26_460:30_870])) == pytest.approx(30, abs=1)


def test_the_compressor_turns_twelve_decibels_into_two():
    audio = through(Compressor(threshold_db=-30), np.concatenate([tone(1, peak=0.025), tone(1)])).audio
    assert len(audio) == 2 * RATE
    assert db(rms(audio[-4410:]) / rms(audio[RATE - 4410 : RATE])) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("channels", [1, 2])
def test_loudness_reaches_its_target_with_no_delay(channels):
    signal = through(Loudness(-14), MUSIC.repeat(channels, axis=1))
    assert db(signal.gain * 0.1) == pytest.approx(-14, abs=0.3)  # at 1 kHz in both ears, LUFS is the peak in dB
    assert signal.audio.shape == (len(MUSIC), channels)
    assert rms(signal.audio - signal.gain * MUSIC) < 0.02 * rms(signal.audio)


@pytest.mark.parametrize(("channel", "hertz", "keys"), [(Speed(1.25), 1250, 4), (Stretch(1.25), 1000, 0)])
def test_a_faster_song_is_scored_as_it_is_heard(channel, hertz, keys):
    signal = through(channel, MUSIC)
    assert (signal.speed, signal.offset_seconds) == (1.25, 0.4)
    assert len(signal.audio) / RATE == pytest.approx(3.2, abs=0.05)
    assert pitch_hz(signal.audio) == pytest.approx(hertz, abs=1)

    song = replace(generate_song(0, seconds=6, ticks_per_second=6.75), tempo_changes=(TempoChange(20, 8.0),))
    notes = tuple(replace(note, key=note.key + keys) for note in song.notes)
    written = Song(notes, 8.44, song.layers, tempo_changes=(TempoChange(20, 10.0),))
    reference = scored_song(song, Conditions(instruments=(0,), channels=(channel,)))
    scores = compare(reference, written, aligned=True).scores.flat()
    assert {scores[key] for key in ("note_f1", "accuracy", "tempo_exact", "tempo_close", "tempo_change_f1")} == {1}


@pytest.mark.parametrize(("withheld", "instrument"), [("second_most_played", 2), ("harp", 0)])
def test_a_withheld_instrument_is_heard_but_neither_known_nor_scored(withheld, instrument):
    song = Song(tuple(Note(tick, 0, index, 45) for tick, index in enumerate((1, 1, 1, 2, 2, 0))), 10.0)
    plain = Conditions(instruments=(0, 1, 2, 3))
    item, conditions = Item("song", song), replace(plain, withheld=withheld)
    problem = make_problem(item, song, PACK, conditions)
    assert np.array_equal(problem.audio, make_problem(item, song, PACK, plain).audio)
    assert set(problem.pack.instruments) == {0, 1, 2, 3} - {instrument}
    assert scored_song(song, conditions) == song.only({0, 1, 2} - {instrument})
    assert problem_digest(item, song, PACK, conditions) != problem_digest(item, song, PACK, plain)


def test_only_an_instrument_of_the_run_can_be_withheld():
    with pytest.raises(NbscribeError, match="second_most_played, harp, not 'flute'"):
        Conditions(instruments=(0,), withheld="flute")


def test_without_openal_the_engine_says_what_to_install(monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: "libopenal-missing.so")
    monkeypatch.setattr(openal, "_library", openal._library.__wrapped__)
    with pytest.raises(NbscribeError, match="install libopenal1"):
        GameEngine().fingerprint()


@pytest.mark.skipif(not ctypes.util.find_library("openal"), reason=f"needs OpenAL Soft: {openal.INSTALL}")
class TestTheEngine:
    def played(self, *notes, tempo=6.75, **settings):
        return transmit(Song(notes, tempo), PACK, [GameEngine(**{"blocks_per_second": 0} | settings)])

    def test_it_plays_true_pitches_and_fades_linearly(self):
        near, far = (
            self.played(Note(0, 0, 3, 57), nearest_blocks=blocks, farthest_blocks=blocks) for blocks in (12, 36)
        )
        assert pitch_hz(near.audio) == pytest.approx(2000, abs=1)
        assert near.peak / far.peak == pytest.approx(3, rel=0.01) == near.gain / far.gain

    def test_notes_wait_for_the_games_tick_and_the_mixers_buffer(self):
        song = Song(tuple(Note(tick, 0, 1, 45) for tick in range(30)), 6.75)
        signal = GameEngine(limiter=False, buffer_samples=480).export(song, PACK, 1.0, np.random.default_rng(0))
        loud = np.flatnonzero(np.abs(signal.audio[:, 0]) > 1e-3)
        onsets = loud[np.diff(loud, prepend=-9999) > 1000]
        assert len(onsets) == 30 and np.all(onsets % 480 < 8)
        assert set(np.round(np.diff(onsets) / 48_000, 3)) == {0.1, 0.15}
        assert np.mean(onsets / 48_000 - song.tick_seconds()) == pytest.approx(signal.offset_seconds, abs=2e-4)

    def test_level_and_side_change_during_a_note_as_the_listener_walks(self):
        walk = {"blocks_per_second": 6 * np.pi / 3}  # half a lap, from 4 to 16 blocks, while the note lasts
        facing = self.played(Note(0, 0, 3, 45), view="notes", **walk).audio
        assert rms(facing[-6000:-3000]) / rms(facing[3000:6000]) == pytest.approx(32 / 44, abs=0.02)
        assert np.allclose(facing[:, 0], facing[:, 1], atol=1e-3)
        left, right = self.played(Note(0, 0, 3, 45), **walk).audio.T
        assert rms(left) > 1.5 * rms(right)

    @pytest.mark.parametrize("hrtf", [False, True])
    def test_only_hrtf_delays_the_far_ear(self, hrtf):
        left, right = self.played(Note(0, 0, 2, 45, panning=100), hrtf=hrtf).audio.T
        assert rms(right) > rms(left)
        lag = np.argmax(np.correlate(left, right, "full")) - len(left) + 1
        assert 5 < lag < 30 if hrtf else lag == 0

    def test_its_limiter_holds_a_loud_mix(self):
        stack = [Note(0, layer, 0, 45) for layer in range(300)]  # more than the library's default number of sources
        assert self.played(*stack).peak < 1.1
        assert self.played(*stack, limiter=False).peak == pytest.approx(300 * self.played(stack[0]).peak, rel=0.02)

    def test_it_starts_no_driver_but_the_null_one(self, monkeypatch):
        monkeypatch.setenv("ALSOFT_LOGLEVEL", "3")
        monkeypatch.setenv("ALSOFT_DRIVERS", "wave")  # which writes files, and stands for the user's own choice
        code = "from evaluation.channels.openal import loopback\nwith loopback(48000, hrtf=False, limiter=True): pass"
        log = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
        started = [line for line in log.splitlines() if "Initialized backend" in line]
        assert started and all('"null"' in line for line in started)
