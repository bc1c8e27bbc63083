"""The simulated exporters' mixer. It shares no code with the transcriber's model of the audio."""

from collections.abc import Callable
from functools import cache

import numpy as np
import soxr

from transcriber.errors import NbscribeError
from transcriber.instruments import FIRST_CUSTOM, NATURAL_KEY
from transcriber.song import Note, Song
from transcriber.sounds.pack import Pack


def true_speed(key: float) -> float:
    return float(2 ** ((key - NATURAL_KEY) / 12))


def sounding_key(song: Song, note: Note) -> float:
    """With the note's fine pitch, and the key of its instrument if that is a custom one."""
    key, custom = note.key + note.cents / 100, note.instrument - FIRST_CUSTOM
    return key + (song.custom_instruments[custom].key - NATURAL_KEY) if custom >= 0 else key


def linear(audio: np.ndarray, step: float) -> np.ndarray:
    """Read one channel `step` samples at a time."""
    return np.interp(np.arange(0, len(audio), step), np.arange(len(audio)), audio).astype(np.float32)


def sinc(audio: np.ndarray, step: float) -> np.ndarray:
    return np.asarray(soxr.resample(audio, step, 1.0))


def jitter_seconds(song: Song, reach_seconds: float, per_note: bool, rng: np.random.Generator) -> np.ndarray:
    """An even random shift within the reach for each note: its own, or one shared by the notes of a tick."""
    if per_note:
        return rng.uniform(-reach_seconds, reach_seconds, len(song.notes))
    return rng.uniform(-reach_seconds, reach_seconds, song.last_tick + 1)[[note.tick for note in song.notes]]


def note_seconds(song: Song) -> np.ndarray:
    return song.tick_seconds()[[note.tick for note in song.notes]]


def mix(
    song: Song,
    pack: Pack,
    onset_seconds: np.ndarray,
    sample_rate: int,
    *,
    speed: Callable[[float], float] = true_speed,
    interpolate: Callable[[np.ndarray, float], np.ndarray] = linear,
    panned: bool = False,
) -> np.ndarray:
    """Sum the notes, each from its onset (shape (notes,), none negative). Returns (samples, channels)."""
    if not song.notes:
        raise NbscribeError("the song has no notes to render")

    @cache
    def pitched(instrument: int, key: float) -> np.ndarray:
        if instrument not in pack.samples:
            raise NbscribeError(f"{pack.name}: no sound for {song.instrument_name(instrument)}")
        sample = pack.samples[instrument]
        return interpolate(sample.audio.mean(axis=1), speed(key) * sample.sample_rate / sample_rate)

    sounds = [pitched(note.instrument, sounding_key(song, note)) for note in song.notes]
    starts = np.rint(onset_seconds * sample_rate).astype(int)
    stereo = panned and any(song.panning_of(note) for note in song.notes)
    audio = np.zeros((1 + stereo, max(start + len(sound) for start, sound in zip(starts, sounds))), np.float32)
    for note, start, sound in zip(song.notes, starts, sounds):
        panning = song.panning_of(note) if stereo else 0
        angle = (panning + 100) / 200 * np.pi / 2
        for side, weight in zip(audio, (np.cos(angle), np.sin(angle)) if panning else (1, 1)):
            side[start : start + len(sound)] += np.float32(weight * song.volume_of(note)) * sound
    return np.ascontiguousarray(audio.T)
