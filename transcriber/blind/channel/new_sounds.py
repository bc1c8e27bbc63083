"""Learn the sounds that the pack lacks, or has in another recording: when to seed them, and what to name them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from transcriber.blind import fine_pitch
from transcriber.blind.channel import samples
from transcriber.blind.channel.growth import (
    LEFT,
    ROUGH_FLOOR,
    SURE,
    Young,
    columns_of,
    grown,
    kins_of,
    seed_of,
    silenced,
    with_cut,
    with_sample,
)
from transcriber.blind.channel.kin import Cut, Kin
from transcriber.blind.channel.seeds import seeds_in
from transcriber.blind.effect import LEAST_GAIN, NO_LOSS, RIGHT, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import is_unmatched
from transcriber.blind.vocabulary import afresh
from transcriber.fitting.blocks import blocks_near
from transcriber.formats.audio import SAMPLE_RATE

CHORDS, HEARD = 120, 30 * SAMPLE_RATE  # that are learnt from, if so many samples hold them
UNLIKE = 0.5  # of the audio that is left
MOST_OWN = 2  # seeds that the pack can play, after which the search ends
HARDLY = 0.2  # of a new sound's energy, that the instrument which it is like may have


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    is_detuned = fit.explained > RIGHT and fit.fine_share > samples.DETUNED
    if fit.explained < 1 - LEFT / 2 and not (is_detuned or is_unlike(fit)):
        yield from propose_anyway(model, fit)


def propose_anyway(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if model.room is not None or not (kins := strangers(fit := fit.worst_part())):
        return
    # A chorus is a stranger too, and is better written as the notes that it is.
    choruses = fine_pitch.propose(model, fit)
    if any(fit.refitted(each).objective_db < fit.objective_db - fine_pitch.PLAYED for each in choruses):
        return
    if (wider := _widened(fit)) is not fit:
        kins, fit = strangers(wider), wider
    if cuts := [kin.cut for kin in kins if kin.cut.is_new]:
        yield reduce(with_cut, cuts, model)
    if (proposal := named(fit, *grown(fit, kins))).pack is not model.pack:
        yield proposal


def is_unlike(fit: Explanation) -> bool:
    """Whether so little of the pack is heard that the clock's phase is in doubt."""
    return not fit.model.learnt and (is_unmatched(fit.model.clock) or fit.leaves_music(UNLIKE))


def strangers(fit: Explanation) -> list[Kin]:
    """The seeds of what the sure notes leave, but for those that the pack can play."""
    kins, owned = list[Kin](), 0
    for kin in kins_of(fit, seeds_in):
        if kin.is_played:
            if (owned := owned + 1) == MOST_OWN:
                break
        # A second seed like the first is mostly what that one's rough beginning has left.
        elif not any(kin.resembles(earlier) for earlier in kins):
            kins.append(kin)
    return kins


def _widened(fit: Explanation) -> Explanation:
    """With the nearest blocks, if it has too few chords to tell their notes apart."""
    chords = len(np.unique(fit.placements.onsets[fit.placements.z_scores > samples.YOUNG_Z]))
    wanted = min(fit.samples * CHORDS / (chords + 1), HEARD, len(fit.audio))
    if wanted < 1.5 * fit.samples:
        return fit
    spans = blocks_near(fit.spans, wanted, len(fit.audio))
    return afresh(replace(fit, spans=spans, blocks=(), floor=max(fit.floor, ROUGH_FLOOR)), fit)


def named(fit: Explanation, rough: Explanation, young: Young) -> RecordingModel:
    """A sound replaces the sample that it is a cut of, or another recording of, unless that one is heard as well."""
    notes, model = fit.placements, fit.model
    heard = set(model.dictionary.instruments[notes.sounds[notes.z_scores > 2 * SURE]].tolist())
    for index, key in young.items():
        kin = Kin(fit.model, seed_of(rough, index, key))
        if kin.cut.is_new or (kin.cut.may_be_new and _serves(kin.cut, rough, index)):
            model = with_cut(model, kin.cut)
        elif not kin.cut.is_own:
            like = kin.nearest.instrument
            is_it = kin.is_same_instrument and like not in {*heard, *model.learnt}
            model = with_sample(model, kin, rough.model.learnt[index], like if is_it else None)[0]
    return model


def propose_names(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Once it is mended, a new sound may turn out to be an instrument of the pack that is hardly heard."""
    if not (model.new_instruments and len(fit.placements)):
        return
    instruments, keys, energies = columns_of(fit)
    for index in np.intersect1d(model.new_instruments, instruments).tolist():
        own, without = instruments == index, _forgotten(model, index)
        kin = Kin(without, seed_of(fit, index, round(np.average(keys[own], weights=energies[own]))))
        like = kin.nearest.instrument
        played = np.bincount(instruments, energies, max(model.pack.instruments) + 1) > HARDLY * energies[own].sum()
        if kin.cut.may_be_new and not played[kin.cut.sound.instrument]:
            yield with_cut(without, kin.cut)
        if kin.is_same_instrument and not played[like]:
            yield with_sample(without, kin, model.learnt[index], like)[0]


def _forgotten(model: RecordingModel, instrument: int) -> RecordingModel:
    return model.but(
        pack=model.pack.only(set(model.pack.instruments) - {instrument}),
        sounds=tuple(sound for sound in model.sounds if sound.instrument != instrument),
        learnt={index: parameters for index, parameters in model.learnt.items() if index != instrument},
    )


def _serves(cut: Cut, fit: Explanation, instrument: int) -> bool:
    """Whether it plays an instrument's part as well. A part that is doubled grows into a poor likeness of itself."""
    rest = silenced(fit, [instrument])
    trial = rest.refitted(with_cut(rest.model, cut))
    return trial.objective_db < min(fit.objective_db, rest.objective_db - LEAST_GAIN)


EFFECT = Effect("samples", "adaptation", propose, samples.describe, least_gain=2 * LEAST_GAIN, scope=~Scope(0))
NAMES = replace(EFFECT, propose=propose_names, least_gain=NO_LOSS, scope=Scope.BLOCKS, last_resort=True)
