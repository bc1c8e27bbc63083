"""The whole way from audio to song: decode, choose the sounds, fit, and say how far to trust the result."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from transcriber import limits
from transcriber.blind.trust import judge
from transcriber.catalogue import name_to_solver
from transcriber.errors import NbscribeError
from transcriber.files import PathLike
from transcriber.fitting.blocks import blocks_of, frame_energies
from transcriber.formats.audio import SAMPLE_RATE, conform, read_audio
from transcriber.formats.nbs import can_store_text
from transcriber.instruments import FIRST_CUSTOM, names_to_instruments
from transcriber.playback import play
from transcriber.solvers.base import Hints, KeyRange, Problem, Progress, Solver, no_progress
from transcriber.blind.packs import best_pack
from transcriber.sounds.installed import HOW_TO_GET_SOUNDS, available_packs
from transcriber.sounds.load import add_custom_sounds, load_pack
from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription

OPPOSED = 0.3  # negative correlation of the channels; no panning gives any


def transcribe(
    audio: PathLike | np.ndarray,
    sample_rate: float | None = None,
    *,
    sounds: PathLike | None = None,
    ticks_per_second: float | None = None,
    instruments: str | Iterable[str] = "all",
    keys: KeyRange = "auto",
    custom_sounds: PathLike | None = None,
    solver: str | Solver = "auto",
    progress: Progress = no_progress,
) -> Transcription:
    """Find the song that `audio` plays. Read the result's `warnings` before trusting it.

    audio: an audio or video file, or an array of shape (samples,) or (samples, channels) with its `sample_rate`.
    sounds: `vanilla`, `builtin`, or the path of a Studio folder, resource pack or game folder. By default, the
        installed pack that fits best.
    ticks_per_second: the tempo. Only the `auto` solver can find it.
    instruments: the sets or instruments to look for, such as "classic5" or ["harp", "bass"].
    keys: "game" for the game's two octaves, "all" for 0 to 87, "auto" to widen where the audio needs it.
    custom_sounds: a folder whose sounds are looked for too, as custom instruments.
    solver: a solver's name, or a solver with settings of your own.
    progress: called with the share of the work done, 0 to 1.

    Raises NbscribeError for anything that the caller can fix.
    """
    pipeline = Pipeline.prepare(sounds, ticks_per_second, instruments, keys, custom_sounds, solver)
    return pipeline.run(audio, sample_rate, progress).transcription


@dataclass(frozen=True, eq=False)
class Conversion:
    audio: np.ndarray  # float32, shape (samples, 1 or 2 channels), 44.1 kHz
    pack: Pack  # the one that was chosen
    transcription: Transcription


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Checked settings and loaded sounds, for any number of recordings."""

    solver: Solver
    hints: Hints
    packs: tuple[Pack, ...]
    advice: str  # for a result that cannot be trusted

    @staticmethod
    def prepare(
        sounds: PathLike | None,
        ticks_per_second: float | None,
        instruments: str | Iterable[str],
        keys: KeyRange,
        custom_sounds: PathLike | None,
        solver: str | Solver,
    ) -> "Pipeline":
        wanted = names_to_instruments(instruments)
        method = name_to_solver(solver, keys) if isinstance(solver, str) else solver
        _check_tempo(ticks_per_second)
        packs = _packs(sounds, wanted, custom_sounds)
        return Pipeline(method, Hints(ticks_per_second), packs, HOW_TO_GET_SOUNDS if sounds is None else "")

    def run(
        self, source: PathLike | np.ndarray, sample_rate: float | None = None, progress: Progress = no_progress
    ) -> Conversion:
        audio, label, name = _decode(source, sample_rate)
        try:
            _check_audio(audio, self.hints)
            audio = _in_phase(audio)
            pack = best_pack(audio, self.packs)
            found = self.solver.solve(Problem(audio, pack, self.hints, progress))
            found = _judged(found, audio, pack)
        except NbscribeError as error:
            raise NbscribeError(f"{label}: {error}") from error
        except MemoryError:
            raise NbscribeError(f"{label}: too long for this computer's memory") from None
        found = _with_warnings(found, self.advice)
        found, pack = _without_unplayed_customs(found, pack)
        return Conversion(audio, pack, replace(found, song=replace(found.song, name=name)))


def _check_tempo(ticks_per_second: float | None) -> None:
    slowest, fastest = limits.MIN_TICKS_PER_SECOND, limits.MAX_TICKS_PER_SECOND
    if ticks_per_second is not None and not slowest <= ticks_per_second <= fastest:
        raise NbscribeError(
            f"the tempo must be from {slowest:g} to {fastest:g} ticks per second, not {ticks_per_second:g} "
            "(beats per minute / 15 gives ticks per second)"
        )


def _packs(sounds: PathLike | None, instruments: tuple[int, ...], custom: PathLike | None) -> tuple[Pack, ...]:
    """The packs to choose among, each with just the instruments to look for."""
    packs = [pack.only(instruments) for pack in (available_packs() if sounds is None else [load_pack(sounds)])]
    if custom is not None:
        packs = [add_custom_sounds(pack, custom) for pack in packs]
    if not any(pack.samples for pack in packs):
        raise NbscribeError(f"{sounds}: has a sound for none of the chosen instruments")
    return tuple(pack for pack in packs if pack.samples)


def _decode(source: PathLike | np.ndarray, sample_rate: float | None) -> tuple[np.ndarray, str, str]:
    """The audio, what a message calls it, and the song's name."""
    if not isinstance(source, str | os.PathLike):
        if sample_rate is None:
            raise NbscribeError("the audio: an array needs its sample rate")
        return conform(source, sample_rate), "the audio", ""
    if sample_rate is not None:
        raise NbscribeError(f"{source}: a file states its own sample rate; give one only with an array")
    name = Path(source).stem
    return read_audio(source), str(source), name if can_store_text(name) else ""


def _check_audio(audio: np.ndarray, hints: Hints) -> None:
    seconds = len(audio) / SAMPLE_RATE
    if seconds < limits.MIN_AUDIO_SECONDS:
        raise NbscribeError(f"too short to hold a note ({1000 * seconds:.0f} ms)")
    if max(audio.max(), -audio.min()) < limits.SILENT_PEAK:
        raise NbscribeError("it is silent")
    if hints.ticks_per_second and seconds > (most := (limits.MAX_TICK + 1) / hints.ticks_per_second):
        raise NbscribeError(
            f"too long for an NBS file, which holds {limits.MAX_TICK + 1:,} ticks; at {hints.ticks_per_second:g} "
            f"ticks/s, split it into parts of at most {int(most // 60)} minutes"
        )


def _in_phase(audio: np.ndarray) -> np.ndarray:
    """Notes are looked for in the sum of the channels, where they would cancel if one channel is upside down."""
    left, right = audio[:: len(audio) // 200_000 + 1, [0, -1]].astype(float).T
    left, right = left - left.mean(), right - right.mean()
    opposed = left @ right < -OPPOSED * np.sqrt((left @ left) * (right @ right))
    return audio * np.array([1, -1], np.float32) if opposed else audio


def _judged(found: Transcription, audio: np.ndarray, pack: Pack) -> Transcription:
    """The song is played and compared with the audio, unless the solver has said how much it explains."""
    if found.explained is not None:
        return found
    played, heard, left = play(found, pack, len(audio)), [], []
    for first, last in blocks_of(len(audio)):
        mono = audio[first:last].mean(axis=1)
        heard.append(frame_energies(mono, 1))
        left.append(frame_energies(mono - played[first:last], 1))
    return judge(found, np.concatenate(heard), np.concatenate(left))


def _with_warnings(found: Transcription, advice: str) -> Transcription:
    warnings = found.warnings or (() if found.song.notes else ("No notes were found.",))
    return replace(found, warnings=(*warnings, advice) if warnings and advice else warnings)


def _without_unplayed_customs(found: Transcription, pack: Pack) -> tuple[Transcription, Pack]:
    """Studio asks for the sound of every custom instrument that a song lists, played or not."""
    if not pack.custom_instruments:
        return found, pack
    played = sorted({note.instrument for note in found.song.notes if note.instrument >= FIRST_CUSTOM})
    ids = {old: new for new, old in enumerate([*range(FIRST_CUSTOM), *played])}
    customs = tuple(pack.custom_instruments[old - FIRST_CUSTOM] for old in played)
    notes = tuple(replace(note, instrument=ids[note.instrument]) for note in found.song.notes)
    samples = {ids[old]: sample for old, sample in pack.samples.items() if old in ids}
    song = replace(found.song, notes=notes, custom_instruments=customs)
    return replace(found, song=song), Pack(pack.name, samples, customs)
