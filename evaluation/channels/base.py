"""A chain of channels: at most one exporter, which replaces nbswave's render, and then effects on the audio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
import soxr

from evaluation.render import Rendering, render
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song import Song
from transcriber.sounds.pack import Pack


@dataclass(frozen=True, eq=False)
class Signal:
    """Audio on its way, and where the song lies in it."""

    audio: np.ndarray  # float32, shape (samples, 1 or 2 channels)
    sample_rate: int = SAMPLE_RATE
    offset_seconds: float = 0.0  # where tick 0 starts
    gain: float = 1.0
    speed: float = 1.0  # the audio's tempo over the song's

    @property
    def peak(self) -> float:
        return float(np.abs(self.audio).max(initial=0))

    def scaled(self, factor: float) -> "Signal":
        return replace(self, audio=self.audio * np.float32(factor), gain=self.gain * factor)

    def resampled(self, sample_rate: int) -> "Signal":
        if sample_rate == self.sample_rate:
            return self
        return replace(self, audio=soxr.resample(self.audio, self.sample_rate, sample_rate), sample_rate=sample_rate)


class Effect(Protocol):
    """A frozen dataclass whose fields are its settings."""

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal: ...


@runtime_checkable
class Exporter(Protocol):
    def export(self, song: Song, pack: Pack, gain: float, rng: np.random.Generator) -> Signal: ...


Channel = Effect | Exporter


def db_to_factor(db: float) -> float:
    return float(10 ** (db / 20))


def require_between(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise NbscribeError(f"{name} must be from {lowest:g} to {highest:g}, not {value:g}")


def check_chain(channels: Sequence[Channel]) -> None:
    if any(isinstance(channel, Exporter) for channel in channels[1:]):
        raise NbscribeError("an exporter replaces the render, so it must be the first channel and the only exporter")


def transmit(
    song: Song,
    pack: Pack,
    channels: Sequence[Channel] = (),
    *,
    headroom_db: float = 0.0,
    seed: int = 0,
    renderer: Callable[..., Rendering] = render,
) -> Signal:
    """The song as a solver hears it through `channels`, at 44.1 kHz."""
    check_chain(channels)
    rng = np.random.default_rng(seed)
    if channels and isinstance(channels[0], Exporter):
        signal = channels[0].export(song, pack, db_to_factor(-headroom_db), rng)
    else:
        rendering = renderer(song, pack, headroom_db=headroom_db)
        signal = Signal(rendering.audio, SAMPLE_RATE, rendering.offset_samples / SAMPLE_RATE, rendering.gain)
    return apply_effects(signal, channels, rng)


def apply_effects(signal: Signal, channels: Sequence[Channel], rng: np.random.Generator) -> Signal:
    """Pass audio through every channel that is an effect, and bring it back to 44.1 kHz."""
    for channel in channels:
        if not isinstance(channel, Exporter):
            signal = channel.apply(signal, rng)
    return signal.resampled(SAMPLE_RATE)
