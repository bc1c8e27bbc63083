"""Songs in a row, and loops."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from transcriber import SAMPLE_RATE, Song, Transcription, transcribe, transcribe_songs
from transcriber.cli import main
from transcriber.converter.loops import outvoted
from transcriber.converter.pipeline import Pipeline
from transcriber.converter.structure.boundaries import find_song_starts
from transcriber.converter.structure.heard import Heard
from transcriber.converter.structure.repeats import find_passes
from transcriber.formats.audio import write_wav
from transcriber.playback import play
from transcriber.song import Loop, Note
from transcriber.sounds.builtin import builtin_pack

QUICK = {"sounds": "builtin", "instruments": "harp,bass,flute"}


def tune(seed, tempo=10, ticks=128, instruments=(0, 1)):
    rng = np.random.default_rng(seed)
    places = [(tick, layer) for tick in range(ticks) for layer in (0, 1) if not tick or rng.random() < 0.45]
    return Song(tuple(Note(*place, instruments[place[1]], int(rng.integers(33, 58))) for place in places), tempo)


def cells(song):
    return {(note.tick, note.instrument, note.key) for note in song.notes}


def heard(*plays, clock=1):
    """Songs at their start times, with each onset put off to the next multiple of `clock` samples."""
    joined = Heard.joined([Heard.of(Transcription(song, start)) for song, start in plays])
    return replace(joined, seconds=np.ceil(joined.seconds * SAMPLE_RATE / clock - 1e-6) * clock / SAMPLE_RATE)


def audio_of(*plays, seconds):
    return sum(play(Transcription(*each, 0.2), builtin_pack(), round(seconds * SAMPLE_RATE)) for each in plays)


@pytest.mark.parametrize(("tempo", "start"), [(7, 12.83), (7, 15.01), (10, 15.01)])
def test_a_new_song_is_noticed_with_or_without_a_gap(tempo, start):
    assert find_song_starts(heard((tune(1), 0), (tune(2, tempo), start))) == pytest.approx([0, start], abs=1e-4)


def test_false_notes_do_not_hide_where_a_song_starts():
    false = Song(tuple(Note(tick, 0, 4, 80) for tick in (1, 8, 14, 23, 31, 38, 47)), 53.0)
    plays = heard((tune(1), 0), (tune(2, 7), 12.83), (false, 12.85))
    assert find_song_starts(plays[np.argsort(plays.seconds)]) == pytest.approx([0, 12.83], abs=1e-4)


UNPARTED = pytest.mark.xfail(strict=True, raises=AssertionError, reason="the two songs are taken for one")


@pytest.mark.parametrize("start", [pytest.param(13.3, marks=UNPARTED), 13.33])
def test_two_songs_are_parted_where_false_notes_stand_in_for_the_first_chord(start):
    false = Song(tuple(Note(tick, 0, 4, 80) for tick in (1, 4, 9, 11, 17)), 53.0)
    starts = find_song_starts(heard((tune(1), 0), (false, 12.85), (tune(2, 7), start)))
    assert len(starts) == 2 and 12.85 <= starts[1] <= start + 0.01


def test_a_new_song_at_the_same_tempo_with_no_gap_is_noticed_by_its_sounds():
    assert len(find_song_starts(heard((tune(1), 0), (tune(2, instruments=(6, 1)), 12.83)))) == 2


def test_under_uneven_timing_a_new_song_needs_a_rest_and_another_pulse():
    first = tune(1, 6.75)
    starts = [find_song_starts(heard((first, 0), (tune(2, 6.75), ticks / 6.75), clock=1152)) for ticks in (144, 144.5)]
    assert [len(each) for each in starts] == [1, 2]


@pytest.mark.parametrize(
    "then",
    [(tune(2, 7), 12.8), (tune(2), 18.8), (tune(1), 12.837), (tune(2), 12.826)],
    ids=["tempo change", "long rest", "late restart", "lost packet"],
)
def test_one_song_is_not_split(then):
    assert find_song_starts(heard((tune(1), 0), then)) == [0]


@pytest.mark.parametrize("lates", [(0, 0), (0.037, 0.037, 0.037), (0.01, 0.12, 0.05)])
@pytest.mark.parametrize("intro", [0, 3.2])
def test_each_pass_is_found_after_any_intro_however_late_it_starts(lates, intro):
    starts = intro + np.cumsum([0, *np.add(lates, 12.8)])
    passes = find_passes(heard(*[(tune(2, ticks=32), 0)] * bool(intro), *((tune(1), start) for start in starts)))
    assert passes.starts == pytest.approx(starts, abs=1e-3)


@pytest.mark.parametrize("form", ["ABAC", "ABB", "ABCB", "AAB", "AAAAB", "ABA"])
def test_a_repeated_chorus_is_no_loop(form):
    assert find_passes(heard(*((tune(ord(part)), 12.8 * place) for place, part in enumerate(form)))) is None


def test_halves_that_differ_in_a_few_notes_are_one_pass():
    varied = replace(tune(1), notes=(*tune(1).notes[:-1], Note(127, 0, 6, 50)))
    passes = find_passes(heard(*(((tune(1), varied)[place % 2], 12.8 * place) for place in range(6))))
    assert passes.repeat.pass_seconds == pytest.approx(25.6)


def test_the_passes_outvote_errors_even_at_the_songs_start():
    song = tune(1, ticks=64)
    lost = (*song.notes[:2], song.notes[30])
    faulty = sorted([*(note for note in song.notes if note not in lost), Note(20, 2, 6, 50)], key=lambda n: n.tick)
    later = [replace(note, tick=note.tick + 64 * count) for count in (1, 2) for note in song.notes]
    head, first = Transcription(Song((*faulty, *later), 10)), faulty[0].tick
    passes = find_passes(heard((song, 0), (song, 6.4), (song, 12.8)))
    found = Transcription(Song(tuple(replace(note, tick=note.tick - first) for note in faulty), 10), first / 10)
    voted = outvoted(found, head, passes)
    assert cells(voted.song) == cells(song) and voted.offset_seconds == pytest.approx(0)
    assert "3 were added, and 1 taken out" in voted.remarks[0]


@pytest.mark.slow
def test_split_writes_each_song_with_its_own_tempo_and_a_plain_run_lists_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    songs = tune(1, 10, 64), tune(2, 6.75, 48, (6, 1))
    write_wav("both.wav", audio_of((songs[0], 0.1), (songs[1], 6.53), seconds=15))
    command = ["both.wav", "-s", "builtin", "--instruments", QUICK["instruments"], "--json"]
    assert main(command) == 0
    assert json.loads(capsys.readouterr().out)["song_starts"] == pytest.approx([0.1, 6.53], abs=0.002)
    assert main([*command, "--split", "-o", "out"]) == 0
    files = [Song.load(record["output"]) for record in json.loads(capsys.readouterr().out)]
    assert [(each.ticks_per_second, each.tempo_changes) for each in files] == [(10, ()), (6.75, ())]
    assert cells(files[0]) == cells(songs[0]) and cells(files[1]) <= cells(songs[1])
    Path("out/both 1.nbs").unlink()
    assert main([*command, "--split", "-o", "out"]) == 1 and not Path("out/both 1.nbs").exists()
    assert "both 2.nbs: exists already" in capsys.readouterr().err
    (single,) = transcribe_songs("both.wav", end=6.5, volume=0.5, **QUICK)
    assert cells(single.song) == cells(songs[0])


@pytest.mark.slow
@pytest.mark.slow
def test_a_sparse_song_whose_sounds_the_others_lack_is_not_lost():
    sparse = Song(tuple(note for note in tune(3, ticks=200, instruments=(8, 9)).notes if note.tick % 4 == 0), 10.0)
    plays = (sparse, 0), (tune(1, 8, 240), 21), (tune(2, 7, 200), 52)
    found = transcribe(audio_of(*plays, seconds=82), SAMPLE_RATE, sounds="builtin")
    assert sum(note.instrument in (8, 9) for note in found.song.notes) == len(sparse.notes)


def test_a_song_that_starts_under_the_last_ones_tails_has_every_note():
    second = tune(2, 6.75, 48, (6, 1))
    found = transcribe_songs(audio_of((tune(1, 10, 64), 0.1), (second, 6.53), seconds=15), SAMPLE_RATE, **QUICK)
    assert cells(found[1].song) == cells(second)


@pytest.fixture(scope="module")
def long_loop():
    """The song that is found, the cells that were played, and the seconds of each fit."""
    intro, song, fitted = tune(2, ticks=16, instruments=(6, 6)), tune(1, ticks=64), []
    convert = Pipeline.convert
    one = audio_of((song, 0), seconds=6.437)
    audio = np.concatenate([audio_of((intro, 0), seconds=1.6), np.tile(one, 60)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pipeline, "convert", lambda *given: fitted.append(given[1].seconds) or convert(*given))
        found = transcribe(audio, SAMPLE_RATE, once=True, **QUICK)
    return found, cells(intro) | {(tick + 16, *sound) for tick, *sound in cells(song)}, fitted


@pytest.mark.slow
def test_a_long_loop_is_fitted_only_in_part_and_written_once_after_its_intro(long_loop):
    found, played, fitted = long_loop
    assert cells(found.song) == played
    assert (found.song.loop, found.song.ticks_per_second, round(found.repeat.passes)) == (Loop(16, 80), 10, 60)
    assert sum(fitted) < 70 and "37 ms later" in " ".join(found.remarks)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ticks"), [("pasted_loop.mp3", 63), ("late_loop.flac", 64)])
def test_the_field_loops_give_one_pass_at_the_true_tempo(data, name, ticks):
    reference = Song.load((data / "field" / name).with_suffix(".nbs"))
    song = transcribe(data / "field" / name, sounds="vanilla", once=True).song
    assert cells(song) == {cell for cell in cells(reference) if cell[0] < ticks}
    assert (song.ticks_per_second, song.loop.start_tick) == (reference.ticks_per_second, 0)


def test_a_sparse_song_is_parted_from_a_dense_one_whose_tempo_the_notes_are_written_on():
    first = Song(tuple(note for note in tune(1, ticks=160).notes if note.tick % 7 in (0, 3)), 16.75)
    plays = (first, 0.2), (tune(2, 12.66, 380), 9.83)
    songs = transcribe_songs(audio_of(*plays, seconds=41), SAMPLE_RATE, **QUICK)
    assert [cells(found.song) for found in songs] == [cells(song) for song, _ in plays]
