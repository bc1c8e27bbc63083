"""One non-negative least-squares fit over all ticks, on the waveform. docs/joint.md has the method."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from transcriber.arrange import Cell, arrange
from transcriber.blind.clock import Piece
from transcriber.blind.explanation import Explanation, fit_notes
from transcriber.blind.model import RecordingModel
from transcriber.blind.trust import judge
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import blocks_of
from transcriber.fitting.fit import MISMATCH
from transcriber.fitting.lattice import Lattice
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.notes import KEPT
from transcriber.protocol import Problem
from transcriber.song.instruments import GAME_KEYS
from transcriber.sounds.dictionary import Pitching, Tuning, sounds_of
from transcriber.transcription import Transcription

FIRST_FLOOR = 0.1  # the loud notes go first, since faint ones that come early prop up wrong ones
CERTAIN = 45.0  # a z-score that no false note reaches on the game's keys
LEAST_VOLUME = 0.005  # anything quieter would be written as 0%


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
        model = RecordingModel.plain(audio, pack, GAME_KEYS).but(
            tuning=Tuning(pitching=self.pitching),
            response=float(np.sign(gain)),
            sounds=sounds_of(pack.instruments, GAME_KEYS),
            clock=(Piece((0, len(audio)), lattice),),
        )
        loud = fit_notes(Explanation(audio, model, blocks_of(len(audio)), FIRST_FLOOR))
        problem.progress(0.5)
        fit = fit_notes(replace(loud, floor=0.0), loud)
        problem.progress(1.0)
        outcome, dictionary, found = fit.outcome, model.dictionary, fit.placements
        # The errors allow for a mismatch of the sounds, which an exact export does not have.
        found = replace(found, errors=found.errors * np.sqrt(outcome.left_share() / (outcome.left_share() + MISMATCH)))
        if self.threshold is None:
            played = (fit.check.outcome.chances > KEPT) | (found.z_scores > CERTAIN)
            kept = played & (found.volumes >= LEAST_VOLUME * abs(gain))
        else:
            kept = found.volumes >= self.threshold * abs(gain)
        notes = found[kept & (lattice.ticks_of(found.onsets) >= 0)]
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
