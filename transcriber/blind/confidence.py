"""The chance that a fitted note was played, and the F1 that a song may be expected to have.

The objective takes the residual for noise. What a wrong model leaves is not noise, and faint false notes pay their
price by making up for it. Small perceptrons tell those from played notes; `experiments/calibration` trains them.
"""

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from scipy import ndimage
from scipy.special import expit

from transcriber.fitting.blocks import FRAME, Outcome
from transcriber.notation.notes import KEPT
from transcriber.song.instruments import DRUMS, FIRST_CUSTOM, GAME_KEYS

CHORD, NEAR = 150, 2700  # samples within which notes start together, and within which one may be a piece of another
SHORT = (2, 3, 4, 9)  # the drums and the xylophone: at high keys they are clicks, which fit any error in an attack
SURE_Z = 12.0
VOICE = 0.06  # the share by which the volumes of one voice differ


@dataclass(frozen=True, eq=False)
class Weights:
    note_inputs: tuple[str, ...]
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    song_inputs: tuple[str, ...]
    song: np.ndarray  # errors for each right note, for each unit of an input


@cache
def trained() -> Weights:
    stored = json.loads((files(__package__) / "confidence.json").read_text())
    layers = tuple((np.array(weights), np.array(biases)) for weights, biases in stored["layers"])
    return Weights(tuple(stored["note_inputs"]), layers, tuple(stored["song_inputs"]), np.array(stored["song"]))


def chances_of(outcome: Outcome, weights: Weights | None = None) -> np.ndarray:
    """For each placement."""
    if not len(outcome.placements):
        return np.zeros(0)
    weights, inputs = weights or trained(), note_inputs(outcome)
    values = np.column_stack([inputs[name] for name in weights.note_inputs])
    for factors, biases in weights.layers[:-1]:
        values = np.maximum(values @ factors + biases, 0)
    return np.asarray(expit(np.clip(values @ weights.layers[-1][0] + weights.layers[-1][1], -20, 20))[:, 0])


def note_inputs(outcome: Outcome) -> dict[str, np.ndarray]:
    """Logarithms, but for shares and those on pitch and instrument."""
    notes, sounds = outcome.placements, outcome.dictionary.sounds
    instruments, keys, fine = np.array([(s.instrument, s.key, s.is_fine) for s in sounds])[notes.sounds].T
    z, volumes, onsets = np.log(notes.z_scores + 1), np.log(notes.volumes + 1e-12), np.maximum(notes.onsets, 0)
    frames, weights = np.minimum(onsets // FRAME, len(outcome.signal_energy) - 1), notes.z_scores**2 + 1e-12
    typical = np.average(z, weights=weights)

    def around(values: np.ndarray, reach: int) -> np.ndarray:
        return np.asarray(np.abs(ndimage.uniform_filter1d(values, 2 * reach + 1))[frames] + 1e-30)

    def mean_around(values: np.ndarray, reach: int) -> np.ndarray:
        sums = (np.bincount(frames, each * weights, len(outcome.signal_energy)) for each in (values - values.min(), 1))
        return np.asarray(np.divide(*(around(each, reach) for each in sums)) + values.min())

    def surest(groups: np.ndarray, reach: int = 0) -> np.ndarray:
        """Of the notes whose group is within reach of each one's."""
        tops = np.zeros(groups.max() + 1)
        np.maximum.at(tops, groups, z)
        return np.asarray(ndimage.maximum_filter1d(tops, 2 * reach + 1)[groups])

    pitches, twins = 128 * instruments + keys, 2**32 * (128 * instruments + keys) + onsets
    levels, over = 100 * instruments + volumes, np.maximum(keys - GAME_KEYS[-1], 0) / 12
    return {
        "z-score": z,
        "the song's typical z-score": np.full(len(z), typical),
        "typical z-score nearby": mean_around(z, 5),
        "volume beside the notes nearby": volumes - mean_around(volumes, 10),
        "volume beside the song's": volumes - np.average(volumes, weights=weights),
        "share left nearby": np.log(around(outcome.residual_energy, 1) / around(outcome.signal_energy, 1)).clip(-10, 1),
        "surest of its chord": surest(onsets // (CHORD // 3), 3),
        "surest of its sound": surest(notes.sounds),
        "surest of its instrument": surest(instruments),
        "volume beside its sound's": volumes - np.log(_means_of(notes.volumes, notes.sounds, weights)),
        "notes nearby": np.log(around(np.bincount(frames, minlength=len(outcome.signal_energy)).astype(float), 10)),
        "share of them that is sure": around(
            np.bincount(frames, notes.z_scores > SURE_Z, len(outcome.signal_energy)), 10
        )
        / around(np.bincount(frames, minlength=len(outcome.signal_energy)).astype(float), 10),
        "uses of its key": np.log(np.bincount(pitches)[pitches]),
        "evidence of its voice": np.log1p(_sums_within(levels, VOICE, notes.z_scores) - notes.z_scores + 1e-6),
        "share of its instrument in its voice": np.log(
            _sums_within(levels, VOICE, 1) / np.bincount(instruments)[instruments]
        ),
        "share of its key's volume at the time": volumes - np.log(_sums_within(twins, NEAR, notes.volumes) + 1e-12),
        "has a fine pitch": fine.astype(float),
        "octaves under the game's keys": np.maximum(GAME_KEYS[0] - keys, 0) / 12,
        "octaves over the game's keys": over,
        "the same of a short sound": over * np.isin(instruments, SHORT),
        "is a drum": np.isin(instruments, list(DRUMS)).astype(float),
        "use of its pitch class": _class_uses(instruments, keys, notes.z_scores),
        **bearing_inputs(outcome.bearings),
    }


def _class_uses(instruments: np.ndarray, keys: np.ndarray, z_scores: np.ndarray) -> np.ndarray:
    """By the other sure tones, beside the mean class's. A song keeps to its scale, and false notes do not."""
    is_tone = ~np.isin(instruments, list(DRUMS))
    weights = np.minimum(z_scores / (np.quantile(z_scores, 0.85) + 1e-9), 1) ** 2 * is_tone
    uses = np.bincount(keys % 12, weights, 12) + 0.3
    return np.asarray(np.log((uses[keys % 12] - weights) / uses.mean()) * is_tone)


def bearing_inputs(bearings: np.ndarray) -> dict[str, np.ndarray]:
    def signed(shares: np.ndarray) -> np.ndarray:
        return np.asarray(np.arcsinh(shares).clip(-4, 4))

    def size(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(np.abs(values) + 1e-3).clip(max=8))

    return {
        "what its attack lacks": signed(3 * bearings["attack"]),
        "what its head lacks": signed(10 * bearings["head"]),
        "what its treble lacks": signed(10 * bearings["treble"]),
        "error of its phase": size(bearings["phase"]),
        "the last three together": size(np.linalg.norm([bearings[n] for n in ("head", "treble", "phase")], axis=0)),
        "residual beside it": size(bearings["left"]),
        "audio beside it": size(bearings["heard"]),
        "rise of the audio": size(bearings["rise"]),
    }


def _means_of(values: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(groups, values * weights)[groups] / np.bincount(groups, weights)[groups] + 1e-12)


def _sums_within(places: np.ndarray, reach: float, values: np.ndarray | int) -> np.ndarray:
    order = np.argsort(places)
    sums = np.append(0, np.cumsum(np.broadcast_to(values, places.shape)[order]))
    return np.asarray(
        sums[np.searchsorted(places[order], places + reach)] - sums[np.searchsorted(places[order], places - reach)]
    )


def song_inputs(outcome: Outcome, missing_share: float, learnt: Collection[int] = ()) -> dict[str, float]:
    """Numbers of errors for each written note, or what grows with them."""
    chances = outcome.chances
    kept, z = chances > KEPT, outcome.placements.z_scores
    instruments = np.array([sound.instrument for sound in outcome.dictionary.sounds])[outcome.placements.sounds]
    count, new = max(np.count_nonzero(kept), 1), [index for index in learnt if index >= FIRST_CUSTOM]
    return {
        "notes that may be false": float((1 - chances) @ kept / count),
        "notes near the noise": float(np.sum(kept / (1 + (z / 10) ** 4)) / count),
        "repeats that are left": missing_share,
        "notes of new sounds": float(np.sum(kept & np.isin(instruments, new)) / count),
    }


def expected_f1(inputs: dict[str, float], weights: Weights | None = None) -> float:
    weights = weights or trained()
    return float(2 / (2 + np.array([inputs[name] for name in weights.song_inputs]) @ weights.song))
