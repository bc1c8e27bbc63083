import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transcriber.errors import NbscribeError
from transcriber.formats.midi import read_midi
from transcriber.song import CustomInstrument, Layer, Note, Song, TempoChange


def round_trip(song, folder):
    song.save(folder / "歌.MID")
    return read_midi(folder / "歌.MID")


def test_instruments_sound_at_their_true_octaves_with_their_programs(tmp_path):
    song = Song(tuple(Note(tick, 0, instrument, 45) for tick, instrument in enumerate((0, 1, 5, 6, 7, 16, 18))), 10)
    found = [(note.pitch, note.program) for note in round_trip(song, tmp_path)]
    assert found == [(66, 46), (42, 32), (54, 24), (78, 73), (90, 9), (66, 56), (54, 57)]


def test_drums_go_to_the_percussion_channel(tmp_path):
    song = Song((Note(0, 0, 2, 40), Note(1, 0, 3, 50), Note(2, 0, 4, 57)), 10)
    assert [(note.pitch, note.is_drum) for note in round_trip(song, tmp_path)] == [(36, True), (38, True), (42, True)]


def test_velocity_takes_the_layer_and_the_stack_into_account(tmp_path):
    notes = (Note(0, 0, 0, 45, 50), Note(4, 0, 0, 45, 50), Note(4, 1, 0, 45, 25), Note(8, 0, 0, 45, 0))
    found = round_trip(Song(notes, 10, (Layer(volume=50),)), tmp_path)
    assert [note.velocity for note in found] == [64, 90]  # 25% and 50%, by a synthesiser's square law


def test_stacks_above_a_full_note_keep_their_level_against_the_other_notes(tmp_path):
    notes = (Note(0, 0, 0, 45), Note(0, 1, 0, 45), Note(4, 0, 1, 45), Note(8, 0, 3, 45, 10))
    levels = [(note.velocity / 127) ** 2 for note in round_trip(Song(notes, 10), tmp_path)]
    assert levels == pytest.approx([1, 0.5, 0.05], rel=0.03)


def test_tempo_changes_keep_the_notes_times(tmp_path):
    song = Song(tuple(Note(tick, 0, 0, 45) for tick in (0, 4, 8)), 8, tempo_changes=(TempoChange(4, 16),))
    assert [note.start_seconds for note in round_trip(song, tmp_path)] == pytest.approx([0, 0.5, 0.75])


def test_more_instruments_than_channels_keep_their_programs(tmp_path):
    notes = tuple(Note(instrument, 0, instrument, 45) for instrument in range(21))
    found = round_trip(Song(notes, 10, custom_instruments=(CustomInstrument("鼓", "a.ogg"),), name="歌"), tmp_path)
    assert len({note.program for note in found if not note.is_drum}) == 18


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sets(st.tuples(st.integers(0, 99), st.integers(0, 87)), max_size=30), st.integers(25, 6000))
def test_every_note_comes_back_at_its_time_and_pitch(tmp_path_factory, places, hundredths):
    song = Song(tuple(Note(tick, key, 0, key) for tick, key in places), hundredths / 100)
    found = round_trip(song, tmp_path_factory.getbasetemp())
    assert [(round(note.start_seconds * hundredths / 100), note.pitch - 21) for note in found] == sorted(places)
    assert all(note.end_seconds > note.start_seconds for note in found)


def test_other_tools_habits_are_read(tmp_path):
    """A note ended by velocity 0, one never ended, and time counted in frames: 25 a second, of 40 pulses each."""
    events = ((60, 90, 0), (60, 0, 500), (62, 70, 500), (64, 0, 1000))
    track = mido.MidiTrack(mido.Message("note_on", note=n, velocity=v, time=t) for n, v, t in events)
    mido.MidiFile(ticks_per_beat=-25 * 256 + 40, tracks=[track]).save(tmp_path / "a.mid")
    found = [(note.pitch, note.start_seconds, note.end_seconds) for note in read_midi(tmp_path / "a.mid")]
    assert found == [(60, 0, 0.5), (62, 1, 2)]


def test_a_cut_off_file_is_refused_with_the_cause(tmp_path):
    path = tmp_path / "a.mid"
    Song((Note(0, 0, 0, 45),), 10).save(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(NbscribeError, match=r"a\.mid: .*cut off"):
        read_midi(path)
