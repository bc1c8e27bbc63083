"""Parts that an author has detuned as a whole, or doubled at two pitches.

No one of their sounds is played often, and other sounds stand in for each. So the evidence is summed over all keys of
an instrument, for each detuning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from transcriber.blind.channel.growth import are_sure
from transcriber.blind.clock import shifted_by
from transcriber.blind.effect import IN_TUNE, LEAST_GAIN, NOISELESS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.fine_pitch import DETUNINGS, HABITUAL, describe
from transcriber.blind.model import RecordingModel
from transcriber.blind.vocabulary import Votes, grown
from transcriber.fitting import kernels
from transcriber.fitting.bank import LONG, SHORT, Bank
from transcriber.fitting.kernels import STEP
from transcriber.fitting.peaks import peak_shift
from transcriber.song.instruments import DRUMS, GAME_KEYS
from transcriber.sounds.dictionary import Sound

VOTERS = 16  # onsets, for each length of the bank
SHARE = 0.055  # of what is left at them, that a part explains. Rooms, talk and other samples give less
MOST_PARTS = 4  # of one turn
LAGS = range(-12, 13)  # samples. A detuned sound matches best beside its onset, so it may have misled the clock


@dataclass(frozen=True, eq=False)
class _Scan:
    """What the sure notes leave at some onsets, lowered by each detuning."""

    bank: Bank
    spectra: np.ndarray  # (detunings, onsets, bins), at unit norm

    def shares(self, columns: np.ndarray | None = None, lag: int = 0) -> np.ndarray:
        """That each sound explains: (detunings, onsets, sounds)."""
        turns = np.exp(2j * np.pi * lag * np.arange(self.spectra.shape[2]) / (STEP * self.bank.size))
        rows = (self.spectra * turns.astype(np.complex64)).reshape(-1, len(turns)).view(np.float32)
        return np.maximum(self.bank.match(rows, columns), 0).reshape(*self.spectra.shape[:2], -1) ** 2


def propose(
    model: RecordingModel, fit: Explanation, explained: float = IN_TUNE, *, moves_clock: bool = False
) -> Iterator[RecordingModel]:
    if model.room is not None or not (len(fit.placements) and fit.leaves_music(1 - explained)):
        return
    lefts, keys, lag = fit.check.left_by(are_sure(fit)), len(model.keys), 0
    scan = _scan_of(fit, lefts, model.bank(SHORT))
    if moves_clock:
        # Only a drum shows its onset. A tone can trade that for its pitch.
        tops = _curves_of(scan.shares(), keys).max(axis=1) * np.isin(model.pack.instruments, list(DRUMS))
        if tops.max() < 2 * SHARE:
            return
        own = np.argmax(tops) * keys + np.arange(keys)
        if not (lag := max(LAGS, key=lambda each: _curves_of(scan.shares(own, each), keys).max())):
            return
    shares = np.hstack([each.shares(lag=lag) for each in (scan, _scan_of(fit, lefts, model.bank(LONG)))])
    if sounds := _parts_in(shares, model):
        sounds = [*grown(fit, Votes()), *sounds]
        yield model.but(sounds=tuple(dict.fromkeys(sounds)), clock=shifted_by(model.clock, lag))


def propose_quiet(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A song that has fine pitches may have more, in parts that leave little."""
    return propose(model, fit, NOISELESS) if fit.fine_share > HABITUAL else iter(())


def _scan_of(fit: Explanation, lefts: Sequence[np.ndarray], bank: Bank) -> _Scan:
    """At the onsets where that rises most. A flute is loudest some ticks after its own."""
    afters, befores = (
        [kernels.energies_at(left, b.onsets - back, bank.size) for left, b in zip(lefts, fit.blocks)]
        for back in (0, STEP * bank.size)
    )
    rises = [(after - before) / np.sqrt(after + 1e-30) for after, before in zip(afters, befores)]
    least, spectra = np.sort(np.concatenate(rises))[-VOTERS:][0], []
    for left, block, after, rise in zip(lefts, fit.blocks, afters, rises):
        if (chosen := np.flatnonzero(rise >= least)[:VOTERS]).size:
            rows = bank.windows_at(left, block.onsets[chosen], DETUNINGS).reshape(len(DETUNINGS), len(chosen), -1)
            spectra.append(rows / np.sqrt(after[chosen, None] + 1e-30, dtype=np.float32))
    return _Scan(bank, np.hstack(spectra).view(np.complex64))


def _curves_of(shares: np.ndarray, keys: int) -> np.ndarray:
    """The mean share of each instrument's best keys, over what they give by chance: (instruments, detunings)."""
    best = shares.reshape(*shares.shape[:2], -1, keys).max(axis=3)
    return np.asarray((best - np.median(best, axis=0)).mean(axis=1).T)


def _parts_in(shares: np.ndarray, model: RecordingModel) -> list[Sound]:
    """The highest peaks, each on the game's keys and on those that voted for it."""
    curves, sounds = _curves_of(shares, len(model.keys)), list[Sound]()
    peaks = np.argwhere((curves > SHARE) & (curves == ndimage.maximum_filter1d(curves, 3)))
    for row, column in peaks[np.argsort(-curves[*peaks.T])[:MOST_PARTS]].tolist():
        before, top, after = curves[row].take(column + np.arange(-1, 2), mode="wrap")
        shift = np.clip(peak_shift(before, top, after), -0.5, 0.5)
        if abs(cents := round(DETUNINGS[column] + shift * (DETUNINGS[1] - DETUNINGS[0]))) > 2:
            own = shares[column].reshape(shares.shape[1], -1, len(model.keys))[:, row]
            voted = [model.keys[index] for index in own.argmax(axis=1)[own.max(axis=1) > top]]
            sounds += [Sound(model.pack.instruments[row], key, cents) for key in (*GAME_KEYS, *voted)]
    return sounds


REPHASED = Effect(
    "more sounds", "widening", partial(propose, moves_clock=True), describe, keeps_notes=False, scope=Scope.SKETCH
)
# Whole parts that only resemble a piano's strings, or a vowel, gain a little.
EFFECT = Effect("more sounds", "widening", propose, describe, least_gain=2 * LEAST_GAIN, scope=~Scope(0))
QUIET = replace(EFFECT, propose=propose_quiet, least_gain=0.0, scope=~Scope.SKETCH)
