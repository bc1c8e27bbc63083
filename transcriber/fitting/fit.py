"""An active-set non-negative least-squares fit of placed sounds to one stretch of audio (Lawson and Hanson, 1974)."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace

import numpy as np

from transcriber.fitting import cells, kernels
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import stop_if_cancelled

MOST_WORK = 300_000  # of one search. Only crowds of long false notes take it, and they gain a little without end
NEARBY = 12_288  # samples
MISMATCH = 1e-3  # of a cell's energy that no model is trusted to explain: samples are rounded, and onsets too
INAUDIBLE = (
    1e-5  # of the mean energy. Without such a floor, the faintest tail in digital silence would outweigh a chord
)
LEAST_TURNS, MOST_TURNS = 3, 24  # of restoring and solving
SETTLED = 0.01  # they end once a turn gains less than this share of the residual
DAMPING, LEAST_RELIABILITY = 1.2, 0.005  # of a Newton step, since weights vary within the cells that they are known by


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
        return Placements(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @property
    def z_scores(self) -> np.ndarray:
        """Each volume in standard errors."""
        return self.volumes / np.maximum(self.errors, 1e-30)

    def shifted(self, samples: int) -> "Placements":
        return replace(self, onsets=self.onsets + samples)

    @staticmethod
    def join(parts: Sequence["Placements"]) -> "Placements":
        parts = [Placements(), *parts]
        return Placements(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Placements)))


@dataclass(frozen=True, eq=False)
class Restored:
    audio: np.ndarray
    parameters: float  # how many numbers were fitted to mend it
    weights: np.ndarray | None = None  # how much each cell of the residual still counts, (frames, bands)
    set_aside: np.ndarray | float = 0.0  # what was taken out of the audio as another sound


Restoration = Callable[[np.ndarray, "Fit"], Restored]  # given the filtered audio, and the fit so far


class Fit:
    """The active placements, sorted by onset, with their volumes and what they leave of the audio."""

    def __init__(
        self, audio: np.ndarray, dictionary: Dictionary, least_volume: float, restorers: Sequence[Restoration] = ()
    ) -> None:
        """`audio` is mono, filtered and decimated. A placement quieter than `least_volume` is never a note."""
        self.observed = self.audio = audio  # as recorded, and as restored
        self.dictionary, self.least_volume, self.restorers = dictionary, least_volume, restorers
        self.restored: list[Restored] = []
        self.variances = cells.variances_of(audio)  # of its cells
        self.least_noise = np.float32(INAUDIBLE * self.variances.mean() + 1e-20)
        self.residual = audio.copy()
        self.work = 0.0  # products for each value of the audio, about, that the Gram matrices have taken
        self.onsets = np.zeros(0, np.int64)
        self.sounds = np.zeros(0, np.int64)
        self.volumes = np.zeros(0)
        self._mixed = np.zeros(0)  # the volumes that the residual has had taken out
        self._targets = np.zeros(0)  # inner products with the audio
        self._gram, self._places = kernels.NO_GRAM, np.zeros(0, np.int64)  # of the last solve, and the rows in it

    def copy(self) -> "Fit":
        other = copy(self)
        other.work = 0.0
        other.residual, other.volumes, other._mixed = self.residual.copy(), self.volumes.copy(), self._mixed.copy()
        return other

    @property
    def played(self) -> np.ndarray:
        return np.asarray(self.audio - self.residual)

    @property
    def set_aside(self) -> np.ndarray | float:
        """Other sounds, which are missing from `audio` and `residual` alike."""
        return sum(restored.set_aside for restored in self.restored)

    @property
    def is_weighted(self) -> bool:
        return any(restored.weights is not None for restored in self.restored)

    @property
    def weights(self) -> np.ndarray | None:
        """How much each cell of the residual still counts."""
        parts = [restored.weights for restored in self.restored if restored.weights is not None]
        return np.maximum(np.prod(parts, axis=0), np.float32(1e-6)) if parts else None

    def energies(self) -> np.ndarray:
        return self.volumes**2 * self._unit_energies()

    def _unit_energies(self) -> np.ndarray:
        """Of each placement at full volume. One that rings in or out counts by the part that the audio has."""
        d = self.dictionary
        energies = d.energies(self.sounds)
        cut = (self.onsets < 0) | (self.onsets + d.durations(self.sounds) > STEP * len(self.audio))
        energies[cut] = kernels.heard_energies(len(self.audio), *d.placed(self.sounds[cut]), self.onsets[cut]) + 1e-30
        return energies

    def mixed(self, chosen: np.ndarray) -> np.ndarray:
        """The sound of some of the placements."""
        signal = np.zeros_like(self.audio)
        kernels.mix(signal, *self.dictionary.placed(self.sounds[chosen]), self.onsets[chosen], self.volumes[chosen])
        return signal

    def keys(self, onsets: np.ndarray, sounds: np.ndarray) -> np.ndarray:
        """One integer for each placement, in the order of onsets."""
        return onsets * kernels.MOST_SOUNDS + sounds

    def add(self, onsets: np.ndarray, sounds: np.ndarray, volumes: np.ndarray | None = None) -> None:
        """Add placements that are not there yet, silent unless `volumes` says where to start from."""
        inside = (onsets <= STEP * (len(self.audio) - 1)) & (onsets + self.dictionary.durations(sounds) > 0)
        onsets, sounds = onsets[inside], sounds[inside]
        zeros = np.zeros(len(onsets))
        targets = kernels.correlate(self.audio, *self.dictionary.placed(sounds), onsets)
        self.onsets, self.sounds = np.append(self.onsets, onsets), np.append(self.sounds, sounds)
        self.volumes = np.append(self.volumes, zeros if volumes is None else volumes[inside])
        self._mixed, self._targets = np.append(self._mixed, zeros), np.append(self._targets, targets)
        self._places = np.append(self._places, np.full(len(onsets), -1))
        self._select(np.unique(self.keys(self.onsets, self.sounds), return_index=True)[1])

    def remove(self, unwanted: np.ndarray) -> None:
        """Take out the placements of this mask, and give their sound back to the residual."""
        if not unwanted.any():
            return
        placed = self.dictionary.placed(self.sounds[unwanted])
        kernels.mix(self.residual, *placed, self.onsets[unwanted], self._mixed[unwanted])
        self._select(~unwanted)

    def move(self, onsets: np.ndarray, sounds: np.ndarray) -> None:
        """Give each placement a new onset and sound."""
        moved = (onsets != self.onsets) | (sounds != self.sounds)
        volumes = self.volumes[moved]
        self.remove(moved)
        self.add(onsets[moved], sounds[moved], volumes)

    def restore(self, most_turns: int = MOST_TURNS) -> None:
        """Mend the audio from the notes and solve for the notes in turns, which is expectation maximisation."""
        left = np.inf
        for turn in range(most_turns if self.restorers and len(self.onsets) else 0):
            notes, audio, self.restored = self.played, self.observed, []
            for restoration in self.restorers:
                self.restored.append(restoration(audio, self))
                audio = self.restored[-1].audio
            self.audio, self.residual, placed = audio, audio - notes, self.dictionary.placed(self.sounds)
            before, left = left, kernels.dot(self.residual, self.residual)
            settled = turn == most_turns - 1 or (abs(left - before) < SETTLED * left and turn >= LEAST_TURNS)
            self._targets = kernels.correlate(audio, *placed, self.onsets)
            if settled and self.is_weighted:
                break
            self.solve(0.1, pulls=kernels.correlate(self.residual, *placed, self.onsets) if self.is_weighted else None)
            if settled:
                break

    def solve(self, precision: float = 0.02, *, step: float = 0.0, pulls: np.ndarray | None = None) -> None:
        """Find the best volumes, to `step` or else `precision` times the least, and drop those under the least.

        `pulls` are inner products with a weighted residual. A note under low weights is pulled that much less, so
        they give a Newton step, for which each note's row and column of the Gram matrix are scaled down alike.
        """
        stop_if_cancelled()
        d = self.dictionary
        placed = d.placed(self.sounds)
        gram = kernels.banded_gram(
            *placed, self.onsets, self.sounds, len(self.audio), d.cache, self._gram, self._places
        )
        is_new = self._places < 0
        self.work += float(np.diff(gram[1])[is_new] @ np.minimum(placed[2][is_new], len(self.audio))) / len(self.audio)
        self._gram, self._places = gram, np.arange(len(self.onsets))
        step, targets, scales = step or self.least_volume * precision, self._targets, np.ones(len(self.onsets))
        if pulls is not None:
            scales = np.sqrt(np.minimum(DAMPING * self.reliabilities() + LEAST_RELIABILITY, 1))
            targets = kernels.gram_times(*gram, self.volumes * scales) + pulls / scales
        volumes = self.volumes * scales
        kernels.descend(*gram, targets, volumes, step)
        quiet = volumes < self.least_volume * scales
        if volumes[quiet].any():
            volumes[quiet] = 0
            kernels.descend(*gram, np.where(quiet, -1e30, targets), volumes, step)
        self.volumes = volumes / scales
        self.remove(quiet)
        changes = self._mixed - self.volumes
        changes[np.abs(changes) < 2 * step] = 0
        kernels.mix(self.residual, *d.placed(self.sounds), self.onsets, changes)
        self._mixed -= changes

    def noise(self) -> np.ndarray:
        """The variance of each cell of the residual."""
        least = MISMATCH * self.variances + self.least_noise
        if (weights := self.weights) is None:
            return cells.pooled(cells.variances_of(self.residual) + least)
        return np.asarray(cells.pooled(cells.variances_of(self.residual) / weights + least * weights) * weights)

    def errors(self, noise: np.ndarray | None = None) -> np.ndarray:
        """The standard error of each volume, from the noise in its cells and how far louder notes could stand in."""
        solved = self._places >= 0
        volumes, incoherences = np.zeros(len(self._gram[2])), np.ones(len(solved))
        volumes[self._places[solved]] = self.volumes[solved]
        incoherences[solved] = kernels.incoherences(*self._gram, volumes)[self._places[solved]]
        variances = self._means(self.noise() if noise is None else noise)
        return np.sqrt(variances / (incoherences * self._unit_energies())) / self.reliabilities()

    def reliabilities(self) -> np.ndarray:
        """The share of each placement's evidence that the restorers' weights leave."""
        return (
            np.ones(len(self.onsets)) if (weights := self.weights) is None else np.maximum(self._means(weights), 1e-6)
        )

    def _means(self, values: np.ndarray) -> np.ndarray:
        return self.dictionary.means_under(values, self.sounds, self.onsets)

    def loudness(self, onsets: np.ndarray) -> np.ndarray:
        """The volume of a typical note near each onset: a geometric mean, weighted by energy."""
        size = STEP * len(self.audio) // NEARBY + 1
        places = np.clip(self.onsets // NEARBY, 0, size - 1)
        energies = self.energies()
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
        self._mixed, self._targets = self._mixed[chosen], self._targets[chosen]
        self._places = self._places[chosen]
