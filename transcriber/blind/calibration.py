"""Learn from a few short excerpts how the recording's sounds differ from the pack's: tuning, polarity, colouring."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from transcriber.blind.colouring import colouring, shared_delay
from transcriber.blind.pitch import retuned
from transcriber.blind.probe import FAINT, LOUD, Probe, Prober
from transcriber.fitting.filters import power_spectrum, smooth
from transcriber.fitting.fit import Fit
from transcriber.sounds.dictionary import Sound, Tuning
from transcriber.sounds.pack import Pack

MAIN_INSTRUMENTS = 8
HOPELESS = 0.04  # one with less would only gather false notes in more rounds
# Where the search for a tuning starts again: the laws of Studio before 3.9.3 and of 3.9.3, and far from both.
OLD_STUDIO = Tuning(10.53, 0.8773), Tuning(-12.67, 0.8773)
FAR_TUNINGS = Tuning(35), Tuning(-35)
SMALL_OFFSET = 5  # cents
ODD_TUNING_LEAVES = 0.45  # of the residual, at most, to be believed
NOISELESS = 0.996  # the most that the short search of an exact export explains
COLOUR_WORTH = 0.06  # of the residual that an equaliser must explain
COLOURED_CERTAIN, COLOURED_LEAVES = 0.85, 0.65  # in notes beyond doubt, or of the residual, for it to be believed


def first_sketch(prober: Prober, pack: Pack, sounds: Sequence[Sound], without: Collection[str] = ()) -> Probe:
    """A sketch with the right polarity, and the tuning to a cent or two."""
    nominal = prober.sketch(pack, sounds, Tuning(), 1.0)
    retune = "tuning" not in without
    if nominal.promising and not (retune and _apart(retuned(nominal.fits, 40), Tuning())):
        return nominal
    # Guesses are tried with the main instruments alone, which is quicker and leaves a wrong guess less to hide behind.
    main = _main_sounds(nominal)
    start = nominal if len(main) == len(sounds) else prober.sketch(pack, main, Tuning(), 1.0)
    best = start
    for tunings, sign in (
        (OLD_STUDIO if retune else (), 1.0),
        ((Tuning(), *OLD_STUDIO[:retune]) if "colouring" not in without else (), -1.0),
        (FAR_TUNINGS if retune else (), 1.0),
    ):
        guess = reduce(_better, (prober.sketch(pack, main, tuning, sign) for tuning in tunings), best)
        if retune and (guess is not best or (best is start and tunings == OLD_STUDIO)):
            guess = _roughly_tuned(prober, guess)
        best = _better(best, guess)
        if best.promising:
            break
    if retune and start is not nominal and not best.promising:  # a wrong tuning may have hidden a main instrument
        for tuning in OLD_STUDIO:
            if (guess := prober.sketch(pack, sounds, tuning, 1.0)).promising and _clearly_better(nominal, guess):
                return guess
    if not _clearly_better(start, best):  # sounds that the dictionary lacks make any other tuning fit a little better
        return nominal
    return best if start is nominal else prober.sketch(pack, sounds, best.dictionary.tuning, best.equaliser)


def _apart(tuning: Tuning, other: Tuning) -> bool:
    return abs(tuning.offset_cents - other.offset_cents) + 8 * abs(tuning.stretch_cents - other.stretch_cents) > 1.5


def _main_sounds(sketch: Probe) -> list[Sound]:
    found, dictionary = sketch.placements, sketch.dictionary
    weights = np.bincount(dictionary.instruments[found.sounds], found.scores**2, max(dictionary.pack.instruments) + 1)
    others = sorted(dictionary.pack.instruments[5:], key=lambda instrument: -weights[instrument])
    return [sound for sound in dictionary.sounds if sound.instrument not in others[MAIN_INSTRUMENTS - 5 :]]


def calibrate(prober: Prober, pack: Pack, sounds: Sequence[Sound], without: Collection[str] = ()) -> Probe:
    sketch = first_sketch(prober, pack, sounds, without)
    if sketch.certain_share < HOPELESS:
        return sketch
    if "tuning" not in without:
        sketch = _simplest_tuning(prober, _finely_tuned(prober, sketch))
    probe = prober.continued(sketch)
    if "colouring" not in without:
        probe = _coloured(prober, probe)
    probe = prober.continued(probe, (FAINT,))
    if "weighting" not in without and probe.explained < NOISELESS:
        prober.weighting = prober.weighting * _noise_weights(probe.fits)
        probe = prober.again(probe, probe.equaliser, FAINT)
    return replace(probe, sketched=sketch.lattice)


def _finely_tuned(prober: Prober, sketch: Probe) -> Probe:
    pack, sounds = sketch.dictionary.pack, sketch.dictionary.sounds
    for _ in range(4):
        tuning = retuned(sketch.fits, 2)
        tuning = next((law for law in OLD_STUDIO if not _apart(tuning, law)), tuning)
        if not tuning.stretch_cents and abs(tuning.offset_cents - round(tuning.offset_cents)) < 0.2:
            tuning = replace(tuning, offset_cents=round(tuning.offset_cents))  # a song's fine pitch is in whole cents
        if tuning == sketch.dictionary.tuning:
            break
        trial = prober.sketch(pack, sounds, tuning, sketch.equaliser)
        if trial.explained < sketch.explained or (
            sketch.dictionary.tuning == Tuning() and not _clearly_better(sketch, trial)
        ):
            break
        sketch = trial
    return sketch


def _simplest_tuning(prober: Prober, sketch: Probe) -> Probe:
    """Voices with fine pitches of their own make some stretch, or a small offset, fit a little better by chance."""
    old = sketch.dictionary
    simple = Tuning(old.tuning.offset_cents if abs(old.tuning.offset_cents) >= SMALL_OFFSET else 0.0)
    if old.tuning in (simple, *OLD_STUDIO):
        return sketch
    trial = prober.sketch(old.pack, old.sounds, simple, sketch.equaliser)
    return sketch if 1 - sketch.explained < ODD_TUNING_LEAVES * (1 - trial.explained) else trial


def _coloured(prober: Prober, probe: Probe) -> Probe:
    plain = probe = _delayed(prober, probe)
    for _ in range(4):
        if probe.explained > NOISELESS:
            break
        response, worth = colouring(probe.fits)
        if worth < COLOUR_WORTH:
            break
        trial = _delayed(prober, prober.again(probe, probe.equaliser * response, LOUD))
        if 1 - trial.explained > (1 - COLOUR_WORTH) * (1 - probe.explained):
            break
        probe = trial
    # Where the dictionary lacks sounds, an equaliser bends the others toward them.
    believed = probe.certain_share > COLOURED_CERTAIN or 1 - probe.explained < COLOURED_LEAVES * (1 - plain.explained)
    return probe if believed else plain


def _delayed(prober: Prober, probe: Probe) -> Probe:
    response = shared_delay(probe.fits)
    return probe if response is None else _better(probe, prober.again(probe, probe.equaliser * response, LOUD))


def _noise_weights(fits: Sequence[Fit]) -> np.ndarray:
    """Magnitudes that favour the bands which the fit explains best. A codec spoils the treble most."""
    heard = smooth(sum(power_spectrum(fit.audio) for fit in fits) + np.zeros(1), 1)
    left = smooth(sum(power_spectrum(fit.residual) for fit in fits) + np.zeros(1), 1)
    shares = (left + 1e-30) / (heard + 1e-30) / (left.sum() / heard.sum())
    return np.clip(shares, 1 / 16, 10) ** -0.5


def _clearly_better(old: Probe, new: Probe) -> bool:
    return 1 - new.explained < 0.9 * (1 - old.explained) and new.certain_share > old.certain_share


def _better(old: Probe, new: Probe) -> Probe:
    return new if new.explained > old.explained else old


def _roughly_tuned(prober: Prober, sketch: Probe) -> Probe:
    for reach_cents in (40, 20, 12, 12):
        old, tuning = sketch.dictionary, retuned(sketch.fits, reach_cents)
        tuning = replace(tuning, offset_cents=(tuning.offset_cents + 50) % 100 - 50)  # the same pitches, a key away
        if not _apart(tuning, old.tuning):
            break
        trial = prober.sketch(old.pack, old.sounds, tuning, sketch.equaliser)
        if trial.explained <= sketch.explained:
            break
        sketch = trial
    return sketch
