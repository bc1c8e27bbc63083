"""Load a pack from wherever the user keeps it."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from transcriber import limits
from transcriber.download import data_folder
from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.files import PathLike
from transcriber.formats.audio import AUDIO_SUFFIXES, decode_sound
from transcriber.formats.nbs import can_store_text
from transcriber.instruments import FIRST_CUSTOM
from transcriber.song import CustomInstrument, Song
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.pack import Pack, Sample
from transcriber.sounds.sources import SoundFile, file_on_disk, find_inside, instrument_files


def load_pack(source: PathLike, *, custom: PathLike | None = None) -> Pack:
    """Load `builtin`, `vanilla`, or the path of a sounds folder, resource pack or game assets folder.

    The pack may lack instruments. Each sound in the folder `custom` becomes a custom instrument, in order of name.
    """
    path = _source_to_path(source)
    if path is None:
        pack = builtin_pack()
    else:
        with instrument_files(path) as files:
            pack = Pack(os.fspath(source), {index: _load_sample(file) for index, file in files.items()})
        if not pack.samples:
            raise NbscribeError(f"{source}: holds no note block sounds, such as harp.ogg or harp2.ogg")
    return pack if custom is None else add_custom_sounds(pack, custom)


def add_custom_sounds(pack: Pack, custom: PathLike) -> Pack:
    """The pack with each sound in or below the folder `custom` as a custom instrument."""
    folder = Path(os.path.abspath(os.path.expanduser(custom)))  # noqa: PTH100, PTH111 (Path's would follow links)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path's raises on a path that is too long)
        raise NbscribeError(f"{custom}: no such folder of custom sounds")
    paths = sorted(
        path for path in folder.rglob("[!.]*") if path.suffix.lower() in AUDIO_SUFFIXES and not path.is_dir()
    )
    if not 0 < len(paths) <= limits.MAX_CUSTOM_SOUNDS:
        raise NbscribeError(f"{custom}: holds {len(paths)} sounds; 1 to {limits.MAX_CUSTOM_SOUNDS} can be used")
    # Studio looks for a custom sound below its Sounds folder, so that is what the song's paths start from.
    root = next((parent for parent in (folder, *folder.parents[:3]) if _is_sounds_folder(parent)), folder.parent)
    instruments = tuple(CustomInstrument(path.stem, path.relative_to(root).as_posix()) for path in paths)
    for path, instrument in zip(paths, instruments):
        if not can_store_text(instrument.file):
            message = f"{path}: an NBS file cannot hold this name, so Studio will not find the sound; rename it"
            warnings.warn(message, NbscribeWarning, stacklevel=2)
    samples = {index: _load_sample(file_on_disk(path)) for index, path in enumerate(paths, FIRST_CUSTOM)}
    return Pack(pack.name, {**pack.samples, **samples}, instruments)


def pack_for_song(song: Song, source: PathLike) -> Pack:
    """The pack with the song's own custom instruments as ids 20 and up. One whose file is not there is left out."""
    pack, folder = load_pack(source), _source_to_path(source)
    samples = dict(pack.samples)
    played = {note.instrument for note in song.notes}
    for index, custom in enumerate(song.custom_instruments, FIRST_CUSTOM):
        if folder and index in played:
            places = (find_inside(folder, f"{below}/{custom.file}") for below in ("", "sounds", "data/sounds"))
            if path := next((path for path in places if path and path.is_file()), None):
                samples[index] = _load_sample(file_on_disk(path))
    return replace(pack, samples=samples, custom_instruments=song.custom_instruments)


def _source_to_path(source: PathLike) -> Path | None:
    """None for the built-in pack. A folder that is itself called `vanilla` is named as `./vanilla`, or by a Path."""
    if source == "builtin":
        return None
    if source == "vanilla":
        return data_folder("sounds/vanilla")
    path = os.path.expanduser(source)  # noqa: PTH111 (Path's raises on an unknown user)
    if not os.path.exists(path):  # noqa: PTH110
        raise NbscribeError(f"{source}: no such sounds; name a folder, a resource pack, vanilla or builtin")
    return Path(path)


def _is_sounds_folder(folder: Path) -> bool:
    return find_inside(folder, "harp.ogg") is not None


def _load_sample(file: SoundFile) -> Sample:
    audio, sample_rate = decode_sound(file.read(), file.label)
    # Vorbis can decode past full scale, and players clip it.
    return Sample(np.clip(audio, -1, 1), sample_rate)
