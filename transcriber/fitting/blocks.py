"""Fit long audio in overlapping blocks, so that time is linear in its length and memory is bounded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD, Dictionary
from transcriber.fitting.filters import TAPS, Filters, convolve, to_mono
from transcriber.fitting.fit import Fit, Placements, Restoration
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

FRAME = 4410  # samples over which the energy of audio and residual is kept
BLOCK = 200 * FRAME
# Fitted on both sides of a block and thrown away. It outlasts all but the faintest end of the game's longest sound,
# so whatever goes wrong at a cut edge stays outside the block.
MARGIN = SAMPLE_RATE
SHORT_MARGIN = SAMPLE_RATE * 3 // 10  # enough where an earlier fit already knows the notes that ring in
QUIETEST = 0.01  # of the loudest chord, for a fit that knows nothing of the volumes yet

Span = tuple[int, int]  # first sample, and the one after the last; both on frames, but for the end of the audio
Search = Callable[[Fit, int], None]  # fills a fit whose audio starts at this sample of the recording


@dataclass(frozen=True, eq=False)
class Outcome:
    """A fit of the whole recording."""

    dictionary: Dictionary
    placements: Placements  # onsets count from the start of the recording
    signal_energy: np.ndarray  # of the filtered audio in each frame
    residual_energy: np.ndarray
    unfinished: np.ndarray  # the frames whose search ran out of budget
    work: float = 0.0  # multiplications

    @property
    def explained(self) -> float:
        signal = self.signal_energy.sum()
        return max(1 - float(self.residual_energy.sum() / signal), 0.0) if signal else 0.0

    @property
    def signal_nearby(self) -> np.ndarray:
        """The loudest of each frame and its neighbours, since a codec spreads its noise to both sides of an attack."""
        return ndimage.maximum_filter1d(self.signal_energy, 3)

    @staticmethod
    def empty(dictionary: Dictionary, samples: int) -> "Outcome":
        frames = -(-samples // FRAME)
        return Outcome(dictionary, Placements(), np.zeros(frames), np.zeros(frames), np.zeros(frames, bool))


def blocks_of(samples: int) -> list[Span]:
    """An even number of equal blocks, so that two cores finish together."""
    count = 2 * -(-samples // (2 * BLOCK)) if samples > BLOCK / 2 else 1
    size = -(-samples // (count * FRAME)) * FRAME
    return [(first, min(first + size, samples)) for first in range(0, samples, max(size, 1))]


def spans_around(frames: np.ndarray, samples: int, within: np.ndarray | bool = True) -> list[Span]:
    """Spans that cover the frames of this mask and a few on both sides, none longer than a block."""
    runs = runs_of(ndimage.maximum_filter1d(frames, 7) & within, samples)
    return [(first, min(first + BLOCK, end)) for start, end in runs for first in range(start, end, BLOCK)]


def runs_of(frames: np.ndarray, samples: int) -> list[Span]:
    """The span of each run of frames in this mask."""
    edges = np.minimum(np.flatnonzero(np.diff(frames, prepend=False, append=False)) * FRAME, samples).tolist()
    return list(zip(edges[::2], edges[1::2]))


def filtered(audio: np.ndarray, span: Span, taps: np.ndarray) -> np.ndarray:
    """The span of the audio, mono and decimated, as if the whole recording had gone through the filter."""
    first = max(span[0] - TAPS, 0)
    return np.ascontiguousarray(convolve(to_mono(audio[first : span[1]]), taps)[span[0] - first :: STEP])


def frame_energies(signal: np.ndarray, step: int = STEP) -> np.ndarray:
    return np.add.reduceat(signal * signal, np.arange(0, len(signal), FRAME // step)).astype(float)


class Restorer(Protocol):
    """Damage that no filter describes. It is mended in the audio, in turns with the solves."""

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        """How to mend this stretch of the recording, (samples, channels), once it has been filtered and decimated."""

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        """The mono `played`, with the damage that it has in `audio`."""


@dataclass(frozen=True, eq=False)
class Recording:
    audio: np.ndarray  # (samples, channels)
    restorers: tuple[Restorer, ...] = ()
    work_per_second: float = np.inf  # multiplications that one search may spend

    def empty_fit(self, span: Span, dictionary: Dictionary, least_volume: float | None) -> Fit:
        """Without a least volume, one is taken from the loudest moment."""
        signal = filtered(self.audio, span, dictionary.filters.audio)
        if least_volume is None:
            loudest = kernels.energies_at(signal, STEP * np.arange(0, len(signal), HEAD), HEAD).max()
            least_volume = max(QUIETEST * float(np.sqrt(loudest) / np.median(dictionary.heads.norms)), 1e-9)
        restorations = [each.restoration(self.audio[slice(*span)], dictionary.filters) for each in self.restorers]
        budget = self.work_per_second * (span[1] - span[0]) / SAMPLE_RATE
        return Fit(signal, dictionary, least_volume, restorations, budget)


def _open_fit(recording: Recording, span: Span, earlier: Outcome, least_volume: float, margin: int) -> tuple[Fit, int]:
    """A fit of the span and its margins that starts from the earlier placements, and the sample where it begins."""
    first, last = max(span[0] - margin, 0), min(span[1] + margin, len(recording.audio))
    fit = recording.empty_fit((first, last), earlier.dictionary, least_volume)
    known = earlier.placements
    known = known[(known.onsets < last) & (known.onsets + earlier.dictionary.durations(known.sounds) > first)]
    if len(known):
        fit.add(known.onsets - first, known.sounds, known.volumes)
        fit.solve(0.1)
        fit.restore()
    return fit, first


def refit(
    recording: Recording,
    spans: Sequence[Span],
    earlier: Outcome,
    least_volume: float,
    search: Search,
    progress: Callable[[float], None] = lambda done: None,
    margin: int = MARGIN,
) -> Outcome:
    """Fit each of the ascending spans on its own, and put what starts inside it in place of the earlier outcome's."""
    signal, residual, unfinished = (
        earlier.signal_energy.copy(),
        earlier.residual_energy.copy(),
        earlier.unfinished.copy(),
    )

    def inside(onsets: np.ndarray, span: Span) -> np.ndarray:
        return (onsets < span[1]) & ((onsets >= span[0]) | (span[0] == 0))

    def fit_span(span: Span) -> tuple[Placements, float]:
        fit, first = _open_fit(recording, span, earlier, least_volume, margin)
        search(fit, first)
        core = slice((span[0] - first) // STEP, -((first - span[1]) // STEP))
        frames = slice(span[0] // FRAME, -(-span[1] // FRAME))
        for energies, heard in ((signal, fit.audio), (residual, fit.residual)):
            energies[frames] = frame_energies((heard + fit.set_aside)[core])
        unfinished[frames] = fit.exhausted
        placements = fit.placements().shifted(first)
        return placements[inside(placements.onsets, span)], fit.work

    parts, kept, work = [], np.ones(len(earlier.placements), bool), earlier.work
    for span, (part, spent) in zip(spans, in_threads(fit_span, spans)):
        kept &= ~inside(earlier.placements.onsets, span)
        parts.append(part)
        work += spent
        progress(len(parts) / len(spans))
    placements = Placements.join([earlier.placements[kept], *parts])
    placements = placements[np.argsort(placements.onsets, kind="stable")]
    return Outcome(earlier.dictionary, placements, signal, residual, unfinished, work)
