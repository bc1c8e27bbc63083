import contextlib
import io
import struct
import warnings
from dataclasses import replace

import numpy as np
import pynbs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evaluation.render import render
from transcriber import limits
from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.formats.nbs import song_to_bytes
from transcriber.instruments import INSTRUMENTS
from transcriber.song import CustomInstrument, Layer, Note, Song, TempoChange
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.load import load_pack

pytestmark = pytest.mark.filterwarnings("error::transcriber.errors.NbscribeWarning")

TUNE = Song((Note(0, 0, 0, 45), Note(3, 1, 1, 40, 70, -20, 15)), 10, (Layer("a", 80, 10), Layer("b")), name="tune")
texts = st.text([chr(code) for code in range(256) if not 0x80 <= code < 0xA0], max_size=8)
pannings = st.integers(-100, 100)


@st.composite
def songs(draw):
    customs = tuple(draw(st.lists(st.builds(CustomInstrument, texts, texts, st.integers(0, 87)), max_size=3)))
    layers = tuple(draw(st.lists(st.builds(Layer, texts, st.integers(0, 100), pannings), min_size=1, max_size=4)))
    ticks = st.integers(0, 9) | st.integers(0, limits.MAX_TICK)
    ranges = (len(layers) - 1, 19 + len(customs), 87, 100)
    note = st.builds(Note, ticks, *(st.integers(0, most) for most in ranges), pannings, st.integers(-1200, 1200))
    notes = draw(st.lists(note, max_size=12, unique_by=lambda note: (note.tick, note.layer)))
    changes = draw(st.dictionaries(ticks, st.integers(4, 900), max_size=3))
    return Song(
        tuple(sorted(notes, key=lambda note: (note.tick, note.layer))),
        draw(st.integers(25, 6000)) / 100,
        layers,
        customs,
        tuple(TempoChange(tick, changes[tick] / 15) for tick in sorted(changes)),
        *(draw(texts) for _ in range(3)),
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("nbs") / "歌 é [1], a=b.NBS"


def load(path, content):
    path.write_bytes(content)
    return Song.load(path)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(songs(), st.sampled_from([None, 4, 5, 6]))
def test_a_song_survives_writing_and_reading_and_plain_pynbs_reads_it(path, song, version):
    song.save(path, version=version)
    layers = (*song.layers, Layer("Tempo")) if song.tempo_changes else song.layers
    assert Song.load(path) == replace(song, layers=layers)
    plain = pynbs.read(path)
    assert len(plain.notes) == len(song.notes) + len(song.tempo_changes)
    assert plain.header.song_length == max((note.tick for note in plain.notes), default=0)
    assert plain.header.version == (version or (6 if any(16 <= note.instrument < 20 for note in song.notes) else 4))


def test_every_tempo_survives_although_pynbs_alone_truncates_some(path):
    for tempo in np.arange(25, 6001) / 100:
        content = song_to_bytes(Song((), tempo))
        assert pynbs.Parser(io.BytesIO(content)).parse_header().tempo == tempo
    pynbs.new_file(tempo=16.4).save(path)
    assert Song.load(path).ticks_per_second == 16.39


@pytest.mark.parametrize("version", range(7))
def test_every_version_opens_with_its_custom_instruments_in_place(path, version):
    vanilla = {0: 10, 6: 20}.get(version, 16)
    file = pynbs.new_file(default_instruments=vanilla)
    file.notes = [pynbs.Note(1, 0, vanilla - 1, 40), pynbs.Note(2, 0, vanilla, 41)]
    file.instruments = [pynbs.Instrument(0, "gong", "gong.ogg")]
    file.save(path, version)
    song = Song.load(path)
    assert song.notes == (Note(1, 0, vanilla - 1, 40), Note(2, 0, 20, 41)) and song.instrument_name(20) == "gong"


def test_trumpets_are_version_6_or_custom_instruments(path):
    song = Song((Note(0, 0, 17, 45), Note(1, 0, 20, 45)), 10, custom_instruments=(CustomInstrument("a", "a.ogg"),))
    song.save(path)
    file = pynbs.read(path)
    assert (file.header.default_instruments, [note.instrument for note in file.notes]) == (20, [17, 20])
    song.save(path, version=5)
    file = pynbs.read(path)
    assert [file.instruments[note.instrument - 16].file for note in file.notes] == ["trumpet_exposed.ogg", "a.ogg"]


def test_many_custom_instruments_need_version_5(path):
    song = replace(TUNE, custom_instruments=(CustomInstrument("a", "a.ogg"),) * 19)
    song.save(path)
    assert pynbs.read(path).header.version == 5
    with pytest.raises(NbscribeError, match="needs version 5"):
        song.save(path, version=4)


def test_tempo_changers_and_sound_stoppers_are_not_notes(path):
    file = pynbs.new_file()
    file.instruments = [pynbs.Instrument(0, "Tempo Changer", ""), pynbs.Instrument(1, "Sound Stopper", "")]
    file.notes = [pynbs.Note(2, 0, 16, 45, pitch=300), pynbs.Note(3, 0, 17, 45)]
    file.save(path)
    song = Song.load(path)
    assert (song.notes, song.tempo_changes) == ((), (TempoChange(2, 20),))


def test_any_byte_in_a_text_is_read_and_what_pynbs_cannot_read_is_not_written(path):
    song = load(path, song_to_bytes(replace(TUNE, name="x" * 256)).replace(b"x" * 256, bytes(range(256))))
    assert song.name == bytes(range(256)).decode("latin-1")
    with pytest.raises(UnicodeDecodeError):
        pynbs.read(path)
    replace(TUNE, name="é\x81歌\udc80").save(path)
    assert pynbs.read(path).header.song_name == "é???"


def test_trailing_bytes_a_wrong_length_and_layers_with_no_record_do_no_harm(path):
    content = bytearray(song_to_bytes(TUNE) + b"\xff" * 99)
    struct.pack_into("<H", content, 4, 1)
    assert load(path, content) == TUNE
    file = pynbs.new_file()
    file.notes = [pynbs.Note(0, 7, 0, 45, 60)]
    file.save(path)
    song = Song.load(path)
    assert song.volume_of(song.notes[0]) == 0.6


def test_a_file_cut_at_any_byte_is_refused_with_the_cause_or_keeps_all_its_notes(path):
    content, outcomes = song_to_bytes(TUNE), []
    for length in range(len(content)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NbscribeWarning)
            try:
                assert load(path, content[:length]).notes == TUNE.notes
                outcomes.append(str(caught[0].message))
            except NbscribeError as error:
                outcomes.append(str(error))
    causes = ("is empty", "header is cut off", "cut off inside its notes", "ends after its notes")
    for outcome, cause in zip(dict.fromkeys(outcomes), causes, strict=True):
        assert outcome.startswith(f"{path}: ") and cause in outcome


def test_files_past_the_limits_are_refused(path):
    header = song_to_bytes(Song((), 10))[:-10]
    chord = b"\1\0" + b"\1\0\0\x2d\x64\x64\0\0" * 50_000 + b"\0\0"
    for content, cause in (
        (header + chord * (limits.MAX_NOTES // 50_000 + 1), "notes"),
        (header + b"\1\0\0\0" * 70_000, "ticks"),
        (header + chord[:-2] + chord[2:], "layers"),
        (header[:8] + b"\xff" * 99, "text over the limit"),
    ):
        with pytest.raises(NbscribeError, match=cause) as raised:
            load(path, content)
        assert "limit" in str(raised.value)
    with pytest.raises(NbscribeError, match="version 7 is unknown"):
        load(path, b"\0\0\7" + header[3:])


@pytest.mark.parametrize(
    "change",
    [
        {"notes": (Note(limits.MAX_TICK + 1, 0, 0, 45),)},
        {"notes": (Note(0, 0, 0, 45),) * 2},
        {"notes": (Note(0, 0, 0, 256),)},
        {"ticks_per_second": 0},
        {"ticks_per_second": float("nan")},
        {"name": "x" * (limits.MAX_TEXT_BYTES + 1)},
    ],
)
def test_a_song_that_the_format_cannot_hold_leaves_the_earlier_file_whole(path, change):
    TUNE.save(path)
    with pytest.raises(NbscribeError, match=r"b\.NBS: "):
        replace(TUNE, **change).save(path)
    assert Song.load(path) == TUNE and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("version", [4, 5])
def test_nbswave_renders_a_written_file_with_its_trumpets_and_tempo_changes(path, monkeypatch, version):
    import nbswave
    import pydub

    def load_sound(name):
        """In place of ffmpeg."""
        index = next(index for index, item in enumerate(INSTRUMENTS) if name.endswith(f"{item.studio_file}.ogg"))
        sample = builtin_pack().samples[index]
        pcm = (sample.audio * 32_768).astype("<i2").tobytes()
        return pydub.AudioSegment(pcm, sample_width=2, frame_rate=sample.sample_rate, channels=1)

    monkeypatch.setattr(nbswave.audio, "load_sound", load_sound)
    song = replace(TUNE, notes=(*TUNE.notes, Note(9, 0, 18, 50)), tempo_changes=(TempoChange(2, 20),))
    song.save(path, version=version)
    with contextlib.redirect_stdout(io.StringIO()):
        nbswave.render_audio(str(path), str(path.parent.with_name("nbswave.wav")))
    pcm = np.frombuffer(path.parent.with_name("nbswave.wav").read_bytes()[44:], "<i2").reshape(-1, 2)
    assert np.array_equal(pcm, render(song, builtin_pack()).audio * 32_768)


def test_every_real_song_opens(data):
    songs = {path.stem: Song.load(path) for path in (data / "songs").rglob("*.nbs")}
    assert len(songs) > 250 and all(song.notes for song in songs.values())
    assert len(songs["huge_with_tempo_changers"].tempo_changes) > 1
    assert {note.instrument for note in songs["version6_trumpets"].notes} & {16, 17, 18, 19}
    for name in ("text_not_cp1252_a", "text_not_cp1252_b", "custom_instruments", "version0_trailing_bytes"):
        plain = pynbs.Parser(io.BytesIO(song_to_bytes(songs[name]))).read_file()
        assert [note.key for note in plain.notes if not note.pitch] == [n.key for n in songs[name].notes if not n.cents]


def test_the_real_sounds_have_the_pitches_that_midi_is_written_with(data):
    """The harmonics of the stated note hold the energy, and those of the octave above do not hold it all."""
    for index, sample in load_pack("vanilla").samples.items():
        if (note := INSTRUMENTS[index].midi_note) and INSTRUMENTS[index].name != "chime":
            power = np.abs(np.fft.rfft(sample.audio[:, 0], 2 * sample.sample_rate)) ** 2
            ratio = np.arange(len(power)) / 2 / (440 * 2 ** ((note - 69) / 12))
            harmonic = np.where(np.abs(ratio - np.rint(ratio)) < 0.2, np.rint(ratio), 0)
            assert power[harmonic > 0].sum() > 0.7 * power.sum(), INSTRUMENTS[index].name
            assert power[harmonic % 2 == 1].sum() > 0.1 * power.sum(), INSTRUMENTS[index].name
