import hashlib
import io
import json
import sys
import zipfile

import numpy as np
import pytest
import soundfile

from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.instruments import INSTRUMENTS
from transcriber.song import CustomInstrument, Note, Song
from transcriber.sounds.builtin import builtin_pack
from transcriber.sounds.installed import available_packs
from transcriber.sounds.load import load_pack, pack_for_song

NOTE_FOLDER = "assets/minecraft/sounds/note"


def sound(length):
    """A sound that is known by its length."""
    file = io.BytesIO()
    soundfile.write(file, np.full(length, 0.5), 48_000, format="WAV")
    return file.getvalue()


def folder_of(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(sound(content) if isinstance(content, int) else content)
    return root


def zip_of(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, length in files.items():
            archive.writestr(name, sound(length))
    return path


def game_at(root, files):
    hashes = {name: hashlib.sha1(sound(length)).hexdigest() for name, length in files.items()}
    index = {"objects": {f"minecraft/sounds/note/{name}": {"hash": hash} for name, hash in hashes.items()}}
    objects = {f"assets/objects/{hashes[name][:2]}/{hashes[name]}": length for name, length in files.items()}
    return folder_of(
        root, objects | {"assets/indexes/1.json": json.dumps(index).encode(), "assets/indexes/2.json": b"{"}
    )


def lengths(pack):
    return {index: len(sample.audio) for index, sample in pack.samples.items()}


def test_the_builtin_pack_has_twenty_distinct_sounds_at_mixed_rates():
    samples = builtin_pack().samples
    assert len({sample.audio.tobytes() for sample in samples.values()}) == 20
    assert {sample.sample_rate for sample in samples.values()} == {44_100, 48_000}
    assert all(0.1 < np.abs(sample.audio).max() <= 1 and sample.audio[-1] == 0 for sample in samples.values())


def energy_share(sample, seconds):
    energy = sample.audio.mean(axis=1) ** 2
    return energy[: round(seconds * sample.sample_rate)].sum() / energy.sum()


def test_the_builtin_pack_has_a_slow_flute_long_tails_and_noisy_drums():
    samples = builtin_pack().samples
    assert energy_share(samples[6], 0.02) < 0.03
    assert all(energy_share(samples[index], 0.1) < 0.85 for index in (0, 5, 7, 8, 15))
    for drum in (3, 4):
        power = np.sort(np.abs(np.fft.rfft(samples[drum].audio[:, 0])) ** 2)
        assert power[-20:].sum() < 0.6 * power.sum()


def test_the_builtin_sounds_have_their_instruments_pitches():
    for index, sample in builtin_pack().samples.items():
        if note := INSTRUMENTS[index].midi_note:
            spectrum = np.abs(np.fft.rfft(sample.audio[:, 0], 2 * sample.sample_rate))
            at = round(2 * 440 * 2 ** ((note - 69) / 12))
            near = spectrum[round(at * 0.94) : round(at * 1.06)]
            assert spectrum[at] > 0.8 * near.max() > 0.03 * spectrum.max(), INSTRUMENTS[index].name


@pytest.mark.parametrize("below", ["", "Sounds/", "Data/Sounds/", f"{NOTE_FOLDER}/"])
def test_a_folder_may_use_either_set_of_names_in_any_case_and_lack_instruments(tmp_path, below):
    files = {f"{below}HARP.OGG": 10, f"{below}BassAttack.ogg": 11, f"{below}sdrum.wav": 13, f"{below}a.txt": b"a"}
    assert lengths(load_pack(folder_of(tmp_path / "声 [é], a=b", files))) == {0: 10, 1: 11, 3: 13}


def test_a_pack_that_is_loaded_again_has_the_same_samples_unless_they_were_changed(tmp_path):
    folder = folder_of(tmp_path, {"harp.ogg": 777})
    first, again = (load_pack(folder).samples[0] for _ in range(2))
    assert again is first
    first.audio[:] = 0
    assert load_pack(folder).samples[0].audio.all()


def test_a_resource_pack_gives_the_sounds_that_note_blocks_play(tmp_path):
    files = {f"{NOTE_FOLDER}/{name}.ogg": length for name, length in {"harp": 9, "harp2": 10, "bass": 8}.items()}
    files |= {"assets/minecraft/sounds/block/bell.ogg": 7, "assets/minecraft/sounds/block/bit.ogg": 6}
    assert lengths(load_pack(zip_of(tmp_path / "pack.ZIP", {f"top/{k}": v for k, v in files.items()}))) == {0: 10}
    assert lengths(load_pack(folder_of(tmp_path / "pack", files))) == {0: 10}


def test_the_games_assets_are_found_through_their_index(tmp_path):
    game = game_at(tmp_path, {"harp2.ogg": 10, "hat.ogg": 14})
    assert lengths(load_pack(game)) == lengths(load_pack(game / "assets")) == {0: 10, 4: 14}


def test_a_missing_empty_or_broken_pack_is_named(tmp_path):
    with pytest.raises(NbscribeError, match="nowhere: no such sounds"):
        load_pack(tmp_path / "nowhere")
    with pytest.raises(NbscribeError, match="holds no note block sounds"):
        load_pack(tmp_path)
    folder_of(tmp_path, {"harp.ogg": 10, "bell.ogg": b"OggS broken"})
    with pytest.raises(NbscribeError, match=r"bell\.ogg: not an audio"):
        load_pack(tmp_path)
    with pytest.raises(NbscribeError, match=r"bell\.ogg: neither a folder"):
        load_pack(tmp_path / "bell.ogg")


def test_a_zip_is_never_unpacked_past_the_limit_or_onto_the_disk(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    path = zip_of(tmp_path / "in/a.zip", {"../harp.ogg": 5000})
    assert lengths(load_pack(path)) == {0: 5000} and set(tmp_path.rglob("*")) == {path, path.parent}
    with pytest.raises(NbscribeError, match="not deflated"):
        load_pack(zip_of(tmp_path / "b.zip", {"harp.ogg": 9}, zipfile.ZIP_BZIP2))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 9999)
    with pytest.raises(NbscribeError, match="more than the limit"):
        load_pack(path)


def test_custom_sounds_get_the_paths_that_studio_looks_under(tmp_path):
    files = {"harp.ogg": 10, "Custom/b.ogg": 21, "Custom/a.WAV": 20, "Custom/._a.WAV": b"x", "Custom/notes.txt": b"x"}
    pack = load_pack(folder_of(tmp_path, files), custom=tmp_path / "Custom")
    assert pack.custom_instruments == (CustomInstrument("a", "Custom/a.WAV"), CustomInstrument("b", "Custom/b.ogg"))
    assert lengths(pack) == {0: 10, 20: 20, 21: 21}


def test_a_songs_sound_paths_match_in_any_case_and_cannot_leave_the_folder(tmp_path):
    folder_of(tmp_path, {"pack/harp.ogg": 10, "pack/Custom/a.ogg": 20, "outside.ogg": 99})
    paths = ("custom\\A.ogg", "../outside.ogg", str(tmp_path / "outside.ogg"), "Custom/../../outside.ogg", "", "\0")
    notes = tuple(Note(0, index, 20 + index, 45) for index in range(len(paths)))
    song = Song(notes, 10, custom_instruments=tuple(CustomInstrument("", path) for path in paths))
    assert lengths(pack_for_song(song, tmp_path / "pack")) == {0: 10, 20: 20}


@pytest.mark.parametrize(
    ("system", "game"),
    [
        ("win32", "AppData/Roaming/.minecraft"),
        ("darwin", "Library/Application Support/minecraft"),
        ("linux", ".minecraft"),
        ("darwin", "Documents/curseforge/minecraft/Install"),
        ("linux", "Documents/curseforge/minecraft/Install"),
    ],
)
def test_installed_copies_are_found_once_each_and_broken_ones_passed_over(tmp_path, monkeypatch, system, game):
    for name in ("NBSCRIBE_DATA", "APPDATA", "LOCALAPPDATA", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE", "NBSCRIBE_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(sys, "platform", system)
    assert available_packs() == [builtin_pack()]
    folder_of(tmp_path / "Minecraft Note Block Studio", {"Data/Sounds/harp.ogg": 10})
    game_at(tmp_path / game, {"harp2.ogg": 11})
    folder_of(tmp_path / "data/sounds", {"copy/harp.ogg": 10, "broken/harp.ogg": b"x"})
    monkeypatch.setenv("NBSCRIBE_DATA", str(tmp_path / "data"))
    assert [lengths(pack) for pack in available_packs()[:-1]] == [{0: 10}, {0: 11}]


def test_the_real_packs_load_and_the_snare_is_clipped_not_wrapped(data):
    packs = [load_pack(data / "sounds" / name) for name in ("vanilla", "game", "wynncraft")]
    assert [len(pack.samples) for pack in packs] == [20, 20, 5]
    raw, _ = soundfile.read(data / "sounds/vanilla/sdrum.ogg", dtype="float32", always_2d=True)
    assert np.abs(raw).max() > 1.1
    assert np.array_equal(packs[0].samples[3].audio[:, 0], np.clip(raw[:, 0], -1, 1))


def test_bedrocks_names_load(tmp_path):
    assert lengths(load_pack(folder_of(tmp_path, {"harp.wav": 10, "bass.wav": 11, "bd.wav": 12}))) == {
        0: 10,
        1: 11,
        2: 12,
    }


def test_the_real_bedrock_and_partial_packs_load(data):
    packs = [load_pack(data / "packs" / name) for name in ("bedrock", "partial", "synths")]
    assert [pack.instruments for pack in packs] == [tuple(range(20)), (0, 1, 2, 3, 4, 15), tuple(range(16))]
