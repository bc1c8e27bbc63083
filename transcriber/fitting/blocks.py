"""Fit long audio in overlapping blocks, so that time is linear in its length and memory is bounded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import TAPS, convolve, to_mono
from transcriber.fitting.fit import Fit, Placements
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

FRAME = 4410  # samples over which the energy of audio and residual is kept
BLOCK = 200 * FRAME
# Fitted on both sides of a block and thrown away. It outlasts all but the faintest end of the game's longest sound,
# so whatever goes wrong at a cut edge stays outside the block.
MARGIN = SAMPLE_RATE

Span = tuple[int, int]  # first sample, and the one after the last
Search = Callable[[Fit, int], None]  # fills a fit whose audio starts at this sample of the recording


@dataclass(frozen=True, eq=False)
class Outcome:
    placements: Placements  # onsets count from the start of the recording
    heard: np.ndarray  # energy of the filtered audio in each frame of the fitted spans
    left: np.ndarray  # the same for the residual

    @property
    def explained(self) -> float:
        return max(1 - float(self.left.sum() / max(self.heard.sum(), 1e-30)), 0.0)

    @staticmethod
    def join(parts: Sequence["Outcome"]) -> "Outcome":
        return Outcome(
            Placements.join([part.placements for part in parts]),
            np.concatenate([part.heard for part in parts]),
            np.concatenate([part.left for part in parts]),
        )


def blocks_of(samples: int) -> list[Span]:
    """An even number of equal blocks, so that two cores finish together."""
    count = 2 * -(-samples // (2 * BLOCK)) if samples > BLOCK / 2 else 1
    size = -(-samples // (count * FRAME)) * FRAME
    return [(first, min(first + size, samples)) for first in range(0, samples, max(size, 1))]


def filtered(audio: np.ndarray, span: Span, taps: np.ndarray) -> np.ndarray:
    """The span of the audio, as mono, as if the whole recording had gone through the filter."""
    first = max(span[0] - TAPS, 0)
    return convolve(to_mono(audio[first : span[1]]), taps)[span[0] - first :]


def with_margins(span: Span, samples: int, margin: int = MARGIN) -> Span:
    return max(span[0] - margin, 0), min(span[1] + margin, samples)


def frame_energies(signal: np.ndarray) -> np.ndarray:
    return np.add.reduceat(signal * signal, np.arange(0, len(signal), FRAME)).astype(float)


def fit_spans(
    audio: np.ndarray,
    spans: Sequence[Span],
    dictionary: Dictionary,
    least_volume: float,
    search: Search,
    progress: Callable[[float], None] = lambda done: None,
) -> list[Outcome]:
    """Fit each span on its own, and keep the placements that start inside it."""

    def fit_span(span: Span) -> Outcome:
        first, last = with_margins(span, len(audio))
        fit = Fit(filtered(audio, (first, last), dictionary.filters.audio), dictionary, least_volume)
        search(fit, first)
        placements = fit.placements().shifted(first)
        inside = (placements.onsets < span[1]) & ((placements.onsets >= span[0]) | (span[0] == 0))
        core = slice(span[0] - first, span[1] - first)
        return Outcome(placements[inside], frame_energies(fit.audio[core]), frame_energies(fit.residual[core]))

    outcomes = []
    for outcome in in_threads(fit_span, spans):
        outcomes.append(outcome)
        progress(len(outcomes) / len(spans))
    return outcomes
