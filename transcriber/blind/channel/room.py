"""A long impulse response: an echo, a channel that is late, a room or added reverb."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from transcriber.blind.channel.reverb import Reverb
from transcriber.blind.clock import PARTED_Z, SURE, Piece, find_periods, surest
from transcriber.blind.effect import LEAST_GAIN, NOISELESS, RIGHT, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import is_unmatched, rise_of
from transcriber.blind.repeats import Repeats
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, Span, blocks_of, filtered
from transcriber.fitting.cells import levelled
from transcriber.fitting.filters import LEAD
from transcriber.fitting.fit import Placements
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import Lattice
from transcriber.fitting.prices import ON_CLOCK
from transcriber.fitting.wiener import EARLY, TAPS, Response, wiener
from transcriber.formats.audio import SAMPLE_RATE

DRY, ECHO_LEAVES = 0.9, 0.6  # of the audio that is explained without an echo; of the residual that is left with one
FAINT = 0.02  # of the audio, that an echo leaves whose notes would be written
WET, SOON = 0.04, 150  # a dry recording's response has less of its energy so many taps from the direct sound
SMEARED = 0.3  # of a sketch, that the right samples leave in a room; an echo that leaves less needs no turns
TAIL_SHARE = 3e-4
PLAYED = 0.9
HEARD = 240 * FRAME  # samples that the turns listen to


def propose_echo(model: RecordingModel, fit: Explanation, least: float = 1 - DRY) -> Iterator[RecordingModel]:
    """Where the notes are right already: an echo, a channel that is late, or a small room."""
    if model.room is None and fit.leaves_music(least):
        # Another excerpt may have found its notes on the echo.
        room = _response(fit.model, fit.audio, fit.spans[:1], fit.placements.shifted(-EARLY))
        if _is_wet(room.taps, min(WET, least / 2)) and room.left < min(ECHO_LEAVES * (1 - fit.explained), 1 - RIGHT):
            yield _in_room(model, room.taps)


def _is_wet(room: np.ndarray, wet: float = WET) -> bool:
    return bool(np.sum(room[EARLY - SOON : EARLY + SOON] ** 2) < (1 - wet) * np.sum(room**2))


def propose_early(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Where no sound matches on the ticks, the other effects would only waste their turns."""
    return _smeared(model, fit, SMEARED) if is_unmatched(model.clock) else iter(())


def propose_late(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Notes at any sample can play the echoes of a sparse song, so a clock that was given up is taken again."""
    if any(piece.lattice for piece in model.clock):
        return iter(()) if is_unmatched(model.clock) else _smeared(model, fit, SMEARED)
    if not fit.leaves_music(1 - DRY):
        return iter(())
    clock = find_periods(fit.audio, blocks_of(len(fit.audio)), model.dictionary.filters.audio)
    return _smeared(model.but(clock=clock), fit, 1 - DRY)


def _smeared(model: RecordingModel, fit: Explanation, left: float) -> Iterator[RecordingModel]:
    pieces = surest(model.clock, 0)[:2]
    if sum(piece.repeats for piece in pieces) <= SURE:  # a sparse song in a hall repeats little in each
        return
    if model.room is not None or model.learnt or not (pieces[0].lattice and fit.leaves_music(left)):
        return
    if not _is_wet(_response(fit.model, fit.audio, fit.spans, fit.placements.shifted(-EARLY)).taps):
        return
    first = max(min(sum(pieces[0].span) // 2 - HEARD // 2, len(fit.audio) - HEARD), 0) // FRAME * FRAME
    span, period = (first, min(first + HEARD, len(fit.audio))), pieces[0].lattice.period
    dry = RecordingModel(model.pack, model.weighting, model.keys, model.usual_sounds, model.tuning)
    whitened = filtered(fit.audio, span, dry.dictionary.filters.audio, 1)
    # No sound matches, but the energy still rises on the ticks. Those that the song hardly plays only catch echoes.
    signal = np.pad(whitened[::STEP], (EARLY // STEP, 0))
    stride = 1 + (Repeats(levelled(signal)[0]).between(2 * period, 2) < PARTED_Z)
    rise = rise_of(whitened, stride * period) - LEAD
    if state := Reverb(signal, Lattice(rise, stride * period).between(0, len(whitened) - EARLY)).found(dry):
        taps = scipy.fft.irfft(scipy.fft.rfft(state.response.taps), TAPS)
        room = _response(dry, fit.audio, [span], state.notes.shifted(first - EARLY), replace(state.response, taps=taps))
        clock = tuple(_on_ticks(piece, Lattice(first + rise, period), len(fit.audio)) for piece in model.clock)
        sounds = tuple(dry.dictionary.sounds[sound] for sound in np.unique(state.notes.sounds))
        yield _in_room(dry.but(clock=clock, sounds=sounds), room.taps)


def _on_ticks(piece: Piece, ticks: Lattice, samples: int) -> Piece:
    """The response is counted from these ticks, so a piece of the same period takes their phase for good."""
    is_same = not piece.lattice or abs(piece.lattice.period / ticks.period - 1) * samples < ON_CLOCK
    return replace(piece, lattice=ticks, contrast=np.inf) if is_same else piece


def propose_mended(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """The response again, from the notes that were found in it."""
    if model.room is not None and fit.explained < NOISELESS:
        dry, found = model.but(room=None), fit.placements
        found = replace(found, sounds=dry.dictionary.indices(model.dictionary.sounds[sound] for sound in found.sounds))
        start = Response(np.pad(model.room, (EARLY, TAPS))[:TAPS], 1 - fit.explained)
        # False notes make up for the response's errors, and would keep them.
        for notes in (found[fit.check.outcome.chances > PLAYED], found):
            yield _in_room(model, _response(dry, fit.audio, fit.spans, notes.shifted(-EARLY), start).taps, EARLY)


def _in_room(model: RecordingModel, room: np.ndarray, first: int | None = None) -> RecordingModel:
    """The response is cut to what sounds, and the clock moves to its start."""
    if first is None:
        first = max(int(np.argmax(room**2 > 0.2 * np.max(room**2))) - SOON, 0)
    last = np.searchsorted(np.cumsum(room**2), (1 - TAIL_SHARE) * (room @ room))
    energies = np.sort(room**2)
    taps = np.count_nonzero(np.cumsum(energies) > energies.sum() / 20)
    clock = [
        replace(p, lattice=p.lattice and replace(p.lattice, offset=p.lattice.offset + first - EARLY))
        for p in model.clock
    ]
    return model.changed("room", taps / STEP / 4, room=room[first : max(last, first) + 1], clock=tuple(clock))


def _response(
    dry: RecordingModel, audio: np.ndarray, spans: Sequence[Span], found: Placements, start: Response | None = None
) -> Response:
    """From the dry notes to the audio, at the full rate."""

    def pair_of(span: Span) -> tuple[np.ndarray, np.ndarray]:
        heard = np.pad(filtered(audio, span, dry.dictionary.filters.audio, 1), (EARLY, 0))
        notes, played = found.shifted(EARLY - span[0]), np.zeros_like(heard)
        notes = notes[(notes.onsets >= 0) & (notes.onsets < len(heard))]
        for sound in np.unique(notes.sounds):
            wave, same = dry.dictionary.wave(sound), notes[notes.sounds == sound]
            for onset, volume in zip(same.onsets, same.volumes):
                kernels.add_scaled(played[onset:][: len(wave)], wave, volume)
        return played, heard

    return wiener(map(pair_of, spans), 1, start)


def describe(model: RecordingModel) -> str:
    return f"a response of {1000 * (0 if model.room is None else len(model.room)) / SAMPLE_RATE:.0f} ms"


ECHO = Effect("room", "room", propose_echo, describe, keeps_notes=False, scope=Scope.SKETCH, least_gain=3 * LEAST_GAIN)
# In a sketch, an author's quiet echoes are left too. Once those are notes, a faint echo is the recording's.
FAINT_ECHO = replace(ECHO, propose=partial(propose_echo, least=FAINT), scope=Scope.BLOCKS)
EARLY_ROOM = replace(ECHO, propose=propose_early)
LATE_ROOM = replace(ECHO, propose=propose_late, last_resort=True)
MENDED = Effect("room", "room", propose_mended, describe, least_gain=0.05)
