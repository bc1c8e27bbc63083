"""Put the onset times that a general transcriber reports onto ticks."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.solvers.base import Hints

SLOWEST, FASTEST = 3.0, 25.0  # ticks per second; a finer grid is lost in such a transcriber's timing error
USUAL_TEMPO = 10.0  # Studio's default, for notes too few to tell
_PULSES_PER_SECOND = 200
_DRIFT_SECONDS = 6  # the grid's phase is averaged over about this long: slow enough to ride out a sparse bar
_BETWEEN_SHARE = 0.02  # of the onsets: this many between ticks, in step with a finer grid, call for that grid


@dataclass(frozen=True, eq=False)
class Grid:
    ticks_per_second: float
    offset_seconds: float  # where tick 0 starts
    ticks: np.ndarray  # of each onset; negative before a given offset


def onsets_to_grid(seconds: np.ndarray, hints: Hints) -> Grid:
    """Find what the hints leave open, take out the onsets' common delay and slow drift, and round them to ticks."""
    given_offset = None if hints.offset_samples is None else hints.offset_samples / SAMPLE_RATE
    tempo = hints.ticks_per_second or _find_tempo(seconds)
    if not len(seconds):
        return Grid(round(tempo, 2), given_offset or 0.0, np.zeros(0, int))
    positions = (seconds - (given_offset or 0.0)) * tempo
    ticks = np.rint(positions - _lateness(seconds, positions)).astype(int)
    if given_offset is not None:
        return Grid(round(tempo, 2), given_offset, ticks)
    ticks -= ticks.min()
    return Grid(round(tempo, 2), float(np.median(seconds - ticks / round(tempo, 2))), ticks)


def _lateness(seconds: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """How many ticks late the onsets around each one are."""
    turns, second = np.exp(2j * np.pi * positions), (seconds - seconds.min()).astype(int)
    sums = np.bincount(second, turns.real) + 1j * np.bincount(second, turns.imag)
    lateness = np.unwrap(np.angle(gaussian_filter1d(sums, _DRIFT_SECONDS) + turns.mean())) / (2 * np.pi)
    return (lateness - np.rint(np.median(lateness[second])))[second]


def _find_tempo(seconds: np.ndarray) -> float:
    """The strongest pulse in the onsets, divided further as long as onsets sit on the divisions."""
    if len(np.unique(seconds)) < 3:
        return USUAL_TEMPO
    pulses = np.bincount(np.rint((seconds - seconds.min()) * _PULSES_PER_SECOND).astype(int))
    size = max(16 * len(pulses), 200 * _PULSES_PER_SECOND)
    tempos, strengths = np.fft.rfftfreq(size, 1 / _PULSES_PER_SECOND), np.abs(rfft(pulses, size))
    strengths[(tempos < SLOWEST) | (tempos > FASTEST)] = 0
    # Exact onsets pulse as strongly at every multiple of their tempo, so slower is slightly preferred.
    tempo = float(tempos[np.argmax(strengths * (1 - 0.002 * tempos))])
    while parts := next((parts for parts in (2, 3) if _divides(seconds, tempo, parts)), 0):
        tempo *= parts
    return tempo


def _divides(seconds: np.ndarray, tempo: float, parts: int) -> bool:
    if tempo * parts > FASTEST:
        return False
    finer = (seconds * tempo - _lateness(seconds, seconds * tempo)) * parts
    between = finer[np.rint(finer) % parts != 0]
    return bool(np.cos(2 * np.pi * between).sum() > max(_BETWEEN_SHARE * len(seconds), len(between) / 3))
