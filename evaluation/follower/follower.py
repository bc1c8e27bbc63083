"""The follower: audio in, block by block, and a position out for every frame."""

from dataclasses import dataclass

import numpy as np

from evaluation.follower.observations import FRAME_SECONDS, Listener, Tracker
from evaluation.follower.quanta import Quanta
from evaluation.follower.sync import Judge, Sync
from evaluation.follower.viterbi import Viterbi
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Song

_BLOCK = 4 * SAMPLE_RATE  # samples analysed at once, so that a long block takes no more memory than a short one


@dataclass(frozen=True, slots=True)
class Position:
    seconds: float  # in the recording; no later sample had any part in this position
    song_seconds: float
    tick: float
    ticks_per_second: float  # the tempo at which the recording plays
    state: str  # playing, wrong or paused


class Follower:
    """`tracker` is `pitch` (autocorrelation) or `chroma`; by default the first for one voice, else the second."""

    def __init__(self, song: Song, *, tracker: Tracker | None = None) -> None:
        if tracker not in (None, "pitch", "chroma"):
            raise NbscribeError(f"the tracker must be pitch or chroma, not {tracker!r}")
        self._quanta = Quanta.of(song, tracker)
        self._listener = Listener(self._quanta.tracker)
        self._viterbi = Viterbi(self._quanta.expected.vectors)
        self._judge = Judge(self._quanta)
        self._frames = 0

    @property
    def sync(self) -> Sync:
        """Of all the audio so far."""
        return self._judge.sync

    def push(self, block: np.ndarray) -> list[Position]:
        """Take the next floats at 44.1 kHz, of shape (samples,) or (samples, channels), however few or many."""
        block = np.asarray(block)
        if block.ndim not in (1, 2) or 0 in block.shape[1:] or block.dtype.kind != "f" or not np.isfinite(block).all():
            raise NbscribeError("a block must be finite floats of shape (samples,) or (samples, channels)")
        positions = []
        for start in range(0, len(block), _BLOCK):
            part = block[start : start + _BLOCK]
            heard = self._listener.hear(part.reshape(len(part), -1).mean(axis=1, dtype=np.float32))
            positions += [self._step(*frame) for frame in zip(heard.vectors, heard.classes, heard.levels.tolist())]
        return positions

    def _step(self, vector: np.ndarray, classes: np.ndarray, level: float) -> Position:
        self._frames += 1
        seconds = self._frames * FRAME_SECONDS
        quantum, state = self._viterbi.step(vector)
        self._judge.watch(seconds, quantum, state, classes, level)
        song_seconds, starts = float(self._quanta.seconds[quantum]), self._quanta.tick_seconds
        tick = min(max(int(np.searchsorted(starts, song_seconds)) - 1, 0), len(starts) - 2)
        tempo = 1 / float(starts[tick + 1] - starts[tick])
        exact_tick = tick + (song_seconds - float(starts[tick])) * tempo
        return Position(seconds, song_seconds, exact_tick, tempo * self._judge.speed, state.name.lower())


@dataclass(frozen=True, eq=False)
class Following:
    song: Song
    positions: list[Position]
    sync: Sync


def follow(song: Song, audio: np.ndarray, *, tracker: Tracker | None = None) -> Following:
    """Follow audio that is already in memory."""
    follower = Follower(song, tracker=tracker)
    return Following(song, follower.push(audio), follower.sync)
