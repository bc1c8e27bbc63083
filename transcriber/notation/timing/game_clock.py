"""Give a song its own tempo back, when a player has moved each of its ticks to the next tick of a clock of its own.

A plugin plays on the game's ticks, and old Studio on its frames. Both are called game ticks here.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.special import gammaln

from transcriber.notation.timing.timeline import Timeline

PLAYERS = {20.0: "the game's clock", 30.0: "Studio's 30 frames a second"}
OFF_SPEED = 0.006  # the share by which a recording may miss those
SLOWEST, FASTEST = 5.0, 30.0
BARS, LONG_BARS = (16, 12), (16, 12, 32, 24)  # in ticks
BEATS, MULTIPLES = 8, (1, 2, 3, 4, 6, 8)  # the strongest pulses, and the ticks that each may hold
RELATIVES = 1, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2  # tempos that share a beat
STRAYS = 0.03  # of the notes may fall on game ticks that play no tick of the song
FINEST = 0.005  # ticks
PRICE = 50.0  # nats that another tempo must earn, since a song may well be written for the game's
# Nats for each note: of a faster song whose bars are whole game ticks too, of one in triple time, and if stray.
ALIAS_PRICE, TRIPLE_PRICE, STRAY_PRICE = 0.4, 0.12, 12.0
PASSAGE = 1.5  # seconds over which an instrument's usual rate of notes is taken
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
    hertz = min(PLAYERS, key=lambda each: abs(timeline.ticks_per_second - each))
    if timeline.exact or timeline.tempo_changes or abs(timeline.ticks_per_second / hertz - 1) > OFF_SPEED:
        return timeline, ticks
    voices, count = np.unique(instruments, return_inverse=True)[1], len(timeline.onsets)
    played = np.zeros((count, voices.max(initial=0) + 1))
    np.add.at(played, (ticks, voices), 1)
    rates = np.abs(ndimage.gaussian_filter1d(played, PASSAGE * hertz, axis=0))

    def merit(clock: Clock, bars: tuple[int, ...] = BARS) -> tuple[float, int]:
        alias = clock.step < 1 and abs(12 * clock.step - round(12 * clock.step)) < 0.03
        notes = (ALIAS_PRICE * alias + STRAY_PRICE * _strays(played, clock)) * len(ticks)
        return max(
            (_evidence(played, rates, clock, bar) - notes - TRIPLE_PRICE * len(ticks) * (bar % 3 == 0), bar)
            for bar in bars
        )

    def regularity(clock: Clock) -> float:
        """Where bars are whole game ticks, every phase fills them alike, and only the right one repeats each beat."""
        evidence, bar = merit(clock)
        return evidence + _evidence(played, rates, clock, bar // 4)

    def polished(clock: Clock, reach: float) -> Clock:
        """A grid search over the phase, and over the ticks by which the clock has drifted at the end."""
        moves = np.linspace(-reach, reach, 5)
        trials = [
            Clock(clock.step * (1 + d / count), clock.phase + p + d / 2 / clock.step) for d in moves for p in moves
        ]
        clock = max(trials, key=regularity)
        return polished(clock, reach / 3) if reach > FINEST else clock

    def phased(step: float, phases: int) -> Clock:
        return max((Clock(step, phase / phases) for phase in range(phases)), key=regularity)

    rough = sorted((phased(step, 4) for step in _likely_steps(played, hertz)), key=merit)
    leader = max([Clock(1, 0), *(polished(clock, 0.5) for clock in rough[-3:])], key=merit)
    # A tempo over the game's has a mirror image under it, which skips a tick wherever that one doubles one.
    speeds = np.outer([speed, 2 - speed] if (speed := 1 / leader.step) > 1 else [speed], RELATIVES).ravel()
    steps = 1 / speeds[(speeds >= SLOWEST / hertz) & (speeds <= FASTEST / hertz)]
    clock = max((polished(phased(step, 12), 0.1) for step in steps), key=lambda trial: merit(trial, LONG_BARS))
    (evidence, bar), heard = merit(clock, LONG_BARS), clock.game_ticks(count)
    if evidence < merit(Clock(1, 0), LONG_BARS)[0] + PRICE or _strays(played, clock) > STRAYS:
        return timeline, ticks
    ticks = _song_ticks(ticks, voices, heard, bar)
    spacing = int(np.gcd.reduce(ticks - ticks.min())) or 1
    spacing = spacing if hertz / clock.step / spacing >= SLOWEST else 1
    remark = f"The song was played on {PLAYERS[hertz]}, and is written at its own tempo."
    onsets = timeline.onsets[heard[ticks.min() : ticks.max() + 1 : spacing]]
    tempo = round(hertz / clock.step / spacing, 2)
    return Timeline(tempo, onsets, False, remarks=(remark,)), (ticks - ticks.min()) // spacing


def _strays(played: np.ndarray, clock: Clock) -> float:
    unused = np.bincount(clock.game_ticks(len(played)), minlength=len(played)) == 0
    return float(played[unused].sum() / played.sum())


def _likely_steps(played: np.ndarray, hertz: float) -> list[float]:
    """Multiples of the strongest pulses, and the tempos that the game's clock would alias to them."""
    size = scipy.fft.next_fast_len(16 * len(played), real=True)
    power = np.sum(np.abs(scipy.fft.rfft(played - played.mean(axis=0), size, axis=0)) ** 2, axis=1)
    peaks = np.flatnonzero(power == ndimage.maximum_filter1d(power, 49))
    peaks = peaks[peaks * hertz / size * MULTIPLES[-1] >= SLOWEST]
    pulses = peaks[np.argsort(-power[peaks])[:BEATS]] / size
    rates = np.concatenate([np.outer(pulses, MULTIPLES).ravel(), 1 - pulses, 1 + pulses, 2 - 2 * pulses])
    rates = rates[(rates >= SLOWEST / hertz) & (rates <= FASTEST / hertz)]
    return list(1 / rates[np.unique(np.rint(rates * 4 * len(played)), return_index=True)[1]])


def _evidence(played: np.ndarray, rates: np.ndarray, clock: Clock, bar: int) -> float:
    """The Poisson-gamma marginal likelihood of each instrument's notes, at one factor for each place in a bar.

    The factors scale the instrument's own `rates`. Else a clock that drifts would gain by telling the passages apart.
    """
    heard = clock.game_ticks(len(played))
    places = np.full(len(played), 2 * bar)  # where no tick of the song sounds
    places[heard] = np.arange(len(heard)) % bar
    places[heard[1:][np.diff(heard) == 0]] += bar  # where two do
    voices = played.shape[1]
    cells = (voices * places[:, None] + np.arange(voices)).ravel()
    counts = np.bincount(cells, played.ravel(), voices * (2 * bar + 1)).reshape(-1, voices).T
    exposures = np.bincount(cells, rates.ravel(), voices * (2 * bar + 1)).reshape(-1, voices).T + PRIOR
    return float(
        np.sum(gammaln(counts + PRIOR) - gammaln(PRIOR) + PRIOR * np.log(PRIOR) - (counts + PRIOR) * np.log(exposures))
    )


def _song_ticks(ticks: np.ndarray, voices: np.ndarray, heard: np.ndarray, bar: int) -> np.ndarray:
    """Of two ticks that sound as one, a note gets that whose place in the bar its instrument uses more."""
    early, late = (np.searchsorted(heard, ticks, side) for side in ("left", "right"))  # type: ignore[call-overload]
    early, late = np.minimum(early, len(heard) - 1), np.maximum(late - 1, 0)
    uses = np.zeros((bar, voices.max() + 1))
    np.add.at(uses, (early % bar, voices), early == late)
    return np.where(uses[late % bar, voices] > uses[early % bar, voices], late, early)
