"""Fit the perceptron to labelled notes, and the estimate of F1 to the songs that it then gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from sklearn.neural_network import MLPClassifier

from experiments.calibration.examples import Example
from transcriber.blind.confidence import Weights, bearing_inputs, chances_of, expected_f1, note_inputs, song_inputs
from transcriber.notation.notes import KEPT

HIDDEN, DECAY, EPOCHS = (32, 16), 0.05, 40
NETWORKS = 12  # one alone is too sure of kinds of note that the examples hardly have
AVERAGED = 15  # last epochs, each of which ends a little off (Polyak and Juditsky, 1992)
# Few examples lose a whole part, and their references leave a withheld one out. Yet a part that is left in one of the
# three registers is seldom louder than the others, and so has about as many notes as its share there, or more.
# No reference scores the notes of a new sound, of which some are lost, false or of another part.
LEAST_WEIGHTS = {"repeats that are left": 1.0, "notes of new sounds": 0.15}
MOST_NOTES = 1_500  # of one example, so that no dense song decides alone

Layers = tuple[tuple[np.ndarray, np.ndarray], ...]


def train(examples: Sequence[Example], networks: int = NETWORKS) -> Weights:
    rng, inputs = np.random.default_rng(0), [note_inputs(each.outcome) for each in examples]
    chosen = [rng.permutation(np.flatnonzero(each.scored))[:MOST_NOTES] for each in examples]
    values = np.vstack([np.column_stack(list(each.values()))[rows] for each, rows in zip(inputs, chosen)])
    labels = np.concatenate([each.played[rows] for each, rows in zip(examples, chosen)])
    # Wrong samples and loud hiss make the bearings of played notes poor too, so every third network gets none.
    is_bearing = np.isin(list(inputs[0]), list(bearing_inputs(examples[0].outcome.bearings)))
    layers = _averaged([_perceptron(values, labels, is_bearing & (seed % 3 == 2), seed) for seed in range(networks)])
    return with_estimate(Weights(tuple(inputs[0]), layers, (), np.zeros(0)), examples)


def with_estimate(weights: Weights, examples: Sequence[Example]) -> Weights:
    """Robust least squares on the F1, with no input counting in a song's favour."""
    inputs, scores = zip(*(judged(each, weights) for each in examples))
    values = np.array([list(each.values()) for each in inputs])
    fit = least_squares(
        lambda song: 2 / (2 + values @ song) - scores,
        np.ones(values.shape[1]),
        bounds=([LEAST_WEIGHTS.get(name, 0) for name in inputs[0]], np.inf),
        loss="soft_l1",
        f_scale=0.03,
    )
    return replace(weights, song_inputs=tuple(inputs[0]), song=fit.x)


def judged(example: Example, weights: Weights) -> tuple[dict[str, float], float]:
    """The inputs of the estimate, and the F1 of the notes that would be written."""
    chances = chances_of(example.outcome, weights)
    kept, played = (chances > KEPT) & example.scored, example.played & example.scored
    f1 = 2 * np.sum(kept & played) / max(kept.sum() + played.sum() + example.unseen, 1)
    return song_inputs(replace(example.outcome, chances=chances), example.missing_share, example.learnt), float(f1)


def left_out(examples: Sequence[Example]) -> list[tuple[Example, float, float]]:
    """Each example with its F1 and its estimate, under one network that was fitted to the other kinds of audio."""
    results = []
    for kind in dict.fromkeys(each.kind for each in examples):
        weights = train([each for each in examples if each.kind != kind], networks=1)
        for example in (each for each in examples if each.kind == kind):
            inputs, f1 = judged(example, weights)
            results.append((example, f1, expected_f1(inputs, weights)))
    return results


def _averaged(networks: Sequence[Layers]) -> Layers:
    """One perceptron that holds these side by side, and takes the mean of their logits."""
    first, *middle, last = (list(zip(*layers)) for layers in zip(*networks))
    return (
        (np.hstack(first[0]), np.concatenate(first[1])),
        *((block_diag(*factors), np.concatenate(biases)) for factors, biases in middle),
        (np.vstack(last[0]) / len(networks), np.mean(last[1], axis=0)),
    )


def _perceptron(values: np.ndarray, labels: np.ndarray, is_hidden: np.ndarray, seed: int) -> Layers:
    """The inputs' scaling is folded into the first layer."""
    mean, spread = values.mean(axis=0), np.where(is_hidden, np.inf, values.std(axis=0) + 1e-9)
    network = MLPClassifier(
        HIDDEN, alpha=DECAY, batch_size=min(512, len(labels)), learning_rate_init=0.004, random_state=seed
    )
    scaled = ((values - mean) / spread).astype(np.float32)
    states = []
    for _ in range(EPOCHS):
        network.partial_fit(scaled, labels, classes=[False, True])
        states.append([each.astype(float) for each in (*network.coefs_, *network.intercepts_)])
    means = [np.mean(each, axis=0) for each in zip(*states[-AVERAGED:])]
    layers = list(zip(means[: len(HIDDEN) + 1], means[len(HIDDEN) + 1 :]))
    weights, biases = layers[0]
    return ((weights / spread[:, None], biases - (mean / spread) @ weights), *layers[1:])
