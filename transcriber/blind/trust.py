"""Where a fit leaves the audio unexplained."""

import numpy as np
from scipy import ndimage

from transcriber.fitting.blocks import FRAME, Outcome
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.transcription import Passage

AUDIBLE = 1e-3  # of the mean frame's energy: a residual 30 dB under the music is not worth a second look
STANDS_OUT = 4.0  # times the usual share of a frame that is left
DOUBTFUL = 0.7  # a second of which less is explained is listed; well-transcribed real recordings stay above it
FRAMES_PER_SECOND = SAMPLE_RATE // FRAME


def poor_frames(outcome: Outcome, usual_share: float) -> np.ndarray:
    """Frames of which much more is left than the codec or the noise accounts for."""
    floor = max(AUDIBLE * outcome.heard.mean(), STANDS_OUT * float(np.quantile(outcome.left, 0.1)))
    return outcome.left > np.maximum(STANDS_OUT * usual_share * outcome.heard, floor)


def left_share(outcome: Outcome) -> float:
    """The share of a typical sounding frame that is left."""
    sounding = outcome.heard > 0.1 * outcome.heard.mean()
    return float(np.median(outcome.left[sounding] / outcome.heard[sounding])) if sounding.any() else 0.0


def doubtful_passages(outcome: Outcome) -> tuple[Passage, ...]:
    heard, left = (ndimage.uniform_filter1d(energies, FRAMES_PER_SECOND) for energies in (outcome.heard, outcome.left))
    # Noise in a pause is unexplained too, but hides no note.
    poor = (left > (1 - DOUBTFUL) * heard) & (left > 0.03 * outcome.heard.mean())
    bridged = ndimage.binary_closing(poor, np.ones(FRAMES_PER_SECOND, bool)) | poor
    passages = []
    for (frames,) in ndimage.find_objects(ndimage.label(bridged)[0]):
        explained = 1 - outcome.left[frames].sum() / max(outcome.heard[frames].sum(), 1e-30)
        seconds = frames.start / FRAMES_PER_SECOND, frames.stop / FRAMES_PER_SECOND
        passages.append(Passage(*seconds, max(float(explained), 0.0)))
    return tuple(passages)
