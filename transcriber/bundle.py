"""Studio's zip of a song and the sounds that it plays."""

import io
import re
from dataclasses import replace

import numpy as np
import soundfile

from transcriber.download import is_download
from transcriber.errors import NbscribeError
from transcriber.formats.archive import BUNDLED_SONG, BUNDLED_SOUNDS, files_to_zip
from transcriber.formats.nbs import has_trumpets, song_to_bytes
from transcriber.instruments import FIRST_CUSTOM, INSTRUMENTS
from transcriber.song import CustomInstrument, Song
from transcriber.sounds.pack import Pack, Sample


def song_to_bundle(song: Song, pack: Pack, *, version: int | None = None) -> tuple[bytes, tuple[str, ...]]:
    """A zip that sounds like the song played with the pack, and remarks on it.

    Studio plays its own sample for each of the game's instruments, so one whose sample is another becomes a custom
    instrument. Trumpets go into version 5, which every Studio opens, unless `version` says otherwise.
    """
    played = sorted({note.instrument for note in song.notes})
    if missing := [song.instrument_name(index) for index in played if index not in pack.samples]:
        raise NbscribeError(f"{pack.name}: no sound for {', '.join(missing)}")
    own = [index for index in played if _is_studios(index, pack.samples[index])]
    others = [index for index in played if index not in own]
    files = {f"{INSTRUMENTS[index].studio_file}.ogg": pack.samples[index].file for index in own}
    # Adapted samples can pass full scale. One factor for all keeps their balance.
    peak = max([1.0, *(float(np.abs(pack.samples[index].audio).max()) for index in others)])
    customs = []
    for index in others:
        name = song.instrument_name(index)
        custom = CustomInstrument(name, "") if index < FIRST_CUSTOM else song.custom_instruments[index - FIRST_CUSTOM]
        customs.append(replace(custom, file=_free_name(name, files)))
        files[customs[-1].file] = _sample_to_wav(pack.samples[index], 1 / peak)
    ids = {old: new for new, old in enumerate(others, FIRST_CUSTOM)}
    notes = tuple(replace(note, instrument=ids.get(note.instrument, note.instrument)) for note in song.notes)
    bundled = replace(song, notes=notes, custom_instruments=tuple(customs))
    content = song_to_bytes(bundled, version=version or (5 if has_trumpets(bundled) else None))
    moved = ", ".join(INSTRUMENTS[index].name for index in others if index < FIRST_CUSTOM)
    remarks = (f"These are custom instruments in the zip, as their sounds are not Studio's: {moved}.",) if moved else ()
    sounds = {f"{BUNDLED_SOUNDS}/{name}": file for name, file in files.items()}
    return files_to_zip({BUNDLED_SONG: content, **sounds}), remarks


def _is_studios(instrument: int, sample: Sample) -> bool:
    if instrument >= FIRST_CUSTOM:
        return False
    return is_download("sounds/vanilla", f"{INSTRUMENTS[instrument].studio_file}.ogg", sample.file)


def _free_name(name: str, taken: dict[str, bytes]) -> str:
    """A path that an NBS file and every file system can hold, whatever the instrument is called."""
    stem = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_")[:60] or "sound"
    stem = re.sub(r"(?i)^(aux|con|nul|prn|com\d|lpt\d)$", r"\1_", stem)  # devices on Windows
    path, copy = f"Custom/{stem}.wav", 1
    while path.casefold() in map(str.casefold, taken):
        copy += 1
        path = f"Custom/{stem}_{copy}.wav"
    return path


def _sample_to_wav(sample: Sample, gain: float) -> bytes:
    """Studio decodes only Vorbis and WAV, and Vorbis would change the sound."""
    file = io.BytesIO()
    pcm = np.clip(np.rint(sample.audio * (gain * 32_768)), -32_768, 32_767).astype(np.int16)
    soundfile.write(file, pcm, sample.sample_rate, "PCM_16", format="WAV")
    return file.getvalue()
