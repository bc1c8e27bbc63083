"""nbswave's renders, kept on disk as FLAC and named by the notes and sounds that made them."""

import io
import struct

import numpy as np
import soundfile

from evaluation.render import FULL_SCALE, Rendering, render, require_nbswave
from evaluation.store import digest, read_entry, write_entry
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Song
from transcriber.sounds.pack import Pack

SHELF = "renders-v1"  # the version goes up whenever `render` would give other samples
_HEADER = struct.Struct("<dd")  # offset in samples, gain


def song_digest(song: Song) -> str:
    """A hash of all that can be heard of a song: not its names, nor how its notes are laid out on layers."""
    notes = [(n.tick, n.instrument, n.key, n.cents, song.volume_of(n), song.panning_of(n)) for n in song.notes]
    keys = [custom.key for custom in song.custom_instruments]
    return digest(np.array(sorted(notes), float).tobytes().hex(), song.ticks_per_second, song.tempo_changes, keys)


def cached_render(song: Song, pack: Pack, *, headroom_db: float = 0.0) -> Rendering:
    """The same as `render`, sample for sample."""
    played = pack.only({note.instrument for note in song.notes})
    key = digest(song_digest(song), played.digest, float(headroom_db), require_nbswave())
    if (content := read_entry(SHELF, key)) is not None:
        pcm, _ = soundfile.read(io.BytesIO(content[_HEADER.size :]), dtype="int16", always_2d=True)
        return Rendering(np.multiply(pcm, 1 / FULL_SCALE, dtype=np.float32), *_HEADER.unpack_from(content))
    rendering = render(song, pack, headroom_db=headroom_db)
    flac = io.BytesIO()
    pcm = (rendering.audio * FULL_SCALE).astype(np.int16)
    soundfile.write(flac, pcm, SAMPLE_RATE, "PCM_16", format="FLAC", compression_level=0.25)
    write_entry(SHELF, key, _HEADER.pack(rendering.offset_samples, rendering.gain) + flac.getvalue())
    return rendering
