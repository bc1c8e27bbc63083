"""The filters that audio and sounds pass through before they are compared.

Least squares on the raw waveform listens almost only to the bass, where notes ring on and look alike. Passing both
sides through one whitening filter leaves the volumes as they are, and moves the weight to the attacks and upper
partials that tell notes apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from transcriber.compiled import kernel
from transcriber.formats.audio import SAMPLE_RATE

FRAME = 2048  # of the spectra that filters are designed from
TAPS = 512
LEAD = 32  # both filters delay by this many samples, which leaves room for an equaliser that rings early
FREQUENCIES = np.fft.rfftfreq(FRAME, 1 / SAMPLE_RATE)
WHITENING = 0.6  # the power to which a spectrum's slopes are flattened
_SEGMENT = 4096


@dataclass(frozen=True, eq=False)
class Filters:
    audio: np.ndarray  # the weighting
    sounds: np.ndarray  # the weighting, and whatever equaliser the recording went through


@dataclass(frozen=True)
class LowCut:
    """Butterworth's high-pass."""

    hertz: float
    order: int

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        poles = 1j * np.exp(1j * np.pi * (np.arange(self.order) + 0.5) / self.order)
        points = 1j * frequencies[:, None] / self.hertz
        return np.asarray(np.prod(points / (points - poles), axis=1))


def convolve(signal: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The first `len(signal)` samples of the convolution, by overlap-save in float32."""
    taps = taps[: len(signal) or 1]
    size, hop = _segment_for(taps)
    padded = np.zeros(max(-(-len(signal) // hop) - 1, 0) * hop + size, np.float32)
    padded[len(taps) - 1 : len(taps) - 1 + len(signal)] = signal
    segments = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    response = scipy.fft.rfft(taps.astype(np.float32), size)
    out = np.empty((len(segments), hop), np.float32)
    for first in range(0, len(segments), 16):  # few enough to stay in the processor's cache
        spectra = scipy.fft.rfft(segments[first : first + 16])
        spectra *= response
        out[first : first + 16] = scipy.fft.irfft(spectra, size, overwrite_x=True)[:, len(taps) - 1 :]
    return out.ravel()[: len(signal)]


def convolve_each(signals: Sequence[np.ndarray], taps: np.ndarray) -> list[np.ndarray]:
    """Whole convolutions, in one batch. No two signals share a segment, so the others do not change one's rounding."""
    hop, lengths = _segment_for(taps)[1], np.array([len(signal) + len(taps) for signal in signals])
    starts = np.cumsum([0, *-(-lengths // hop) * hop])
    joined = np.zeros(starts[-1], np.float32)
    for start, signal in zip(starts, signals):
        joined[start : start + len(signal)] = signal
    joined = convolve(joined, taps)
    return [joined[start : start + length] for start, length in zip(starts, lengths)]


def _segment_for(taps: np.ndarray) -> tuple[int, int]:
    """The size of a transform, and how many samples of output it gives."""
    size = max(_SEGMENT, scipy.fft.next_fast_len(3 * len(taps), real=True))
    return size, size - len(taps) + 1


def spectra(signal: np.ndarray, size: int, most: int) -> np.ndarray:
    """Complex spectra of up to `most` frames spread over mono or multichannel audio: (frames, frequencies)."""
    signal = signal.reshape(len(signal), -1)
    if len(signal) < size:
        signal = np.pad(signal, ((0, size - len(signal)), (0, 0)))
    starts = np.linspace(0, len(signal) - size, min(most, 2 * len(signal) // size)).astype(int)
    frames = np.stack([to_mono(signal[start : start + size]) for start in starts])
    return scipy.fft.rfft((frames - frames.mean()) * np.hanning(size).astype(np.float32))


def to_mono(audio: np.ndarray) -> np.ndarray:
    return audio[:, 0] if audio.shape[1] == 1 else _middle(np.ascontiguousarray(audio[:, :2], np.float32).ravel())


@kernel
def _middle(interleaved: np.ndarray) -> np.ndarray:
    out = np.empty(len(interleaved) // 2, np.float32)
    for index in range(len(out)):
        out[index] = (interleaved[2 * index] + interleaved[2 * index + 1]) * np.float32(0.5)
    return out


def power_spectrum(signal: np.ndarray, step: int = 1) -> np.ndarray:
    """At `FREQUENCIES`. A signal of every `step`th sample keeps its last value above its own band."""
    size = FRAME // step // 32 * 32
    power = (np.abs(spectra(signal, size, 400)) ** 2).mean(axis=0, dtype=float)
    return np.interp(FREQUENCIES, np.fft.rfftfreq(size, step / SAMPLE_RATE), power)


def smooth(spectrum: np.ndarray, octaves: float) -> np.ndarray:
    """A running mean over bands `octaves` wide, and never under five bins."""
    bins = np.arange(len(spectrum))
    half = np.maximum(bins * (2 ** (octaves / 2) - 1), 2).astype(int)
    low, high = np.maximum(bins - half, 0), np.minimum(bins + half + 1, len(bins))
    sums = np.append(np.cumsum(spectrum[::-1])[::-1], 0)  # from the quiet end, so that no digits cancel
    return (sums[low] - sums[high]) / (high - low)


def design(magnitudes: np.ndarray, equaliser: np.ndarray | complex = 1.0) -> Filters:
    """The minimum-phase weighting with these magnitudes, which keeps each attack as short as it can be."""
    cepstrum = np.fft.irfft(np.log(np.maximum(magnitudes / magnitudes.max(), 1e-4)))
    cepstrum[1 : FRAME // 2] *= 2
    cepstrum[FRAME // 2 + 1 :] = 0
    response = np.exp(np.fft.rfft(cepstrum) - 2j * np.pi * FREQUENCIES * LEAD / SAMPLE_RATE)
    taper = np.concatenate([np.ones(TAPS // 2), np.hanning(TAPS)[TAPS // 2 :]])
    taps = np.fft.irfft(response)[:TAPS]
    # Taps that sum to zero are deaf to a constant offset in the recording.
    taps = (taps - np.average(taps, weights=taper)) * taper
    return Filters(taps, equalised(taps, equaliser))


def equalised(taps: np.ndarray, response: np.ndarray | complex) -> np.ndarray:
    """Through a response at `FREQUENCIES`. One that is not flat gets more taps, since it rings long in the bass."""
    whole = np.fft.irfft(np.fft.rfft(taps, FRAME) * response)
    if np.ptp(np.abs(response)) < 1e-3:
        return whole[:TAPS]
    return np.append(whole[: 2 * TAPS], whole[2 * TAPS : 3 * TAPS] * np.hanning(2 * TAPS)[TAPS:])


def whitening(power: np.ndarray, *, top_hertz: float = 6000.0, strength: float = WHITENING) -> np.ndarray:
    """Magnitudes that flatten audio of this power spectrum up to `top_hertz`, and fade out above."""
    level = smooth(power, 0.5) + 1e-30
    # Bands 55 dB under the loudest are taken for empty: lifting them would lift only noise, or a low-pass's stop band.
    floor = level.max() * 10**-5.5
    flat = (level + floor) ** (-strength / 2) * np.sqrt(level / (level + floor / 10))
    return flat / np.sqrt(1 + (FREQUENCIES / top_hertz) ** 8) * FREQUENCIES / np.hypot(FREQUENCIES, 30)


def polarity(filters: Filters) -> int:
    """-1 if the equaliser turns the sounds upside down."""
    return -1 if filters.audio @ filters.sounds[:TAPS] < 0 else 1
