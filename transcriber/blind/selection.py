"""Model selection by minimum description length (Rissanen, 1978): the one place that accepts or rejects a model."""

from collections.abc import Sequence

import numpy as np

from transcriber.blind.effects.base import LEAST_GAIN, Effect
from transcriber.blind.excerpts import ExcerptFit, Excerpts
from transcriber.blind.model import RecordingModel
from transcriber.protocol import Progress, no_progress
from transcriber.transcription import Decision

# In decibels, for one a second. A note costs its onset, its sound and its volume, and is the best of many tries.
NOTE_PRICE, PARAMETER_PRICE = 0.03, 0.002
DEEPEST = 1e-3  # a cell of which less is left counts as explained
DECISIVE = 1.0  # decibels. Sketches this far apart need no thorough fit, and such a gain reopens earlier effects
MOST_TRIALS = 40


def score(fit: ExcerptFit) -> float:
    """Decibels, lower is better: the mean log of the residual over time and frequency, plus the prices.

    The first term is Whittle's likelihood for noise of unknown level in each cell, so talk in some cells does not
    hide a good fit in the others.
    """
    weights, left = np.concatenate(fit.excerpts.weights), fit.left_cells
    notes = sum(len(each.onsets) for each in fit.fits)
    parameters = sum(fit.model.parameters.values()) + sum(r.parameters for each in fit.fits for r in each.restored)
    prices = (NOTE_PRICE * notes + PARAMETER_PRICE * parameters) / fit.excerpts.seconds
    return float(np.average(10 * np.log10(left + DEEPEST), weights=weights)) + prices


def gain_of(challenger: ExcerptFit, best: ExcerptFit) -> float:
    """Decibels by which one sketch's model beats another's. A close race is decided on thorough fits."""
    gain = score(best) - score(challenger)
    return score(best.thorough) - score(challenger.thorough) if -LEAST_GAIN < gain < DECISIVE else gain


def select(
    excerpts: Excerpts, model: RecordingModel, effects: Sequence[Effect], progress: Progress = no_progress
) -> tuple[ExcerptFit, tuple[Decision, ...]]:
    """Starting from `model`, let the effects take turns until none gains. Returns the winner's sketch."""
    best, decisions = excerpts.fitted(model), list[Decision]()
    gained_since = dict.fromkeys(effects, np.inf)  # each effect's last turn
    while due := [effect for effect in effects if gained_since[effect] >= DECISIVE and len(decisions) < MOST_TRIALS]:
        effect = due[0]
        gained_since[effect] = 0.0
        for proposal in effect.propose(best.model, best):
            challenger = excerpts.fitted(proposal, start=best if effect.keeps_notes else None)
            gain = gain_of(challenger, best)
            decisions.append(Decision(effect.name, gain > effect.least_gain, round(gain, 2), effect.describe(proposal)))
            progress(1 - 0.8 ** len(decisions))
            if decisions[-1].accepted:
                best = challenger
                gained_since = {each: earlier + max(gain, 0) for each, earlier in gained_since.items()}
                gained_since[effect] = np.inf
                break
    return best, tuple(decisions)
