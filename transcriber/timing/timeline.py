"""The ticks of a song, laid over its recording."""

from dataclasses import dataclass

import numpy as np

from transcriber.song import TempoChange


@dataclass(frozen=True, eq=False)
class Timeline:
    ticks_per_second: float
    onsets: np.ndarray  # the sample at which each tick is due, ascending
    exact: bool  # whether notes start on those very samples
    tempo_changes: tuple[TempoChange, ...] = ()
    remarks: tuple[str, ...] = ()

    def ticks_of(self, onsets: np.ndarray) -> np.ndarray:
        return np.searchsorted((self.onsets[1:] + self.onsets[:-1]) / 2, onsets)
