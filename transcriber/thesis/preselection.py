"""Step 1: which sounds could be playing, because the recording is loud enough wherever they are."""

import numpy as np

from transcriber.compiled import kernel
from transcriber.thesis.spectra import BINS, HOP, Sounds, spectrogram

FRAMES = 40
TEST_VOLUME = 0.2
_LARGEST_START = 1.0
_BLOCK = 64  # bins summed between two looks at the threshold
_PADDED_BINS = -(-BINS // _BLOCK) * _BLOCK


def magnitudes(samples: np.ndarray) -> np.ndarray:
    """The first FRAMES hops of `samples` as a magnitude spectrogram, cut into blocks: shape (blocks, _BLOCK)."""
    return _blocks(spectrogram(samples[: FRAMES * HOP], FRAMES))


def _blocks(spectra: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(spectra), _PADDED_BINS), np.float32)
    np.abs(spectra, out=padded[:, :BINS])
    return padded.reshape(-1, _BLOCK)


class Preselection:
    """A sound's ratio is Σ max(0, S - R)² / Σ S², for its magnitudes S at TEST_VOLUME and the recording's R.

    Each sound's blocks are kept loudest first, so that a few of them settle which side of the threshold it is on.
    """

    def __init__(self, sounds: Sounds) -> None:
        levels, places, unseen = [], [], []
        beyond = np.ones(len(sounds.waveforms))
        self._energies = np.zeros(len(sounds.waveforms))
        for index, waveform in enumerate(sounds.waveforms):
            blocks = _blocks(spectrogram(waveform, max(1, -(-len(waveform) // HOP))))
            energies = np.square(blocks, dtype=np.float64).sum(axis=1)
            compared = energies[: FRAMES * _PADDED_BINS // _BLOCK]
            order = np.argsort(-compared, kind="stable")
            levels.append(blocks[order])
            places.append(order)
            unseen.append(compared.sum() - np.cumsum(compared[order]))
            self._energies[index] = energies.sum()
            beyond[index] = energies.sum() - compared.sum()  # a longer sound's end is compared with silence
        starts = np.cumsum([0, *map(len, places)])
        self._tables = (np.concatenate(levels), np.concatenate(places), np.concatenate(unseen), starts, beyond)

    def candidates(self, recording: np.ndarray, threshold: float) -> np.ndarray:
        """The indices of the sounds whose ratio is below `threshold`. `recording` comes from `magnitudes`."""
        return self._passing(recording, np.arange(len(self._energies)), TEST_VOLUME, threshold)

    def ratios(self, recording: np.ndarray) -> np.ndarray:
        """Every sound's ratio, summed to the end. A silent sound has 1."""
        levels, places, _, starts, beyond = self._tables
        excess = np.square(np.maximum(levels - recording[places] / TEST_VOLUME, 0)).sum(axis=1, dtype=np.float64)
        sums = np.add.reduceat(excess, starts[:-1]) + beyond
        return np.divide(sums, self._energies, out=np.ones_like(sums), where=self._energies > 0)

    def loudest_volumes(self, recording: np.ndarray, candidates: np.ndarray, threshold: float) -> np.ndarray:
        """For each candidate, the highest volume up to 1, in steps of 0.1, at which it would still be one."""
        volumes, passing = np.full(len(self._energies), TEST_VOLUME), candidates
        for volume in np.arange(TEST_VOLUME + 0.1, _LARGEST_START + 0.05, 0.1):
            passing = self._passing(recording, passing, volume, threshold)
            volumes[passing] = volume
        return volumes[candidates]

    def _passing(self, recording: np.ndarray, sounds: np.ndarray, volume: float, threshold: float) -> np.ndarray:
        allowed = threshold * self._energies
        return sounds[_within_allowance(recording, np.float32(1 / volume), sounds, allowed, *self._tables)]  # type: ignore[arg-type]


@kernel
def _within_allowance(
    recording: np.ndarray,
    scale: float,
    sounds: np.ndarray,
    allowed: np.ndarray,
    levels: np.ndarray,
    places: np.ndarray,
    unseen: np.ndarray,
    starts: np.ndarray,
    beyond: np.ndarray,
) -> np.ndarray:
    within = np.zeros(len(sounds), np.bool_)
    for index, sound in enumerate(sounds):
        left = allowed[sound] - beyond[sound]
        for block in range(starts[sound], starts[sound + 1]):
            level, heard, excess = levels[block], recording[places[block]], np.float32(0)
            for bin_ in range(_BLOCK):
                over = max(level[bin_] - scale * heard[bin_], np.float32(0))
                excess += over * over
            left -= excess
            if left <= 0 or left > unseen[block]:
                break
        within[index] = left > 0
    return within
