"""How a recording came about, but for its notes.

audio = restorers(room * low cut * response * Σ volume · sound[pack, tuning](t - onset)) + noise
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from transcriber.blind.clock import Clock
from transcriber.fitting.bank import Bank
from transcriber.fitting.blocks import Restorer
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import (
    FREQUENCIES,
    LEAD,
    Filters,
    LowCut,
    convolve,
    design,
    equalised,
    power_spectrum,
    to_mono,
    whitening,
)
from transcriber.fitting.pursuit import Vocabulary
from transcriber.fitting.scan import Scanner
from transcriber.playback import play
from transcriber.song.instruments import ALL_KEYS, FIRST_CUSTOM, GAME_KEYS
from transcriber.sounds.dictionary import Sound, Tuning, sounds_of
from transcriber.sounds.pack import Pack, Sample
from transcriber.transcription import Transcription

_OF_THE_DICTIONARY = {"pack", "weighting", "tuning", "response", "low_cut", "room"}


@dataclass(frozen=True, eq=False)
class RecordingModel:
    pack: Pack
    weighting: np.ndarray  # magnitudes that whiten the noise
    keys: range = ALL_KEYS  # that a sound may have
    sounds: tuple[Sound, ...] = ()  # the vocabulary
    tuning: Tuning = field(default_factory=Tuning)
    tunable: bool = True  # whether an effect may change that
    response: np.ndarray | complex = 1.0  # short and smooth: polarity, a fraction of a sample's delay, an equaliser
    low_cut: LowCut | None = None
    room: np.ndarray | None = None  # a long impulse response
    restorers: tuple[Restorer, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)  # how many numbers each effect has fitted
    learnt: Mapping[int, float] = field(default_factory=dict)  # the same for each instrument whose sample was learnt
    replaced: Mapping[int, Sample] = field(default_factory=dict)  # the samples that the pack had in their place
    level_varies: bool = False  # whether a restorer has turned the level up and down
    clock: Clock = ()
    suggested: frozenset[tuple[int, Sound]] = frozenset()  # notes that only match together, by onset

    @staticmethod
    def plain(audio: np.ndarray, pack: Pack, keys: range = ALL_KEYS) -> "RecordingModel":
        """The model of an exact export."""
        return RecordingModel(pack, whitening(power_spectrum(audio)), keys)

    def changed(self, effect: str, parameters: float, **changes: Any) -> "RecordingModel":
        """A copy with other fields, for which `effect` has fitted so many `parameters` in all."""
        return self.but(parameters={**self.parameters, effect: parameters}, **changes)

    def but(self, **changes: Any) -> "RecordingModel":
        """A copy with other fields, which shares whatever was made from the rest."""
        model = replace(self, **changes)
        if not changes.keys() & _OF_THE_DICTIONARY:
            vars(model).update(dictionary=self.dictionary, _banks={} if "keys" in changes else self._banks)
            for name in vars(self).keys() & (() if "sounds" in changes else ("vocabulary", "scanner")):
                vars(model)[name] = vars(self)[name]
        return model

    @property
    def usual_sounds(self) -> tuple[Sound, ...]:
        """Those of the game, of which most songs have some."""
        return sounds_of(self.pack.instruments, GAME_KEYS)

    def with_usual_sounds(self) -> "RecordingModel":
        """For where votes would not show them: under talk, and where no clock gives the onsets."""
        return self.but(sounds=tuple(dict.fromkeys([*self.sounds, *self.usual_sounds])))

    def with_suggested(self, notes: frozenset[tuple[int, Sound]]) -> "RecordingModel":
        """And with their sounds in the vocabulary."""
        sounds = dict.fromkeys([*self.sounds, *sorted(sound for _, sound in notes)])
        return self.but(sounds=tuple(sounds), suggested=notes)

    @property
    def new_instruments(self) -> list[int]:
        """Learnt ones that the pack had no sample of."""
        return [index for index in self.learnt if index >= FIRST_CUSTOM]

    @property
    def _colouring(self) -> np.ndarray | complex:
        return self.response * self.low_cut.at(FREQUENCIES) if self.low_cut else self.response

    @cached_property
    def dictionary(self) -> Dictionary:
        filters = design(self.weighting, self._colouring)
        if self.room is not None:
            filters = Filters(
                filters.audio, convolve(np.pad(self.room.astype(np.float32), (0, len(filters.sounds))), filters.sounds)
            )
        return Dictionary(self.pack, filters, self.tuning)

    @cached_property
    def _banks(self) -> dict[int, Bank]:
        return {}

    def bank(self, size: int) -> Bank:
        if size not in self._banks:
            self._banks[size] = Bank.of(self.dictionary, self.keys, size)
        return self._banks[size]

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.dictionary, self.dictionary.indices(self.sounds))

    @cached_property
    def scanner(self) -> Scanner:
        return Scanner(self.vocabulary)

    def play(self, transcription: Transcription, audio: np.ndarray) -> np.ndarray:
        """The song as it should sound in the recording `audio`: mono, and of the same length."""
        played = play(replace(transcription, gain=abs(transcription.gain)), self.pack, len(audio) + LEAD)
        response = equalised(np.eye(LEAD + 1)[LEAD], self._colouring)
        for taps in (response,) if self.room is None else (response, self.room):
            played = convolve(played, taps)
        played = played[LEAD:]
        for restorer in reversed(self.restorers):
            played = restorer.damaged(played, to_mono(audio))
        return played
