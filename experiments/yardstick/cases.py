"""The excerpts: every kind of audio in the report, in two sets that share no song but the hard ones."""

import os
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

from evaluation.channels.aac import Aac
from evaluation.channels.base import Channel
from evaluation.channels.clipping import Clipping
from evaluation.channels.compressor import Compressor
from evaluation.channels.drift import Drift
from evaluation.channels.eq import Equaliser
from evaluation.channels.gain import Gain
from evaluation.channels.game_engine import GameEngine
from evaluation.channels.game_jitter import GameJitter
from evaluation.channels.game_noise import GameNoise
from evaluation.channels.limiter import Limiter
from evaluation.channels.loudness import Loudness
from evaluation.channels.low_pass import LowPass
from evaluation.channels.mp3 import Mp3
from evaluation.channels.noise import Noise
from evaluation.channels.note_block_tool import NoteBlockTool
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.opus import Opus
from evaluation.channels.polarity import Polarity
from evaluation.channels.resample import Resample
from evaluation.channels.room import Room
from evaluation.channels.silence import Silence
from evaluation.channels.speech import Speech
from evaluation.channels.speed import Speed
from evaluation.channels.stretch import Stretch
from evaluation.channels.talk import Talk
from evaluation.datasets.base import Dataset, Item
from evaluation.datasets.demo import Demo
from evaluation.datasets.folder import Folder
from evaluation.datasets.hard import Hard
from evaluation.datasets.public import Public
from evaluation.datasets.recordings import Recordings
from experiments.trials.inputs import SECOND_MOST_PLAYED, Conditions
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import INSTRUMENT_SETS, NATURAL_KEY
from transcriber.song import Note, Song

SECONDS = 20.0
HARD_SECONDS = 12.0
PUBLIC_SONGS = 12  # in each set
EVERY_INSTRUMENT = INSTRUMENT_SETS["all"]
NO_SONG = Song((), 10.0)
BLIND = Conditions(instruments=EVERY_INSTRUMENT, sounds="vanilla", blind=True)
PUBLISHED = (Resample(48_000), Silence(1.234), Gain(-4.3))  # as in the report's table of codecs
CODECS: dict[str, tuple[Channel, ...]] = {
    "clean": (),
    "MP3": (*PUBLISHED, Mp3()),
    "AAC": (*PUBLISHED, Aac()),
    "Opus": (*PUBLISHED, Opus()),
}
EXPORTERS: dict[str, tuple[Channel, ...]] = {
    "old Studio": (OldStudio(),),
    "NoteBlockTool": (NoteBlockTool(),),
    "jitter": (GameJitter(),),
}
DAMAGE: dict[str, tuple[Channel, ...]] = {
    "jitter of each note": (GameJitter(per_note=True),),
    "clipping": (Clipping(),),
    "limiter": (Limiter(),),
    "equaliser": (Equaliser(),),
    "low-pass": (LowPass(),),
    "inverted": (Polarity(),),
    "clock drift": (Drift(),),
    "out of tune": (Drift(15_000),),
    "noise 30 dB down": (Noise(30),),
    "noise 10 dB down": (Noise(10),),
}
NUDGES: dict[str, Channel] = {"delay": Silence(1 / SAMPLE_RATE), "noise": Noise(60)}


@dataclass(frozen=True)
class Case:
    kind: str
    item: Item
    conditions: Conditions
    scored: tuple[int, ...] | None = None

    @property
    def name(self) -> str:
        return f"{self.kind}: {self.item.name[:22]}"


def nudged(case: Case, nudge: str) -> Case:
    """With a change that nobody could hear, and that should not move its score."""
    return replace(case, conditions=replace(case.conditions, channels=(*case.conditions.channels, NUDGES[nudge])))


def _data_folder() -> Path:
    if not (root := os.environ.get("NBSCRIBE_DATA")):
        raise NbscribeError("the yardstick needs the real songs and recordings: set NBSCRIBE_DATA (see docs/data.md)")
    return Path(root)


def cases(*, held_out: bool) -> list[Case]:
    """The set to tune on, or the one that only confirms. Every case is blind, with all twenty instruments."""
    data, side = _data_folder(), int(held_out)

    def each(
        kind: str,
        dataset: Dataset,
        sounds: str = "vanilla",
        custom: str | None = None,
        scored: tuple[int, ...] | None = None,
    ) -> list[Case]:
        conditions = replace(BLIND, sounds=sounds, custom_sounds=custom)
        return [Case(kind, item, conditions, scored) for item in dataset.items(EVERY_INSTRUMENT)]

    def through(folder: str, every: int, chains: list[tuple[str, tuple[Channel, ...]]]) -> list[Case]:
        songs = Folder(path=str(data / "songs" / folder), every=every, first=side * every // 2, seconds=SECONDS)
        return [
            Case(kind, item, replace(BLIND, channels=chain))
            for (kind, chain), item in zip(chains, cycle(songs.items(EVERY_INSTRUMENT)))
        ]

    def awkward(*songs: str, seconds: float = SECONDS) -> Folder:
        return Folder(path=str(data / "songs/awkward"), songs=songs, seconds=seconds)

    def recordings(folder: str, songs: str = "*", every: int = 1, first: int = 0) -> Recordings:
        return Recordings(
            path=str(data / "recordings" / folder), songs=songs, every=every, first=first, seconds=SECONDS
        )

    seed = 700 + 100 * side
    both = [
        *through("community", 2, [*CODECS.items(), *EXPORTERS.items()] * 2 + [*DAMAGE.items()]),
        *through("wynncraft", 50, [*CODECS.items()]),
        *each("generated fine pitches", Demo(count=1, seed=seed, seconds=12, fine_pitch=True)),
        *each("generated tempo changes", Demo(count=1, seed=seed + 1, seconds=30, tempo_changes=3)),
        *each("generated range and panning", Demo(count=1, seed=seed + 2, seconds=12, wide_range=True, panning=True)),
        *each("export", recordings("exports", every=2, first=side)),
        *each("soundtrack", recordings("wynncraft", every=4, first=2 * side), str(data / "sounds/wynncraft")),
        *_mid_song_clips(held_out),
        *_video_scenes(data, held_out),
    ]
    if held_out:
        return [
            *both,
            *each("features", awkward("panning", "version6_trumpets")),
            *each("custom sounds", awkward("custom_instruments"), custom=str(data / "sounds/vanilla/Custom")),
        ]
    return [
        *both,
        *each("features", awkward("wide_range", "fine_pitch")),
        *each("dense", awkward("fine_pitch_and_panning", seconds=10)),
        *each("old export", recordings("other", "jingle*")),
        *each("video", recordings("other", "*video"), scored=(0, 1)),
        *_field_files(data),
    ]


def _mid_song_clips(held_out: bool) -> list[Case]:
    """The hard songs are too few to share out, so the sets take their first and their second halves."""
    public = Public(split="test" if held_out else "tune", seconds=SECONDS, centre=0.5).items(EVERY_INSTRUMENT)
    hard = Hard(seconds=HARD_SECONDS, centre=0.75 if held_out else 0.25).items(EVERY_INSTRUMENT)
    spread = public[:: max(1, len(public) // PUBLIC_SONGS)][:PUBLIC_SONGS]
    mp3 = replace(BLIND, channels=(Mp3(),))
    return [*(Case("public", item, mp3) for item in spread), *(Case("hard", item, mp3) for item in hard)]


def _video_scenes(data: Path, held_out: bool) -> list[Case]:
    """Each scene of the report on a song of its own. The sets share no speaker and no room."""

    def files(folder: str, tuned_on: str) -> dict[str, Any]:
        return {"path": str(data / "interference" / folder), "exclude" if held_out else "files": tuned_on}

    def heard(*channels: Channel, withheld: str | None = None) -> Conditions:
        return replace(BLIND, channels=(*channels, Aac()), withheld=withheld)

    speech = files("speech", "librispeech_198*")
    scenes = {
        "talk around": heard(Talk(**speech)),
        "speech": heard(Speech(**speech)),
        "louder speech": heard(Speech(**speech, level_db=6)),
        "game noises": heard(GameNoise(path=str(data / "interference/noises"))),
        "withheld": heard(withheld=SECOND_MOST_PLAYED),
        "engine": heard(GameEngine()),
        "engine with HRTF": heard(GameEngine(hrtf=True)),
        "compressed": heard(Compressor(), Loudness()),
        "room": heard(Room(**files("rooms", "small_room"))),
        "sped up": heard(Speed()),
        "stretched": heard(Stretch()),
    }
    songs = Folder(path=str(data / "songs/community"), split="test" if held_out else "tune", seconds=SECONDS)
    return [
        Case(f"scene, {scene}", item, conditions)
        for (scene, conditions), item in zip(scenes.items(), cycle(songs.items(EVERY_INSTRUMENT)))
    ]


def _field_files(data: Path) -> list[Case]:
    """Whole. `no_sounds` is the case of a computer that has only the built-in sounds."""
    folder = data / "field"
    recordings = Recordings(path=str(folder)).items(EVERY_INSTRUMENT)
    items = [
        *(item for item in recordings if isinstance(item.source, Path) and item.source.exists()),
        Item("trimmed", folder / "no_sounds.nbs", folder / "trimmed.mp4"),
        Item("one_note", Song((Note(0, 0, 0, NATURAL_KEY),), 10.0), folder / "one_note.flac"),
        *(Item(song.stem, song, folder / "three_songs.mp3") for song in sorted(folder.glob("three_songs_*.nbs"))),
    ]
    return [
        Case("field", item, replace(BLIND, sounds="builtin") if item.name == "no_sounds" else BLIND) for item in items
    ]


def cases_with_no_song() -> list[Case]:
    """The field files that hold no note block. They are run with the tuning set."""
    paths = (_data_folder() / "field" / name for name in ("clicks.flac", "piano.mp3"))
    return [Case("field, no song", Item(path.stem, NO_SONG, path), BLIND) for path in paths]
