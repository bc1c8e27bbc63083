"""What a video does to a song, and what the solver then says of its own notes."""

from dataclasses import replace

import numpy as np
import pytest
from test_auto import compared
from test_effects import PACK, heard, song_of

from evaluation.channels.dropout import Dropout
from evaluation.channels.game_engine import GameEngine
from evaluation.channels.game_jitter import GameJitter
from evaluation.channels.mp3 import Mp3
from evaluation.channels.room import Room
from evaluation.channels.speech import Speech
from evaluation.channels.talk import Talk
from evaluation.datasets.folder import Folder
from evaluation.datasets.public import Public
from evaluation.datasets.recordings import Recordings
from evaluation.generator import generate_song
from experiments.yardstick.cases import BLIND, Case, nudged
from experiments.yardstick.running import run_case
from transcriber import transcribe
from transcriber.formats.audio import SAMPLE_RATE, read_audio
from transcriber.solvers.auto import Auto
from transcriber.solvers.base import Problem
from transcriber.song import Note, Song
from transcriber.sounds.load import load_pack


def short(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def test_talk_around_a_song_is_skipped_and_gets_no_notes():
    song = song_of(0)
    audio = heard(song, Talk(before_seconds=8, after_seconds=8))
    found, _, notes = compared(song, audio, PACK)
    assert (notes.f1 > 0.995, found.warnings) == (True, ())
    assert found.offset_seconds > 8 and found.song.tick_seconds()[-1] < 10
    before, after = found.skipped
    assert (before.start_seconds, before.end_seconds) == (0, pytest.approx(8, abs=0.5))
    assert (after.start_seconds, after.end_seconds) == (pytest.approx(18, abs=0.7), len(audio) / SAMPLE_RATE)


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "least_f1"), [(Speech(), 0.97), (Room(), 0.95), (Dropout(), 0.99)], ids=str)
def test_the_notes_survive_and_the_estimate_says_so(channel, least_f1):
    song = song_of(0)
    found, _, notes = compared(song, heard(song, channel), PACK)
    assert notes.f1 > least_f1
    assert found.estimated_f1 == pytest.approx(notes.f1, abs=0.05)
    assert len(found.confidences) == len(found.song.notes) and min(found.confidences) >= 0.5
    assert not found.warnings


@pytest.mark.slow
def test_a_song_is_found_in_a_hall_whose_direct_sound_is_faint():
    song = song_of(1, seconds=20)
    found, _, notes = compared(song, heard(song, Room(reverb_seconds=1.5, direct_db=-15)), PACK)
    assert "room" in {decision.effect for decision in found.decisions if decision.accepted}
    assert notes.f1 > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("name", "room"), [("03_*", "hall"), ("07_*", "seminar_room_clap")])
def test_a_measured_room_is_found_if_it_fades_slowly_or_the_song_is_sparse(data, name, room):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Folder(path=str(data / "songs/community"), songs=name, seconds=30).items(pack.instruments)
    audio = heard(item.reference(), Room(path=str(data / "interference/rooms"), files=room), sounds=pack)
    assert compared(item.reference(), audio, pack)[2].f1 > 0.95


@pytest.mark.slow
def test_a_room_gives_the_same_song_on_any_number_of_threads(monkeypatch):
    problem, found = Problem(heard(song_of(0), Room()), PACK), []
    for threads in "13":
        monkeypatch.setenv("NBSCRIBE_THREADS", threads)
        found.append(Auto().solve(problem))
    assert (found[0].song, found[0].explained) == (found[1].song, found[1].explained)


@pytest.mark.slow
def test_a_drowned_song_gets_a_warning():
    song = song_of(0)
    found, _, notes = compared(song, heard(song, Speech(level_db=20)), PACK)
    assert notes.f1 < 0.9
    assert found.warnings


def test_speech_is_refused_before_any_model_is_tried(data):
    for path in (data / "interference/speech").glob("*.ogg"):
        found = Auto().solve(Problem(read_audio(path), load_pack(data / "sounds/vanilla")))
        assert (found.song.notes, found.decisions, found.estimated_f1) == ((), (), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tempo", "least_f1"),
    [
        pytest.param("talk_around", 6.75, 0.995, marks=short("99.3%: some snares are lost")),
        ("talk_over", 6.75, 0.8),
        ("game_noises", 6.75, 0.98),
        ("room", 6.75, 0.95),
        ("in_game", 6.75, 0.98),
        ("in_game_headphones", 6.75, 0.95),
        ("compressed", 6.75, 0.98),
    ],
)
def test_the_faulty_videos_give_their_song_at_its_tempo(data, name, tempo, least_f1):
    song, audio = Song.load(data / f"faults/{name}.nbs"), read_audio(data / f"faults/{name}.m4a")
    found, _, notes = compared(song, audio, load_pack(data / "sounds/vanilla"))
    assert notes.f1 >= least_f1
    assert found.song.ticks_per_second == pytest.approx(tempo, rel=0.005)


def test_a_sped_up_song_is_not_written_at_a_multiple_of_its_tempo(data):
    found = Auto().solve(Problem(read_audio(data / "faults/sped_up.m4a"), load_pack(data / "sounds/vanilla")))
    assert found.song.ticks_per_second == np.round(6.75 * 1.25, 2)


@pytest.mark.parametrize(
    "name",
    [
        "short_song_in_hiss.m4a",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("doubled.m4a", "haas.m4a", "stopper.flac")),
    ],
)
def test_odd_recordings_give_their_song(data, name):
    path = data / "field" / name
    _, _, notes = compared(Song.load(path.with_suffix(".nbs")), read_audio(path), load_pack(data / "sounds/vanilla"))
    assert notes.f1 >= 0.98


@pytest.mark.slow
def test_stopped_sounds_are_found_under_faint_noise(data):
    (case,) = (Case("", item, BLIND) for item in Recordings(path=str(data / "field"), songs="stopper").items(range(20)))
    assert run_case(nudged(case, "noise")).f1 >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize(("lag", "second"), [(1700, 0.8), (3087, 1.0)])
def test_a_live_capture_that_was_mixed_twice_has_each_note_once(lag, second):
    song = song_of(0, seconds=7)
    once = heard(song, GameJitter())
    twice = np.pad(once, ((0, lag), (0, 0))) + np.float32(second) * np.pad(once, ((lag, 0), (0, 0)))
    found, _, notes = compared(song, twice, PACK)
    assert notes.f1 > 0.99 and found.song.ticks_per_second == pytest.approx(song.ticks_per_second, rel=0.005)


@pytest.mark.slow
def test_a_faint_echo_between_the_ticks_is_not_written_as_notes(data):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Public(songs="013_*", seconds=12, centre=0.4).items(pack.instruments)
    dry = heard(song := item.reference(), sounds=pack)
    wet = np.pad(dry, ((0, 13_000), (0, 0))) + np.float32(0.2) * np.pad(dry, ((13_000, 0), (0, 0)))
    assert compared(song, wet, pack)[2].f1 > 0.99


def test_a_single_note_is_found():
    found = Auto().solve(Problem(heard(Song((Note(0, 0, 0, 45),), 10.0)), PACK))
    assert ([(note.instrument, note.key) for note in found.song.notes], found.warnings) == ([(0, 45)], ())


@pytest.mark.parametrize("name", ["clicks.flac", "piano.mp3"])
def test_other_music_is_told_so_with_the_route_that_serves_it(data, name):
    found = Auto().solve(Problem(read_audio(data / "field" / name), load_pack(data / "sounds/vanilla")))
    assert "may not be note block music" in found.warnings[0] and "Basic Pitch" in found.warnings[0]


def test_long_talk_is_refused_with_no_trial(data, caplog):
    caplog.set_level("DEBUG", "transcriber.blind.loop")  # a refusal keeps no decisions, so only the log shows trials
    talk = read_audio(data / "interference/speech/librispeech_3436-172162-0000.ogg")
    found = Auto().solve(Problem(talk, load_pack(data / "sounds/vanilla")))
    assert (found.song.notes, found.decisions) == ((), ()) and "may not be note block music" in found.warnings[0]
    assert [record.getMessage() for record in caplog.records if record.name == "transcriber.blind.loop"] == []


@pytest.fixture(scope="module")
def sparse_under_talk(data):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Public(songs="033_*", seconds=15, centre=0.4).items(pack.instruments)
    talk = Speech(path=str(data / "interference/speech"), files="librispeech_198*", level_db=-3)
    return compared(song := item.reference(), heard(song, GameEngine(), talk, sounds=pack), pack)[2]


@pytest.mark.slow
def test_a_sparse_song_under_talk_is_not_refused_although_it_shows_no_repeats(sparse_under_talk):
    assert sparse_under_talk.sensitivity > 0.5 and sparse_under_talk.precision > 0.85


@pytest.mark.slow
def test_a_sparse_song_under_talk_keeps_most_of_its_notes(sparse_under_talk):
    assert sparse_under_talk.f1 > 0.8


@pytest.mark.slow
def test_a_drum_that_comes_with_a_new_sound_keeps_its_own_sample(data):
    pack = load_pack(data / "sounds/vanilla")
    (item,) = Folder(path=str(data / "songs/community"), songs="13_*", seconds=30).items(pack.instruments)
    without_snare = pack.only(set(pack.instruments) - {3})
    assert Auto().solve(Problem(heard(item.reference(), Mp3(), sounds=pack), without_snare)).learnt == (20,)


def test_a_part_that_is_lost_is_named_with_its_time_and_register_and_lowers_the_estimate():
    song, sounds = generate_song(2, seconds=12, instruments=(0, 1, 7)), PACK.only((0, 1, 7))
    half = song.last_tick // 2
    song = replace(song, notes=tuple(note for note in song.notes if note.instrument != 7 or note.tick > half))
    whole, found = (
        Auto(without=("adaptation",)).solve(Problem(heard(song), pack)) for pack in (sounds, sounds.only((0, 1)))
    )
    assert (whole.missing, whole.warnings) == ((), ()) and whole.estimated_f1 > 0.99
    assert found.estimated_f1 < 0.97
    assert (
        min(each.start_seconds for each in found.missing) > 4 and max(each.end_seconds for each in found.missing) > 10
    )
    assert "low" not in {each.register for each in found.missing}


@pytest.mark.slow
def test_a_sound_that_the_pack_lacks_comes_back_as_a_new_instrument():
    song = generate_song(2, seconds=16, instruments=(0, 1, 7))
    found = Auto().solve(Problem(heard(song), PACK.only((0, 1))))
    assert len(found.learnt) == 1
    (new,) = found.learnt
    assert new >= 20 and found.song.instrument_name(new) in found.remarks[0] and new in found.sounds.samples
    played, heard_again = (
        [(n.tick - each.notes[0].tick, n.key) for n in each.notes if n.instrument == i]
        for each, i in ((song, 7), (found.song, new))
    )
    shared = max(len({(tick, key + shift) for tick, key in played} & set(heard_again)) for shift in range(-48, 49))
    assert shared >= 0.9 * max(len(played), len(heard_again))


@pytest.mark.slow
@pytest.mark.parametrize("parts", [[(0, 20)], [(0, 30), (30, 60)]])
def test_any_part_of_a_dense_capture_has_the_tempo_of_the_whole(data, parts):
    for start, end in parts:
        found = transcribe(data / "recordings/captures/necron_doom.ogg", sounds="vanilla", start=start, end=end)
        assert found.song.notes and abs(found.song.ticks_per_second / 13.25 - 1) < 0.005
