from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from evaluation.channels.base import transmit
from evaluation.channels.clipping import Clipping
from evaluation.channels.eq import Equaliser
from evaluation.channels.gain import Gain
from evaluation.channels.game_jitter import GameJitter
from evaluation.channels.limiter import Limiter
from evaluation.channels.mp3 import Mp3
from evaluation.channels.noise import Noise
from evaluation.channels.note_block_tool import NoteBlockTool
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.polarity import Polarity
from evaluation.channels.resample import Resample
from evaluation.channels.silence import Silence
from evaluation.datasets.base import Item
from evaluation.datasets.demo import Demo
from evaluation.datasets.public import Public
from evaluation.generator import generate_song
from evaluation.scoring.alignment import align
from evaluation.scoring.matching import score_notes
from evaluation.scoring.metrics import score
from transcriber.blind.packs import best_pack
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE, read_audio
from transcriber.playback import play
from transcriber.solvers.auto import Auto
from transcriber.solvers.base import Problem
from transcriber.song import Note, Song
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.dictionary import Sound, Tuning, pitch
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Sample

PACK = builtin_pack().only(range(5))


def song_of(seed=1, seconds=8, **features):
    return generate_song(seed, seconds=seconds, instruments=range(5), **features)


def heard(song, *channels):
    return transmit(song, PACK, channels, headroom_db=20).audio


def compared(song, audio, pack=PACK, **settings):
    found = Auto(**settings).solve(Problem(audio, pack))
    span = (-found.offset_seconds, len(audio) / SAMPLE_RATE - found.offset_seconds)
    aligned = align(song, found.song, audio_span=span)
    return found, aligned, score_notes(aligned.reference, aligned.estimate)


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_render_comes_back_exactly_and_plays_back_as_it_was(seed):
    song = song_of(seed)
    audio = heard(song, Silence(0.7), Gain(-4.3))
    found, _, notes = compared(song, audio)
    assert found.song.ticks_per_second == song.ticks_per_second
    assert found.offset_seconds == pytest.approx(0.7 + 1 / song.ticks_per_second, abs=1 / SAMPLE_RATE)
    assert found.gain == pytest.approx(10 ** (-24.3 / 20), rel=0.005)
    assert score(song, found.song).accuracy > 0.9999
    assert (notes.f1, notes.invented_pannings, notes.invented_pitches) == (1, 0, 0)
    assert (found.doubtful, found.warnings) == ((), ())
    assert np.sum((play(found, PACK, len(audio)) - audio.mean(axis=1)) ** 2) < 0.01 * np.sum(audio[:, 0] ** 2)


@pytest.mark.parametrize(
    "channels",
    [
        (Resample(48_000), Silence(1.2345), Gain(9), Mp3(128)),
        (OldStudio(),),
        (OldStudio(key_correction=0.23), Polarity()),
        (OldStudio(key_correction=0.1725), Mp3()),  # 0.495 for half speed
        (NoteBlockTool(),),
        (GameJitter(15, per_note=True),),
        (Clipping(9),),
        (Limiter(9),),
        (Equaliser(),),
        (Noise(20),),
    ],
    ids=lambda channels: "+".join(type(channel).__name__ for channel in channels),
)
def test_damage_on_the_way_is_undone(channels):
    song = song_of()
    found, aligned, notes = compared(song, heard(song, *channels))
    assert notes.f1 > 0.98
    least = 0.96 if isinstance(channels[0], Limiter) else 0.99  # a limiter's gain is only estimated
    assert score(aligned.reference, aligned.estimate, gain=aligned.gain).accuracy > least
    assert (notes.invented_pannings, notes.invented_pitches, found.warnings) == (0, 0, ())
    assert (found.gain < 0) == (Polarity() in channels)
    assert found.stretch_cents == pytest.approx(0.877 * isinstance(channels[0], OldStudio), abs=0.03)


def test_a_short_song_is_found_amid_long_silence_and_over_a_constant_offset():
    song = song_of(seconds=4)
    audio = np.pad(heard(song), ((90 * SAMPLE_RATE, 60 * SAMPLE_RATE), (0, 0))) + np.float32(0.02)
    assert compared(song, audio)[2].f1 == 1


def test_an_excerpt_from_mid_song_gets_no_notes_from_the_tails_before_it():
    song = song_of(2)
    assert compared(song, heard(song)[100_123:])[2].f1 == 1


@pytest.mark.parametrize("feature", ["panning", "wide_range", "fine_pitch", "tempo_changes"])
def test_what_a_song_can_hold_is_found(feature):
    song = song_of(5, 10, **{feature: 1})
    found, _, notes = compared(song, heard(song))
    assert notes.f1 > (0.98 if feature == "fine_pitch" else 0.99)
    assert min(notes.close_pannings, notes.close_pitches) > 0.95 * notes.true_positives
    assert found.song.tempo_changes == song.tempo_changes


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="note F1 is 99.8%")
def test_tempo_changes_of_every_instrument_come_back_exactly():
    pack, song = builtin_pack(), generate_song(6, seconds=10, instruments=range(20), tempo_changes=3)
    audio = transmit(song, pack, headroom_db=20).audio
    assert compared(song, audio, pack)[2].f1 == 1


def test_a_passage_off_the_clock_is_repaired():
    song = song_of(6, 12)
    audio = np.insert(heard(song), 10 * SAMPLE_RATE, np.zeros((333, 1), np.float32), axis=0)
    assert compared(song, audio, without=("repair",))[2].f1 < 0.95 < 0.99 < compared(song, audio)[2].f1


@pytest.mark.slow
def test_a_song_of_many_fine_pitches_keeps_the_unsure_ones(data):
    (item,) = Demo(count=1, seed=900, seconds=12, fine_pitch=True).items(range(20))
    song, pack = item.reference(), load_pack(data / "sounds/vanilla")
    assert compared(song, transmit(song, pack, headroom_db=20).audio, pack)[2].sensitivity > 0.97


def test_a_chorus_of_ten_cents_stays_two_notes():
    notes = [Note(2 * step, layer, 0, 40 + step % 7, 100, 0, 10 * layer) for step in range(20) for layer in (0, 1)]
    song = Song((*notes, *(Note(step, 2, 1, 40 + step % 5) for step in range(40))), 10.0)
    found = Auto().solve(Problem(heard(song), PACK.only((0, 1)))).song
    assert sorted(round(note.cents, -1) for note in found.notes if note.instrument == 0) == [0] * 20 + [10] * 20


@pytest.mark.slow
@pytest.mark.parametrize("drums", [(2, 3), (2, 3, 4)])
def test_a_drum_between_two_keys_is_one_note(data, drums):
    song, pack = song_of(3, 8), load_pack(data / "sounds/vanilla").only(range(5))
    song = replace(song, notes=tuple(replace(n, cents=45) if n.instrument in drums else n for n in song.notes))
    assert compared(song, transmit(song, pack, [Mp3()], headroom_db=20).audio, pack)[2].precision > 0.99


@pytest.mark.slow
def test_old_studios_tuning_is_found_in_a_song_whose_far_keys_suggest_another(data):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Public(songs="069_*", seconds=20, centre=0.5).items(pack.instruments)
    song = item.reference()
    assert compared(song, transmit(song, pack, [OldStudio()], headroom_db=20).audio, pack)[2].f1 > 0.99


@pytest.mark.slow
def test_a_part_that_is_all_choruses_is_not_played_by_other_instruments(data):
    song, pack = generate_song(4, seconds=5, instruments=[15]), load_pack(data / "sounds/vanilla").only((0, 1, 15))
    copies = [replace(n, layer=2 * n.layer + side, cents=10 * side - 5) for n in song.notes for side in (0, 1)]
    song = Song(tuple(copies), song.ticks_per_second)
    assert compared(song, transmit(song, pack, [GameJitter()], headroom_db=20).audio, pack)[2].f1 > 0.9


def test_voices_with_fine_pitches_are_not_taken_for_a_tuning(data):
    song, pack = song_of(16, 10, fine_pitch=1), load_pack(data / "sounds/vanilla").only(range(5))
    found, _, notes = compared(song, transmit(song, pack, headroom_db=20).audio, pack)
    assert (found.tuning_cents, found.stretch_cents) == (0, 0)
    assert notes.f1 > 0.99


def test_the_games_keys_can_be_insisted_on():
    song = song_of(5, 4, wide_range=True)
    found = Auto(keys="game", without=("adaptation",)).solve(Problem(heard(song), PACK))
    assert {note.key for note in song.notes} - set(range(33, 58))
    assert set() < {note.key for note in found.song.notes} <= set(range(33, 58))


def test_one_sound_on_the_left_and_the_right_at_once_is_written_as_two_notes():
    notes = [Note(tick, 0, 0, 36 + tick % 17, 50, (-50, 50)[tick % 2]) for tick in range(40)]
    song = Song((*notes, Note(41, 0, 0, 45, 50, -50), Note(41, 1, 0, 45, 50, 50), Note(42, 0, 1, 45)), 10.0)
    found = Auto().solve(Problem(heard(song), PACK)).song
    pair = sorted((found.panning_of(note), found.volume_of(note)) for note in found.notes if note.tick == 41)
    assert [panning for panning, _ in pair] == [-50, 50]
    assert pair[0][1] == pair[1][1]


def resembling(pack):
    """Each sample with its partials shifted in phase and level, in a way of its own."""
    samples = {}
    for index, sample in pack.samples.items():
        band = sosfilt(
            butter(2, (500 + 400 * index, 3000 + 900 * index), "band", fs=44_100, output="sos"), sample.audio, 0
        )
        samples[index] = Sample((0.4 * (sample.audio - 2.5 * band)).astype(np.float32), sample.sample_rate)
    return replace(pack, name="other", samples=samples)


def test_the_pack_that_fits_is_chosen():
    assert best_pack(heard(song_of(seconds=4)), [resembling(PACK), PACK]) is PACK


def test_an_unexplained_passage_is_listed():
    audio = heard(song_of(seconds=12)).copy()
    audio[6 * SAMPLE_RATE : 7 * SAMPLE_RATE] += np.random.default_rng(0).normal(0, audio.std(), (SAMPLE_RATE, 1))
    (passage,) = Auto(without=("adaptation",)).solve(Problem(audio, PACK)).doubtful
    assert 5 < passage.start_seconds <= 6 and 7 <= passage.end_seconds < 8


@pytest.mark.parametrize("kind", ["silence", "tone", "noise", "bursts"])
def test_other_audio_gets_a_warning_and_no_song(kind):
    seconds, noise = np.arange(3 * SAMPLE_RATE) / SAMPLE_RATE, np.random.default_rng(0).normal(0, 0.1, 3 * SAMPLE_RATE)
    audio = {
        "silence": 0 * noise,
        "tone": np.sin(2764 * seconds),
        "noise": noise,
        "bursts": noise * (seconds % 0.5 < 0.2),
    }
    found = Auto().solve(Problem(audio[kind].astype(np.float32)[:, None], PACK))
    assert not found.song.notes
    assert "may not be note block music" in found.warnings[0]


def test_a_quiet_voice_is_kept_and_a_codecs_false_notes_are_not():
    song = song_of(3)
    echoes = [
        replace(note, tick=note.tick + 1, layer=note.layer + 40, velocity=10)
        for note in song.notes
        if note.instrument == 0
    ]
    song = replace(song, notes=(*song.notes, *echoes))
    assert compared(song, heard(song, Mp3(128)))[2].f1 > 0.99


@pytest.mark.parametrize(
    "change",
    [
        lambda audio: np.roll(audio, 1, axis=0),
        lambda audio: audio * np.random.default_rng(0).normal(1, 0.001, audio.shape).astype(np.float32),
    ],
)
def test_a_sample_of_delay_or_a_trace_of_noise_changes_no_note(change):
    song = song_of(4)
    audio = heard(song, Silence(0.1), Mp3(128))
    assert compared(song, change(audio))[2].f1 == compared(song, audio)[2].f1 == 1


def test_an_unknown_stage_is_refused_with_the_choices():
    with pytest.raises(NbscribeError, match="choose from tuning"):
        Auto(without=("tunning",))


@pytest.mark.parametrize(
    ("name", "sounds", "instruments", "least_f1"),
    [
        ("other/jingle_old_exporter", "vanilla", range(20), 1.0),
        ("exports/chords", "vanilla", range(20), 1.0),
        ("wynncraft/135_Party_Blues_Party_Bomb", "wynncraft", range(20), 0.98),
        pytest.param("other/eight_legged_video", "vanilla", (0, 1), 0.8, marks=pytest.mark.slow),
    ],
)
def test_real_recordings(data, name, sounds, instruments, least_f1):
    path, pack = data / "recordings" / name, load_pack(data / "sounds" / sounds)
    audio = read_audio(path.with_suffix(".mp3"))[: 20 * SAMPLE_RATE]
    found, aligned, _ = compared(Song.load(path.with_suffix(".nbs")), audio, pack)
    assert score_notes(aligned.reference.only(instruments), aligned.estimate.only(instruments)).f1 >= least_f1
    assert any("adapted" in remark for remark in found.remarks) == ("video" in name)


def test_an_exact_fit_of_a_sparse_song_is_not_taken_for_a_limiters(data):
    song = Song.load(next((data / "songs/wynncraft").glob("140_Simplified*")))
    pack = load_pack(data / "sounds/vanilla").only(range(5))
    _, aligned, _ = compared(song, transmit(song, pack, headroom_db=20).audio, pack)
    assert score(aligned.reference, aligned.estimate).accuracy > 0.9999


@pytest.mark.parametrize(
    ("number", "seconds", "channel"),
    [
        pytest.param("07", 12, OldStudio(), id="a wrong tuning hides the main instrument"),
        pytest.param("19", 30, NoteBlockTool(), id="the audio opens on a note"),
        pytest.param("01", 15, Limiter(9), id="a limited song ends in a pause"),
    ],
)
def test_hard_openings_of_real_songs(data, number, seconds, channel):
    song = Item("", next((data / "songs/community").glob(f"{number}_*")), seconds=seconds).reference()
    pack = load_pack(data / "sounds/vanilla")
    _, aligned, notes = compared(song, transmit(song, pack, (channel,), headroom_db=20).audio, pack)
    assert notes.f1 > 0.98
    assert score(aligned.reference, aligned.estimate, gain=aligned.gain).accuracy > 0.98


def test_a_block_in_which_nothing_repeats_is_searched_too():
    """Each sound is played once, and on no clock."""
    rng = np.random.default_rng(0)
    ticks = np.cumsum(rng.integers(150, 400, 70))
    song = Song(tuple(Note(int(tick), 0, index % 2, 20 + index // 2) for index, tick in enumerate(ticks)), 1000.0)
    audio = np.zeros((21 * SAMPLE_RATE, 1), np.float32)
    for note in song.notes:
        wave = pitch(PACK, Sound(note.instrument, note.key + 13), Tuning())
        audio[note.tick * SAMPLE_RATE // 1000 :, 0][: len(wave)] += (
            wave[: len(audio) - note.tick * SAMPLE_RATE // 1000] / 10
        )
    found = Auto(without=("repair",)).solve(Problem(audio, PACK))
    assert found.explained > 0.99
    assert len({(note.instrument, note.key) for note in found.song.notes}) == 70
