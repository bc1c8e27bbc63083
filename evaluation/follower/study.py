"""How well onsets are placed in a simulated performance, by the follower and by librosa's offline DTW."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.follower.follower import follow
from evaluation.follower.observations import FRAME_SECONDS, observe
from evaluation.follower.quanta import Quanta
from evaluation.follower.viterbi import weighted
from evaluation.render import render
from evaluation.scoring.metrics import Sums, ratio
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.nbs import CHANGER_UNITS
from transcriber.song import Song, TempoChange
from transcriber.sounds.pack import Pack

TOLERANCE_SECONDS = 0.1
DRIFT = 0.1  # the tempo swings this far either way
DRIFT_PERIOD_SECONDS = (10, 30)
PAUSE_SECONDS = (0.5, 2.0)
SECONDS_PER_PAUSE = 15
WRONG_SHARE = 0.05
WRONG_SEMITONES = (-2, -1, 1, 2)


@dataclass(frozen=True)
class Placement(Sums):
    onsets: int = 0
    follower_placed: int = 0
    dtw_placed: int = 0

    @property
    def follower_share(self) -> float:
        return ratio(self.follower_placed, self.onsets)

    @property
    def dtw_share(self) -> float:
        return ratio(self.dtw_placed, self.onsets)


def perform(song: Song, seed: int = 0) -> Song:
    """The song as a careless player gives it: on the same ticks, with a drifting tempo, pauses and wrong notes."""
    rng = np.random.default_rng(seed)
    seconds = song.tick_seconds(song.last_tick + 2)
    swing = np.sin(2 * np.pi * (seconds[:-1] / rng.uniform(*DRIFT_PERIOD_SECONDS) + rng.random()))
    steps = np.diff(seconds) / (1 + DRIFT * swing)
    later_onsets = np.unique([note.tick for note in song.notes])[1:]
    pauses = min(len(later_onsets), max(1, round(seconds[-1] / SECONDS_PER_PAUSE)))
    steps[rng.choice(later_onsets, pauses, replace=False) - 1] += rng.uniform(*PAUSE_SECONDS, pauses)
    tempos = (np.maximum(1, np.rint(CHANGER_UNITS / steps)) / CHANGER_UNITS).tolist()  # all that a changer can hold
    notes = list(song.notes)
    for index in rng.choice(len(notes), round(WRONG_SHARE * len(notes)), replace=False):
        key, slip = notes[index].key, int(rng.choice(WRONG_SEMITONES))
        notes[index] = replace(notes[index], key=key + slip if 0 <= key + slip < 88 else key - slip)
    changes = tuple(TempoChange(tick, tempo) for tick, tempo in enumerate(tempos))
    return replace(song, notes=tuple(notes), tempo_changes=changes)


def placement(song: Song, pack: Pack, seed: int = 0, *, seconds: float = 60.0) -> Placement:
    """Perform the song's first `seconds` with `pack`, and count the onsets placed within TOLERANCE_SECONDS.

    The follower places an onset at the moment that it first says it has been reached, so its delay counts against
    it. DTW gets the same observations, all at once; its time and memory grow with the square of `seconds`.
    """
    starts = song.tick_seconds()
    song = replace(song, notes=tuple(note for note in song.notes if starts[note.tick] < seconds))
    quanta, performance = Quanta.of(song), perform(song, seed)
    rendering = render(performance, pack, headroom_db=20)
    played = rendering.offset_samples / SAMPLE_RATE + performance.tick_seconds()[quanta.event_ticks]

    def placed(times: np.ndarray, song_times: np.ndarray) -> int:
        reached = np.searchsorted(np.maximum.accumulate(song_times), quanta.event_seconds)
        return int(np.sum(np.abs(np.append(times, np.inf)[reached] - played) <= TOLERANCE_SECONDS))

    path = np.array([(position.seconds, position.song_seconds) for position in follow(song, rendering.audio).positions])
    return Placement(len(played), placed(*path.T), placed(*_dtw(quanta, rendering.audio)))


def _dtw(quanta: Quanta, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The recording's and the song's times along the best path."""
    import librosa

    heard = observe(audio.mean(axis=1), quanta.tracker)
    _, path = librosa.sequence.dtw(weighted(heard.vectors).T, weighted(quanta.expected.vectors).T, metric="sqeuclidean")
    frames, places = path[::-1].T
    return (frames + 0.5) * FRAME_SECONDS, quanta.seconds[places]
