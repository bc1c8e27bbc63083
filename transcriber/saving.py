"""A song to a file of the kind that its name asks for."""

from pathlib import Path

from transcriber.bundle import song_to_bundle
from transcriber.errors import NbscribeError
from transcriber.files import PathLike, write_bytes
from transcriber.formats.nbs import has_trumpets
from transcriber.song import Song
from transcriber.sounds.pack import Pack

VERSION_6 = (
    "This is an NBS version 6 file, which Note Block Studio opens from 3.12 on; 3.11 and players that know 16 "
    "instruments refuse it. To avoid it, add --nbs-version 5, --instruments vanilla16 or --playable."
)


def save_song(song: Song, pack: Pack | None, path: PathLike, *, version: int | None = None) -> tuple[str, ...]:
    """Write NBS, MIDI, or a zip with the pack's sounds, and return remarks on the file."""
    suffix, remarks = Path(path).suffix.lower(), tuple[str, ...]()
    if suffix == ".zip" and pack is not None:
        try:
            content, remarks = song_to_bundle(song, pack, version=version)
        except NbscribeError as error:
            raise NbscribeError(f"{path}: {error}") from error
        write_bytes(path, content)
    else:
        song.save(path, version=version)
    by_need = version is None and suffix != ".zip" and has_trumpets(song)
    return (*remarks, VERSION_6) if suffix not in (".mid", ".midi") and (version == 6 or by_need) else remarks
