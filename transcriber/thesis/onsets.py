"""The sample at which each tick starts."""

import numpy as np

from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE


def tick_onsets(samples: int, ticks_per_second: float, offset_samples: float, *, rounded: bool = False) -> np.ndarray:
    """The onsets of tick 0 and of every later tick that starts within `samples`.

    They follow nbswave to the sample: it sums the ticks' milliseconds as floats and truncates. `rounded` takes the
    nearest sample instead, as the thesis's program did.
    """
    tick_samples = SAMPLE_RATE / ticks_per_second
    ticks = max(0, int(np.ceil((samples - offset_samples) / tick_samples)))
    if ticks > limits.MAX_TICK + 1:
        raise NbscribeError(f"the audio lasts more than the {limits.MAX_TICK + 1:,} ticks that an NBS file can hold")
    if rounded:
        return np.floor(offset_samples + np.arange(ticks) * tick_samples + 0.5).astype(np.int64)
    sums = np.cumsum([0.0, *[1 / ticks_per_second * 1000] * ticks])
    onsets = (SAMPLE_RATE * sums / 1000).astype(np.int64)
    # nbswave 0.4 starts one tick late, and that tick is part of its sum; silence may have been added since.
    silence = offset_samples - tick_samples
    if silence > -0.5 and abs(silence - round(silence)) < 1e-6:
        return onsets[1:] + round(silence)
    return onsets[:-1] + round(offset_samples)
