"""The volumes that an author set, and the gain between the pack and the recording."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from transcriber.notation.voices import Voices, densities, find_voices

# The prior was fitted to the public songs of the tune split, and to generated ones.
# Of a song's distinct volumes up to 100%, the share that was chosen among the multiples of each step.
STEPS = {100: 0.175, 25: 0.035, 10: 0.17, 5: 0.11, 1: 0.51}
STACK = 0.25  # what each further note of a stack leaves of a volume's chance
TOPPED = 1.5  # further notes that a stack counts if its last is not full
FULL = 2.0  # nats for the share of the notes that is full
STACKED = 10.0  # against the square of the further notes for each cell
QUIET = 20.0  # and against the squared logarithm by which the loud notes stay under 100%
ROUNDING = 0.3  # percent: a velocity times a layer's volume need not be whole
# The chance of each gain that no hand has touched: an export and an experiment's render, and each through LAME.
UNTOUCHED = {1.0: 0.25, 0.95: 0.25, 0.1: 0.02, 0.095: 0.02}
FULL_SCALE, UNCHANGED = 0.88, 0.01  # an exporter turns a mix that clips down to this peak or more, so seldom leaves it
TOUCHED = 0.05  # the density of all other gains, over their logarithm
JUDGES, FEW = 40, 2  # the commonest voices judge the gain, and one of so few notes counts half
CAUTION = 2.0  # the scores count some evidence twice
KNOWN, SAME_GAIN = 0.85, 0.015  # a gain with this much of the posterior so near it needs no remark


class Volumes(NamedTuple):
    volumes: np.ndarray  # 1 is a full note; more is a stack
    gain: float
    known: bool  # whether the volumes fix the gain


def find_volumes(
    heard: np.ndarray,
    errors: np.ndarray,
    instruments: np.ndarray,
    gain: float | None = None,
    bias: float = 0.0,
    peak: float = 0.0,
) -> Volumes:
    """Each note gets its voice's likeliest whole percentage, under the likeliest gain unless one is given.

    `bias` is the relative error that a whole voice may have, however many notes it has. `peak` is the audio's.
    """
    voices = find_voices(np.log(heard), errors / heard, instruments)
    voices = replace(voices, errors=np.hypot(voices.errors, bias))
    likeliest, known = (gain, True) if gain else _likeliest_gain(voices, peak)
    levels = voices.values - np.log(likeliest / 100)
    percents = np.arange(1, np.exp(levels.max()) + 100)
    written = np.array([percents[_chances(*voice, percents).argmax()] for voice in zip(levels, voices.errors)])
    gains = voices.values - np.log(written / 100)
    exact = gain or float(np.exp(np.median(gains[voices.owners])))
    return Volumes(written[voices.owners] / 100, exact, known)


def _further(percents: np.ndarray) -> np.ndarray:
    """The notes that a stack needs beyond the first. An author doubles a note, and seldom tops one up."""
    return np.asarray((percents - 1) // 100 + TOPPED * ((percents > 100) & (percents % 100 > 0)))


def _chances(levels: np.ndarray, error: float, percents: np.ndarray) -> np.ndarray:
    """That an author chose each percentage, and that it was measured as each of these logarithms."""
    prior = sum(share * step / 100 * (percents % step == 0) for step, share in STEPS.items())
    misses = levels[..., None] - np.log(percents)
    return prior * STACK ** _further(percents) * densities(misses, np.hypot(error, ROUNDING / percents))


def _likeliest_gain(voices: Voices, peak: float) -> tuple[float, bool]:
    """Among the untouched gains, and those that give the commonest voice a whole percentage."""
    counts, percents, anchors = voices.counts, np.arange(1, 801), np.arange(5, 401)
    judges = np.argsort(-counts)[:JUDGES]
    gains = np.concatenate([list(UNTOUCHED), 100 * np.exp(voices.values[judges[0]]) / anchors])
    widths = np.minimum(2.7 * np.hypot(voices.errors[judges[0]], ROUNDING / anchors), 1 / anchors)
    untouched = np.array(list(UNTOUCHED.values())) * (UNCHANGED if peak > FULL_SCALE else 1)
    scores = np.log(np.concatenate([untouched, TOUCHED * widths]))
    scores -= QUIET * np.maximum(np.log(gains) - np.quantile(voices.values[voices.owners], 0.9), 0) ** 2
    further = np.zeros(len(gains))
    for voice in judges:
        levels = voices.values[voice] - np.log(gains / 100)
        chances = _chances(levels, voices.errors[voice], percents)
        total, share = chances.sum(axis=1), counts[voice] / counts.sum()
        scores += counts[voice] / (counts[voice] + FEW) * np.log(total) + FULL * share * chances[:, 99] / total
        further += share * np.maximum(chances @ _further(percents) / total, np.exp(levels) / 100 - 2)
    scores -= STACKED * further**2
    best = gains[scores.argmax()]
    return float(best), bool(softmax(scores / CAUTION)[np.abs(gains / best - 1) < SAME_GAIN].sum() > KNOWN)
