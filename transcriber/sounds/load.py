"""Load a pack from wherever the user keeps it."""

import os
import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from weakref import WeakValueDictionary

import numpy as np

from transcriber import limits
from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.files import PathLike
from transcriber.formats.archive import is_zip
from transcriber.formats.audio import AUDIO_SUFFIXES, decode_sound
from transcriber.formats.nbs import can_store_text
from transcriber.formats.padded_wav import without_padding
from transcriber.song import CustomInstrument, Song
from transcriber.song.instruments import FIRST_CUSTOM, INSTRUMENTS
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.download import data_folder
from transcriber.sounds.pack import Pack, Sample
from transcriber.sounds.sources import SoundFile, bundled_files, file_on_disk, find_inside, instrument_files

_IN_USE = WeakValueDictionary[bytes, Sample]()  # by file


def load_pack(source: PathLike, *, custom: PathLike | None = None) -> Pack:
    """Load `builtin`, `vanilla`, or the path of a sounds folder, resource pack or game assets folder.

    The pack may lack instruments. The sounds of `custom` become custom instruments, as by `load_custom_sounds`.
    """
    path = _source_to_path(source)
    if path is None:
        pack = builtin_pack()
    else:
        with instrument_files(path) as files:
            pack = Pack(os.fspath(source), {index: load_sample(file) for index, file in files.items()})
        if not pack.samples:
            raise NbscribeError(f"{source}: holds no note block sounds, such as harp.ogg or harp2.ogg")
    return pack if custom is None else add_custom_sounds(pack, custom)


def add_custom_sounds(pack: Pack, custom: PathLike) -> Pack:
    return with_custom_sounds(pack, load_custom_sounds(custom))


def with_custom_sounds(pack: Pack, sounds: dict[CustomInstrument, Sample]) -> Pack:
    return Pack(pack.name, {**pack.samples, **dict(enumerate(sounds.values(), FIRST_CUSTOM))}, tuple(sounds))


def load_custom_sounds(custom: PathLike) -> dict[CustomInstrument, Sample]:
    """The sounds in or below a folder, in order of name, or those of Studio's zip.

    A folder with no sound of its own stands for the zips in it.
    """
    place = Path(os.path.abspath(os.path.expanduser(custom)))  # noqa: PTH100, PTH111 (Path's would follow links)
    if os.path.isfile(place):  # noqa: PTH113 (Path's raises on a path that is too long)
        if not is_zip(place):
            raise NbscribeError(f"{custom}: neither a folder of custom sounds nor Note Block Studio's zip")
        return _in_bundles([place], custom)
    if not os.path.isdir(place):  # noqa: PTH112
        raise NbscribeError(f"{custom}: no such folder of custom sounds")
    if paths := _files(place.rglob("[!.]*"), AUDIO_SUFFIXES):
        _check_count(len(paths), custom)
        return _in_folder(place, paths)
    return _in_bundles(_files(place.glob("[!.]*"), [".zip"]), custom)


def _files(paths: Iterable[Path], suffixes: Collection[str]) -> list[Path]:
    return sorted(path for path in paths if path.suffix.lower() in suffixes and not path.is_dir())


def _check_count(count: int, custom: PathLike) -> None:
    if not 0 < count <= limits.MAX_CUSTOM_SOUNDS:
        raise NbscribeError(f"{custom}: holds {count} sounds; 1 to {limits.MAX_CUSTOM_SOUNDS} can be used")


def _in_bundles(bundles: list[Path], custom: PathLike) -> dict[CustomInstrument, Sample]:
    """Named after their files, as a folder's are, and at the keys that their songs give them."""
    sounds: dict[str, tuple[CustomInstrument, Sample]] = {}
    for bundle in bundles:
        customs = Song.load(bundle).custom_instruments
        for index, sample in _bundled_samples(bundle, dict(enumerate(each.file for each in customs))).items():
            file = customs[index].file
            _, first = sounds.setdefault(file, (replace(customs[index], name=PureWindowsPath(file).stem), sample))
            if first.file != sample.file:
                raise NbscribeError(f"{bundle}: its sound {file} differs from an earlier zip's; name one zip")
            _check_count(len(sounds), custom)
    _check_count(len(sounds), custom)
    return dict(sounds.values())


def _bundled_samples(bundle: PathLike, paths: dict[int, str]) -> dict[int, Sample]:
    with bundled_files(Path(bundle), paths) as files:
        return {index: load_sample(file) for index, file in files.items()}


def _in_folder(folder: Path, paths: list[Path]) -> dict[CustomInstrument, Sample]:
    # Studio looks for a custom sound below its Sounds folder, so that is what the song's paths start from.
    root = next((parent for parent in (folder, *folder.parents[:3]) if _is_sounds_folder(parent)), folder.parent)
    instruments = tuple(CustomInstrument(path.stem, path.relative_to(root).as_posix()) for path in paths)
    for path, instrument in zip(paths, instruments):
        if not can_store_text(instrument.file):
            message = f"{path}: an NBS file cannot hold this name, so Studio will not find the sound; rename it"
            warnings.warn(message, NbscribeWarning, stacklevel=2)
    return {instrument: load_sample(file_on_disk(path)) for instrument, path in zip(instruments, paths)}


def with_bundled_sounds(pack: Pack, song: Song, path: PathLike, *, only_custom: bool = False) -> Pack:
    """The pack for a song that was read from `path`. If that is a zip, its sounds come before the pack's."""
    if not is_zip(path):
        return pack
    files = {index: custom.file for index, custom in enumerate(song.custom_instruments, FIRST_CUSTOM)}
    if not only_custom:
        standard = {index: f"{instrument.studio_file}.ogg" for index, instrument in enumerate(INSTRUMENTS)}
        files |= {index: file for index, file in standard.items() if file not in map(str.lower, files.values())}
    played = {note.instrument for note in song.notes}
    samples = _bundled_samples(path, {index: file for index, file in files.items() if index in played})
    return Pack(pack.name, {**pack.samples, **samples}, song.custom_instruments)


def pack_for_song(song: Song, source: PathLike) -> Pack:
    """The pack with the song's own custom instruments as ids 20 and up. One whose file is not there is left out."""
    pack, folder = load_pack(source), _source_to_path(source)
    samples = dict(pack.samples)
    played = {note.instrument for note in song.notes}
    for index, custom in enumerate(song.custom_instruments, FIRST_CUSTOM):
        if folder and index in played:
            places = (find_inside(folder, f"{below}/{custom.file}") for below in ("", "sounds", "data/sounds"))
            if path := next((path for path in places if path and path.is_file()), None):
                samples[index] = load_sample(file_on_disk(path))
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


def load_sample(file: SoundFile) -> Sample:
    """The same file gives the same object again, so that what the solver has made from it is not made anew."""
    content = file.read()
    audio, sample_rate = decode_sound(without_padding(content), file.label)
    # Vorbis can decode past full scale, and players clip it.
    sample = Sample(np.clip(audio, -1, 1), sample_rate, content)
    known = _IN_USE.setdefault(content, sample)
    return known if np.array_equal(known.audio, sample.audio) else sample
