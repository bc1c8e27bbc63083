"""A computer with no sounds, little memory, or folders that cannot be written."""

# ruff: noqa: F811 (fixtures that are imported)

import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numba.core.caching import InTreeCacheLocator
from test_containers import mux
from test_converter import QUICK, TUNE, audio, cells, files, folder, run, solve_with  # noqa: F401

from evaluation.generator import generate_song
from evaluation.render import render
from evaluation.scoring.alignment import align
from evaluation.scoring.matching import score_notes
from transcriber import Song, Transcription, transcribe
from transcriber.converter import pipeline
from transcriber.formats.audio import SAMPLE_RATE, read_audio, write_wav
from transcriber.song import Note
from transcriber.sounds import download, load
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.installed import NO_SOUNDS, available_packs
from transcriber.sounds.load import load_pack
from transcriber.sounds.pack import Pack, Sample
from transcriber.sounds.recognition import plays_builtin

SONG = generate_song(3, instruments=(0, 1, 3), seconds=4)
STUDIO_FILES = {0: "harp", 1: "dbass", 3: "sdrum"}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NBSCRIBE_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("NBSCRIBE_DATA", raising=False)
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)


def install(pack, place):
    for index, name in STUDIO_FILES.items():
        write_wav(f"{place}/{name}.wav", pack.samples[index].audio)


def test_with_no_sounds_one_line_says_how_to_get_them_and_nothing_is_fitted(run, data, monkeypatch):
    monkeypatch.setattr(pipeline.Auto, "explain", None)
    path = str(data / "field/no_sounds.m4a")
    assert run(path, "-o", "out.nbs") == (1, "", f"nbscribe: {path}: warning: {NO_SOUNDS} No song was written.\n")
    assert files() == ["tune.wav"]


@pytest.mark.parametrize("seed", range(3))
def test_builtin_is_recognised_through_a_codec_and_the_games_sounds_are_not_taken_for_it(data, seed):
    song = generate_song(70 + seed, seconds=3)
    Path("song.mp3").write_bytes(mux("mp3 libmp3lame", render(song, builtin_pack(), headroom_db=30).audio[9999:, 0]))
    assert plays_builtin(read_audio("song.mp3"))
    for name in ("sounds/vanilla", "sounds/game"):
        assert not plays_builtin(render(song, load_pack(data / name), headroom_db=12).audio)


def test_audio_that_was_rendered_with_builtin_needs_no_sounds():
    found = transcribe(render(SONG, builtin_pack(), headroom_db=12).audio, SAMPLE_RATE)
    assert (found.pack, found.warnings, cells(found.song)) == ("builtin", (), cells(SONG))


def test_builtin_is_not_used_unasked_once_it_has_been_adapted():
    class Adapting:
        def solve(self, problem):
            return Transcription(TUNE, explained=1, sounds=Pack("builtin", {0: builtin_pack().samples[15]}))

    found = transcribe("tune.wav", solver=Adapting())
    assert (found.song.notes, found.warnings) == ((), (NO_SOUNDS,))
    assert transcribe("tune.wav", sounds="builtin", solver=Adapting()).song.notes


@pytest.fixture
def other_sounds():
    """Backwards, they share nothing with the built-in ones."""
    samples = builtin_pack().only(STUDIO_FILES).samples
    pack = Pack("", {index: Sample(each.audio[::-1].copy(), each.sample_rate) for index, each in samples.items()})
    write_wav("other.wav", render(TUNE, pack).audio)
    return pack


@pytest.mark.parametrize(("answer", "asked_for"), [("y\n", ["vanilla"]), ("\n", []), ("no\n", []), ("", [])])
def test_a_terminal_offers_the_download_once(run, other_sounds, monkeypatch, answer, asked_for):
    install(other_sounds, "downloaded")
    downloads = []
    monkeypatch.setattr(load, "data_folder", lambda name: downloads.append(Path(name).name) or Path("downloaded"))
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    Path("again.wav").write_bytes(Path("other.wav").read_bytes())
    arguments = ("other.wav", "again.wav", *QUICK[2:])
    assert "[y/N]" not in run(*arguments)[2]
    monkeypatch.setattr("transcriber.converter.command._is_terminal", lambda: True)
    status, _, err = run(*arguments)
    assert (err.count("[y/N]"), downloads, status) == (1, asked_for, 0 if asked_for else 1)
    assert [cells(Song.load(path)) for path in Path().glob("*.nbs")] == [cells(TUNE)] * 2 * len(asked_for)


def test_with_only_custom_sounds_they_alone_are_looked_for(run, other_sounds):
    write_wav("customs/gong.wav", other_sounds.samples[0].audio)
    found = json.loads(run("other.wav", "--custom-sounds", "customs", "--json", *QUICK[2:])[1])
    assert (found["instruments"], found["pack"], found["warnings"][-1]) == ({"gong": 3}, "custom sounds", NO_SOUNDS)


def test_a_damaged_download_is_named(run, other_sounds):
    first = download._download_folder("sounds/vanilla") / download._files("sounds/vanilla")[0].name
    first.parent.mkdir(parents=True)
    first.write_bytes(b"damaged")
    (line,) = run("other.wav")[2].splitlines()
    assert f"{first} is damaged" in line and "-s vanilla" in line
    install(other_sounds, "home/Minecraft Note Block Studio")
    assert f"{first} is damaged" in run("other.wav", *QUICK[2:])[1]


@pytest.mark.parametrize(
    ("system", "place"),
    [
        ("win32", "Minecraft_Note_Block_Studio/data/sounds"),  # in %APPDATA%
        ("linux", ".config/Minecraft_Note_Block_Studio/data/sounds"),
        ("linux", ".wine/drive_c/users/me/AppData/Roaming/Minecraft_Note_Block_Studio/Data/Sounds"),
    ],
)
def test_the_sounds_of_studio_3_12_are_found(monkeypatch, system, place):
    install(builtin_pack(), f"home/{place}")
    monkeypatch.setenv("LOCALAPPDATA", "elsewhere")
    monkeypatch.setattr(sys, "platform", system)
    assert [pack.instruments for pack in available_packs()[:-1]] == [tuple(STUDIO_FILES)]


@pytest.mark.slow
def test_a_real_recording_converts_with_the_sounds_in_studios_folder(data):
    for sound in (data / "sounds/vanilla").glob("*.ogg"):
        for place in ("home/.config", "home", "home/Library/Application Support"):
            (target := Path(place, "Minecraft_Note_Block_Studio/data/sounds")).mkdir(parents=True, exist_ok=True)
            (target / sound.name).write_bytes(sound.read_bytes())
    aligned = align(Song.load(data / "field/no_sounds.nbs"), transcribe(data / "field/no_sounds.m4a").song)
    assert score_notes(aligned.reference, aligned.estimate).f1 >= 0.99


@pytest.mark.slow
def test_the_last_note_of_a_trimmed_video_keeps_its_time(data):
    parts = (transcribe(data / "field/trimmed.mp4", sounds=data / "sounds/vanilla", start=start) for start in (0, 2))
    whole, part = (found.offset_seconds + found.song.tick_seconds()[-1] for found in parts)
    assert part == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize(
    ("program_bytes", "customs", "cause"),
    [(10**8, 1, "close other programs"), (1, 0, "too long for this computer"), (1, 2, "for 2 custom sounds")],
)
def test_lack_of_memory_is_blamed_on_the_largest_need(run, solve_with, monkeypatch, program_bytes, customs, cause):
    monkeypatch.setattr("transcriber.formats.memory.PROGRAM_BYTES", program_bytes)
    solve_with(lambda problem: np.empty(2**60, np.uint8))
    for index in range(customs):
        write_wav(f"customs/{index}.wav", builtin_pack().samples[index].audio)
    status, _, err = run("tune.wav", *QUICK, *(["--custom-sounds", "customs"] if customs else []))
    assert status == 1 and cause in err and len(err.splitlines()) == 1


@pytest.fixture(scope="module")
def among_200_sounds(tmp_path_factory):
    """The command's outcome for eight notes, with 200 custom sounds of 4 s and 4 GB of address space."""
    if sys.platform != "linux":
        pytest.skip("only Linux limits address space")
    place = tmp_path_factory.mktemp("many")
    random, seconds = np.random.default_rng(0), np.arange(4 * SAMPLE_RATE) / SAMPLE_RATE
    for index in range(200):
        partials = np.sin(2 * np.pi * random.uniform(200, 3000, (4, 1)) * seconds).mean(axis=0)
        sound = (partials + random.normal(0, 0.1, len(seconds))) * np.exp(-seconds) / 2
        write_wav(place / f"customs/{index:03}.wav", sound)
    pack = load_pack("builtin", custom=place / "customs")
    song = Song(tuple(Note(3 * n, 0, 20 + 23 * n, 38 + 2 * n) for n in range(8)), 10, (), pack.custom_instruments)
    write_wav(place / "song.wav", render(song, pack, headroom_db=12).audio)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)"
    code = f"{limit}; import sys, transcriber.cli as c; sys.exit(c.main())"
    command = [sys.executable, "-c", code, "song.wav", "-s", "builtin", "--custom-sounds", "customs", "--json"]
    threads = dict.fromkeys(["NBSCRIBE_THREADS", "OMP_NUM_THREADS"], "2")  # each thread reserves space of its own
    return subprocess.run(command, cwd=place, capture_output=True, text=True, env=os.environ | threads)


@pytest.mark.slow
def test_200_custom_sounds_of_4_s_convert_within_4_gb_of_address_space(among_200_sounds):
    assert among_200_sounds.returncode == 0, among_200_sounds.stderr
    assert json.loads(among_200_sounds.stdout)["notes"]


@pytest.mark.slow
def test_each_note_is_found_among_200_custom_sounds(among_200_sounds):
    assert json.loads(among_200_sounds.stdout)["instruments"] == {f"{23 * n:03}": 1 for n in range(8)}


def test_an_unwritable_folder_is_tried_once_as_on_windows(run, monkeypatch):
    """There, `tempfile` takes a refusal for a name that is in use."""
    tries, real_open = [], os.open

    def refusing(path, *arguments, **options):
        if "locked" not in str(path):
            return real_open(path, *arguments, **options)
        tries.append(path)
        assert len(tries) < 5
        raise PermissionError(13, "Permission denied")

    Path("locked").mkdir()
    Path("locked/source.py").touch()
    monkeypatch.setattr(os, "open", refusing)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    status, _, err = run("tune.wav", "-o", "locked/a.nbs", *QUICK)
    assert (status, len(tries)) == (1, 1) and "cannot write: Permission denied" in err
    assert InTreeCacheLocator.from_function(install, os.path.abspath("locked/source.py")) is None  # noqa: PTH100
    assert len(tries) == 2
