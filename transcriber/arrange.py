"""Fitted volumes to notes and layers."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from transcriber.song import CustomInstrument, Layer, Note, Song, TempoChange


@dataclass(frozen=True, slots=True)
class Cell:
    """One sound at one tick, before it is laid out as notes."""

    tick: int
    instrument: int
    key: int
    volume: float  # 1 is a full note; more is a stack
    panning: int = 0
    cents: int = 0
    tolerance: float = 0.0  # how far the volume may move without the fit getting worse


def arrange(
    cells: Iterable[Cell],
    ticks_per_second: float,
    *,
    tempo_changes: tuple[TempoChange, ...] = (),
    custom_instruments: tuple[CustomInstrument, ...] = (),
) -> Song:
    notes = []
    used: Counter[int] = Counter()
    for cell in cells:
        percent = round(cell.volume * 100)
        while percent > 0:
            notes.append(
                Note(cell.tick, used[cell.tick], cell.instrument, cell.key, min(percent, 100), cell.panning, cell.cents)
            )
            used[cell.tick] += 1
            percent -= 100
    layers = (Layer(),) * max(used.values(), default=0)
    return Song(tuple(notes), ticks_per_second, layers, custom_instruments, tempo_changes)
