"""What happened to the notes on their way into a recording.

audio = restorers(room * response * Σ volume · sound[pack, tuning](t - onset)) + noise
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from transcriber.fitting.blocks import Restorer
from transcriber.fitting.deconvolution import colour_of
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.filters import LEAD, TAPS, WHITENING, convolve, design, power_spectrum, to_mono, whitening
from transcriber.instruments import GAME_KEYS
from transcriber.playback import play
from transcriber.sounds.dictionary import Sound, Tuning, sounds_of
from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription


@dataclass(frozen=True, eq=False)
class RecordingModel:
    pack: Pack
    weighting: np.ndarray  # magnitudes that whiten the noise
    keys: range = GAME_KEYS
    more_sounds: tuple[Sound, ...] = ()
    tuning: Tuning = field(default_factory=Tuning)
    response: np.ndarray | complex = 1.0  # short and smooth: polarity, a fraction of a sample's delay, an equaliser
    room: np.ndarray | None = None  # a long impulse response, which is taken out of the audio before a fit
    restorers: tuple[Restorer, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)  # how many numbers each effect has fitted

    @staticmethod
    def plain(audio: np.ndarray, pack: Pack, keys: range = GAME_KEYS) -> "RecordingModel":
        """The model of an exact export."""
        return RecordingModel(pack, whitening(power_spectrum(audio)), keys)

    def changed(self, effect: str, parameters: float, **changes: Any) -> "RecordingModel":
        """A copy with other fields, for which `effect` has fitted so many `parameters` in all."""
        model = replace(self, parameters={**self.parameters, effect: parameters}, **changes)
        if changes.keys() <= {"restorers"}:
            vars(model)["dictionary"] = self.dictionary
        return model

    @cached_property
    def sounds(self) -> tuple[Sound, ...]:
        more = [sound for sound in self.more_sounds if sound.instrument in self.pack.samples]
        return tuple(dict.fromkeys([*sounds_of(self.pack.instruments, self.keys), *more]))

    @cached_property
    def dictionary(self) -> Dictionary:
        weighting = self.weighting if self.room is None else self.weighting * colour_of(self.room) ** WHITENING
        return Dictionary(self.pack, self.sounds, design(weighting, self.response), self.tuning)

    def play(self, transcription: Transcription, audio: np.ndarray) -> np.ndarray:
        """The song as it should sound in the recording `audio`: mono, and of the same length."""
        played = play(replace(transcription, gain=abs(transcription.gain)), self.pack, len(audio) + LEAD)
        response = np.roll(np.fft.irfft(self.response * np.ones(len(self.weighting))), LEAD)[:TAPS]
        for taps in (response,) if self.room is None else (response, self.room):
            played = convolve(played, taps)
        played = played[LEAD:]
        for restorer in reversed(self.restorers):
            played = restorer.damaged(played, to_mono(audio))
        return played
