"""The short fits that models are tried on, with notes that may start anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.fft

from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, Outcome, Recording, Span, filtered, frame_energies
from transcriber.fitting.deconvolution import deconvolved
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import to_mono
from transcriber.fitting.fit import Fit, Placements
from transcriber.fitting.free_search import IN_USE, Floors, main_sounds, search_freely, settle
from transcriber.fitting.kernels import STEP
from transcriber.fitting.significance import CERTAIN, CLEAR, surest
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.lattice import TOLERANCE, Lattice, find_lattice_through

EXCERPTS, EXCERPT = 4, 16 * FRAME
CANDIDATES = 10  # stretches that are considered for each excerpt
LEAD_IN = 2 * FRAME  # of an excerpt, where the tails of earlier notes pass for notes
# A sketch holds the loud notes alone, since faint ones would stand in for whatever the model lacks.
SKETCH: Floors = ((0.3, 3),)
THOROUGH: Floors = ((0.1, 2),)
CONTINUED: Floors = ((0.3, 1),)
NEAR_MISS, SHAKEN = 40, 0.11  # samples, and a share of the notes: a listener who turns shakes them off their lattice
PURE = 0.1  # of a cell, at most, is left where the model is right and nothing else sounds
WORK_PER_SECOND = 4e8  # multiplications
BAND_EDGES = np.unique(np.geomspace(2, HEAD // 2, 24).astype(int))[:-1]  # of the cells that fits are scored on


def excerpts_of(audio: np.ndarray, count: int = EXCERPTS) -> list[Span]:
    """Excerpts spread over the passages that sound and hold steady tones, as note blocks do and talk does not."""
    if len(audio) <= 2 * EXCERPT:
        return [(0, len(audio))]
    stride = max((len(audio) - EXCERPT) // (count * CANDIDATES * FRAME), 4) * FRAME
    firsts = np.arange(0, len(audio) - EXCERPT + 1, stride)
    levels, steadiness = np.array([level_and_steadiness(audio[first : first + EXCERPT]) for first in firsts]).T
    merits = np.maximum(steadiness, 0.01) * np.minimum(5 * levels / (np.quantile(levels, 0.8) + 1e-3 * levels.max()), 1)
    spans: list[Span] = []
    for part in np.array_split(
        np.flatnonzero(merits >= 0.5 * np.quantile(merits[merits >= merits.max() / 1000], 0.9)), count
    ):
        part = part[firsts[part] >= (spans[-1][1] if spans else 0)]
        if len(part):
            first = int(firsts[part[np.argsort(merits[part], kind="stable")[len(part) // 2]]])
            spans.append((first, first + EXCERPT))
    return spans


def level_and_steadiness(audio: np.ndarray) -> tuple[float, float]:
    """Steadiness is how well each bin's phase follows from the two frames before it (Bello and others, 2004)."""
    mono = np.diff(to_mono(audio[::4]))
    frames = scipy.fft.rfft(np.lib.stride_tricks.sliding_window_view(mono, 512)[::256] * np.hanning(512).astype("f"))
    turns = frames[2:] * frames[:-2] * frames[1:-1].conj() ** 2
    sizes = np.sqrt(np.abs(turns)) + 1e-30
    return float(mono.std()) + 1e-30, float(np.sum(turns.real / sizes) / sizes.sum())


def cells_of(signal: np.ndarray) -> np.ndarray:
    """The energy of a filtered signal in cells of 46 ms and about a third of an octave: (frames, bands)."""
    skipped = min(LEAD_IN // STEP, len(signal) // 4)
    onsets = STEP * np.arange(skipped, max(len(signal) - HEAD, skipped + 1), HEAD // 2)
    spectra = scipy.fft.rfft(kernels.windows_at(signal, onsets, HEAD) * np.hanning(HEAD).astype(np.float32))
    return np.add.reduceat(np.abs(spectra) ** 2, BAND_EDGES, axis=1).astype(float) + 1e-30


@dataclass(frozen=True, eq=False)
class Excerpts:
    audio: np.ndarray  # the whole recording
    spans: Sequence[Span]
    weights: Sequence[np.ndarray]  # of each excerpt's cells, the same for every model
    _dried: dict[bytes, np.ndarray] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(audio: np.ndarray, model: RecordingModel, count: int = EXCERPTS) -> "Excerpts":
        spans = excerpts_of(audio, count)
        cells = [cells_of(filtered(audio, span, model.dictionary.filters.audio)) for span in spans]
        return Excerpts(audio, spans, [each / (each + 0.3 * each.mean()) for each in cells])

    @property
    def seconds(self) -> float:
        return sum(last - first for first, last in self.spans) / SAMPLE_RATE

    def dry(self, model: RecordingModel) -> np.ndarray:
        """The whole recording without the model's room."""
        if model.room is None:
            return self.audio
        if (key := model.room.tobytes()) not in self._dried:
            self._dried.clear()
            self._dried[key] = deconvolved(self.audio, model.room)
        return self._dried[key]

    def fitted(self, model: RecordingModel, floors: Floors = SKETCH, start: "ExcerptFit | None" = None) -> "ExcerptFit":
        """The search may `start` from the clear notes of a fit under a like model."""
        recording, dictionary = Recording(self.dry(model), model.restorers, WORK_PER_SECOND), model.dictionary
        places = {sound: index for index, sound in enumerate(model.sounds)}

        def search(index: int) -> Fit:
            fit = recording.empty_fit(self.spans[index], dictionary, None)
            if start:
                known = start.fits[index].placements()
                known = known[known.z_scores > CLEAR]
                sounds = np.array([places[start.model.sounds[sound]] for sound in known.sounds], np.int64)
                fit.add(known.onsets, sounds, known.volumes)
                settle(fit)
            search_freely(fit, CONTINUED if start else floors, 0.01)
            return fit

        return ExcerptFit(self, model, list(in_threads(search, range(len(self.spans)))))


@dataclass(frozen=True, eq=False)
class ExcerptFit:
    """The excerpts, fitted under one model."""

    excerpts: Excerpts
    model: RecordingModel
    fits: Sequence[Fit]
    sketch: "ExcerptFit | None" = field(default=None, repr=False)  # the fit that this one continues

    @cached_property
    def thorough(self) -> "ExcerptFit":
        """The same with the faint notes too."""

        def search(sketch: Fit) -> Fit:
            fit = sketch.copy()
            search_freely(fit, THOROUGH, 0.01)
            return fit

        return self if self.sketch else ExcerptFit(self.excerpts, self.model, list(in_threads(search, self.fits)), self)

    @cached_property
    def cells(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Of each excerpt's audio and residual, other sounds included."""
        return [(cells_of(fit.audio + fit.set_aside), cells_of(fit.residual + fit.set_aside)) for fit in self.fits]

    @cached_property
    def left_cells(self) -> np.ndarray:
        """The share of each cell that the notes leave. No weighting changes it."""
        return np.concatenate([left / heard for heard, left in self.cells])

    @property
    def pure_share(self) -> float:
        """The share of the cells that are explained. Other sounds spare some; a wrong model spares none."""
        return float(np.average(self.left_cells < PURE, weights=np.concatenate(self.excerpts.weights)))

    @property
    def explained(self) -> float:
        """Each excerpt counts alike, however loud."""
        return 1 - float(np.mean([left.sum() / heard.sum() for heard, left in self.cells]))

    @property
    def least_explained(self) -> float:
        return 1 - float(max(left.sum() / heard.sum() for heard, left in self.cells))

    @cached_property
    def placements(self) -> Placements:
        """With onsets that count from the start of the recording."""
        parts = zip((fit.placements() for fit in self.fits), self.excerpts.spans)
        return Placements.join([part[part.onsets >= min(LEAD_IN, first)].shifted(first) for part, (first, _) in parts])

    @property
    def outcome(self) -> Outcome:
        """As a fit of the whole recording that is silent between the excerpts."""
        outcome = Outcome.empty(self.model.dictionary, len(self.excerpts.audio))
        for fit, (first, last) in zip(self.fits, self.excerpts.spans):
            frames = slice(first // FRAME, -(-last // FRAME))
            outcome.signal_energy[frames] = frame_energies(fit.audio)
            outcome.residual_energy[frames] = frame_energies(fit.residual)
            outcome.residual_energy[frames][: min(LEAD_IN, first) // FRAME] = 0
        return replace(outcome, placements=self.placements)

    @cached_property
    def energies(self) -> np.ndarray:
        parts = zip(self.fits, self.excerpts.spans)
        return np.concatenate([fit.energies()[fit.onsets >= min(LEAD_IN, first)] for fit, (first, _) in parts])

    @cached_property
    def main_sounds(self) -> np.ndarray:
        return main_sounds(self.placements.sounds, self.energies, IN_USE)

    @cached_property
    def certain_share(self) -> float:
        """The share of the excerpts' energy that lies in notes beyond doubt."""
        certain = self.energies[self.placements.z_scores > CERTAIN]
        return self.explained * float(certain.sum() / max(self.energies.sum(), 1e-30))

    @cached_property
    def lattice(self) -> Lattice | None:
        """A lattice that runs through every excerpt. The sketch may show one that false notes have since hidden."""
        sure = surest(self.placements)
        lattice = find_lattice_through(sure.onsets, sure.z_scores, self.excerpts.spans)
        lattice = lattice or (self.sketch.lattice if self.sketch else None)
        if not lattice:
            return None
        misses = np.abs(lattice.misses(sure.onsets))
        weights = sure.z_scores**2 * (misses < NEAR_MISS)
        return lattice if weights[misses > TOLERANCE].sum() <= SHAKEN * weights.sum() else None
