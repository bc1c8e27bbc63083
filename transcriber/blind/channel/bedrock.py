"""Bedrock Edition's sounds, which are Java Edition's recordings at other pitches, trims and levels."""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.channel import samples
from transcriber.blind.channel.kin import recut
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.vocabulary import VOTERS, worst_onsets
from transcriber.fitting.bank import LONG, Bank
from transcriber.song.instruments import GAME_KEYS
from transcriber.sounds.dictionary import at_sample_rate, sounds_of

# By instrument: cents, samples of delay, and gain, from the cross-correlation of the two editions' files. The bass
# differs by more than that, and mending does the rest.
CUTS = {
    1: (2, -27, 2.15),
    5: (12.75, 26, 0.87),
    6: (-11, -139, 0.97),
    7: (3.25, -29, 0.93),
    8: (-17.75, -9, 0.94),
    9: (0.5, 6, 0.86),
}
GAINS = {0: 4.71, 2: 1.52, 3: 1.56, 4: 1.63, 10: 0.94, 13: 1.34, 14: 0.8, 15: 1.66}  # of the others
PROMISE = 0.01  # of what is left, that the instruments must explain better when they are cut so
SURE = 1.0  # decibels. The objective cannot see the gains, and wrong ones would spoil the instruments' balance


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    own, whole, fit = model.pack.samples.keys() - model.learnt.keys(), fit, fit.worst_part()
    if model.room is not None or not (moved := sorted(own & CUTS.keys())):
        return
    if not (model.learnt or fit.check.lacks(samples.LACKING / 2)):  # where one sample differs, quiet ones may too
        return
    cuts = CUTS | {index: (0, 0, gain) for index, gain in GAINS.items()}
    waves = {i: recut(at_sample_rate(model.pack.samples[i]), *cut) for i, cut in cuts.items() if i in own}
    proposal = samples.with_samples(model, waves, dict.fromkeys(waves, 0))
    if _promise(fit, *(each.but(pack=each.pack.only(moved)) for each in (model, proposal))) > PROMISE:
        proposal = proposal.but(sounds=tuple(dict.fromkeys([*model.sounds, *sounds_of(moved, GAME_KEYS)])))
        if fit is whole or fit.refitted(proposal).objective < fit.objective:  # a trial on the whole is dear
            yield proposal


def _promise(fit: Explanation, *models: RecordingModel) -> float:
    """The share of what the trusted notes leave that the instruments explain better under the second model."""
    if not (worst := worst_onsets(fit, VOTERS)):
        return 0.0
    banks = [Bank.of(model.dictionary, GAME_KEYS, LONG) for model in models]
    lefts = dict(zip(fit.blocks, fit.check.residuals))
    rows = np.vstack([banks[0].windows_at(lefts[block], onsets) for block, onsets in worst])
    own, cut = (np.maximum(bank.match(rows), 0).reshape(len(rows), -1, len(GAME_KEYS)).max(axis=2) for bank in banks)
    return float(np.sum(cut**2 - own**2) / (np.sum(rows**2) + 1e-30))


EFFECT = Effect(
    "edition", "editions", propose, lambda model: "cut as in Bedrock Edition", least_gain=SURE, scope=~Scope(0)
)
