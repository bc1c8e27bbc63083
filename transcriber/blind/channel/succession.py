"""Learn many sounds, the loudest first: each seed comes from what the earlier ones leave once they have grown."""

from collections.abc import Iterator
from dataclasses import replace

from transcriber.blind.channel import samples
from transcriber.blind.channel.crowd import seeds_in_crowd
from transcriber.blind.channel.growth import SEED_PARAMETERS, Young, is_apart, kins_of, sure_part, with_sample
from transcriber.blind.effect import LEAST_GAIN
from transcriber.blind.explanation import Explanation, opened
from transcriber.sounds.dictionary import Sound

MOST_SEEDS, MOST_MENDS = 10, 3
QUIET = 0.02  # as in `samples.py`. Pauses must count, or a tail takes up the notes that follow it in a pattern


def grown_in_turn(fit: Explanation) -> tuple[Explanation, Young]:
    rough, young = sure_part(fit), Young()
    for _ in range(MOST_SEEDS):
        if not (sprout := next(_sprouts(rough), None)):
            break
        trial, new = sprout
        trial = trial.refitted(samples.mended(trial, young | new, QUIET))
        if trial.objective_db > rough.objective_db - LEAST_GAIN / 2:
            break
        rough, young = trial, young | new
    for _ in range(MOST_MENDS if young else 0):
        rough, earlier = rough.refitted(samples.mended(rough, young, QUIET)), rough
        if rough.objective_db > earlier.objective_db - LEAST_GAIN:
            break
    return rough, young


def _sprouts(fit: Explanation) -> Iterator[tuple[Explanation, Young]]:
    """A seed is first mended from its own notes. A search would add others that stand in for its tail."""
    onsets = [onset + block.first for block in fit.blocks for onset in block.onsets.tolist()]
    for kin in (kin for kin in kins_of(fit, seeds_in_crowd) if not kin.is_played):
        (model, index), key = with_sample(fit.model, kin, SEED_PARAMETERS), kin.nearest.key
        notes = {(onsets[at], Sound(index, key + shift)) for at, shift in kin.seed.notes if key + shift in model.keys}
        seeded = opened(replace(fit, model=model.but(suggested=frozenset(notes))), fit)
        if is_apart(trial := seeded.refitted(samples.mended(seeded, [index], QUIET)), index, model.new_instruments):
            yield trial, {index: key}
