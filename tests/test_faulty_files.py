"""Whole blind conversions of damaged files, of one track among several, and of a part."""

import struct

import numpy as np
import pytest
from test_audio import saved
from test_containers import losing, mux

from evaluation.generator import generate_song
from evaluation.render import render
from transcriber import NbscribeWarning, Song, transcribe
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.builtin import builtin_pack

pytestmark = pytest.mark.slow

SONG = generate_song(3, instruments=(0, 1, 3), seconds=7)
SETTINGS = {"sounds": "builtin", "instruments": "classic5"}


@pytest.fixture(scope="module")
def audio():
    return render(SONG, builtin_pack(), headroom_db=12).audio[:, 0]


def onsets(song, offset_seconds):
    seconds = song.tick_seconds()
    return {(offset_seconds + seconds[note.tick], note.instrument, note.key) for note in song.notes}


def unmatched(notes, others):
    """The times of the notes that the others lack. A codec's delay of up to 40 ms is allowed."""
    return [at for at, *sound in notes if not any(sound == rest and abs(at - near) < 0.04 for near, *rest in others)]


def errors(found, song=SONG):
    """The times of the missed and of the false notes, in the file's own time."""
    truth, estimate = onsets(song, 1 / song.ticks_per_second), onsets(found.song, found.offset_seconds)
    return unmatched(truth, estimate), unmatched(estimate, truth)


def with_sizes(content, share):
    content, at = bytearray(content), content.index(b"data") + 4
    for field in (4, at):
        struct.pack_into("<I", content, field, int(struct.unpack_from("<I", content, field)[0] * share) // 4 * 4)
    return bytes(content)


def with_stray_bytes(content):
    at = content.index(b"\xff\xfb", len(content) // 2)
    return content[:at] + bytes(range(26)) + content[at:]


FAULTS = {
    "chained": lambda audio: b"".join(mux("OGG", half) for half in np.array_split(audio, 2)),
    "no_sizes": lambda audio: with_sizes(mux("WAV", audio), 0),
    "short_header": lambda audio: with_sizes(mux("WAV", audio), 1 / 3),
    "stray_bytes": lambda audio: with_stray_bytes(mux("mp3 libmp3lame", audio)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_file_that_holds_all_of_its_audio_gives_all_of_its_notes(tmp_path, audio, fault):
    assert errors(transcribe(saved(tmp_path, FAULTS[fault](audio)), **SETTINGS)) == ([], [])


@pytest.mark.parametrize("default", [1, 2])
def test_the_track_that_holds_the_note_blocks_is_taken_and_named(tmp_path, audio, default):
    noise = np.random.default_rng(0).normal(0, 0.1, len(audio))
    path = saved(tmp_path, mux("matroska aac", noise, audio, video=True, default=default))
    with pytest.warns(NbscribeWarning, match="sound track 1 was left out"):
        found = transcribe(path, **SETTINGS)
    assert errors(found) == ([], []) and "Sound track 2 of 2" in found.remarks[0]
    assert transcribe(path, track=1, **SETTINGS).explained < 0.2


def test_lost_packets_cost_only_the_notes_in_the_gap_which_is_doubtful(tmp_path, audio):
    with pytest.warns(NbscribeWarning, match="lost audio"):
        found = transcribe(saved(tmp_path, mux("matroska aac", audio, change=losing(3, 3.3))), **SETTINGS)
    missed, false = errors(found)
    assert missed and all(2.95 < seconds < 3.35 for seconds in missed + false)
    assert any(passage.start_seconds < 3.05 and passage.end_seconds > 3.3 for passage in found.doubtful)


def test_the_real_file_with_lost_packets_keeps_the_notes_that_ring_into_its_gap(data):
    path = data / "faults/lost_packets.mkv"
    with pytest.warns(NbscribeWarning, match="lost audio"):
        found = transcribe(path, sounds="vanilla")
    truth, estimate = (
        {(round(seconds, 2), *sound) for seconds, *sound in onsets(song, found.offset_seconds)}
        for song in (Song.load(path.with_suffix(".nbs")), found.song)
    )
    (gap,) = found.doubtful
    assert all(gap.start_seconds < seconds < gap.end_seconds for seconds, *_ in truth ^ estimate)


@pytest.mark.parametrize("source", ["file", "array"])
def test_a_part_gives_its_notes_at_the_times_of_the_whole(tmp_path, audio, source):
    given = (saved(tmp_path, mux("FLAC", audio)),) if source == "file" else (audio, SAMPLE_RATE)
    found = transcribe(*given, start="0:02.5", end=6, **SETTINGS)
    missed, false = errors(found)
    assert found.offset_seconds > 2.4 and missed and not [seconds for seconds in missed + false if 2.6 < seconds < 5.9]


@pytest.mark.filterwarnings("ignore::transcriber.NbscribeWarning")
@pytest.mark.parametrize("name", ["chained.ogg", "no_sizes.wav", "second_track.mkv", "short_header.wav"])
def test_the_real_files_reach_99_percent(data, name):
    path = data / "faults" / name
    song, found = Song.load(path.with_suffix(".nbs")), transcribe(path, sounds="vanilla")
    truth = onsets(song, 0)
    estimate = onsets(found.song, min(truth)[0] - min(onsets(found.song, 0))[0])
    wrong = unmatched(truth, estimate) + unmatched(estimate, truth)
    assert 1 - len(wrong) / (len(truth) + len(estimate)) >= 0.99
