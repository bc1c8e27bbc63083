"""Damaged copies of good files: nothing may escape a reader but our own errors.

NBSCRIBE_FUZZ_CASES sets how many copies of each file are tried, for a longer run than the suite's.
"""

import io
import os
import random
import zipfile
from functools import partial

import numpy as np
import pytest
from test_audio import chirp, encode, sound_file

from transcriber.errors import NbscribeError
from transcriber.formats.audio import read_audio
from transcriber.formats.midi import read_midi
from transcriber.song import CustomInstrument, Layer, Note, Song, TempoChange
from transcriber.sounds.load import load_pack

pytestmark = pytest.mark.filterwarnings("ignore::transcriber.errors.NbscribeWarning")

CASES = int(os.environ.get("NBSCRIBE_FUZZ_CASES", 120))
EDGES = (b"\0", b"\1", b"\xff", b"\x80", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff")
SONG = Song(
    tuple(Note(tick, tick % 2, 3 * tick, 40 + tick, 80, 10, -5) for tick in range(8)),
    10,
    (Layer("a", 50), Layer("b", 100, 20)),
    (CustomInstrument("a", "a.ogg"), CustomInstrument("b", "b/b.ogg")),
    (TempoChange(3, 12),),
    "name",
)


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4, 12))):
        near = min(int(rng.expovariate(1 / 40)), len(content))
        at = rng.choice((near, near, len(content) - near, rng.randint(0, len(content))))
        piece = rng.choice((*EDGES, rng.randbytes(1), rng.randbytes(4), content[at // 2 : at // 2 + 20]))
        content[at : at + rng.choice((*[len(piece)] * 7, 0, 30, len(content)))] = piece
    return content


def song_file(suffix, folder):
    SONG.save(folder / f"good{suffix}")
    return (folder / f"good{suffix}").read_bytes()


def pack_file(folder):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("é/harp.ogg"), sound_file(np.ones(9) / 2), zipfile.ZIP_DEFLATED)
    return file.getvalue()


def use_song(path):
    song = Song.load(path)
    assert np.isfinite(song.tick_seconds()).all()
    song.save(path.with_name("again.nbs"))
    assert len(Song.load(path.with_name("again.nbs")).notes) == len(song.notes)
    song.save(path.with_name("again.mid"))


def use_audio(path):
    audio = read_audio(path)
    assert audio.dtype == np.float32 and audio.shape[1] in (1, 2) and np.isfinite(audio).all()


def use_midi(path):
    assert all(0 <= note.start_seconds <= note.end_seconds for note in read_midi(path))


READERS = {
    "nbs": (partial(song_file, ".nbs"), use_song),
    "midi": (partial(song_file, ".mid"), use_midi),
    "zip": (pack_file, load_pack),
    "wav": (lambda _: sound_file(chirp(48_000, 0.02), 48_000), use_audio),
    "float": (lambda _: sound_file(chirp(44_100, 0.02), subtype="FLOAT"), use_audio),
    "aiff": (lambda _: sound_file(chirp(44_100, 0.02), format="AIFF"), use_audio),
    "flac": (lambda _: sound_file(chirp(44_100, 0.2), format="FLAC"), use_audio),
    "vorbis": (lambda _: sound_file(chirp(44_100, 0.2), format="OGG"), use_audio),
    "mp3": (lambda _: encode("mp3", "libmp3lame", 44_100, seconds=0.1), use_audio),
    "mp4": (lambda _: encode("mp4", "aac", 44_100, seconds=0.1, video=True), use_audio),
    "webm": (lambda _: encode("webm", "libopus", 48_000, seconds=0.1), use_audio),
}


@pytest.mark.parametrize("kind", READERS)
def test_only_our_own_errors_escape(tmp_path, kind):
    make, use = READERS[kind]
    good, path, refused = make(tmp_path), tmp_path / "damaged", 0
    for seed in range(CASES):
        path.write_bytes(damaged(good, random.Random(seed)))
        try:
            use(path)
        except NbscribeError as error:
            assert str(error).startswith(str(tmp_path)), f"seed {seed}"
            refused += 1
    assert 0 < refused < CASES
