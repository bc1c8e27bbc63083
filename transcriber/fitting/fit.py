"""A non-negative least-squares fit of placed sounds to one stretch of audio."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD, Dictionary, band_shares

NEARBY = 12_288  # samples


@dataclass(frozen=True, eq=False)
class Placements:
    """Sounds of a dictionary at onsets, as parallel arrays."""

    onsets: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # samples
    sounds: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    volumes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))  # each volume's standard error

    def __len__(self) -> int:
        return len(self.onsets)

    def __getitem__(self, chosen: np.ndarray) -> "Placements":
        return Placements(self.onsets[chosen], self.sounds[chosen], self.volumes[chosen], self.errors[chosen])

    @property
    def scores(self) -> np.ndarray:
        """Each volume in standard errors."""
        return self.volumes / np.maximum(self.errors, 1e-30)

    def shifted(self, samples: int) -> "Placements":
        return Placements(self.onsets + samples, self.sounds, self.volumes, self.errors)

    @staticmethod
    def join(parts: Sequence["Placements"]) -> "Placements":
        parts = [Placements(), *parts]
        return Placements(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Placements)))


class Fit:
    """The active placements, sorted by onset, with their volumes and what they leave of the audio."""

    def __init__(self, audio: np.ndarray, dictionary: Dictionary, least_volume: float) -> None:
        """`audio` is mono and filtered. A placement quieter than `least_volume` is never a note."""
        self.audio, self.dictionary, self.least_volume = audio, dictionary, least_volume
        self.residual = audio.copy()
        self.onsets = np.zeros(0, np.int64)
        self.sounds = np.zeros(0, np.int64)
        self.volumes = np.zeros(0)
        self.shares = np.zeros(0)
        self._mixed = np.zeros(0)  # the volumes that the residual has had taken out
        self._targets = np.zeros(0)  # inner products with the audio
        self._gram, self._places = kernels.NO_GRAM, np.zeros(0, np.int64)  # of the last solve, and the rows in it

    def keys(self, onsets: np.ndarray, sounds: np.ndarray) -> np.ndarray:
        """One integer for each placement, in the order of onsets."""
        return onsets * len(self.dictionary.sounds) + sounds

    def add(self, onsets: np.ndarray, sounds: np.ndarray, volumes: np.ndarray | None = None) -> None:
        """Add placements that are not there yet, silent unless `volumes` says where to start from."""
        inside = (onsets < len(self.audio)) & (onsets + self.dictionary.lengths[sounds] > 0)
        onsets, sounds = onsets[inside], sounds[inside]
        zeros = np.zeros(len(onsets))
        targets = kernels.correlate(self.audio, *self.dictionary.placed(sounds), onsets)
        self.onsets, self.sounds = np.append(self.onsets, onsets), np.append(self.sounds, sounds)
        self.volumes = np.append(self.volumes, zeros if volumes is None else volumes[inside])
        self.shares = np.append(self.shares, zeros + 1)
        self._mixed, self._targets = np.append(self._mixed, zeros), np.append(self._targets, targets)
        self._places = np.append(self._places, np.full(len(onsets), -1))
        self._select(np.unique(self.keys(self.onsets, self.sounds), return_index=True)[1])

    def remove(self, unwanted: np.ndarray) -> None:
        """Take out the placements of this mask, and give their sound back to the residual."""
        placed = self.dictionary.placed(self.sounds[unwanted])
        kernels.mix(self.residual, *placed, self.onsets[unwanted], self._mixed[unwanted])
        self._select(~unwanted)

    def move(self, onsets: np.ndarray, sounds: np.ndarray) -> None:
        """Give each placement a new onset and sound."""
        moved = (onsets != self.onsets) | (sounds != self.sounds)
        volumes = self.volumes[moved]
        self.remove(moved)
        self.add(onsets[moved], sounds[moved], volumes)

    def replace_audio(self, audio: np.ndarray) -> None:
        self.residual += audio - self.audio
        self.audio = audio
        self._targets = kernels.correlate(audio, *self.dictionary.placed(self.sounds), self.onsets)

    def solve(self, precision: float = 0.02, *, step: float = 0.0) -> None:
        """Find the best volumes, to `step` or else `precision` times the least, and drop those under the least."""
        d = self.dictionary
        gram = kernels.banded_gram(
            d.waves, d.starts, d.lengths, d.cache, self.onsets, self.sounds, len(self.audio), self._gram, self._places
        )
        self._gram, self._places = gram, np.arange(len(self.onsets))
        step = step or self.least_volume * precision
        kernels.descend(*gram, self._targets, self.volumes, step)
        quiet = self.volumes < self.least_volume
        if self.volumes[quiet].any():
            self.volumes[quiet] = 0
            kernels.descend(*gram, np.where(quiet, -1e30, self._targets), self.volumes, step)
        self.shares = kernels.own_shares(*gram, self.volumes)
        self.remove(quiet)
        changes = self._mixed - self.volumes
        changes[np.abs(changes) < 2 * step] = 0
        kernels.mix(self.residual, *d.placed(self.sounds), self.onsets, changes)
        self._mixed -= changes

    def prune(self, significance: float) -> None:
        """Drop what is under `significance` standard errors, and solve to full precision."""
        for _ in range(4):
            weak = self.volumes < significance * self.errors()
            self.remove(weak)
            self.solve()
            if not weak.any():
                break

    def errors(self) -> np.ndarray:
        """The standard error of each volume, from how loud the residual is under it and in its own bands."""
        d = self.dictionary
        noise = kernels.noise_under(self.residual, *d.placed(self.sounds), self.onsets)
        onsets, which = np.unique(self.onsets, return_inverse=True)
        bands = band_shares(kernels.windows_at(self.residual, onsets, HEAD))
        colour = np.einsum("ij,ij->i", bands[which], d.head_bands[self.sounds]) * bands.shape[1]
        return np.sqrt(noise * np.maximum(colour, 0.1) / self.shares) / d.energies[self.sounds]

    def loudness(self, onsets: np.ndarray) -> np.ndarray:
        """The volume of a typical note near each onset: a geometric mean, weighted by energy."""
        size = len(self.audio) // NEARBY + 1
        places = np.clip(self.onsets // NEARBY, 0, size - 1)
        energies = self.volumes**2 * self.dictionary.energies[self.sounds]
        sums, weights = (
            np.convolve(np.bincount(places, values, size), np.ones(3))[1:-1]
            for values in (energies * np.log(self.volumes + 1e-30), energies)
        )
        typical = np.where(weights > 0, np.exp(sums / np.maximum(weights, 1e-30)), 0)
        return typical[np.clip(onsets // NEARBY, 0, size - 1)]

    def placements(self) -> Placements:
        return Placements(self.onsets, self.sounds, self.volumes.copy(), self.errors())

    def _select(self, chosen: np.ndarray) -> None:
        self.onsets, self.sounds, self.volumes = self.onsets[chosen], self.sounds[chosen], self.volumes[chosen]
        self.shares, self._mixed, self._targets = self.shares[chosen], self._mixed[chosen], self._targets[chosen]
        self._places = self._places[chosen]
