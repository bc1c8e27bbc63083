"""Fit the perceptrons to labelled candidates."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls
from sklearn.neural_network import MLPClassifier

from experiments.calibration.examples import Example
from transcriber.blind.confidence.features import context_features, own_features
from transcriber.blind.confidence.network import Layers, first_beliefs, perceptron, signs_of_unseen

PASSES, HIDDEN, DECAY, EPOCHS = 2, (64, 32), 0.1, 30
MOST_CANDIDATES = 3_000  # of one example, so that no dense song decides alone


def train(examples: Sequence[Example]) -> tuple[list[Layers], np.ndarray]:
    """The perceptron of each pass, and how many unseen notes each of their signs stands for."""
    own, beliefs = ([step(each.candidates) for each in examples] for step in (own_features, first_beliefs))
    rng, passes = np.random.default_rng(0), []
    chosen = [rng.permutation(np.flatnonzero(each.scored))[:MOST_CANDIDATES] for each in examples]
    labels = np.concatenate([each.played[rows] for each, rows in zip(examples, chosen)])
    for _ in range(PASSES):
        features = [np.hstack([a, context_features(each.candidates, b)]) for each, a, b in zip(examples, own, beliefs)]
        passes.append(_fitted(np.concatenate([each[rows] for each, rows in zip(features, chosen)]), labels))
        beliefs = [perceptron(passes[-1], each) for each in features]
    whole = [(each, chances) for each, chances in zip(examples, beliefs) if each.scored.all()]
    signs = [signs_of_unseen(each.candidates, chances) / each.true_notes for each, chances in whole]
    return passes, nnls(np.array(signs), [1 - each.played.sum() / each.true_notes for each, _ in whole])[0]


def _fitted(features: np.ndarray, labels: np.ndarray) -> Layers:
    """The features' scaling is folded into the first layer."""
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    network = MLPClassifier(HIDDEN, alpha=DECAY, batch_size=512, random_state=0)
    scaled = ((features - mean) / spread).astype(np.float32)
    for _ in range(EPOCHS):
        network.partial_fit(scaled, labels, classes=[False, True])
    layers = [(w.astype(float), b.astype(float)) for w, b in zip(network.coefs_, network.intercepts_)]
    weights, biases = layers[0]
    return [(weights / spread[:, None], biases - (mean / spread) @ weights), *layers[1:]]
