"""Fit long audio in overlapping blocks, so that time is linear in its length and memory is bounded."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.bearing import BEARINGS
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import TAPS, Filters, convolve, to_mono
from transcriber.fitting.fit import Placements, Restoration
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE

FRAME = 4410  # samples over which the energy of audio and residual is kept
BLOCK = 150 * FRAME
# Fitted on both sides of a block and thrown away. It outlasts all but the faintest end of the game's longest sound,
# so whatever goes wrong at a cut edge stays outside the block.
MARGIN = SAMPLE_RATE

Span = tuple[int, int]  # first sample, and the one after the last; both on frames, but for the end of the audio


@dataclass(frozen=True, eq=False)
class Outcome:
    """A fit of the whole recording."""

    dictionary: Dictionary
    placements: Placements  # onsets count from the start of the recording
    signal_energy: np.ndarray  # of the filtered audio in each frame
    residual_energy: np.ndarray
    chances: np.ndarray = field(default_factory=lambda: np.zeros(0))  # that each placement was played, once judged
    bearings: np.ndarray = field(default_factory=lambda: np.zeros(0, BEARINGS))  # of each, to judge it by

    @property
    def explained(self) -> float:
        signal = self.signal_energy.sum()
        return max(1 - float(self.residual_energy.sum() / signal), 0.0) if signal else 0.0

    def left_share(self, quantile: float = 0.5) -> float:
        """The share of a typical sounding frame that is left."""
        sounding = self.signal_energy > 0.1 * self.signal_energy.mean()
        shares = self.residual_energy[sounding] / self.signal_energy[sounding]
        return float(np.quantile(shares, quantile)) if len(shares) else 0.0

    def without_choruses(self) -> "Outcome":
        """Each chorus as the two notes that an author writes for it."""
        copies = [self.dictionary.sounds[sound].copies for sound in self.placements.sounds]
        counts = np.array([len(each) for each in copies], np.int64)
        found, sounds = self.placements[np.repeat(np.arange(len(copies)), counts)], [s for each in copies for s in each]
        found = replace(found, sounds=self.dictionary.indices(sounds))
        _, firsts, same = np.unique(found.onsets * kernels.MOST_SOUNDS + found.sounds, True, True)
        shares = np.array([share for each in copies for share in each.values()])
        volumes, errors = np.bincount(same, found.volumes * shares), (found.errors * shares)[firsts]
        chances = np.zeros(len(firsts))
        np.maximum.at(chances, same, np.repeat(self.chances, counts))
        return replace(self, placements=replace(found[firsts], volumes=volumes, errors=errors), chances=chances)

    @property
    def signal_nearby(self) -> np.ndarray:
        """The loudest of each frame and its neighbours, since a codec spreads its noise to both sides of an attack."""
        return ndimage.maximum_filter1d(self.signal_energy, 3)


def blocks_of(samples: int) -> list[Span]:
    """An even number of equal blocks, so that two cores finish together."""
    count = 2 * -(-samples // (2 * BLOCK)) if samples > BLOCK / 2 else 1
    size = -(-samples // (count * FRAME)) * FRAME
    return [(first, min(first + size, samples)) for first in range(0, samples, max(size, 1))]


def blocks_near(spans: Sequence[Span], wanted: float, samples: int) -> list[Span]:
    """The nearest ones, in order, that together hold about the `wanted` number of samples."""
    blocks = blocks_of(samples)
    nearest = sorted(blocks, key=lambda block: min(abs(sum(block) - sum(span)) for span in spans))
    return sorted(nearest[: max(round(wanted / blocks[0][1] + 0.3), 1)])


def runs_of(frames: np.ndarray, samples: int) -> list[Span]:
    """The span of each run of frames in this mask."""
    edges = np.minimum(np.flatnonzero(np.diff(frames, prepend=False, append=False)) * FRAME, samples).tolist()
    return list(zip(edges[::2], edges[1::2]))


def filtered(audio: np.ndarray, span: Span, taps: np.ndarray, step: int = STEP) -> np.ndarray:
    """The span of the audio, mono and decimated, as if the whole recording had gone through the filter."""
    first = max(span[0] - TAPS, 0)
    return np.ascontiguousarray(convolve(to_mono(audio[first : span[1]]), taps)[span[0] - first :: step])


def frame_energies(signal: np.ndarray, step: int = STEP) -> np.ndarray:
    return np.add.reduceat(signal * signal, np.arange(0, len(signal), FRAME // step)).astype(float)


class Restorer(Protocol):
    """Damage that no filter describes. It is mended in the audio, in turns with the solves."""

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        """How to mend this stretch of the recording, (samples, channels), once it has been filtered and decimated."""

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        """The mono `played`, with the damage that it has in `audio`."""
