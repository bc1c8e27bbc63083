import csv
import json
import tracemalloc
from argparse import ArgumentParser
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.follower import Follower, command, follow
from evaluation.follower.observations import observe
from evaluation.follower.study import Placement, perform, placement
from evaluation.generator import generate_song
from evaluation.render import render
from transcriber.errors import NbscribeError
from transcriber.formats.audio import read_audio, write_wav
from transcriber.song import CustomInstrument, Note, Song
from transcriber.sounds.load import load_pack

SONG = generate_song(2, instruments=range(5), seconds=12, ticks_per_second=10)


@pytest.fixture(scope="module")
def pack():
    return load_pack("builtin")


@pytest.fixture(scope="module")
def audio(pack):
    return render(SONG, pack, headroom_db=20).audio


@pytest.fixture(scope="module")
def following(audio):
    return follow(SONG, audio)


def lead_seconds(positions):
    return np.array([position.song_seconds - position.seconds for position in positions])


def run(*arguments):
    command.add_arguments(parser := ArgumentParser())
    command.run(parser.parse_args(list(map(str, arguments))))


@pytest.mark.parametrize(("tracker", "sample_rate"), [("pitch", 22_050), ("pitch", 44_100), ("chroma", 11_025)])
def test_every_key_from_the_guitars_lowest_to_the_bells_highest_has_its_pitch_class(tracker, sample_rate):
    notes, seconds = range(42, 103), np.arange(sample_rate // 5) / sample_rate
    tones = (np.sin(2 * np.pi * 440 * 2 ** ((note - 69) / 12) * seconds) for note in notes)
    assert [observe(tone, tracker, sample_rate).classes[-1].argmax() for tone in tones] == [n % 12 for n in notes]


def test_a_faithful_render_is_together_and_another_song_is_not(audio, following):
    assert min(vars(following.sync).values()) > 0.85
    assert np.abs(lead_seconds(following.positions[10:500]) + 0.1).max() < 0.1  # nbswave starts a tick late
    assert follow(generate_song(7, instruments=range(5)), audio).sync.sync_score < 0.5


@settings(max_examples=4, derandomize=True, deadline=None)
@given(cuts=st.lists(st.integers(0, 100_000), min_size=1, max_size=20))
def test_positions_depend_neither_on_the_blocks_nor_on_later_audio(audio, following, cuts):
    follower = Follower(SONG)
    positions = [each for start, end in pairwise([0, *sorted(cuts)]) for each in follower.push(audio[start:end])]
    assert positions == following.positions[: max(cuts) // 1024]


def test_a_faster_performance_shows_in_the_tempo_alone(pack):
    result = follow(SONG, render(replace(SONG, ticks_per_second=11.5), pack).audio)
    assert np.median([position.ticks_per_second for position in result.positions]) == pytest.approx(11.5, rel=0.02)
    assert result.sync.tempo == pytest.approx(1 - np.log(1.15) / np.log(1.5), abs=0.07)
    assert min(result.sync.quanta, result.sync.events) > 0.9


def test_uneven_playing_lowers_the_loudness_but_another_gain_does_not(audio, following):
    assert follow(SONG, 5 * audio).sync.loudness == pytest.approx(following.sync.loudness, abs=0.02)
    swell = 10 ** (0.5 * np.sin(2 * np.pi * np.arange(len(audio)) / 88_200))[:, None]
    uneven = follow(SONG, audio * swell).sync
    assert uneven.loudness < 0.6
    assert uneven.events > 0.9


def test_the_follower_waits_through_a_pause(audio):
    cut = int(4.09 * 44_100)
    positions = follow(
        SONG, np.concatenate([audio[:cut], np.zeros((3 * 44_100, audio.shape[1])), audio[cut:]])
    ).positions
    assert {(position.state, round(position.tick)) for position in positions if 5 < position.seconds < 7} == {
        ("paused", 40)
    }
    assert lead_seconds(positions[330:600]) == pytest.approx(-3.1, abs=0.1)


def test_a_recording_may_start_anywhere_and_skip(pack):
    keys = np.random.default_rng(0).integers(33, 58, (200, 2)).tolist()
    song = Song(tuple(Note(tick, layer, 0, keys[tick][layer]) for tick in range(200) for layer in (0, 1)), 5)
    audio = render(song, pack).audio
    positions = follow(
        song, np.concatenate([audio[25 * 44_100 : 33 * 44_100], audio[5 * 44_100 : 13 * 44_100]])
    ).positions
    assert lead_seconds(positions[100:340]) == pytest.approx(24.8, abs=0.1)
    assert lead_seconds(positions[550:]) == pytest.approx(-3.2, abs=0.1)


def test_a_performance_drifts_pauses_and_slips():
    song = generate_song(0, seconds=45, ticks_per_second=10)
    performance = perform(song)
    steps = np.diff(performance.tick_seconds())
    assert np.sum(steps > 0.5) == 3
    assert (0.1 / steps[steps < 0.5]).min() == pytest.approx(0.9, abs=0.01)
    assert (0.1 / steps).max() == pytest.approx(1.1, abs=0.01)
    assert np.mean([a != b for a, b in zip(song.notes, performance.notes)]) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("monophonic", [False, True], ids=["chroma", "pitch"])
def test_onsets_of_careless_performances_are_placed(pack, monophonic):
    songs = [generate_song(seed, instruments=range(5), seconds=20, monophonic=monophonic) for seed in (11, 12)]
    total = sum((placement(song, pack, seed) for seed, song in enumerate(songs)), Placement())
    assert min(total.follower_share, total.dtw_share) >= 0.95


def test_memory_does_not_grow_with_the_recording(audio):
    follower, held = Follower(SONG), []
    tracemalloc.start()
    for _ in range(4):
        follower.push(audio)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < 4000  # one float kept for each frame would be twice this


def test_silence_scores_nothing_and_a_custom_instrument_is_followed(pack):
    assert follow(SONG, np.zeros(200_000)).sync.sync_score < 0.05
    harp = SONG.only([0])
    notes = tuple(replace(note, instrument=20, key=note.key - 2) for note in harp.notes)
    custom = replace(harp, notes=notes, custom_instruments=(CustomInstrument("lute", "lute.ogg", 47),))
    assert follow(custom, render(harp, pack).audio).sync.sync_score > 0.9


@pytest.mark.parametrize("block", [np.array([np.nan]), np.zeros((2, 2, 2)), np.zeros(5, np.int16), np.zeros((5, 0))])
def test_a_block_that_is_not_audio_is_refused(block):
    with pytest.raises(NbscribeError, match="finite floats"):
        Follower(SONG).push(block)


def test_the_command_writes_scores_csv_and_plot(audio, following, tmp_path, capsys):
    song, wav, table, plot = (tmp_path / name for name in ("a.nbs", "a.wav", "a.csv", "a.png"))
    SONG.save(song)
    write_wav(wav, audio)
    run(song, wav, "--json", "--csv", table, "--plot", plot)
    expected = {"sync_score": following.sync.sync_score, **vars(following.sync)}
    assert json.loads(capsys.readouterr().out) == pytest.approx(expected)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["tick"]) for row in rows] == pytest.approx([p.tick for p in following.positions], abs=0.01)
    assert plot.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(NbscribeError, match="add --force"):
        run(song, wav, "--csv", table)
    with pytest.raises(NbscribeError, match="named twice"):
        run(song, wav, "--csv", wav, "--force")
    with pytest.raises(NbscribeError, match=r"a\.nbs"):
        run(song, song, "--csv", table, "--force")
    write_wav(silence := tmp_path / "silence.wav", 0 * audio[:20_000])
    with pytest.raises(NbscribeError, match=r"silence\.wav: it is silent"):
        run(song, silence, "--csv", table, "--force")
    assert len(table.read_text().splitlines()) == 1 + len(rows)
    Song((), 10).save(song)
    with pytest.raises(NbscribeError, match=r"a\.nbs: the song has no notes"):
        run(song, wav)


def test_a_published_recording_keeps_to_its_own_song_alone(data):
    own, other = (next((data / "recordings/wynncraft").glob(f"{number}_*.nbs")) for number in ("012", "060"))
    audio = read_audio(own.with_suffix(".mp3"))[: 40 * 44_100]
    assert follow(Song.load(own), audio).sync.sync_score >= 0.8
    assert follow(Song.load(other), audio).sync.sync_score <= 0.5
