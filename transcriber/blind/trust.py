"""Where a fit leaves the audio unexplained."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from transcriber.fitting.blocks import FRAME, Outcome
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.transcription import Passage, Transcription

AUDIBLE = 1e-3  # of the mean frame's energy: a residual 30 dB under the music is not worth a second look
STANDS_OUT = 4.0  # times the usual share of a frame that is left
DOUBTFUL = 0.7  # a second of which less is explained is listed; well-transcribed real recordings stay above it
UNTRUSTED = 0.65  # a song that explains less gets a warning
FRAMES_PER_SECOND = SAMPLE_RATE // FRAME


def poor_frames(outcome: Outcome, usual_share: float) -> np.ndarray:
    """Frames of which much more is left than the codec or the noise accounts for."""
    floor = max(AUDIBLE * outcome.heard.mean(), STANDS_OUT * float(np.quantile(outcome.left, 0.1)))
    heard = ndimage.maximum_filter1d(outcome.heard, 3)  # a codec spreads its noise to both sides of an attack
    return outcome.left > np.maximum(STANDS_OUT * usual_share * heard, floor)


def left_share(outcome: Outcome, quantile: float = 0.5) -> float:
    """The share of a typical sounding frame that is left."""
    sounding = outcome.heard > 0.1 * outcome.heard.mean()
    return float(np.quantile(outcome.left[sounding] / outcome.heard[sounding], quantile)) if sounding.any() else 0.0


def judge(found: Transcription, heard: np.ndarray, left: np.ndarray) -> Transcription:
    """Add how far to trust a transcription, given the energy of the audio and of the residual in each frame."""
    explained = max(1 - float(left.sum() / heard.sum()), 0.0) if heard.any() else 0.0
    warnings = found.warnings
    if explained < UNTRUSTED:
        warnings += (
            f"The song explains only {explained:.0%} of the audio: this may not be note block music, "
            "or it was made with other sounds. Do not trust these notes.",
        )
    return replace(found, explained=explained, doubtful=_doubtful_passages(heard, left), warnings=warnings)


def _doubtful_passages(heard: np.ndarray, left: np.ndarray) -> tuple[Passage, ...]:
    heard_near, left_near = (ndimage.uniform_filter1d(energies, FRAMES_PER_SECOND) for energies in (heard, left))
    # Noise in a pause is unexplained too, but hides no note.
    poor = (left_near > (1 - DOUBTFUL) * heard_near) & (left_near > 0.03 * heard.mean())
    bridged = ndimage.binary_closing(poor, np.ones(FRAMES_PER_SECOND, bool)) | poor
    passages = []
    for (frames,) in ndimage.find_objects(ndimage.label(bridged)[0]):
        explained = 1 - left[frames].sum() / max(heard[frames].sum(), 1e-30)
        seconds = frames.start / FRAMES_PER_SECOND, frames.stop / FRAMES_PER_SECOND
        passages.append(Passage(*seconds, max(float(explained), 0.0)))
    return tuple(passages)
