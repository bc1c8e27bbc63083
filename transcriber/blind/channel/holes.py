"""Silence that cuts into ringing notes: a dropout, or the lost packets of a damaged file.

A hole is missing data, so it is filled with the fitted notes in turns with the solves (expectation maximisation).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcriber.blind.effect import NO_LOSS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import cells, kernels
from transcriber.fitting.filters import TAPS, Filters
from transcriber.fitting.fit import Fit, Restoration, Restored
from transcriber.fitting.kernels import STEP

PIECE, SILENT = 128, 1e-3  # samples, and how far under a cut they must all stay; a resampler leaves no exact zeros
PADDING = 30  # pieces
CUT = 0.15  # of the usual peak, that a piece just before a hole reaches; a note that dies away has far less


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if "holes" not in model.parameters and (holes := Holes.of(fit.audio)).pieces(fit.audio).any():
        yield model.changed("holes", 0, restorers=(holes, *model.restorers))


def _peaks(audio: np.ndarray) -> np.ndarray:
    pieces = audio[: len(audio) // PIECE * PIECE].reshape(len(audio) // PIECE, PIECE * audio.shape[1])
    return np.asarray(_largest(np.ascontiguousarray(pieces, np.float32).view(np.int32)).view(np.float32))


@kernels.kernel
def _largest(bits: np.ndarray) -> np.ndarray:
    """The magnitude of each row of floats. Without their signs they sort as their bits do, whose maxima vectorise."""
    out = np.empty(len(bits), np.int32)
    for row in range(len(bits)):
        best = np.int32(0)
        for index in range(bits.shape[1]):
            best = max(best, np.int32(bits[row, index] & 0x7FFFFFFF))
        out[row] = best
    return out


@dataclass(frozen=True)
class Holes:
    loud: float

    @staticmethod
    def of(audio: np.ndarray) -> "Holes":
        peaks = _peaks(audio).astype(float)
        return Holes(CUT * float(peaks @ peaks / (peaks.sum() + 1e-30)))

    def pieces(self, audio: np.ndarray) -> np.ndarray:
        """Whether each piece touches a hole. At the end, a short silence is only a codec's padding."""
        peaks = _peaks(audio)
        holes, silent = np.zeros(len(peaks), bool), peaks < SILENT * self.loud
        edges = np.flatnonzero(np.diff(silent, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2):
            if peaks[:first][-2:].max(initial=0) > self.loud and (last < len(peaks) or last - first > PADDING):
                holes[max(first - 2, 0) : last + 1] = True
        return holes

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        samples = np.pad(self.pieces(audio).repeat(PIECE), (0, len(audio) % PIECE))
        missing = (samples | np.roll(samples, TAPS // 2))[::STEP]  # the weighting rings on
        heard_share = cells.power_of(cells.stft(np.float32(1) - missing)[:, :1])
        weights = np.repeat(heard_share / (heard_share.max() + np.float32(1e-30)), cells.BANDS, axis=1)

        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            notes = fit.played
            restored = np.where(missing, notes, heard)
            return Restored(restored, 0, weights if missing.any() else None, heard - restored)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return played * ~np.pad(self.pieces(audio[:, None]).repeat(PIECE), (0, len(audio) % PIECE))


EFFECT = Effect(
    "holes",
    "weighting",
    propose,
    lambda model: "silence stands in for lost audio",
    least_gain=NO_LOSS,
    scope=Scope.SKETCH,
)
