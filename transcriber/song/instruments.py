"""The game's twenty instruments, their keys, and the named sets of them."""

from collections.abc import Iterable
from dataclasses import dataclass

from transcriber.errors import NbscribeError

NATURAL_KEY = 45  # plays a sample at its recorded speed
GAME_KEYS = range(33, 58)
NEAR_KEYS = range(21, 70)  # an octave more on both sides
ALL_KEYS = range(88)


@dataclass(frozen=True)
class Instrument:
    name: str
    studio_file: str
    game_file: str
    midi_note: int | None  # what the natural key sounds as; None for percussion


INSTRUMENTS = (
    Instrument("harp", "harp", "harp2", 66),
    Instrument("bass", "dbass", "bassattack", 42),
    Instrument("bass_drum", "bdrum", "bd", None),
    Instrument("snare", "sdrum", "snare", None),
    Instrument("click", "click", "hat", None),
    Instrument("guitar", "guitar", "guitar", 54),
    Instrument("flute", "flute", "flute", 78),
    Instrument("bell", "bell", "bell", 90),
    Instrument("chime", "icechime", "icechime", 90),
    Instrument("xylophone", "xylobone", "xylobone", 90),
    Instrument("iron_xylophone", "iron_xylophone", "iron_xylophone", 66),
    Instrument("cow_bell", "cow_bell", "cow_bell", 78),
    Instrument("didgeridoo", "didgeridoo", "didgeridoo", 42),
    Instrument("bit", "bit", "bit", 66),
    Instrument("banjo", "banjo", "banjo", 66),
    Instrument("pling", "pling", "pling", 66),
    # The trumpets' partials are 368 Hz apart, and 183 Hz for the two older ones.
    Instrument("trumpet", "trumpet", "trumpet", 66),
    Instrument("trumpet_exposed", "trumpet_exposed", "trumpet_exposed", 66),
    Instrument("trumpet_weathered", "trumpet_weathered", "trumpet_weathered", 54),
    Instrument("trumpet_oxidized", "trumpet_oxidized", "trumpet_oxidized", 54),
)
FIRST_CUSTOM = len(INSTRUMENTS)  # custom instruments are numbered from here, whatever the file's version
DRUMS = {index for index, instrument in enumerate(INSTRUMENTS) if instrument.midi_note is None}

INSTRUMENT_SETS = {
    "thesis4": (0, 1, 3, 4),
    "classic5": tuple(range(5)),
    "vanilla16": tuple(range(16)),
    "all": tuple(range(FIRST_CUSTOM)),
}


def names_to_instruments(names: str | Iterable[str]) -> tuple[int, ...]:
    """Sorted ids for set names, instrument names or sound file names, listed or joined by commas."""
    known = dict(INSTRUMENT_SETS)
    for index, instrument in enumerate(INSTRUMENTS):
        known |= dict.fromkeys((instrument.name, instrument.studio_file, instrument.game_file), (index,))
    chosen: set[int] = set()
    for name in (names.split(",") if isinstance(names, str) else list(names)) or [""]:
        word = str(name).strip().lower().replace(" ", "_").replace("-", "_")
        if word not in known:
            choices = ", ".join([*INSTRUMENT_SETS, *(instrument.name for instrument in INSTRUMENTS)])
            raise NbscribeError(f"unknown instrument {name!r}; choose from {choices}")
        chosen.update(known[word])
    return tuple(sorted(chosen))
