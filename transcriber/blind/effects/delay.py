"""The fraction of a sample by which resampling has delayed every note."""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.effects.base import WORTH_A_TRIAL, Effect
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import FREQUENCIES
from transcriber.formats.audio import SAMPLE_RATE


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    """A parabola through each strong note's correlation at three lags gives its onset between the samples.

    Whole samples are the onsets' part, so the mean is circular.
    """
    turns, left = 0j, 1e-30
    for each in fit.fits:
        left += kernels.dot(each.residual, each.residual)
        for index in np.argsort(-each.energies())[:30]:
            onset, sound = each.onsets[index], each.sounds[index]
            parts = (each.sounds == sound) & (np.abs(each.onsets - onset) <= 1)  # a late note may be split in two
            heard, rows = each.residual + each.mixed(parts), kernels.polyphase(model.dictionary.wave(sound))
            early, top, late = (kernels.match(heard, rows, onset + lag, HEAD) for lag in (-1, 0, 1))
            if (bend := 2 * top - early - late) > 0:
                turns += each.volumes[index] * bend * np.exp(1j * np.pi * (late - early) / bend)
    delay = float(np.angle(turns) / (2 * np.pi))
    if abs(turns) * delay**2 > WORTH_A_TRIAL / 4 * left:
        shift = np.exp(-2j * np.pi * FREQUENCIES * delay / SAMPLE_RATE)
        yield model.changed("delay", 1, response=model.response * shift)


EFFECT = Effect("delay", "colouring", propose, lambda model: "notes start between two samples")
