"""A mended song as a WAV file that is rendered only where the browser reads it, so any length plays at once."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.playback import play
from transcriber.report.view import LOUDEST
from transcriber.sounds.dictionary import Sound, Tuning, at_sample_rate, semitones_of
from transcriber.transcription import Transcription

HEADER_BYTES, SAMPLE_BYTES = 44, 2
BLOCK_SAMPLES = 3 * SAMPLE_RATE  # a dense song renders this much in a few hundredths of a second
MOST_SAMPLES = (2**32 - 1 - HEADER_BYTES) // SAMPLE_BYTES  # WAV's sizes are 32-bit


class LazyWav:
    def __init__(self, found: Transcription, seconds: float, speed: float) -> None:
        """So many `seconds` of the recording's time, played `speed` times as fast at the same pitch."""
        song, pack, tuning = found.song, found.sounds, Tuning(found.tuning_cents, found.stretch_cents)
        self._found, self._samples = found, min(round(seconds / speed * SAMPLE_RATE), MOST_SAMPLES)
        self._ticks = np.array(found.tick_seconds or found.offset_seconds + song.tick_seconds()) / speed
        self._starts = self._ticks[[note.tick for note in song.notes]]
        sounds = [(note.instrument, note.key, note.cents) for note in song.notes]
        lengths = {index: len(sample.audio) / sample.sample_rate for index, sample in pack.samples.items()}
        rings = {each: lengths[each[0]] / tuning.speed(semitones_of(Sound(*each), pack)) for each in set(sounds)}
        self._ends = self._starts + 1.01 * np.array([rings[each] for each in sounds])  # rates are rounded
        self.size = HEADER_BYTES + SAMPLE_BYTES * self._samples
        at_sample_rate.cache_clear()  # or it would keep the samples of earlier songs alive

    def read(self, start: int, stop: int) -> Iterator[bytes]:
        if start < HEADER_BYTES:
            yield self._header()[start:stop]
        start, stop = max(start - HEADER_BYTES, 0), stop - HEADER_BYTES
        for first in range(start // SAMPLE_BYTES, -(-stop // SAMPLE_BYTES), BLOCK_SAMPLES):
            place = SAMPLE_BYTES * first
            yield self._block(first)[max(start - place, 0) : stop - place]

    def _header(self) -> bytes:
        layout = struct.pack("<HHIIHH", 1, 1, SAMPLE_RATE, SAMPLE_BYTES * SAMPLE_RATE, SAMPLE_BYTES, 16)
        chunks = b"RIFF", self.size - 8, b"WAVEfmt ", len(layout), layout, b"data", self.size - HEADER_BYTES
        return struct.pack("<4sI8sI16s4sI", *chunks)

    def _block(self, first: int) -> bytes:
        found, begin, end = self._found, first / SAMPLE_RATE, (first + BLOCK_SAMPLES) / SAMPLE_RATE
        notes = tuple(found.song.notes[index] for index in np.flatnonzero((self._starts < end) & (self._ends > begin)))
        block = replace(
            found, song=replace(found.song, notes=notes), tick_seconds=tuple((self._ticks - begin).tolist())
        )
        return np.rint(32_767 * _softened(play(block, found.sounds, BLOCK_SAMPLES))).astype("<i2").tobytes()


def _softened(audio: np.ndarray) -> np.ndarray:
    """Doubled volumes pass full scale, and rounded peaks sound less harsh than cut ones."""
    within = np.clip(audio, -LOUDEST, LOUDEST)
    return within + (1 - LOUDEST) * np.tanh((audio - within) / (1 - LOUDEST))
