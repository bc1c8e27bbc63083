"""The song's notes as held tones with vibrato: a stand-in for ordinary music, in which no note block sounds."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.mixer import note_seconds
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Song
from transcriber.sounds.pack import Pack

HARMONICS = 8
VIBRATO_HZ, VIBRATO_DEPTH = 5.5, 0.006  # a violinist's: a tenth of a semitone either way
ATTACK_SECONDS = 0.02
A0_HZ = 27.5  # key 0


@dataclass(frozen=True)
class Synthesiser:
    hold_seconds: float = 0.5

    def __post_init__(self) -> None:
        require_between("hold_seconds", self.hold_seconds, 0.05, 10)

    def export(self, song: Song, pack: Pack, gain: float, rng: np.random.Generator) -> Signal:
        times = np.arange(round(self.hold_seconds * SAMPLE_RATE)) / SAMPLE_RATE
        envelope = np.minimum(times / ATTACK_SECONDS, 1) * np.sqrt(1 - times / self.hold_seconds)
        warped = times + VIBRATO_DEPTH * np.sin(2 * np.pi * VIBRATO_HZ * times) / (2 * np.pi * VIBRATO_HZ)
        tones = {key: envelope * _sawtooth(A0_HZ * 2 ** (key / 12), warped) for key in {n.key for n in song.notes}}
        starts = np.rint(note_seconds(song) * SAMPLE_RATE).astype(int)
        audio = np.zeros(starts.max(initial=0) + len(times), np.float32)
        for note, start in zip(song.notes, starts):
            audio[start : start + len(times)] += song.volume_of(note) * tones[note.key]
        signal = Signal(audio[:, None]).scaled(gain)
        return signal.scaled(1 / max(signal.peak, 1))


def _sawtooth(hertz: float, times: np.ndarray) -> np.ndarray:
    orders = np.arange(1, HARMONICS + 1)
    orders = orders[orders * hertz < SAMPLE_RATE / 2]
    return np.sin(2 * np.pi * hertz * np.outer(times, orders)) @ (1 / orders)
