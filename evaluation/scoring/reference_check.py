"""Where a transcription and its reference disagree, ask the recording which of them is right."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.scoring.alignment import align
from evaluation.scoring.matching import score_notes
from transcriber.playback import play
from transcriber.song import Song
from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription

LEAST_MENDED = 0.02  # of the notes that a slip must put right


@dataclass(frozen=True)
class ReferenceCheck:
    """Shares of the recording's energy, for each song played at the found onsets and tuning and at its best gain."""

    by_estimate: float
    by_reference: float
    slip_seconds: float | None  # from where the reference is one tick off, if anywhere
    by_mended_reference: float
    mended_f1: float


def check_reference(audio: np.ndarray, pack: Pack, reference: Song, found: Transcription) -> ReferenceCheck:
    """The two songs must have the same ticks per second."""
    shift = round(align(reference, found.song).offset_seconds * reference.ticks_per_second)
    reference = _moved(reference, 0, -shift, found.song.last_tick)
    tick, mended = _best_slip(reference, found.song)

    def explained(song: Song) -> float:
        heard, played = audio.mean(axis=1, dtype=float), play(replace(found, song=song), pack, len(audio)).astype(float)
        return float((heard @ played) ** 2 / (heard @ heard) / (played @ played))

    seconds = None if tick is None else found.offset_seconds + tick / found.song.ticks_per_second
    f1 = score_notes(mended, found.song).f1
    return ReferenceCheck(explained(found.song), explained(reference), seconds, explained(mended), f1)


def _moved(song: Song, first: int, ticks: int, last_tick: int) -> Song:
    """With the notes from tick `first` on moved by `ticks`, and only those up to `last_tick` kept."""
    notes = (replace(note, tick=note.tick + ticks * (note.tick >= first)) for note in song.notes)
    return replace(song, notes=tuple(note for note in notes if 0 <= note.tick <= last_tick))


def _best_slip(reference: Song, estimate: Song) -> tuple[int | None, Song]:
    """The one tick, added or taken out, that puts most of the reference's later notes on the estimate's."""
    found = {(note.tick, note.instrument, note.key) for note in estimate.notes}
    ticks = [note.tick for note in reference.notes]

    def hits(slip: int) -> np.ndarray:
        return np.bincount(ticks, [(note.tick + slip, note.instrument, note.key) in found for note in reference.notes])

    gains = np.array([np.cumsum((hits(slip) - hits(0))[::-1])[::-1] for slip in (-1, 1)])
    later, tick = divmod(int(np.argmax(gains)), gains.shape[1])
    if gains.max() < LEAST_MENDED * len(ticks):
        return None, reference
    return tick, _moved(reference, tick, 2 * later - 1, estimate.last_tick)
