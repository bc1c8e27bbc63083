"""Note block music repeats its waveforms to the letter, whatever its samples and its room. Noise and talk do not."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.fitting import cells
from transcriber.fitting.blocks import FRAME
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import SHORTEST
from transcriber.fitting.peaks import peak_shift
from transcriber.formats.audio import SAMPLE_RATE

LONGEST_LAG = 6 * SAMPLE_RATE
FLATTENED_HERTZ = 6  # flattening over so narrow a band removes the tones' own periods, and leaves their repeats
PEAKS, PEAK_Z = 60, 5.0  # the most peaks that are counted, and how far each stands out; noise reaches 4.5
BESIDE = 150  # lags to each side that show what chance gives
ON_PERIOD = 1.6  # samples; each of two onsets was rounded
REGISTERS: dict[Literal["low", "middle", "high"], tuple[int, int]] = {
    "low": (0, 400),
    "middle": (400, 1800),
    "high": (1800, 6000),
}  # hertz
SUB_BAND = 200  # hertz, of which the registers are made up: many short transforms are quicker than a few long ones


class Repeats:
    """The peaks of a filtered, decimated signal's whitened autocorrelation."""

    def __init__(self, signal: np.ndarray) -> None:
        reach = min(LONGEST_LAG // STEP, len(signal) * 3 // 4) // 512 * 512
        self._size = size = 2 * scipy.fft.next_fast_len((len(signal) + reach) // 2 + 1, real=True)
        self._spectrum, self._frames = scipy.fft.rfft(signal, size), -(-len(signal) * STEP // FRAME)
        power = cells.power_of(self._spectrum)
        level = ndimage.uniform_filter1d(power, max(FLATTENED_HERTZ * size * STEP // SAMPLE_RATE, 3))
        level = np.abs(level) + np.float32(1e-4 * level.mean() + 1e-30)
        self._flattening = (level + level.mean()) ** -0.5
        # Twice as fine, so that no peak falls between two values. Value i of this transform is at (i + 1/2) / 2.
        likeness = scipy.fft.dct(power / level, 3, size, norm="forward")[: 2 * reach + 1].copy()
        spreads = np.sqrt(np.mean(likeness[:-1].reshape(-1, 1024) ** 2, axis=1)).repeat(8) + 1e-30
        places = np.argmax(likeness[:-1].reshape(-1, 128), axis=1) + 128 * np.arange(len(spreads))
        scores = likeness[places] / spreads * (places * STEP / 2 > SHORTEST - 2)
        peaks = np.flatnonzero((scores == ndimage.maximum_filter1d(scores, 3)) & (scores > PEAK_Z))
        peaks = peaks[np.argsort(-scores[peaks])[:PEAKS]]
        before, top, after = (likeness[places[peaks] + shift] for shift in (-1, 0, 1))
        shifts = np.clip(peak_shift(before, top, after), -1, 1)
        self.lags = (places[peaks] + shifts + 0.5) * STEP / 2  # in samples
        self.z_scores = scores[peaks].astype(float)  # descending
        self._all_scores = likeness[:-1].reshape(-1, 128) / spreads[:, None]
        self._heard: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}

    def between(self, period: float, parts: int) -> float:
        """The z-score of all lags that part a period so, taken together. Few of them need show a peak of their own.

        A tone whose cycle divides those lags adds up too, but as well beside them.
        """
        steps = np.arange((self._all_scores.size - 2 * BESIDE) * STEP / 2 / period * parts - 1)
        places = (steps[steps % parts > 0] * period / parts * 2 / STEP).astype(int)
        sums = self._all_scores.ravel()[places[:, None] + np.arange(-BESIDE, BESIDE + 1)].sum(axis=0)
        return float(sums[BESIDE] / (np.sqrt(np.mean(sums**2)) + 1e-30))

    def energies(self, periods: Sequence[float] = (), other: np.ndarray | None = None) -> np.ndarray:
        """The energy that comes back at the lags, in the signal or in an `other` of its span: (registers, frames).

        A game's noises repeat too, so only lags on one of the `periods` count, if any are given. Only the loud tones
        are flattened: the faint errors of a resampler come back with every note.
        """
        if (key := tuple(periods)) not in self._heard:
            echo = self._echo(periods)
            self._heard[key] = echo, self._repeated(self._spectrum, echo)
        echo, own = self._heard[key]
        return own if other is None else self._repeated(scipy.fft.rfft(other, self._size), echo)

    def _repeated(self, spectrum: np.ndarray, echo: np.ndarray) -> np.ndarray:
        width = scipy.fft.next_fast_len(SUB_BAND * self._size * STEP // SAMPLE_RATE + 1, real=True)
        lows, highs = np.rint(np.array(list(REGISTERS.values())).T * self._size * STEP / SAMPLE_RATE / width).astype(
            int
        )
        spectrum = (spectrum * self._flattening)[: highs[-1] * width]
        own, repeated = scipy.fft.ifft(np.stack([spectrum, spectrum * echo[: len(spectrum)]]).reshape(2, -1, width))
        products = np.add.reduceat((own * repeated.conj()).real, lows).astype(float)
        firsts = np.arange(self._frames + 1) * (FRAME // STEP * width) // self._size
        products = np.pad(products, ((0, 0), (0, max(firsts[-1] + 1 - width, 0))))
        return np.asarray(np.add.reduceat(products, firsts, axis=1)[:, :-1] * width)

    def _echo(self, periods: Sequence[float]) -> np.ndarray:
        """The response of a filter that plays a signal again at each lag, before and after."""
        misses = [np.abs(self.lags - np.rint(self.lags / period) * period) for period in periods]
        weights = self.z_scores * (np.min(misses, axis=0) <= ON_PERIOD if periods else 1)
        # Each frequency is a coarse one plus a fine one, so the sum of cosines is two small matrix products.
        turns = 2 * np.pi * self.lags / (STEP * self._size)
        coarse, fine = np.outer(np.arange(0, len(self._spectrum), 512), turns), np.outer(turns, np.arange(512))
        left = np.hstack([np.cos(coarse) * weights, -np.sin(coarse) * weights]).astype(np.float32)
        return np.asarray(left @ np.vstack([np.cos(fine), np.sin(fine)]).astype(np.float32)).ravel()
