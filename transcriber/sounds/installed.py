"""The packs that this computer already has, for a user who names none."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from transcriber.download import downloaded_folder
from transcriber.errors import NbscribeError
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Pack

HOW_TO_GET_SOUNDS = (
    "If the audio was made with other sounds, add `-s vanilla` to download Note Block Studio's, or `-s PATH` to name "
    "Studio's Data/Sounds folder, the game's .minecraft folder or a resource pack."
)


def available_packs() -> list[Pack]:
    """Each distinct pack that can be had without a download, the built-in one last. A broken copy is passed over."""
    packs: dict[str, Pack] = {}
    for folder in _folders():
        with suppress(NbscribeError):
            pack = load_pack(folder)
            packs.setdefault(pack.digest, pack)
    if vanilla := downloaded_folder("sounds/vanilla"):
        pack = replace(load_pack(vanilla), name="vanilla")
        packs.setdefault(pack.digest, pack)
    return [*packs.values(), builtin_pack()]


def _folders() -> Iterator[Path]:
    with suppress(RuntimeError):  # an account may have no home
        yield from _installations(Path.home())
    if data := os.environ.get("NBSCRIBE_DATA"):
        yield from sorted(Path(data).glob("sounds/*"), key=lambda folder: (folder.name != "vanilla", folder.name))


def _installations(home: Path) -> Iterator[Path]:
    """Note Block Studio, then the game as the official launcher, Prism, Modrinth and CurseForge keep it."""
    yield home / "Minecraft Note Block Studio"
    system: str = sys.platform
    if system == "win32":
        programs = Path(os.environ.get("APPDATA") or home / "AppData/Roaming")
        local = Path(os.environ.get("LOCALAPPDATA") or home / "AppData/Local")
        yield from (local / "Minecraft_Note_Block_Studio", local / "Note_Block_Studio", programs / ".minecraft")
    elif system == "darwin":
        programs = home / "Library/Application Support"
        yield from (Path("/Applications/Note Block Studio.app/Contents/Resources"), programs / "minecraft")
    else:
        programs = Path(os.environ.get("XDG_DATA_HOME") or home / ".local/share")
        yield from home.glob(".wine/drive_c/users/*/Minecraft Note Block Studio")
        yield from (home / ".minecraft", home / ".var/app/com.mojang.Minecraft/.minecraft")
        yield home / ".var/app/org.prismlauncher.PrismLauncher/data/PrismLauncher"
    yield from (programs / "PrismLauncher", programs / "ModrinthApp/meta", home / "curseforge/minecraft/Install")
