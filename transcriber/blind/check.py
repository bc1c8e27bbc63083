"""Is anything note-like left? Notes that were missed still repeat; talk and a codec's noise do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from transcriber.blind.block import Block
from transcriber.blind.clock import Clock, periods_in
from transcriber.blind.repeats import REGISTERS
from transcriber.fitting.blocks import FRAME, Outcome, runs_of
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.notes import KEPT
from transcriber.transcription import Missing

ERRORS = 3.0  # standard errors that are taken off a share
EMPTY = 0.1  # of the mean register's repeats is added to each, so that one with no music shows no share
WINDOW, LISTED = 31, 0.12  # frames over which a share is taken, and the share from which they are listed


@dataclass(frozen=True, eq=False)
class Check:
    """A fit without the notes that only make up for its errors."""

    outcome: Outcome  # with each note's chance
    blocks: Sequence[Block]
    clock: Clock

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """What the notes that are kept leave of each block."""
        return self.left_by(self.outcome.chances > KEPT)

    def left_by(self, chosen: np.ndarray) -> list[np.ndarray]:
        """What some of the notes leave of each block, with what was set aside."""
        ends, lefts = np.cumsum([len(block.placements) for block in self.blocks]), []
        for block, own in zip(self.blocks, np.split(chosen, ends[:-1])):
            others = block.inside(block.fit.onsets)
            others[others] = ~own
            lefts.append(block.fit.residual + block.fit.mixed(others) + block.fit.set_aside)
        return lefts

    @cached_property
    def _energies(self) -> np.ndarray:
        """What repeats of the audio and of the residual: (2, registers, frames)."""

        def energies_of(index: int) -> np.ndarray:
            block = self.blocks[index]
            repeats, periods = block.repeats, periods_in(self.clock, block.span)
            return np.array([repeats.energies(periods), repeats.energies(periods, self.residuals[index][block.core])])

        energies = np.zeros((2, len(REGISTERS), len(self.outcome.signal_energy)))
        for block, part in zip(self.blocks, in_threads(energies_of, range(len(self.residuals)))):
            energies[..., block.span[0] // FRAME :][..., : part.shape[2]] = part
        return energies

    def lacks(self, share: float) -> bool:
        """Whether the missing share is over this one. It cannot be where far less is left at all."""
        left, heard = np.sum([block.register_energies for block in self.blocks], axis=0)
        return bool(np.any(left > share / 2 * (heard + EMPTY * heard.mean()))) and self.missing_share > share

    @property
    def missing_share(self) -> float:
        """Of the repeats that are surely left, in the register that leaves most."""
        signal, residual = self._energies
        return float(_shares(*(each.sum(axis=1) for each in (signal, residual, residual**2))).max())

    @property
    def missing(self) -> tuple[Missing, ...]:
        signal, residual = self._energies
        sums = (WINDOW * ndimage.uniform_filter1d(each, WINDOW) for each in (signal, residual, residual**2))
        passages = [
            Missing(first / SAMPLE_RATE, last / SAMPLE_RATE, register)
            for register, shares in zip(REGISTERS, _shares(*sums))
            for first, last in runs_of(
                ndimage.binary_closing(shares > LISTED, np.ones(WINDOW)) | (shares > LISTED), self.blocks[-1].span[1]
            )
            if last - first >= SAMPLE_RATE
        ]
        return tuple(sorted(passages, key=lambda each: each.start_seconds))


def _shares(signal: np.ndarray, residual: np.ndarray, squares: np.ndarray) -> np.ndarray:
    signal = np.maximum(signal, 0)
    left = residual - ERRORS * np.sqrt(np.abs(squares))
    return np.asarray(np.clip(left / (signal + EMPTY * signal.mean() + 1e-30), 0, 1))
