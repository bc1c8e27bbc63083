"""The song, cut into quanta of one frame each, with what the follower should hear in every one."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.mixer import mix, note_seconds, sinc
from evaluation.follower.observations import FRAME_SECONDS, Observations, Tracker, observe
from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import FIRST_CUSTOM, INSTRUMENTS, NATURAL_KEY
from transcriber.song import Note, Song
from transcriber.sounds.builtin import builtin_pack

_LEAD_QUANTA = 2  # of silence, in which the follower waits for the first note
# The lowest rates that hold every observed band, and that leave the highest pitch a period that can be measured.
_RATES = {"chroma": SAMPLE_RATE // 4, "pitch": SAMPLE_RATE // 2}


@dataclass(frozen=True, eq=False)
class Quanta:
    tracker: Tracker
    expected: Observations
    seconds: np.ndarray  # shape (quanta,): the song's time up to which notes can be heard in each
    event_ticks: np.ndarray  # the ticks that have notes
    event_seconds: np.ndarray
    event_is_drums: np.ndarray  # whether it has no pitched note
    tick_seconds: np.ndarray  # of every tick up to the end of the last note's sound

    @staticmethod
    def of(song: Song, tracker: Tracker | None = None) -> "Quanta":
        """The song is played with the built-in sounds, which gives its notes overtones and decays."""
        song = replace(song, notes=tuple(_built_in(note, song) for note in song.notes if song.volume_of(note) > 0))
        if not song.notes:
            raise NbscribeError("the song has no notes to follow")
        onsets = note_seconds(song)
        if onsets.max() > limits.MAX_AUDIO_SECONDS:
            raise NbscribeError(f"the song is longer than the limit of {limits.MAX_AUDIO_SECONDS:,} seconds")
        ticks = np.unique([note.tick for note in song.notes])
        one_voice = len({(note.tick, note.key % 12) for note in song.notes}) == len(ticks)
        tracker = tracker or ("pitch" if one_voice else "chroma")
        start, rate = onsets.min() - _LEAD_QUANTA * FRAME_SECONDS, _RATES[tracker]
        audio = mix(song, builtin_pack(), onsets - start, rate, interpolate=sinc)[:, 0]
        expected = observe(np.pad(audio, (0, rate // 4)), tracker, rate)
        # A frame is dated half a hop before its end: a later note is still hidden by the fall of the window.
        seconds = start + (np.arange(len(expected.levels)) + 0.5) * FRAME_SECONDS
        tick_seconds = song.tick_seconds(song.last_tick + 2)
        pitched = [note.tick for note in song.notes if INSTRUMENTS[note.instrument].midi_note is not None]
        return Quanta(tracker, expected, seconds, ticks, tick_seconds[ticks], ~np.isin(ticks, pitched), tick_seconds)


def _built_in(note: Note, song: Song) -> Note:
    """A custom instrument is played as a harp, at the pitch that its key gives."""
    if note.instrument < FIRST_CUSTOM:
        return note
    shift = song.custom_instruments[note.instrument - FIRST_CUSTOM].key - NATURAL_KEY
    return replace(note, instrument=0, key=min(max(note.key + shift, 0), 87))
