"""Play a transcription as the recording should sound, so that the two can be compared."""

from functools import cache

import numpy as np

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Sound, Tuning, panning_to_sides, pitch
from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription


def play(transcription: Transcription, pack: Pack, samples: int) -> np.ndarray:
    """Mono float32 of this length, at the recording's timing, tuning and level."""
    song, tuning = transcription.song, Tuning(transcription.tuning_cents, transcription.stretch_cents)
    seconds = np.array(transcription.tick_seconds or song.tick_seconds() + transcription.offset_seconds)
    onsets = np.floor(seconds * SAMPLE_RATE + 1e-6).astype(int)
    wave_of = cache(lambda sound: pitch(pack, sound, tuning))
    audio = np.zeros(samples, np.float32)
    for note in song.notes:
        onset = onsets[note.tick]
        if note.instrument in pack.samples and onset < samples:
            wave = wave_of(Sound(note.instrument, note.key, note.cents))[max(-onset, 0) : samples - onset]
            volume = transcription.gain * song.volume_of(note) * sum(panning_to_sides(song.panning_of(note))) / 2
            audio[max(onset, 0) :][: len(wave)] += np.float32(volume) * wave
    return audio
