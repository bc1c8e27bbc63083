"""One non-negative least-squares fit over all ticks, on the waveform. docs/joint.md has the method."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from transcriber.arrange import Cell, arrange
from transcriber.blind.trust import judge, left_share, poor_frames
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome, Recording, blocks_of, refit, spans_around
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import design, power_spectrum, whitening
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.significance import LEAST_VOLUME, credible
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import GAME_KEYS
from transcriber.protocol import Problem
from transcriber.sounds.dictionary import Pitching, Tuning, sounds_of
from transcriber.timing.lattice import Lattice
from transcriber.transcription import Transcription


@dataclass(frozen=True)
class Joint:
    """Needs the tempo. Without other hints it takes tick 0 at the first sample, and the pack at its own level."""

    threshold: float | None = None  # the quietest note kept; by default it follows the residual's noise
    pitching: Pitching = "linear"

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise NbscribeError(f"threshold must be from 0 to 1, not {self.threshold:g}")
        if self.pitching not in get_args(Pitching):
            raise NbscribeError(f"unknown pitching {self.pitching!r}; choose from {', '.join(get_args(Pitching))}")

    def solve(self, problem: Problem) -> Transcription:
        audio, pack, hints = problem.audio, problem.pack, problem.hints
        if hints.ticks_per_second is None:
            raise NbscribeError("the joint solver needs the tempo; give it, or use the auto solver, which finds it")
        gain = hints.gain or 1.0
        lattice = Lattice(hints.offset_samples or 0.0, SAMPLE_RATE / hints.ticks_per_second)
        filters = design(whitening(power_spectrum(audio)), np.sign(gain))
        dictionary = Dictionary(pack, sounds_of(pack.instruments, GAME_KEYS), filters, Tuning(pitching=self.pitching))
        recording, least, search = Recording(audio), LEAST_VOLUME * abs(gain), on_lattice(lattice)
        outcome = Outcome.empty(dictionary, len(audio))
        outcome = refit(recording, blocks_of(len(audio)), outcome, least, search, problem.progress)
        # A greedy search can stall on a wrong note or a wrong nudge. Started again there, it mostly finds its way.
        stalled = spans_around(poor_frames(outcome, left_share(outcome)), len(audio))
        outcome = refit(recording, stalled, outcome, least, search)
        found = outcome.placements[lattice.ticks_of(outcome.placements.onsets) >= 0]
        notes = found[credible(found) if self.threshold is None else found.volumes >= self.threshold * abs(gain)]
        sounds = [dictionary.sounds[sound] for sound in notes.sounds]
        cells = [
            Cell(tick, sound.instrument, sound.key, volume, tolerance=2 * error)
            for tick, sound, volume, error in zip(
                lattice.ticks_of(notes.onsets).tolist(),
                sounds,
                (notes.volumes / abs(gain)).tolist(),
                (notes.errors / abs(gain)).tolist(),
            )
        ]
        song = arrange(cells, hints.ticks_per_second, custom_instruments=pack.custom_instruments)
        transcription = Transcription(song, lattice.offset / SAMPLE_RATE, gain, pack.name, "joint")
        return judge(transcription, outcome.signal_energy, outcome.residual_energy)
