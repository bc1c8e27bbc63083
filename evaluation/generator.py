"""Seeded short songs: a melody with its echo over chords, an arpeggio, a bass line and drums."""

import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import count, cycle

from evaluation.tempo_shapes import SHAPES, TempoShape
from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.formats.nbs import CHANGER_UNITS
from transcriber.instruments import FIRST_CUSTOM, GAME_KEYS, INSTRUMENTS
from transcriber.song import Layer, Note, Song, TempoChange

BAR = 16  # ticks
TEMPOS = (6.0, 6.75, 7.5, 8.0, 8.25, 9.0, 10.0, 11.25, 12.0)  # ticks per second, as real songs have them
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10))  # major, minor, Dorian
PROGRESSIONS = ((0, 4, 5, 3), (0, 5, 3, 4), (0, 3, 0, 4), (0, 5, 2, 6), (5, 3, 0, 4), (0, 6, 5, 4))
# The ticks of a bar on which a voice plays. Each melody has an odd tick, so that the notes fix the tempo.
MELODY_RHYTHMS = (
    (0, 3, 4, 6, 8, 11, 12),
    (0, 2, 3, 6, 8, 10, 12, 14),
    (0, 1, 2, 4, 6, 8, 12),
    (0, 3, 6, 8, 10, 11, 14),
    (0, 4, 6, 7, 8, 12, 13, 14),
)
CHORD_RHYTHMS = ((0, 8), (0, 6, 12), (4, 12), (0, 4, 8, 12), (2, 10))
BASS_RHYTHMS = ((0, 4, 8, 12), (0, 6, 8, 14), (0, 3, 8, 11), (0, 2, 4, 6, 8, 10, 12, 14))
DRUM_RHYTHMS = {
    2: ((0, 8), (0, 6, 8), (0, 8, 10)),
    3: ((4, 12), (4, 12, 15), (4, 7, 12)),
    4: ((2, 6, 10, 14), (0, 2, 4, 6, 8, 10, 12, 14), (2, 3, 6, 10, 11, 14)),
}
BASS_NOTE = 42  # the MIDI note of the instruments that play bass lines
ECHO_TICKS = 3


@dataclass(frozen=True)
class _Harmony:
    tonic: int  # a key
    scale: tuple[int, ...]

    def key(self, degree: int) -> int:
        """The key of a step of the scale, moved by octaves into the game's range."""
        key = self.tonic + 12 * (degree // 7) + self.scale[degree % 7]
        while key not in GAME_KEYS:
            key += 12 if key < GAME_KEYS.start else -12
        return key


def generate_song(
    seed: int,
    *,
    instruments: Collection[int] = range(FIRST_CUSTOM),
    seconds: float = 12.0,
    ticks_per_second: float | None = None,
    monophonic: bool = False,
    tempo_changes: int = 0,
    panning: bool = False,
    fine_pitch: bool = False,
    wide_range: bool = False,
    tempo_shape: TempoShape | None = None,
) -> Song:
    """The same arguments always give the same song. It has a note on tick 0 and none after `seconds`.

    The instruments take turns bar by bar: all twenty have played after six bars. `monophonic` keeps the melody
    alone. `tempo_changes` is how many there are. `panning`, `fine_pitch` and `wide_range` (keys outside the game's
    two octaves) each apply to some voices and leave the others plain. `tempo_shape` takes the place of
    `tempo_changes`, and changes the tempo every few ticks.
    """
    if not instruments or not set(instruments) <= set(range(FIRST_CUSTOM)):
        raise NbscribeError(f"a generated song needs instruments from 0 to {FIRST_CUSTOM - 1}, not {list(instruments)}")
    rng = random.Random(seed)
    usual_tempo = rng.choice(TEMPOS)
    tempo = usual_tempo if ticks_per_second is None else ticks_per_second
    if not (tempo > 0 and 0 < seconds * tempo <= limits.MAX_TICK):
        raise NbscribeError(f"cannot generate {seconds} seconds at {tempo} ticks per second")
    tempo_rng = random.Random(f"tempo {seed}")
    if tempo_shape is None:
        changes, ticks = _tempo_plan(tempo_rng, tempo, seconds, tempo_changes)
    elif tempo_shape in SHAPES and not tempo_changes:
        changes, ticks = _shaped_plan(SHAPES[tempo_shape](tempo_rng), tempo, seconds)
    else:
        raise NbscribeError(f"tempo_shape must be one of {', '.join(SHAPES)}, and cannot go with tempo_changes")

    voices: dict[str, list[Note]] = {}
    for voice, note in _compose(rng, sorted(set(instruments)), ticks):
        if note.tick < ticks and (voice == "Melody" or not monophonic):
            voices.setdefault(voice, []).append(note)

    notes, layers = [], []
    for layer, (voice, played) in enumerate(voices.items()):
        # A stack is one sound played twice, so it follows the melody's panning, tuning and octave.
        style = random.Random(f"{voice.removesuffix(' stack')} {seed}")
        pan, cents, shift = style.randrange(-100, 101, 10), style.randrange(-45, 46), style.choice((-12, 12, 24))
        plain = style.random() < 0.4 and not voice.startswith("Melody")
        changed = (pan * panning, cents * fine_pitch, shift * wide_range)
        pan, cents, shift = (0, 0, 0) if plain else changed
        notes += [replace(note, layer=layer, key=note.key + shift, panning=pan, cents=cents) for note in played]
        layers.append(Layer(voice, _layer_volume(voice, style)))
    notes.sort(key=lambda note: (note.tick, note.layer))
    return Song(tuple(notes), tempo, tuple(layers), tempo_changes=changes, name=f"Generated {seed}")


def _layer_volume(voice: str, rng: random.Random) -> int:
    if voice == "Melody":
        return 100
    return rng.choice((20, 30) if voice == "Echo" else (40, 50, 60, 70, 80))


def _tempo_plan(rng: random.Random, tempo: float, seconds: float, changes: int) -> tuple[tuple[TempoChange, ...], int]:
    """Changes that cut the time into equal parts, and the song's length in ticks."""
    part_seconds = seconds / (changes + 1)
    plan, tick, current = [], max(1, int(part_seconds * tempo)), tempo
    for _ in range(changes):
        factor = rng.uniform(1.1, 1.35) ** (1 if current < tempo else -1 if current > tempo else rng.choice((-1, 1)))
        current = _changer_tempo(current * factor)
        plan.append(TempoChange(tick, current))
        tick += max(1, int(part_seconds * current))
    return tuple(plan), tick


def _shaped_plan(factors: Iterator[float], tempo: float, seconds: float) -> tuple[tuple[TempoChange, ...], int]:
    """Changes that follow a factor for each tick, and the song's length in ticks."""
    plan: list[TempoChange] = []
    tick, elapsed, current = 0, 0.0, tempo
    while elapsed < seconds and tick < limits.MAX_TICK:
        factor = next(factors)
        if (plan or factor != 1) and (wanted := _changer_tempo(tempo * factor)) != current:
            plan.append(TempoChange(tick, current := wanted))
        tick, elapsed = tick + 1, elapsed + 1 / current
    return tuple(plan), tick


def _changer_tempo(tempo: float) -> float:
    """The nearest that a tempo changer can hold."""
    return max(1, round(tempo * CHANGER_UNITS)) / CHANGER_UNITS


def _compose(rng: random.Random, instruments: list[int], ticks: int) -> Iterator[tuple[str, Note]]:
    """Every voice's notes, bar by bar, on layer 0."""
    drums = [index for index in instruments if index in DRUM_RHYTHMS]
    basses = [index for index in instruments if INSTRUMENTS[index].midi_note == BASS_NOTE]
    leads = [index for index in instruments if index not in drums + basses] or basses or drums
    lead_turns, bass_turns = cycle(rng.sample(leads, len(leads))), cycle(basses)
    harmony = _Harmony(GAME_KEYS.start + rng.randrange(12), rng.choice(SCALES))
    progression = rng.choice(PROGRESSIONS)
    motifs = [_motif(rng) for _ in range(3)]
    chord_rhythm, bass_rhythm = rng.choice(CHORD_RHYTHMS), rng.choice(BASS_RHYTHMS)
    kit = [(drum, rng.choice(DRUM_RHYTHMS[drum]), rng.choice(GAME_KEYS)) for drum in drums]

    for bar in count():
        start, root = bar * BAR, progression[bar % len(progression)]
        if start >= ticks:
            return
        melody, chords, arpeggio = next(lead_turns), next(lead_turns), next(lead_turns)
        motif = _motif(rng) if bar % 4 == 3 else motifs[(bar % 2) * (1 + bar // 4 % 2)]  # a b a c, a d a e, ...
        for tick, degree in motif:
            note = Note(start + tick, 0, melody, harmony.key(root + degree), 100 if tick % 4 == 0 else 80)
            yield "Melody", note
            yield "Echo", replace(note, tick=note.tick + ECHO_TICKS, velocity=100)
            if tick == 0 and bar % 2:
                yield "Melody stack", note
        for tick in chord_rhythm:
            for voice in range(3):
                yield f"Chord {voice + 1}", Note(start + tick, 0, chords, harmony.key(root + 2 * voice))
        if len(leads) > 2 or bar % 4 > 1:
            for tick, degree in zip(range(1, BAR, 2), cycle((0, 2, 4, 7))):
                yield "Arpeggio", Note(start + tick, 0, arpeggio, harmony.key(root + degree))
        if basses:
            bass = next(bass_turns)
            for tick, degree in zip(bass_rhythm, cycle((0, 0, 4, 7))):
                yield "Bass", Note(start + tick, 0, bass, harmony.key(root + degree - 7))
        for drum, rhythm, key in kit:
            for tick in rhythm:
                yield INSTRUMENTS[drum].name.replace("_", " ").capitalize(), Note(start + tick, 0, drum, key)


def _motif(rng: random.Random) -> list[tuple[int, int]]:
    """One bar of melody as (tick, scale steps above the chord's root): mostly steps, with chord notes on the beat."""
    motif, degree = [], rng.choice((0, 2, 4, 7))
    for tick in rng.choice(MELODY_RHYTHMS):
        if tick % 4 == 0:
            degree = min((0, 2, 4, 7, 9), key=lambda chord_note: abs(chord_note - degree))
        motif.append((tick, degree))
        degree += rng.choice((-2, -1, -1, 1, 1, 2, 3))
    return motif
