"""Give a song its own tempo back, when a plugin has played each of its ticks on the next tick of the game's clock."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.special import gammaln

from transcriber.timing.timeline import Timeline

GAME_TEMPO, OFF_SPEED = 20.0, 0.02  # and the share by which a recording of the game may miss it
SLOWEST, FASTEST = 5.0, 30.0
BARS, OTHER_BARS = (16, 12), (20, 14)  # in ticks. The others are tried at the game's own tempo alone
BEATS, MULTIPLES = 8, (1, 2, 3, 4, 6, 8)  # the strongest pulses, and the ticks that each may hold
STRAYS = 0.02  # of the notes may fall on game ticks that play no tick of the song
PRICE = 25.0  # nats that another tempo must earn, since a song may well be written for the game's
PRIOR = 0.3  # notes that each place in a bar is granted beforehand


@dataclass(frozen=True)
class Clock:
    step: float  # game ticks for each tick of the song
    phase: float

    def game_ticks(self, count: int) -> np.ndarray:
        """Where each tick of the song sounds, until the game's tick `count`."""
        ticks = np.floor((np.arange(int(count / self.step) + 3) - self.phase) * self.step + 1e-9).astype(int)
        return ticks[(ticks >= 0) & (ticks < count)]


def own_tempo(timeline: Timeline, ticks: np.ndarray, instruments: np.ndarray) -> tuple[Timeline, np.ndarray]:
    """The song's timeline and each note's tick on it; those that were given, unless they are the game's."""
    if timeline.exact or timeline.tempo_changes or abs(timeline.ticks_per_second / GAME_TEMPO - 1) > OFF_SPEED:
        return timeline, ticks
    voices, count = np.unique(instruments, return_inverse=True)[1], len(timeline.onsets)
    played = np.zeros((count, voices.max(initial=0) + 1))
    np.add.at(played, (ticks, voices), 1)

    def best_of(clocks: list[Clock]) -> tuple[float, Clock, int]:
        return max(((_evidence(played, clock, bar), clock, bar) for clock in clocks for bar in BARS), key=lambda x: x[0])

    rough = [best_of([Clock(step, phase / 3) for phase in range(3)]) for step in _likely_steps(played)]
    drifts, phases = 1 + np.linspace(-0.6, 0.6, 9) / count, np.arange(12) / 12
    leaders = [clock for _, clock, _ in sorted(rough, key=lambda each: -each[0])[:3]]
    evidence, clock, bar = best_of([Clock(1, 0)] + [Clock(c.step * d, p) for c in leaders for d in drifts for p in phases])
    for scale in (3, 9):
        moves = np.linspace(-2, 2, 7) / scale / 4
        evidence, clock, bar = best_of([Clock(clock.step * (1 + d / count), clock.phase + p / 2) for d in moves for p in moves])
    heard = clock.game_ticks(count)
    plain = max(_evidence(played, Clock(1, 0), bar) for bar in (*BARS, *OTHER_BARS))
    if evidence < plain + PRICE or np.mean(~np.isin(ticks, heard)) > STRAYS:
        return timeline, ticks
    ticks = _song_ticks(ticks, voices, heard, bar)
    spacing = int(np.gcd.reduce(ticks - ticks.min())) or 1
    spacing = spacing if GAME_TEMPO / clock.step / spacing >= SLOWEST else 1
    remark = "The song was played on the game's clock, and is written at its own tempo."
    onsets = timeline.onsets[heard[ticks.min() : ticks.max() + 1 : spacing]]
    tempo = round(GAME_TEMPO / clock.step / spacing, 2)
    return Timeline(tempo, onsets, False, remarks=(remark,)), (ticks - ticks.min()) // spacing


def _likely_steps(played: np.ndarray) -> list[float]:
    """Multiples of the strongest pulses, and the tempos that the game's clock would alias to them."""
    size = scipy.fft.next_fast_len(16 * len(played), real=True)
    power = np.sum(np.abs(scipy.fft.rfft(played - played.mean(axis=0), size, axis=0)) ** 2, axis=1)
    peaks = np.flatnonzero(power == ndimage.maximum_filter1d(power, 49))
    peaks = peaks[peaks * GAME_TEMPO / size * MULTIPLES[-1] >= SLOWEST]
    pulses = peaks[np.argsort(-power[peaks])[:BEATS]] / size
    rates = np.concatenate([np.outer(pulses, MULTIPLES).ravel(), 1 - pulses, 1 + pulses, 2 - 2 * pulses])
    rates = rates[(rates >= SLOWEST / GAME_TEMPO) & (rates <= FASTEST / GAME_TEMPO)]
    return list(1 / rates[np.unique(np.rint(rates * 4 * len(played)), return_index=True)[1]])


def _evidence(played: np.ndarray, clock: Clock, bar: int) -> float:
    """The Poisson-gamma marginal likelihood of each instrument's notes, at one rate for each place in a bar."""
    heard = clock.game_ticks(len(played))
    places = np.full(len(played), 2 * bar)  # where no tick of the song sounds
    places[heard] = np.arange(len(heard)) % bar
    places[heard[1:][np.diff(heard) == 0]] += bar  # where two do
    counts = np.array([np.bincount(places, column, 2 * bar + 1) for column in played.T])
    scale = PRIOR / played.mean(axis=0)[:, None]
    exposures = np.bincount(places, minlength=2 * bar + 1) + scale
    return float(np.sum(gammaln(counts + PRIOR) - gammaln(PRIOR) + PRIOR * np.log(scale) - (counts + PRIOR) * np.log(exposures)))


def _song_ticks(ticks: np.ndarray, voices: np.ndarray, heard: np.ndarray, bar: int) -> np.ndarray:
    """Of two ticks that sound as one, a note gets that whose place in the bar its instrument uses more."""
    early, late = (np.searchsorted(heard, ticks, side) for side in ("left", "right"))  # type: ignore[call-overload]
    early, late = np.minimum(early, len(heard) - 1), np.maximum(late - 1, 0)
    uses = np.zeros((bar, voices.max() + 1))
    np.add.at(uses, (early % bar, voices), early == late)
    return np.where(uses[late % bar, voices] > uses[early % bar, voices], late, early)
