"""The trained network as a solver."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks

from evaluation.baselines.cnn.features import audio_to_columns, with_context
from evaluation.baselines.cnn.settings import require_torch
from evaluation.baselines.cnn.store import find_model, load_network, read_card
from evaluation.baselines.grid import onsets_to_grid
from transcriber.arrange import Cell, arrange
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import GAME_KEYS
from transcriber.solvers.base import Problem
from transcriber.sounds.pack import Pack
from transcriber.thesis.method import require
from transcriber.transcription import Transcription

if TYPE_CHECKING:
    from evaluation.baselines.cnn.network import Network

# Under softmax the notes of a chord share one probability between them.
ABSOLUTE_THRESHOLDS = {"sigmoid": 0.6, "softmax": 0.05}
_BATCH = 128  # columns
_CLOSEST_ONSETS_SECONDS = 0.03


@dataclass(frozen=True, kw_only=True)
class Cnn:
    """It uses the hints' tempo and offset if given. The network hears no volume: a note's is its probability."""

    model: str | None = None  # a file; by default the newest in the cache that was trained on the problem's sounds
    absolute_threshold: float | None = None  # the lowest probability of a note; by default from ABSOLUTE_THRESHOLDS
    relative_threshold: float = 0.3  # the lowest share of its frame's highest probability

    def __post_init__(self) -> None:
        absolute, relative = self.absolute_threshold, self.relative_threshold
        require(absolute is None or 0 < absolute <= 1, "absolute_threshold", "above 0, up to 1", absolute)
        require(0 <= relative <= 1, "relative_threshold", "from 0 to 1", relative)

    def model_path(self, pack: Pack) -> Path:
        """The file that `solve` would use. Results depend on its content."""
        require_torch()
        path = Path(self.model).expanduser() if self.model else find_model(pack)
        read_card(path)  # a file that is no model is refused once, and not song by song
        return path

    def kept(self, probabilities: np.ndarray, output: str) -> np.ndarray:
        """Which of the probabilities, of shape (frames, instruments, keys), pass both thresholds."""
        highest = probabilities.max(axis=(1, 2), keepdims=True)
        absolute = self.absolute_threshold or ABSOLUTE_THRESHOLDS[output]
        return probabilities >= np.maximum(absolute, self.relative_threshold * highest)

    def solve(self, problem: Problem) -> Transcription:
        network = load_network(path := self.model_path(problem.pack))
        instruments = [index for index in problem.pack.instruments if index in network.instruments]
        if not instruments:
            raise NbscribeError(f"{path}: the model knows none of the chosen instruments")
        seconds, probabilities = _onsets(network, problem, instruments)
        onset, row, key = np.nonzero(self.kept(probabilities, network.layers.output))
        grid = onsets_to_grid(seconds[onset], problem.hints)
        highest = probabilities.max(axis=(1, 2)) if network.layers.output == "softmax" else np.ones(len(seconds))
        volumes: dict[tuple[int, int, int], float] = {}
        for tick, at, instrument, place in zip(*(part.tolist() for part in (grid.ticks, onset, row, key))):
            if tick >= 0:
                cell = (tick, instruments[instrument], GAME_KEYS[place])
                volumes[cell] = max(volumes.get(cell, 0), float(probabilities[at, instrument, place] / highest[at]))
        song = arrange([Cell(*cell, volume) for cell, volume in sorted(volumes.items())], grid.ticks_per_second)
        return Transcription(song, grid.offset_seconds, problem.hints.gain or 1.0, problem.pack.name, "cnn")


def _onsets(network: Network, problem: Problem, instruments: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the network hears notes start, and its probabilities there: (onsets, instruments, keys)."""
    import torch

    features, rows = network.features, [network.instruments.index(index) for index in instruments]
    columns = audio_to_columns(problem.audio, features)
    probabilities = np.zeros((len(columns), len(rows), len(GAME_KEYS)), np.float32)
    with torch.inference_mode():
        for start in range(0, len(columns), _BATCH):
            centres = np.arange(start, min(start + _BATCH, len(columns)))
            logits = network(torch.from_numpy(with_context(columns, centres, features)))
            probabilities[centres] = network.probabilities(logits).numpy()[:, rows]
            problem.progress((centres[-1] + 1) / len(columns))
    # Two or three columns in a row answer to one onset; smoothing finds the middle one.
    activity = convolve1d(probabilities.sum(axis=(1, 2)), [0.25, 0.5, 0.25], mode="constant")
    distance = max(1, round(_CLOSEST_ONSETS_SECONDS * SAMPLE_RATE / features.hop))
    peaks = find_peaks(np.pad(activity, 1), distance=distance)[0] - 1
    return peaks * features.hop / SAMPLE_RATE, probabilities[peaks]
