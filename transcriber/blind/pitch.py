"""How far fitted notes lie from the pitch of their sounds, and the tuning that they follow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from transcriber.fitting import kernels
from transcriber.fitting.fit import Fit
from transcriber.fitting.selection import CERTAIN
from transcriber.sounds.dictionary import Tuning, semitones_of

NOTES = 24  # of each excerpt that vote on the tuning
MOST_STRETCH = 1.5  # cents per semitone; old Studio's is 0.88
WORTH = 0.003  # of the residual under the notes that another tuning must explain


def retuned(fits: Sequence[Fit], reach_cents: float) -> Tuning:
    """The tuning within `reach_cents` of the fits' own under which their strongest notes explain most."""
    dictionary, rough = fits[0].dictionary, reach_cents > 10
    cents = np.linspace(-reach_cents, reach_cents, 41 if rough else 9)
    curves, semitones = [np.zeros(len(cents))], [0.0]
    for fit in fits:
        found = fit.placements()
        # Faint notes have been making up for the wrong tuning, and would hold it in place.
        faint = found[found.scores < min(CERTAIN, np.max(found.scores, initial=0) / 4)]
        residual = fit.residual.copy()
        kernels.mix(residual, *dictionary.placed(faint.sounds), faint.onsets, faint.volumes)
        for index in np.argsort(-found.scores)[: min(NOTES, len(found) - len(faint))]:
            # The wider the search, the less of a sound can be followed from one trial pitch to the next.
            wave = dictionary.wave(found.sounds[index])[: 4096 if rough else 12_000]
            heard = kernels.windows_at(residual, found.onsets[index : index + 1] - _ROOM, len(wave) + 2 * _ROOM)[0]
            noise = kernels.dot(heard, heard)
            kernels.add_scaled(heard[_ROOM:-_ROOM], wave, found.volumes[index])
            gains = _explained_by_pitch(heard, wave, cents)
            gains = (gains - gains[len(cents) // 2]) / (noise + 0.05 * kernels.dot(heard, heard) + 1e-30)
            # In a badly tuned fit many notes are false, and match best as they are. Only a gain is evidence then.
            curves.append(np.maximum(gains, 0) if rough else gains)
            semitones.append(semitones_of(dictionary.sounds[found.sounds[index]], dictionary.pack))
    offsets = np.linspace(-reach_cents, reach_cents, 121)[:, None]
    stretches = np.linspace(-1, 1, 61) * min(reach_cents / 16, MOST_STRETCH)
    fine = np.linspace(-reach_cents, reach_cents, 241)
    smooth = CubicSpline(cents, np.array(curves), axis=1)(fine)
    total = np.mean([np.interp(offsets + stretches * at, fine, curve) for at, curve in zip(semitones, smooth)], axis=0)
    row, column = divmod(int(np.argmax(total)), len(stretches))
    tuning, level = dictionary.tuning, len(stretches) // 2
    if total[row, column] < WORTH:
        return tuning
    if not tuning.stretch_cents and total[row, column] < 1.05 * total[:, level].max() + WORTH:
        row, column = int(np.argmax(total[:, level])), level
    return replace(
        tuning,
        offset_cents=tuning.offset_cents + float(offsets[row, 0]),
        stretch_cents=tuning.stretch_cents + float(stretches[column]),
    )


_ROOM = 256  # samples on both sides of a note, for its onset to move in


@kernels.kernel
def _explained_by_pitch(heard: np.ndarray, wave: np.ndarray, cents: np.ndarray) -> np.ndarray:
    """The energy that the wave explains at each detuning. It is stretched about its centre, which the fit aligned."""
    centre = np.sum(np.arange(len(wave)) * wave**2) / max(np.sum(wave**2), 1e-30)
    gains = np.empty(len(cents))
    for index in range(len(cents)):
        trial = stretched(wave, cents[index], centre)
        score = kernels.climb(heard, trial, _ROOM, 2)[1]
        gains[index] = max(score, 0.0) ** 2 / max(kernels.dot(trial, trial), 1e-30)
    return gains


@kernels.kernel
def stretched(wave: np.ndarray, cents: float, pivot: float) -> np.ndarray:
    """The wave `cents` higher, by cubic interpolation, with the sample at `pivot` left where it is."""
    speed = 2 ** (cents / 1200)
    out = np.zeros(len(wave), np.float32)
    for index in range(len(wave)):
        position = pivot + (index - pivot) * speed
        at = int(position)
        if 1 <= at < len(wave) - 2:
            a, b, c, d, x = wave[at - 1], wave[at], wave[at + 1], wave[at + 2], position - at
            out[index] = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
    return out
