"""How far the audio bears out each part of a placement.

The fit only asks that the whole of a sound matches. One that makes up for an error matches by its tail, by its lowest
partial or beside its onset, and a played one matches alike in all of them.
"""

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import BODY, HEAD
from transcriber.fitting.fit import Fit

ATTACK = 128  # values, 9 ms
# The first three are the share by which that part would rather be louder, and `phase` is the radians by which the
# whole would rather move. `left` and `heard` are energies beside its head's, and `rise` is the audio's at its onset.
BEARINGS = np.dtype([(name, float) for name in ("attack", "head", "treble", "phase", "left", "heard", "rise")])


def bearings_of(fit: Fit) -> np.ndarray:
    """One record of `BEARINGS` for each placement."""
    records = np.zeros(len(fit.onsets), BEARINGS)
    _measure(records, fit.residual, fit.audio, *fit.dictionary.placed(fit.sounds), fit.onsets, fit.volumes + 1e-15)
    return records


@kernels.kernel
def _measure(
    records: np.ndarray,
    residual: np.ndarray,
    audio: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    volumes: np.ndarray,
) -> None:
    for i in range(len(onsets)):
        left, wave = kernels.overlap(residual, kernels.rows_of(waves, starts[i], lengths[i]), onsets[i], BODY)
        record, volume, at = records[i], volumes[i], max(kernels.index_of(onsets[i]), 0)
        head = kernels.dot(wave[:HEAD], wave) * volume
        record["attack"] = kernels.dot(left[:ATTACK], wave) / (kernels.dot(wave[:ATTACK], wave) * volume + 1e-30)
        record["head"] = kernels.dot(left[:HEAD], wave) / (head + 1e-30)
        treble, steepness, slope = np.float32(0), np.float32(0), np.float32(0)
        for index in range(len(wave) - 2):
            step = wave[index + 2] - wave[index]
            treble += (left[index + 2] - left[index]) * step
            steepness += step * step
            slope += left[index + 1] * step
        record["treble"] = treble / (steepness * volume + 1e-30)
        record["phase"] = slope / (np.sqrt(steepness * kernels.dot(wave, wave)) * volume + 1e-30)
        after, before = audio[at : at + HEAD], audio[max(at - HEAD, 0) : at]
        record["left"] = kernels.dot(left[:HEAD], left) / (head * volume + 1e-30)
        record["heard"] = kernels.dot(after, after) / (head * volume + 1e-30)
        record["rise"] = kernels.dot(after, after) / (kernels.dot(before, before) + 1e-30)
