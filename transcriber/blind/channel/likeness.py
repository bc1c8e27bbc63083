"""Learn all samples at once, where the pack only resembles the recording and no note is sure.

Two recordings of one instrument share their lowest partials, which name the loud notes. Brought back to the
natural key, those notes add up to the sample, but only from the right onset, so that sum also fixes the clock's phase.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.channel import samples
from transcriber.blind.channel.kin import USUAL
from transcriber.blind.channel.new_sounds import UNLIKE
from transcriber.blind.clock import Piece, surest
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation, fit_notes
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import attacks_at, rise_of
from transcriber.blind.vocabulary import afresh
from transcriber.fitting import kernels
from transcriber.fitting.blocks import filtered
from transcriber.fitting.filters import LEAD, power_spectrum, smooth, to_mono, whitening
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import Lattice
from transcriber.fitting.prices import distances_to
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song.instruments import GAME_KEYS
from transcriber.sounds.dictionary import OLD_STRETCH, Sound, Tuning, at_sample_rate, interpolate, semitones_of

STRETCHES = (0.0, OLD_STRETCH)  # a sample takes up any offset of the tuning, but not a stretch
EARLY, COMPARED = 400, 4096  # samples: by which the onset may differ from the rise in energy, and that are summed
BINS = 420  # of their spectrum: 4.5 kHz
LOW, LOUDEST = 2000, 15  # hertz under which the notes are named, and how many of them count each second
APART = 2000  # samples within which a player's buffers hold one tick of the song
PARTIAL, ENVELOPE = 0.03, 1.5  # octaves over which a spectrum is smoothed
SHARED = 1.8  # times its strongest partial, under which a sample is like another of its instrument
FLOORS = (0.3, 0.25, 0.2, 0.15)  # of the turns that mend the sums


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    pieces = surest(model.clock)[:2]
    if model.learnt or model.room is not None or not (pieces and fit.leaves_music(UNLIKE)):
        return
    plain = RecordingModel(
        model.pack.only(model.pack.instruments[:USUAL]), model.weighting, GAME_KEYS, clock=model.clock
    )
    heard, spans = [_Heard(fit.audio, plain, piece) for piece in pieces], sorted(piece.span for piece in pieces)
    tunings = [Tuning(0.0, stretch) for stretch in STRETCHES]
    tuning = max(tunings, key=lambda tuning: sum(each.coherences(tuning).max() for each in heard))
    learner, waves = plain.changed("tuning", 1, tuning=tuning), _added([each.sums(tuning) for each in heard])
    for floor in FLOORS:
        pure = {index: _on_partials(wave, at_sample_rate(plain.pack.samples[index])) for index, wave in waves.items()}
        sketch = afresh(Explanation(fit.audio, samples.with_samples(learner, pure, {}), spans, floor))
        learner = samples.mended(sketch, plain.pack.instruments, samples.UNWEIGHTED)
        waves = {index: at_sample_rate(learner.pack.samples[index]) for index in waves}
    yield learner.but(keys=model.keys)


def _on_partials(wave: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Without what lies between the low partials of `like`. There, a note that always doubles this one would grow."""
    size = scipy.fft.next_fast_len(2 * len(wave), real=True)
    power = np.abs(scipy.fft.rfft(like, size)).astype(float) ** 2
    mask = np.minimum(smooth(power, PARTIAL) / (smooth(power, ENVELOPE) + 1e-30), 1).astype(np.float32)
    mask[int(SHARED * np.argmax(power)) :] = 1
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(wave, size) * mask, size)[: len(wave)])


def _added(estimates: list[dict[int, np.ndarray]]) -> dict[int, np.ndarray]:
    return {
        index: np.mean([each[index] for each in estimates if index in each], axis=0)
        for index in set().union(*estimates)
    }


class _Heard:
    """The loud notes of a piece, on the ticks where its energy rises."""

    def __init__(self, audio: np.ndarray, model: RecordingModel, piece: Piece) -> None:
        assert piece.lattice
        self.model, self.raw = model, to_mono(audio[slice(*piece.span)])
        self.whitened = filtered(audio, piece.span, model.dictionary.filters.audio, 1)
        signal, period = self.whitened[::STEP].copy(), piece.lattice.period
        ticks = Lattice(rise_of(self.whitened, period), period).between(EARLY, len(self.raw))
        rises = attacks_at(signal, ticks)
        ticks = ticks[(rises > 0) & (rises == ndimage.maximum_filter1d(rises, 2 * int(APART / period) + 1))]
        muffled = model.but(
            weighting=whitening(power_spectrum(audio), top_hertz=LOW),
            sounds=model.usual_sounds,
            clock=(Piece(piece.span, None),),
        )
        found = fit_notes(Explanation(audio, muffled, [piece.span], FLOORS[0])).placements.shifted(-piece.span[0])
        found = found[np.argsort(-found.volumes * found.z_scores**0.5)[: LOUDEST * len(self.raw) // SAMPLE_RATE]]
        found = found[distances_to(ticks, found.onsets) < APART / 2]
        onsets = ticks[np.searchsorted((ticks[1:] + ticks[:-1]) / 2, found.onsets)]
        self.notes = replace(
            found,
            onsets=onsets,
            sounds=model.dictionary.indices(muffled.dictionary.sounds[each] for each in found.sounds),
        )

    def _by_sound(
        self, signal: np.ndarray, tuning: Tuning, start: int, length: int
    ) -> Iterator[tuple[Sound, float, np.ndarray]]:
        """The sum of each sound's notes from `start` samples after their ticks, brought back to the natural key."""
        for index in np.unique(self.notes.sounds):
            sound, own = self.model.dictionary.sounds[index], self.notes[self.notes.sounds == index]
            speed = tuning.speed(semitones_of(sound, self.model.pack))
            total = np.zeros(int(length / speed) + 2, np.float32)
            for onset, volume in zip(own.onsets + start, own.volumes):
                kernels.add_scaled(total[: len(signal) - onset], signal[onset:], volume)
            yield sound, speed, interpolate(total, 1 / speed, length)

    def coherences(self, tuning: Tuning) -> np.ndarray:
        """How far the keys of each instrument add up, for each onset from `EARLY` before the ticks to as far after."""
        turns = 2j * np.pi * np.outer(np.arange(2 * EARLY), np.arange(BINS) / COMPARED)
        sums, own = dict[int, np.ndarray](), dict[int, float]()
        for sound, speed, wave in self._by_sound(self.whitened, tuning, -EARLY, COMPARED):
            spectrum = scipy.fft.rfft(wave, COMPARED)[:BINS]
            spectrum /= np.sqrt(np.linalg.norm(spectrum)) + 1e-30
            sums[sound.instrument] = sums.get(sound.instrument, 0) + spectrum * np.exp(
                (turns * speed).astype(np.complex64)
            )
            own[sound.instrument] = own.get(sound.instrument, 0) + float(np.linalg.norm(spectrum)) ** 2
        curves = np.array([np.sum(np.abs(sums[each]) ** 2, axis=1) / own[each] for each in sums])
        return np.asarray(curves.sum(axis=0))

    def sums(self, tuning: Tuning) -> dict[int, np.ndarray]:
        """Each instrument's sample, which fades as the pack's does, and is as loud."""
        start, waves = int(np.argmax(self.coherences(tuning))) - EARLY - LEAD, dict[int, np.ndarray]()
        for sound, _, wave in self._by_sound(self.raw, tuning, start, 3 * COMPARED):
            waves[sound.instrument] = waves.get(sound.instrument, 0) + wave
        for index, wave in waves.items():
            known = np.resize(np.pad(at_sample_rate(self.model.pack.samples[index]), (0, len(wave))), len(wave))
            still_to_come = np.cumsum(known[::-1] ** 2)[::-1]
            faded = wave * np.sqrt(still_to_come / still_to_come[0]) * np.linspace(1, 0, len(wave)) ** 0.3
            waves[index] = faded * np.linalg.norm(known) / (np.linalg.norm(faded) + 1e-30)
        return waves


EFFECT = Effect(
    "samples", "adaptation", propose, samples.describe, keeps_notes=False, scope=Scope.SKETCH, last_resort=True
)
