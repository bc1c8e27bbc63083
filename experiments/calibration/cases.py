"""What the classifier learns from: only the songs, the speaker, the room and the recordings that are for tuning."""

import os
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path

from evaluation.channels.aac import Aac
from evaluation.channels.base import Channel
from evaluation.channels.compressor import Compressor
from evaluation.channels.game_engine import GameEngine
from evaluation.channels.game_jitter import GameJitter
from evaluation.channels.game_noise import GameNoise
from evaluation.channels.loudness import Loudness
from evaluation.channels.mp3 import Mp3
from evaluation.channels.noise import Noise
from evaluation.channels.note_block_tool import NoteBlockTool
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.room import Room
from evaluation.channels.speech import Speech
from evaluation.channels.speed import Speed
from evaluation.channels.stretch import Stretch
from evaluation.channels.talk import Talk
from evaluation.datasets.demo import Demo
from evaluation.datasets.folder import Folder
from evaluation.datasets.hard import Hard
from evaluation.datasets.public import Public
from evaluation.tempo_shapes import SHAPES
from experiments.trials.inputs import SECOND_MOST_PLAYED, Conditions
from experiments.yardstick.cases import BLIND, EVERY_INSTRUMENT, HARD_SECONDS, SECONDS, Case
from experiments.yardstick.cases import cases as yardstick_cases

SONGS_PER_SCENE, SONGS_PER_ROOM = 3, 2
AMBITIOUS = "00", "fine_pitch_and", "huge"  # the starts of these songs' names
FIRST_HALF = 0.05, 0.3, 0.36, 0.42  # the centres of their clips
DENSE_STARTS, DENSE_SECONDS = range(20, 580, 70), 6  # of the first half
PUBLIC_EVERY = 2
VIDEO_SECONDS = 14
# Their references are not what sounds: they hold other songs too, another pitch, or a drum that was muted.
MISLEADING = ("three_songs", "loop", "wrong_rate", "no_sounds", "trimmed", "burning_encounter")


# The kinds of audio that are left out in turn, and words in the names of their cases. The rest are exports.
FAMILIES = {
    "talk and noise": ("talk", "speech", "noise"),
    "rooms": ("room", "reverb", "hall"),
    "the game": ("engine", "HRTF"),
    "other sounds": ("withheld", "played with", "video"),
    "levels and colours": ("compress", "limiter", "clipping", "equaliser", "low-pass"),
    "other speeds": ("faster", "sped", "stretched", "tune", "drift"),
    "hard songs": ("hard", "generated", "features", "dense"),
    "other players": ("old", "Tool", "jitter", "Jitter", "soundtrack", "field"),
}


def family_of(case: Case) -> str:
    return next((name for name, words in FAMILIES.items() if any(word in case.kind for word in words)), "exports")


def cases() -> list[Case]:
    data = Path(os.environ["NBSCRIBE_DATA"])
    chosen = [case for case in yardstick_cases(held_out=False) if not any(word in case.name for word in MISLEADING)]
    chosen = [case for case in chosen if case.kind != "public"]
    public = Public(split="tune", seconds=SECONDS, centre=0.5).items(EVERY_INSTRUMENT)[::PUBLIC_EVERY]
    chosen += [Case("public", item, replace(BLIND, channels=(Mp3(),))) for item in public]
    # These have what false notes otherwise give away: quiet echoes, odd pitches, and sounds that are played once.
    codecs: tuple[Channel, ...] = Mp3(), Aac(), Mp3(192)
    for centre, codec in zip(FIRST_HALF, cycle(codecs)):
        hard = Hard(seconds=HARD_SECONDS, centre=centre).items(EVERY_INSTRUMENT)
        chosen += [
            Case("hard", item, replace(BLIND, channels=(codec,))) for item in hard if item.name.startswith(AMBITIOUS)
        ]
    # Fast and dense: one wrong sound is a hundred wrong notes, and the right ones around them are no longer sure.
    chains: list[tuple[Channel, ...]] = [(), (Mp3(),), (GameJitter(),)]
    for start, channels in zip(DENSE_STARTS, cycle(chains)):
        dense = Folder(path=str(data / "songs/awkward"), songs=("huge*",), start=start, seconds=DENSE_SECONDS)
        chosen += [Case("dense", item, replace(BLIND, channels=channels)) for item in dense.items(EVERY_INSTRUMENT)]
    speaker, room = str(data / "interference/speech/librispeech_198-209-0000.ogg"), data / "interference/rooms"
    scenes: dict[str, tuple[Channel, ...]] = {
        "talk": (Talk(path=speaker, before_seconds=5, after_seconds=5),),
        "speech": (Speech(path=speaker),),
        "loud speech": (Speech(path=speaker, level_db=6),),
        "noises": (GameNoise(path=str(data / "interference/noises")),),
        "withheld": (),
        "engine": (GameEngine(),),
        "HRTF": (GameEngine(hrtf=True),),
        "engine and speech": (GameEngine(), Speech(path=speaker, level_db=-3)),
        "compressor": (Compressor(), Loudness()),
        "room": (Room(path=str(room), files="small_room"),),
        "reverb": (Room(reverb_seconds=1.2, direct_db=-3),),
        "hall": (Room(reverb_seconds=1.8, direct_db=-15),),
        "faster": (Speed(),),
        "old Studio": (OldStudio(), Mp3()),
    }
    datasets = (
        Folder(path=str(data / "songs/community"), split="tune", seconds=SECONDS),
        Folder(path=str(data / "songs/wynncraft"), split="tune", every=30, seconds=SECONDS),
        Folder(path=str(data / "songs/community"), split="tune", start=50, seconds=SECONDS),
        Public(split="tune", every=5, seconds=SECONDS, centre=0.3),
        Demo(count=2, seed=900, seconds=12),
    )
    items = cycle([item for dataset in datasets for item in dataset.items(EVERY_INSTRUMENT)])

    def add(kind: str, count: int, channels: tuple[Channel, ...] = (), **settings: str | None) -> None:
        chain = (*channels, Aac())
        conditions = Conditions(instruments=EVERY_INSTRUMENT, sounds="vanilla", channels=chain, blind=True, **settings)  # type: ignore[arg-type]
        chosen.extend(Case(f"scene, {kind}", next(items), conditions) for _ in range(count))

    for kind, channels in scenes.items():
        add(
            kind,
            SONGS_PER_ROOM if isinstance((*channels, None)[0], Room) else SONGS_PER_SCENE,
            channels,
            withheld=SECOND_MOST_PLAYED if kind == "withheld" else None,
        )
    items = cycle(datasets[0].items(EVERY_INSTRUMENT))  # these have no trumpets, which the synthesisers lack
    for pack in (data / "packs/bedrock", data / "packs/synths"):
        add(f"played with {pack.name}", 2, played_with=str(pack))
    add("AAC", SONGS_PER_SCENE)  # what a codec leaves of a note comes back with it, like a note of its own
    bedrock = replace(BLIND, channels=(Mp3(),), played_with=str(data / "packs/bedrock"))
    chosen += [Case("public, played with Bedrock's", item, bedrock) for item in public[1::7]]
    # The synthesised sounds are more like each other than the game's, so their notes are easier to mistake.
    players: dict[str, Channel] = {"old Studio": OldStudio(), "NoteBlockTool": NoteBlockTool()}
    players |= {"speech": Speech(), "room": Room()}
    for seed, (kind, channel) in enumerate(players.items()):
        conditions = Conditions(instruments=EVERY_INSTRUMENT, sounds="builtin", channels=(channel,), blind=True)
        songs = Demo(count=2, seed=910 + 2 * seed, seconds=8).items(EVERY_INSTRUMENT)
        chosen += [Case(f"builtin, {kind}", item, conditions) for item in songs]
    # A player that interpolates in another way leaves clicks, which the highest keys of a drum resemble.
    few = tuple(range(5))
    others: tuple[Channel, ...] = (OldStudio(), OldStudio(key_correction=0.23), NoteBlockTool(), Mp3(64))
    for seed, channel in enumerate(others):
        conditions = Conditions(instruments=few, sounds="builtin", channels=(channel,), blind=True)
        songs = Demo(count=3, seed=920 + 3 * seed, seconds=8).items(few)
        chosen += [Case(f"builtin, five, {type(channel).__name__}", item, conditions) for item in songs]
    # Under loud noise no note is sure, and yet most are right.
    for decibels in (0, 5):
        add(f"noise {decibels} dB down", 3, (Noise(decibels),))
        conditions = Conditions(instruments=EVERY_INSTRUMENT, sounds="builtin", channels=(Noise(decibels),), blind=True)
        songs = Demo(count=2, seed=940 + decibels, seconds=8).items(EVERY_INSTRUMENT)
        chosen += [Case("builtin, noise", item, conditions) for item in songs]
    for seed, (count, decibels) in enumerate(product((3, 5, 8), (10, 15, 20)), 980):
        some, both = tuple(range(count)), (Speech(), Noise(decibels))
        conditions = Conditions(instruments=some, sounds="builtin", channels=both, blind=True)
        chosen.append(Case("builtin, speech and noise", Demo(count=1, seed=seed, seconds=8).items(some)[0], conditions))
    # Two ears leave clicks and beats, which the highest keys and fine pitches take up.
    for item in Folder(path=str(data / "songs/community"), split="tune", every=2, seconds=12).items(EVERY_INSTRUMENT):
        chosen.append(Case("opening, HRTF", item, replace(BLIND, channels=(*scenes["HRTF"], Aac()))))
    # A sparse song leaves room for more false notes than it has true ones.
    sparse = Folder(path=str(data / "songs/wynncraft"), split="tune", every=17, seconds=12).items(EVERY_INSTRUMENT)
    for item, kind in zip(sparse, cycle(("HRTF", "compressor"))):
        chosen.append(Case(f"sparse, {kind}", item, replace(BLIND, channels=(*scenes[kind], Aac()))))
    # Talk where no music plays has only false notes.
    conditions = Conditions(instruments=EVERY_INSTRUMENT, sounds="builtin", channels=(Talk(),), blind=True)
    chosen += [
        Case("builtin, talk", item, conditions) for item in Demo(count=12, seed=960, seconds=8).items(EVERY_INSTRUMENT)
    ]
    # With no clock, what another player's resampler leaves is pieced together from many faint notes.
    for seed, shape in enumerate(SHAPES):
        for player in (NoteBlockTool(), GameJitter()):
            songs = Demo(count=1, seed=950 + seed, seconds=12, tempo_shape=shape).items(EVERY_INSTRUMENT)
            chosen.append(Case(f"{shape}, {type(player).__name__}", songs[0], replace(BLIND, channels=(player,))))
    chosen += [
        Case("sparse, loud speech", item, replace(BLIND, channels=(*scenes["loud speech"], Aac())))
        for item in sparse[:4]
    ]
    return [*chosen, *_in_videos(data, scenes)]


def _in_videos(data: Path, scenes: dict[str, tuple[Channel, ...]]) -> list[Case]:
    """The scenes that leave most false notes, on songs as full as a video's."""
    chains = {
        **{f"stretched by {factor}": (Stretch(factor),) for factor in (1.25, 0.85, 1.12)},
        **{kind: scenes[kind] for kind in ("room", "reverb", "loud speech", "talk", "faster")},
    }
    starts, chosen = cycle((8, 24, 36)), []
    for first, (kind, channels) in enumerate(chains.items()):
        songs = Folder(path=str(data / "songs/community"), split="tune", start=next(starts), seconds=VIDEO_SECONDS)
        conditions = replace(BLIND, channels=(*channels, Aac()))
        chosen += [Case(f"full, {kind}", item, conditions) for item in songs.items(EVERY_INSTRUMENT)[first % 2 :: 2]]
    # The perceptrons can tell the songs apart, and learn their habits unless there are many.
    chains |= {kind: scenes[kind] for kind in ("speech", "noises", "HRTF", "engine and speech", "compressor")}
    public = Public(split="tune", seconds=VIDEO_SECONDS, centre=0.7).items(EVERY_INSTRUMENT)
    for item, (kind, channels) in zip(public, cycle(chains.items())):
        chosen.append(Case(f"late, {kind}", item, replace(BLIND, channels=(*channels, Aac()))))
    return chosen
