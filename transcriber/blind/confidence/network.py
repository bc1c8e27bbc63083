"""A small trained classifier of notes. It runs twice, since a note is judged by the others (Tu's auto-context, 2008).

`python -m experiments.calibration` makes `weights.json`.
"""

import json
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import expit

from transcriber.blind.confidence.features import Candidates, context_features, own_features
from transcriber.fitting.significance import CLEAR, weighted_median

Layers = list[tuple[np.ndarray, np.ndarray]]  # the weights and biases of a perceptron with rectified linear units
KEPT = 0.5  # the chance from which a note is written


@cache
def trained() -> tuple[list[Layers], np.ndarray]:
    """The perceptron of each pass, and the factors on `signs_of_unseen`."""
    stored = json.loads((files(__package__) / "weights.json").read_text())
    passes = [[(np.array(weights), np.array(biases)) for weights, biases in layers] for layers in stored["passes"]]
    return passes, np.array(stored["unseen"])


def first_beliefs(candidates: Candidates) -> np.ndarray:
    scores = candidates.notes.z_scores
    doubtful = np.clip(weighted_median(scores, scores) / 3, CLEAR / 2, 3 * CLEAR)
    return np.asarray(expit(3 * np.log(scores / doubtful + 1e-3)))


def perceptron(layers: Layers, features: np.ndarray) -> np.ndarray:
    for weights, biases in layers[:-1]:
        features = np.maximum(features @ weights + biases, 0)
    return np.asarray(expit(np.clip((features @ layers[-1][0] + layers[-1][1])[:, 0], -20, 20)))


def chances_of(candidates: Candidates) -> np.ndarray:
    """The chance that each candidate was played."""
    if not len(candidates.notes):
        return np.zeros(0)
    own, beliefs = own_features(candidates), first_beliefs(candidates)
    for layers in trained()[0]:
        beliefs = perceptron(layers, np.hstack([own, context_features(candidates, beliefs)]))
    return beliefs


def signs_of_unseen(candidates: Candidates, chances: np.ndarray) -> np.ndarray:
    """Counts that grow with the notes that never became candidates: true notes that were barely found, and doubt."""
    scores, unexplained = candidates.notes.z_scores, 1 - candidates.outcome.explained
    faint = [chances[scores < limit].sum() for limit in (CLEAR * 2 / 3, CLEAR)]
    return np.array([*faint, chances @ (1 - chances), chances.sum() * unexplained])


def expected_f1(candidates: Candidates, chances: np.ndarray) -> float:
    kept = chances > KEPT
    played = chances.sum() + signs_of_unseen(candidates, chances) @ trained()[1] if kept.any() else 1
    return float(2 * chances[kept].sum() / (kept.sum() + played))
