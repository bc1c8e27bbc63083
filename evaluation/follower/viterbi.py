"""The hidden Markov model, decoded as the frames arrive.

Each quantum has three states: played as written, played wrongly, and paused. Costs are negative log probabilities,
up to a constant. Only each state's best cost is kept and no path, because the follower never revises the past.
"""

from enum import IntEnum

import numpy as np

from evaluation.follower.observations import CLASSES, FRAME_SECONDS


class State(IntEnum):
    PLAYING = 0
    WRONG = 1
    PAUSED = 2


_ATTACK_WEIGHT = 2.0  # against the classes: attacks say when, and the classes only where
_STAY, _SKIP = 0.25, 0.25  # spending two frames on a quantum, or one on two; moving on by one is free
_ENTER_WRONG, _ENTER_PAUSE = 1.0, 1.0
_WRONG_SHARE, _WRONG_FLOOR = 0.6, 0.1  # a wrong note explains any frame this badly: a share of its energy, and a floor
_PAUSE_SHARE, _PAUSE_FLOOR = 0.6, 0.05  # and a pause, what still rings
_PAUSE_ATTACK = 3.0  # no note starts in a pause, so an attack counts this many times against one
_WORST_CLASSES = 0.75  # drums have no pitch class to agree on, and their attacks should still carry the path
_JUMP = 30.0  # to any other place in the song, while the follower is lost
_REACH = round(4 / FRAME_SECONDS)  # quanta on either side of the position: the sliding window
_DOUBT_RATE = FRAME_SECONDS / 2  # doubt is the share of ill-fitting frames over about two seconds
_LOST = 0.3  # with more doubt than this, the window opens to the whole song


def weighted(vectors: np.ndarray) -> np.ndarray:
    """Observation vectors, scaled so that the squared distance of two is the cost of hearing one for the other."""
    return vectors * np.repeat(np.array([1, _ATTACK_WEIGHT], np.float32), CLASSES)


class _Templates:
    def __init__(self, vectors: np.ndarray) -> None:
        self._vectors, self._energies = np.ascontiguousarray(vectors), np.square(vectors).sum(axis=1)

    def distances(self, heard: np.ndarray, low: int, high: int) -> np.ndarray:
        """Squared, from `heard` to the quanta from `low` up to `high`."""
        return self._energies[low:high] - self._vectors[low:high] @ (2 * heard) + heard @ heard


class Viterbi:
    def __init__(self, expected: np.ndarray) -> None:
        self._classes, self._attacks = (_Templates(part) for part in np.hsplit(weighted(expected), 2))
        # Two states of padding in front make "from one before" and "from two before" plain slices.
        self._costs = np.full((len(State), len(expected) + 2), np.inf, np.float32)
        self._costs[:, 2] = 0
        self._count = len(expected)
        self._window = (0, self._count)
        self._doubt = 1.0  # a recording may start anywhere in the song

    def step(self, vector: np.ndarray) -> tuple[int, State]:
        """The most probable quantum and state, given this frame and all earlier ones."""
        low, high = self._window
        if self._doubt > _LOST:
            np.minimum(self._costs[State.PLAYING, 2:], _JUMP, out=self._costs[State.PLAYING, 2:])
        playing, wrong, paused = self._costs[:, low : high + 2]
        left = np.minimum(np.minimum(playing, wrong), paused)
        classes, attacks = weighted(vector).reshape(2, CLASSES)
        ringing, attack = float(classes @ classes), float(attacks @ attacks)
        mismatches = np.minimum(self._classes.distances(classes, low, high), _WORST_CLASSES)
        distances = mismatches + self._attacks.distances(attacks, low, high)
        astray = np.minimum(left + _ENTER_WRONG, wrong)
        costs = np.stack(
            [
                _moved(left) + distances,
                _moved(astray) + (_WRONG_SHARE * (ringing + attack) + _WRONG_FLOOR),
                np.minimum(left + _ENTER_PAUSE, paused)[2:]
                + (_PAUSE_SHARE * ringing + _PAUSE_ATTACK * attack + _PAUSE_FLOOR),
            ]
        )
        state, place = divmod(int(costs.argmin()), high - low)
        self._costs[:, low + 2 : high + 2] = costs - costs[state, place]
        doubtful = state != State.PLAYING or mismatches[place] >= _WORST_CLASSES
        self._doubt += _DOUBT_RATE * ringing * (float(doubtful) - self._doubt)  # silence says nothing
        self._slide(low + place)
        return low + place, State(state)

    def _slide(self, quantum: int) -> None:
        (old_low, old_high), reach = self._window, self._count if self._doubt > _LOST else _REACH
        low, high = self._window = max(0, quantum - reach), min(self._count, quantum + reach)
        self._costs[:, old_low + 2 : low + 2] = self._costs[:, high + 2 : old_high + 2] = np.inf


def _moved(costs: np.ndarray) -> np.ndarray:
    """The cheapest way into each quantum, from `costs` that start two quanta earlier."""
    return np.minimum(np.minimum(costs[2:] + _STAY, costs[1:-1]), costs[:-2] + _SKIP)
