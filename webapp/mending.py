"""The changes that the page offers after a fit. None needs the audio."""

from collections import defaultdict
from dataclasses import replace

from pydantic import BaseModel, ConfigDict, Field

from transcriber import limits
from transcriber.arrange import Cell, arrange
from transcriber.instruments import ALL_KEYS, FIRST_CUSTOM, INSTRUMENTS
from transcriber.song import Note, Song, TempoChange
from transcriber.transcription import UNSURE, Transcription


class Mends(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    tempo: float | None = Field(None, ge=limits.MIN_TICKS_PER_SECOND, le=limits.MAX_TICKS_PER_SECOND)
    volume: float = Field(1.0, ge=0.25, le=4)  # a factor
    transpose: int = Field(0, ge=-24, le=24)  # semitones
    mute: tuple[int, ...] = ()  # instruments
    sure_only: bool = False


def mend_notes(found: Transcription, mends: Mends) -> Transcription:
    """Everything but the tempo, so the song still lines up with the recording. With no change it is the same song."""
    song = found.song
    kept = [
        (note, confidence)
        for note, confidence in zip(song.notes, found.confidences or [1.0] * len(song.notes))
        if note.instrument not in mends.mute and not (mends.sure_only and confidence < UNSURE)
    ]
    if len(kept) == len(song.notes) and mends.volume == 1 and not mends.transpose:
        return found
    # Stacks are summed and laid out anew, so that half of two full notes is one.
    volumes: dict[tuple[int, ...], float] = defaultdict(float)
    surest: dict[tuple[int, ...], float] = defaultdict(float)
    for note, confidence in kept:
        sound = note.tick, note.instrument, _transposed(note, mends.transpose), note.cents
        volumes[*sound, round(song.panning_of(note))] += mends.volume * song.volume_of(note)
        surest[sound] = max(surest[sound], confidence)
    cells = (
        Cell(tick, instrument, key, max(volume, 0.01), panning, cents)
        for (tick, instrument, key, cents, panning), volume in volumes.items()
    )
    laid_out = arrange(cells, song.ticks_per_second, custom_instruments=song.custom_instruments)
    confidences = tuple(surest[note.tick, note.instrument, note.key, note.cents] for note in laid_out.notes)
    song = replace(song, notes=laid_out.notes, layers=laid_out.layers)
    return replace(found, song=song, confidences=confidences if found.confidences else ())


def speed_of(song: Song, mends: Mends) -> float:
    return mends.tempo / song.ticks_per_second if mends.tempo else 1.0


def at_tempo(song: Song, mends: Mends) -> Song:
    """Later tempos keep their ratio to the first."""
    speed = speed_of(song, mends)
    changes = tuple(TempoChange(change.tick, speed * change.ticks_per_second) for change in song.tempo_changes)
    return replace(song, ticks_per_second=mends.tempo or song.ticks_per_second, tempo_changes=changes)


def _transposed(note: Note, semitones: int) -> int:
    """A drum's key is its tone, not a pitch, and stays. A key off the keyboard comes back by octaves."""
    if note.instrument < FIRST_CUSTOM and INSTRUMENTS[note.instrument].midi_note is None:
        return note.key
    key = note.key + semitones
    return key if key in ALL_KEYS else min(ALL_KEYS[key % 12 :: 12], key=lambda other: abs(other - key))
