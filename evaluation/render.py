"""Ground truth: a song rendered by the real nbswave."""

import contextlib
import io
import warnings
from dataclasses import dataclass
from unittest import mock

import numpy as np

from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.nbs import song_to_file
from transcriber.instruments import FIRST_CUSTOM
from transcriber.song import Song
from transcriber.sounds.pack import Pack, Sample

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # pydub warns that it finds no ffmpeg, which we do not need
    import nbswave
    import pydub

FULL_SCALE = 32_768


@dataclass(frozen=True, eq=False)
class Rendering:
    audio: np.ndarray  # float32, shape (samples, channels) at 44.1 kHz; one channel where left and right are equal
    offset_samples: float  # where tick 0 starts: nbswave plays everything one tick late
    gain: float  # the headroom, and nbswave's normalisation if the mix clipped all the same


class _Renderer(nbswave.SongRenderer):
    """nbswave's renderer with ready segments, so that it needs no ffmpeg."""

    def __init__(self, song: Song, segments: dict[int, pydub.AudioSegment | None]) -> None:
        file = song_to_file(song, version=6)
        # nbswave resamples a sound whenever the key differs from the last note's, and its own sort is stable:
        # ordering by key first makes it many times faster and changes no sample of the mix.
        file.notes.sort(key=lambda note: (note.key, note.pitch))
        self._song = nbswave.nbs.Song(file)
        self._instruments = dict.fromkeys(range(FIRST_CUSTOM + len(file.instruments))) | segments


class _Mixer(nbswave.audio.Mixer):
    """Hands over the raw sums: nbswave's own export copies them one by one, and hides how much it normalised."""

    def to_audio_segment(self) -> np.ndarray:
        return self.output.reshape(-1, self.channels)


def _sample_to_segment(sample: Sample, gain: float) -> pydub.AudioSegment:
    pcm = np.clip(np.rint(sample.audio * (gain * FULL_SCALE)), -FULL_SCALE, FULL_SCALE - 1).astype("<i2")
    return pydub.AudioSegment(pcm.tobytes(), sample_width=2, frame_rate=sample.sample_rate, channels=pcm.shape[1])


def render(song: Song, pack: Pack, *, headroom_db: float = 0.0) -> Rendering:
    """Render with every sample `headroom_db` quieter. The pack must hold each instrument that the song plays."""
    if missing := {note.instrument for note in song.notes} - set(pack.samples):
        names = ", ".join(song.instrument_name(instrument) for instrument in sorted(missing))
        raise NbscribeError(f"{pack.name}: no sound for {names}")
    if not song.notes:
        raise NbscribeError("the song has no notes to render")
    if (seconds := song.tick_seconds()[-1]) > limits.MAX_AUDIO_SECONDS:
        raise NbscribeError(f"the song lasts {seconds:,.0f} s, and at most {limits.MAX_AUDIO_SECONDS:,} s are rendered")
    gain = 10 ** (-headroom_db / 20)
    renderer = _Renderer(song, {index: _sample_to_segment(sample, gain) for index, sample in pack.samples.items()})
    with contextlib.redirect_stdout(io.StringIO()), mock.patch.object(nbswave.audio, "Mixer", _Mixer):
        mix = renderer.mix_song()
    if np.array_equal(mix[:, 0], mix[:, 1]):
        mix = mix[:, :1]
    clipping = max(int(mix.max()), -int(mix.min())) / (FULL_SCALE - 1)
    if clipping > 1:
        mix, gain = np.rint(mix / clipping), gain / clipping
    first_tempo = 1 / song.tick_seconds(2)[1]
    return Rendering(mix.astype(np.float32) / FULL_SCALE, SAMPLE_RATE / first_tempo, gain)
