"""Fit a few short excerpts with notes that may start anywhere, to learn about a recording before fitting it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, Recording, Span
from transcriber.fitting.dictionary import HEAD, Dictionary
from transcriber.fitting.filters import design, power_spectrum, to_mono, whitening
from transcriber.fitting.fit import Fit, Placements
from transcriber.fitting.free_search import search_freely
from transcriber.fitting.selection import CERTAIN, surest
from transcriber.fitting.threads import in_threads
from transcriber.sounds.dictionary import Sound, Tuning
from transcriber.sounds.pack import Pack
from transcriber.timing.lattice import LEAST_SHARE, Lattice, events_of, find_lattice

EXCERPTS, EXCERPT = 4, 20 * FRAME
LEAD_IN = 2 * FRAME  # of an excerpt, where the tails of earlier notes pass for notes
# The quietest notes kept, beside their neighbours. Faint ones come last, since they would hide a colouring.
LOUD, FAINT = 0.3, 0.1
QUIETEST = 0.03  # of a loud note's volume: the quietest that the excerpts are searched for
PROMISING = 0.8  # a sketch that explains this much has the right polarity, and nearly the right tuning
PROMISING_CERTAIN = 0.5  # so has one with this much in notes beyond doubt


@dataclass(frozen=True, eq=False)
class Probe:
    """Excerpts, fitted with notes that may start anywhere."""

    spans: Sequence[Span]
    fits: Sequence[Fit]
    dictionary: Dictionary
    equaliser: np.ndarray | complex
    sketched: Lattice | None = None  # seen in the first round, before false notes could hide it

    @property
    def explained(self) -> float:
        """Each excerpt counts alike, however loud."""
        return float(np.mean([_explained(fit) for fit in self.fits]))

    @property
    def placements(self) -> Placements:
        parts = [fit.placements() for fit in self.fits]
        return Placements.join(
            [part[part.onsets >= min(LEAD_IN, first)].shifted(first) for part, (first, _) in zip(parts, self.spans)]
        )

    @cached_property
    def lattice(self) -> Lattice | None:
        """A lattice that runs through every excerpt. Where sounds are missing, only the surest notes are on it."""
        sure = surest(self.placements)
        ranked = sure.onsets[np.argsort(-sure.scores)]
        parts = [ranked[(ranked >= first) & (ranked < last)] for first, last in self.spans]
        for quantile in (0.0, 0.5, 0.75) if len(sure) else ():
            chosen = sure[sure.scores >= np.quantile(sure.scores, quantile)]
            events = events_of(chosen.onsets, chosen.scores)
            if quantile and len(events) < 10:
                break
            lattice = find_lattice(events, least_share=0.4 if len(events) > 15 else LEAST_SHARE)
            if lattice and all(lattice.holds(part[:6]).any() for part in parts if len(part) > 2):
                return lattice
        return self.sketched

    @property
    def promising(self) -> bool:
        return self.explained > PROMISING or self.certain_share > PROMISING_CERTAIN

    @cached_property
    def certain_share(self) -> float:
        """The share of the excerpts' energy that lies in notes beyond doubt."""
        found = Placements.join([fit.placements() for fit in self.fits])
        energies = found.volumes**2 * self.dictionary.energies[found.sounds]
        return self.explained * float(energies[found.scores > CERTAIN].sum() / max(energies.sum(), 1e-30))


def _explained(fit: Fit) -> float:
    audio, residual = fit.audio[min(LEAD_IN, len(fit.audio) // 4) :], fit.residual[min(LEAD_IN, len(fit.audio) // 4) :]
    return 1 - (kernels.dot(residual, residual) + 1e-30) / (kernels.dot(audio, audio) + 1e-30)


def excerpts_of(audio: np.ndarray, count: int = EXCERPTS) -> list[Span]:
    """In each of `count` equal parts of the sounding time, an excerpt of middling loudness."""
    size = len(audio) // FRAME * FRAME
    if size <= 2 * EXCERPT:
        return [(0, len(audio))]
    levels = np.ptp(to_mono(audio[:size:7]).reshape(-1, FRAME // 7), axis=1)
    frames = EXCERPT // FRAME
    loudness = np.convolve(levels, np.ones(frames), "valid")
    sounding = np.flatnonzero(loudness >= 0.1 * np.quantile(loudness[loudness >= 1e-3 * loudness.max()], 0.8))
    spans: list[Span] = []
    for part in np.array_split(sounding, count):
        part = part[part * FRAME >= (spans[-1][1] if spans else 0)]
        if len(part):
            first = int(part[np.argsort(loudness[part], kind="stable")[len(part) // 2]]) * FRAME
            spans.append((first, first + EXCERPT))
    return spans


class Prober:
    """Fits the same excerpts again and again, as more is learnt."""

    def __init__(self, recording: Recording, spans: Sequence[Span] = ()) -> None:
        self.recording, self.spans = recording, spans or excerpts_of(recording.audio)
        self.weighting = whitening(power_spectrum(recording.audio))

    def sketch(
        self,
        pack: Pack,
        sounds: Sequence[Sound],
        tuning: Tuning,
        equaliser: np.ndarray | complex,
        floors: Sequence[float] = (0.2,),
    ) -> Probe:
        """One round of the search: enough to tell a better guess from a worse one."""
        dictionary = Dictionary(pack, sounds, design(self.weighting, equaliser), tuning)
        return Probe(self.spans, self._searched(dictionary, (), floors), dictionary, equaliser)

    def continued(self, probe: Probe, floors: Sequence[float] = (LOUD, LOUD)) -> Probe:
        return replace(probe, fits=self._searched(probe.dictionary, probe.fits, floors))

    def again(self, probe: Probe, equaliser: np.ndarray | complex, floor: float) -> Probe:
        """After a small change: start from the notes that were found."""
        old = probe.dictionary
        dictionary = Dictionary(old.pack, old.sounds, design(self.weighting, equaliser), old.tuning)
        return Probe(self.spans, self._searched(dictionary, probe.fits, (floor,)), dictionary, equaliser)

    def _searched(self, dictionary: Dictionary, starts: Sequence[Fit], floors: Sequence[float]) -> list[Fit]:
        def search(index: int) -> Fit:
            fit = self.recording.empty_fit(self.spans[index], dictionary, 0.0)
            loudest = kernels.energies_at(fit.audio, np.arange(0, len(fit.audio), HEAD), HEAD).max()
            loud_volume = np.sqrt(loudest) / np.median(dictionary.head_norms) / 3
            fit.least_volume = max(QUIETEST * float(loud_volume), 1e-9)
            if starts:
                fit.add(starts[index].onsets, starts[index].sounds, starts[index].volumes)
                fit.solve(0.1)
            search_freely(fit, floors=floors, good_enough=0.01)
            return fit

        return list(in_threads(search, range(len(self.spans))))
