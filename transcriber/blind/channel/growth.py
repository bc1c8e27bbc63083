"""Let seeds grow into whole samples, in turns with the notes that they play."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from transcriber.blind.channel import samples
from transcriber.blind.channel.kin import Cut, Kin
from transcriber.blind.channel.seeds import REACH, SHIFTS, Seed
from transcriber.blind.effect import LEAST_GAIN
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.notation.notes import KEPT
from transcriber.song import CustomInstrument
from transcriber.song.instruments import FIRST_CUSTOM, INSTRUMENTS, NATURAL_KEY
from transcriber.sounds.dictionary import Sound, pitch, sounds_of

SURE, SURE_CHANCE = 16.0, 0.9  # a z-score and a chance that no sound reaches by standing in for another
TOGETHER = 0.75  # of a sound's notes that come with another's, if it is a part of that
ROUGH_FLOOR = 0.2  # the quietest note that a seed is mended from
LEFT = 0.025  # of the audio, that the sure notes leave at least, beside the notes under the floor
MOST_MENDS = 6
SEED_PARAMETERS, CUT_PARAMETERS = 300, 3

Young = dict[int, int]  # by instrument, the key on which it plays its seed
Seeder = Callable[[Sequence[np.ndarray], Sequence[np.ndarray], np.ndarray], Iterator[Seed]]


def grown(fit: Explanation, kins: Sequence[Kin]) -> tuple[Explanation, Young]:
    """A seed is only the start of a sound, so it is mended from its loud notes, in turns with them."""
    rough, young = sure_part(fit), Young()
    trial = rough.model
    for kin in kins:
        trial, index = with_sample(trial, kin, SEED_PARAMETERS)
        young[index] = kin.nearest.key
    for turn in range(MOST_MENDS if young else 0):
        rough, earlier = rough.refitted(trial), rough
        if dropped := [index for index in young if not is_apart(rough, index)]:
            rough, young = silenced(rough, dropped), {i: key for i, key in young.items() if i not in dropped}
        is_settled = turn and not dropped and rough.objective_db > earlier.objective_db - LEAST_GAIN
        if not young or is_settled or (trial := samples.mended(rough, young, samples.UNWEIGHTED)) is rough.model:
            break
    return rough, young


def sure_part(fit: Explanation) -> Explanation:
    """With only the sounds that have a sure note, and no faint notes to come."""
    sure = np.unique(fit.placements.sounds[are_sure(fit)])
    model = fit.model.but(sounds=tuple(fit.model.dictionary.sounds[each] for each in sure))
    return replace(fit.only(sure), model=model, floor=max(fit.floor, ROUGH_FLOOR))


def kins_of(fit: Explanation, seeder: Seeder) -> Iterator[Kin]:
    """Of the seeds in what the sure notes leave, if that is much."""
    notes, lefts = fit.placements, fit.check.left_by(are_sure(fit))
    left, heard = (sum(kernels.dot(each, each) for each in signals) for signals in (lefts, [f.audio for f in fit.fits]))
    if left >= (LEFT + 2 * fit.floor**2) * heard:
        usual = np.float32(np.average(np.append(notes.volumes, 1), weights=np.append(notes.z_scores**2, 1e-9)))
        for seed in seeder(lefts, [block.onsets for block in fit.blocks], fit.model.dictionary.filters.sounds):
            yield Kin(fit.model, replace(seed, wave=seed.wave / usual))


def are_sure(fit: Explanation) -> np.ndarray:
    notes, chances = fit.placements, fit.check.outcome.chances
    instruments, is_heard = fit.model.dictionary.instruments[notes.sounds], notes.z_scores > SURE
    is_likely = (chances > SURE_CHANCE) & np.isin(instruments, instruments[is_heard])
    is_likely |= np.isin(instruments, fit.model.new_instruments) & (notes.z_scores > samples.YOUNG_Z)
    return np.asarray(is_likely | (chances > KEPT) & np.isin(notes.sounds, notes.sounds[is_heard]))


def is_apart(fit: Explanation, instrument: int, doubted: Sequence[int] = ()) -> bool:
    """Whether it plays notes of its own. One that only follows a louder sound is what that one's sample lacks.

    The `doubted` instruments may be followed by a louder sound too, which has taken over from them.
    """
    (instruments, keys, energies), onsets = columns_of(fit), fit.placements.onsets
    if len(own := np.flatnonzero(instruments == instrument)) < samples.LEAST_NOTES:
        return False
    mine, theirs = np.nonzero((onsets[own, None] == onsets) & (instruments != instrument))
    pairs = np.column_stack([instruments[theirs], keys[theirs] - keys[own[mine]]])
    hosts, which = np.unique(pairs, axis=0, return_inverse=True)
    followed, leading = (np.bincount(which.ravel(), energies[each]) for each in (own[mine], theirs))
    least = np.maximum(followed, TOGETHER / 2 * np.bincount(instruments, energies)[hosts[:, 0]])
    return not np.any((followed > TOGETHER * energies[own].sum()) & ((leading > least) | np.isin(hosts[:, 0], doubted)))


def silenced(fit: Explanation, instruments: list[int]) -> Explanation:
    sounds = tuple(sound for sound in fit.model.sounds if sound.instrument not in instruments)
    return replace(fit.only(fit.model.dictionary.indices(sounds)), model=fit.model.but(sounds=sounds))


def seed_of(fit: Explanation, instrument: int, key: int) -> Seed:
    instruments, keys, energies = columns_of(fit)
    shifts = np.clip(keys - key + REACH, 0, 2 * REACH)
    by_shift = np.bincount(shifts, energies * (instruments == instrument), len(SHIFTS))
    return Seed(pitch(fit.model.pack, Sound(instrument, key), fit.model.tuning), by_shift)


def columns_of(fit: Explanation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each note's instrument, key and energy."""
    notes, dictionary = fit.placements, fit.model.dictionary
    instruments, keys = np.array([(sound.instrument, sound.key) for sound in dictionary.sounds])[notes.sounds].T
    return instruments, keys, notes.volumes**2 * dictionary.energies(notes.sounds)


def with_cut(model: RecordingModel, cut: Cut) -> RecordingModel:
    if (index := cut.sound.instrument) in model.learnt:
        return model
    return _around(samples.with_samples(model, {index: cut.sample(model)}, {index: CUT_PARAMETERS}), cut.sound)


def with_sample(
    model: RecordingModel, kin: Kin, parameters: float, index: int | None = None
) -> tuple[RecordingModel, int]:
    """As that instrument, or else as a new one."""
    if index is None:
        customs, like = model.pack.custom_instruments, INSTRUMENTS[kin.nearest.instrument].name
        custom = CustomInstrument(f"Learnt {len(customs) + 1} (like {like})", "", NATURAL_KEY)
        model = model.but(pack=replace(model.pack, custom_instruments=(*customs, custom)))
        index = FIRST_CUSTOM + len(customs)
    model = samples.with_samples(model, {index: kin.sample()}, {index: parameters})
    return _around(model, Sound(index, kin.nearest.key)), index


def _around(model: RecordingModel, sound: Sound) -> RecordingModel:
    sounds = sounds_of([sound.instrument], (key for key in (sound.key + SHIFTS).tolist() if key in model.keys))
    return model.but(sounds=tuple(dict.fromkeys([*model.sounds, *sounds])))
