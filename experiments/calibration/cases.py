"""What the classifier learns from: only the songs, the speaker, the room and the recordings that are for tuning."""

import os
from itertools import cycle
from pathlib import Path

from evaluation.channels.aac import Aac
from evaluation.channels.base import Channel
from evaluation.channels.compressor import Compressor
from evaluation.channels.game_engine import GameEngine
from evaluation.channels.game_noise import GameNoise
from evaluation.channels.loudness import Loudness
from evaluation.channels.mp3 import Mp3
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.room import Room
from evaluation.channels.speech import Speech
from evaluation.channels.speed import Speed
from evaluation.channels.stretch import Stretch
from evaluation.channels.talk import Talk
from evaluation.datasets.demo import Demo
from evaluation.datasets.folder import Folder
from experiments.trials.inputs import SECOND_MOST_PLAYED, Conditions
from experiments.yardstick.cases import EVERY_INSTRUMENT, SECONDS, Case
from experiments.yardstick.cases import cases as yardstick_cases

SONGS_PER_SCENE = 7


def cases() -> list[Case]:
    chosen, data = yardstick_cases(held_out=False), Path(os.environ["NBSCRIBE_DATA"])
    speaker, room = str(data / "interference/speech/librispeech_198-209-0000.ogg"), data / "interference/rooms"
    scenes: dict[str, tuple[Channel, ...]] = {
        "AAC": (),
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
        "stretched": (Stretch(),),
        "stretched more": (Stretch(1.3),),
        "old Studio": (OldStudio(), Mp3()),
    }
    datasets = (
        Folder(path=str(data / "songs/community"), every=2, seconds=SECONDS),
        Folder(path=str(data / "songs/wynncraft"), every=80, first=7, seconds=SECONDS),
        Folder(path=str(data / "songs/community"), every=2, start=50, seconds=SECONDS),
        Demo(count=2, seed=900, seconds=12),
    )
    items = cycle([item for dataset in datasets for item in dataset.items(EVERY_INSTRUMENT)])

    def add(kind: str, count: int, channels: tuple[Channel, ...] = (), **settings: str | None) -> None:
        chain = (*channels, Aac())
        conditions = Conditions(instruments=EVERY_INSTRUMENT, sounds="vanilla", channels=chain, blind=True, **settings)  # type: ignore[arg-type]
        chosen.extend(Case(f"{kind} {number}", next(items), conditions) for number in range(count))

    for kind, channels in scenes.items():
        add(kind, SONGS_PER_SCENE, channels, withheld=SECOND_MOST_PLAYED if kind == "withheld" else None)
    for pack in ("builtin", data / "packs/bedrock", data / "packs/synths"):
        add(f"played with {Path(pack).name}", 2, played_with=str(pack))
    add("more AAC", 2 * SONGS_PER_SCENE)  # what a codec leaves of a note comes back with it, like a note of its own
    return chosen
