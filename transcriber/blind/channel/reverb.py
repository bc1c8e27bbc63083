"""Find a room in which no note is right yet: blind deconvolution by alternating least squares.

Notes give a response, and its inverse better notes. Fitting under a long response is dear, so these turns fit the dry
sounds to the deconvolved audio.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcriber.blind.block import Block
from transcriber.blind.explanation import Explanation, prices_of
from transcriber.blind.model import RecordingModel
from transcriber.blind.vocabulary import votes_of
from transcriber.fitting import kernels
from transcriber.fitting.deconvolution import deconvolved
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import convolve
from transcriber.fitting.fit import Fit, Placements
from transcriber.fitting.kernels import STEP
from transcriber.fitting.magnitudes import fit_magnitudes
from transcriber.fitting.prices import PROBATION
from transcriber.fitting.pursuit import candidates_at, drop_weak
from transcriber.fitting.wiener import EARLY, Response, wiener
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song.instruments import DRUMS
from transcriber.sounds.dictionary import Sound

# Of the turns. A long response could play one note as another, so at first it is held short.
RIDGES = (30.0,) * 6 + (10.0,) * 4 + (3.0,) * 3
LAST_RIDGES = (3.0,) * 3
MOMENTUM = 0.7  # wrong notes and a wrong response prop each other up, so plain turns creep
FLOOR, ROUNDS = 0.25, 3  # the quietest note of a turn, and the rounds of its pursuit
HOPELESS, FOUND = 0.45, 0.25  # of the audio that the turns leave where the samples differ, and at most in a room
MOST_HOPS, GAINING = 20, 0.9  # a hop is a shake and its turns; they go on without one while the residual falls so fast
PATIENCE = 4  # hops in a row that may fail
VOTED = 30  # sounds that may join the usual ones


@dataclass(frozen=True, eq=False)
class State:
    model: RecordingModel  # dry
    notes: Placements
    response: Response


@dataclass(frozen=True, eq=False)
class Reverb:
    signal: np.ndarray  # filtered and decimated
    ticks: np.ndarray  # `EARLY` before the notes sound

    def found(self, dry: RecordingModel) -> State | None:
        """The turns stall where a response has taken up a wrong sound. Basin hopping (Wales and Doye, 1997) goes on."""
        drums = tuple(sound for sound in dry.sounds if sound.instrument in DRUMS)  # which show a response at any pitch
        starts = (self._turned(self._started(dry, sounds), RIDGES) for sounds in (dry.sounds, drums) if sounds)
        best = min(starts, key=lambda state: state.response.left)
        if best.response.left > HOPELESS:
            return None
        best, rng, failures, is_stalled = self._widened(best), np.random.default_rng(0), 0, False
        for _ in range(MOST_HOPS):
            trial = self._turned(self._shaken(best, rng) if is_stalled else best, LAST_RIDGES)
            is_gaining = trial.response.left < GAINING * best.response.left
            failures, is_stalled = (0 if is_gaining else failures + is_stalled), not is_gaining
            best = min(best, trial, key=lambda state: state.response.left)
            if failures == PATIENCE:
                break
        return best if best.response.left < FOUND else None

    def _started(self, dry: RecordingModel, sounds: Sequence[Sound]) -> State:
        notes = fit_magnitudes(self.signal, dry.dictionary, sounds, self.ticks + EARLY).shifted(-EARLY)
        return State(dry, notes, wiener([(self._played(dry, notes), self.signal)], STEP, ridge=RIDGES[0]))

    def _turned(self, state: State, ridges: tuple[float, ...]) -> State:
        ahead = state.response.taps
        for turn, ridge in enumerate(ridges):
            notes = self._pursued(state.model, ahead).placements()
            response = wiener([(self._played(state.model, notes), self.signal)], STEP, state.response, ridge)
            ahead = response.taps + MOMENTUM * (response.taps - state.response.taps) * bool(turn)
            state = State(state.model, notes, response)
        return state

    def _shaken(self, state: State, rng: np.random.Generator) -> State:
        """With the response that half of the sounds give alone, so that none of the others vouches for itself."""
        notes, taps = state.notes, state.response.taps
        chosen = (rng.random(len(state.model.dictionary.sounds)) < 0.5)[notes.sounds]
        own, others = (self._played(state.model, notes[each]) for each in (chosen, ~chosen))
        wet = convolve(own + others, taps)
        heard = self.signal - np.float32(wet @ self.signal / (wet @ wet + 1e-30)) * convolve(others, taps)
        left = min(state.response.left * float(self.signal @ self.signal / (heard @ heard + 1e-30)), 0.9)
        return replace(state, response=wiener([(own, heard)], STEP, Response(taps, left)))

    def _widened(self, state: State) -> State:
        """Few votes are right under a rough response, so the usual sounds all stay."""
        span, dry = (0, STEP * len(self.signal)), state.model
        block = Block(span, 0, self._pursued(dry, state.response.taps), self.ticks)
        votes = votes_of(Explanation(self.signal, dry, [span], FLOOR, [block]), [0])
        voted = [sound for sound, _ in votes.most_common(VOTED) if sound.key in dry.keys]
        return replace(state, model=dry.but(sounds=tuple(dict.fromkeys([*dry.sounds, *voted]))))

    def _pursued(self, dry: RecordingModel, taps: np.ndarray) -> Fit:
        dried = deconvolved(self.signal[:, None], taps)[:, 0].copy()
        loudest = np.sqrt(kernels.energies_at(dried, self.ticks, HEAD).max()) / dry.dictionary.loud_norm
        fit, vocabulary = Fit(dried, dry.dictionary, FLOOR / 50 * loudest + 1e-9), dry.vocabulary
        prices, noise = replace(prices_of(dry, self._seconds), ticks=self.ticks), fit.noise()
        for _ in range(ROUNDS):
            fit.add(*candidates_at(fit, vocabulary, self.ticks, noise, prices, FLOOR))
            fit.solve(0.1)
            drop_weak(fit, noise := fit.noise(), prices, FLOOR, PROBATION)
        return fit

    @cached_property
    def _seconds(self) -> float:
        return STEP * len(self.signal) / SAMPLE_RATE

    def _played(self, dry: RecordingModel, notes: Placements) -> np.ndarray:
        played = np.zeros_like(self.signal)
        kernels.mix(played, *dry.dictionary.placed(notes.sounds), notes.onsets, notes.volumes)
        return played
