"""The fit of one span of a recording, and what is measured on it."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from transcriber.blind.repeats import REGISTERS, Repeats
from transcriber.fitting import cells
from transcriber.fitting.bearing import bearings_of
from transcriber.fitting.blocks import Span
from transcriber.fitting.fit import MISMATCH, Fit, Placements
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE


@dataclass(frozen=True, eq=False)
class Block:
    """The fit of one span and its margins."""

    span: Span
    first: int  # the sample at which the fit's audio begins
    fit: Fit
    ticks: np.ndarray  # the clock's onsets, counted from there
    search: tuple[Any, ...] = ()  # what the search was given; it would find nothing more with the same again
    # With the audio that they were measured on. Later fits of the span share the list.
    _repeats: list[tuple[np.ndarray, Repeats]] = field(default_factory=list)

    def searched_with(self, search: tuple[Any, ...]) -> "Block":
        """After a search that found nothing, so all that was measured still holds."""
        block = copy(self)
        vars(block)["search"] = search
        return block

    @property
    def core(self) -> slice:
        """The span, in values of the fit's signals."""
        return slice((self.span[0] - self.first) // STEP, -((self.first - self.span[1]) // STEP))

    def inside(self, onsets: np.ndarray) -> np.ndarray:
        """Which of the fit's onsets are this block's, and not a neighbour's."""
        return (onsets + self.first < self.span[1]) & ((onsets + self.first >= self.span[0]) | (self.span[0] == 0))

    @cached_property
    def onsets(self) -> np.ndarray:
        """Of the span's ticks and notes."""
        onsets = np.union1d(self.ticks, self.fit.onsets)
        return onsets[self.inside(onsets) & (onsets >= 0)]

    @cached_property
    def noise(self) -> np.ndarray:
        return self.fit.noise()

    @property
    def repeats(self) -> Repeats:
        if not (self._repeats and self._repeats[0][0] is self.fit.audio):
            self._repeats[:] = [(self.fit.audio, Repeats((self.fit.audio + self.fit.set_aside)[self.core]))]
        return self._repeats[0][1]

    @cached_property
    def placements(self) -> Placements:
        fit = self.fit
        found = Placements(fit.onsets, fit.sounds, fit.volumes, fit.errors(self.noise))
        return found[self.inside(fit.onsets)].shifted(self.first)

    @cached_property
    def bearings(self) -> np.ndarray:
        return bearings_of(self.fit)[self.inside(self.fit.onsets)]

    @property
    def register_energies(self) -> np.ndarray:
        """Of the residual and of the audio: (2, registers)."""
        hertz = cells.EDGES * SAMPLE_RATE / (STEP * cells.SIZE)
        bands = np.array([(low <= hertz) & (hertz < high) for low, high in REGISTERS.values()]) * cells.VALUES
        left = cells.variances_of(self.fit.residual + self.fit.set_aside)
        return np.asarray(np.array([left.sum(axis=0), self.fit.variances.sum(axis=0)]) @ bands.T)

    @cached_property
    def left_shares(self) -> np.ndarray:
        """The share of each cell of the span that the notes leave: (frames, bands)."""
        fit, frames = self.fit, slice(self.core.start // cells.HOP, -(-self.core.stop // cells.HOP))
        left, heard = self.noise, fit.variances
        if fit.restored:
            left, heard = (cells.variances_of(each + fit.set_aside) for each in (fit.residual, fit.audio))
            left = cells.pooled(left + MISMATCH * heard + fit.least_noise)
        return np.asarray(left / cells.pooled(heard + fit.least_noise))[frames]
