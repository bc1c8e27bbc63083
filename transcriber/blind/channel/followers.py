"""Notes that only play what a learnt sample lacks. They leave nothing to mend, so the sample takes them up."""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.channel import samples
from transcriber.blind.channel.growth import TOGETHER, columns_of
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.notation.notes import KEPT
from transcriber.song.instruments import DRUMS, NATURAL_KEY
from transcriber.sounds.dictionary import Sound, Tuning, at_sample_rate, pitch

LEAST_NOTES = 16  # fewer may be one chord that is repeated
WEAKER = 0.3  # of its host's energy, that a follower has at most


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    waves = {}
    for host in model.learnt if len(fit.placements) else ():
        if added := [volume * pitch(model.pack, sound, Tuning()) for sound, volume in _followers(fit, host)]:
            parts = [at_sample_rate(model.pack.samples[host]), *added]
            waves[host] = np.sum([np.pad(part, (0, max(map(len, parts)) - len(part))) for part in parts], axis=0)
    if waves:
        yield samples.mended(fit.refitted(samples.with_samples(model, waves, {})))


def _followers(fit: Explanation, host: int) -> Iterator[tuple[Sound, float]]:
    """Weaker tones that keep one interval to most of its notes, as they would sound with a full one on its own key.

    Authors double a tune in unison or in octaves, so only a drum has followers there. A drum's notes off its main key
    play other drums, or what it lacks, and do not count.
    """
    notes, (instruments, keys, energies) = fit.placements, columns_of(fit)
    kept = fit.check.outcome.chances > KEPT
    own, tones = np.flatnonzero(kept & (instruments == host)), kept & ~np.isin(instruments, [host, *DRUMS])
    if host in DRUMS and len(own):
        own = own[keys[own] == np.argmax(np.bincount(keys[own], energies[own]))]
    mine, theirs = np.nonzero((notes.onsets[own, None] == notes.onsets) & tones)
    mine, steps = own[mine], keys[theirs] - keys[own[mine]]
    pairs, counts = np.unique(np.column_stack([instruments[theirs], steps]), axis=0, return_counts=True)
    for follower, step in pairs[counts > max(TOGETHER * len(own), LEAST_NOTES)].tolist():
        paired = (instruments[theirs] == follower) & (steps == step)
        if (step % 12 or host in DRUMS) and np.median(energies[theirs[paired]] / energies[mine[paired]]) < WEAKER:
            volume = np.median(notes.volumes[theirs[paired]] / notes.volumes[mine[paired]])
            yield Sound(follower, NATURAL_KEY + step), float(volume)


EFFECT = Effect("samples", "adaptation", propose, samples.describe, least_gain=0.0, scope=~Scope.SKETCH)
