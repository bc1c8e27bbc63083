"""How well a recording keeps to its song, from running sums."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from evaluation.follower.observations import FRAME_SECONDS
from evaluation.follower.quanta import Quanta
from evaluation.follower.viterbi import State

_INTERVALS = 8  # between the latest events; as Kochurkin does, the tempo drops the highest and the lowest of them
_SHORTEST_INTERVAL_SECONDS = 0.25  # over less, the length of a frame would swamp the tempo
_SMALL_STEP = 3  # quanta; the best state may move this far either way without having left its path
_TEMPO_TOLERANCE = math.log(1.5)  # this much faster or slower scores 0
_LOUDNESS_TOLERANCE_DB = 12.0  # and so does a level this far from the song's
_GAIN_RATE = FRAME_SECONDS / 3  # the recording's own gain is its mean difference from the song over some seconds
_HEARD = 0.5  # the length of the class vector, above which a frame is not silence
_IN_TUNE = 0.3  # the correlation of heard and expected pitch classes, above which they are the same notes
_EVENT_QUANTA = 4  # the follower must be playing within this many quanta of an event's onset


@dataclass(frozen=True)
class Sync:
    """Each part is from 0 to 1, where 1 is together."""

    quanta: float  # the share of sounding frames that follow on from the last, as written
    events: float  # the share of moves from one event to another that go to the next, and play it
    tempo: float  # how near the tempo is to the song's at those moves
    loudness: float  # how near the level is to the song's in those frames, once the recording's gain is taken out

    @property
    def sync_score(self) -> float:
        return (self.quanta + self.events + self.tempo + self.loudness) / 4


class Judge:
    """Is shown every frame's position. Its memory is fixed."""

    def __init__(self, quanta: Quanta) -> None:
        self.speed = 1.0  # the recording's tempo over the song's
        self._quanta = quanta
        self._events = np.searchsorted(quanta.event_seconds, quanta.seconds, side="right") - 1
        self._paces: deque[float] = deque(maxlen=_INTERVALS)  # seconds of the recording for one of the song
        self._mark: tuple[float, float] | None = None  # the recording's and the song's time where the interval began
        self._quantum, self._event, self._unplayed = 0, -1, False
        self._gain_db = 0.0
        self._frames = self._together = self._moves = self._played = 0
        self._tempo = self._loudness = 0.0

    @property
    def sync(self) -> Sync:
        frames, moves = max(1, self._frames), max(1, self._moves)
        return Sync(self._together / frames, self._played / moves, self._tempo / moves, self._loudness / frames)

    def watch(self, seconds: float, quantum: int, state: State, classes: np.ndarray, level: float) -> None:
        follows = abs(quantum - self._quantum - 1) <= _SMALL_STEP
        self._quantum = quantum
        expected = self._quanta.expected
        # The best path through a foreign song also finds attacks to play on, but seldom the right pitches.
        in_tune = classes @ expected.classes[quantum] > _IN_TUNE or self._quanta.event_is_drums[self._events[quantum]]
        as_written = state == State.PLAYING and bool(in_tune)
        if max(classes @ classes, expected.classes[quantum] @ expected.classes[quantum]) > _HEARD**2:
            self._frames += 1
            if follows and as_written:
                self._together += 1
                self._judge_loudness(level, float(expected.levels[quantum]))
        self._judge_event(seconds, quantum, as_written)

    def _judge_loudness(self, level: float, expected: float) -> None:
        difference_db = 20 * math.log10((level + 1e-9) / (expected + 1e-9))
        self._gain_db += max(_GAIN_RATE, 1 / self._together) * (difference_db - self._gain_db)
        self._loudness += max(0.0, 1 - abs(difference_db - self._gain_db) / _LOUDNESS_TOLERANCE_DB)

    def _judge_event(self, seconds: float, quantum: int, as_written: bool) -> None:
        event, song_seconds = int(self._events[quantum]), float(self._quanta.seconds[quantum])
        onsets = self._quanta.event_seconds
        wavering = event < self._event and onsets[self._event] - song_seconds < _SMALL_STEP * FRAME_SECONDS
        if event != self._event and not wavering:
            self._moves += 1
            # Events that are closer than a step may be passed together.
            self._unplayed = event > self._event and onsets[event] - onsets[self._event + 1] < 2 * FRAME_SECONDS
            self._event, self._mark = event, self._mark if self._unplayed else None
        if self._unplayed and as_written and song_seconds - onsets[event] < _EVENT_QUANTA * FRAME_SECONDS:
            self._unplayed = False
            self._time(seconds, song_seconds)
            self._played += 1
            self._tempo += max(0.0, 1 - abs(math.log(self.speed)) / _TEMPO_TOLERANCE)

    def _time(self, seconds: float, song_seconds: float) -> None:
        if self._mark:
            if song_seconds - self._mark[1] < _SHORTEST_INTERVAL_SECONDS:
                return
            self._paces.append((seconds - self._mark[0]) / (song_seconds - self._mark[1]))
            kept = sorted(self._paces)[1:-1] or self._paces
            self.speed = len(kept) / sum(kept)
        self._mark = (seconds, song_seconds)
